import contextlib
import itertools
import os
import random
import resource
import signal
import socket
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from markerd.client import Refused, Unreachable
from tests.support.machine import account, eventually

ROUNDS = int(os.environ.get("MARKERD_TEST_CRASHES", 4))


def test_every_answered_push_survives_kill_9(machine, server):
    server.limit = 10**9
    machine.configure(account(server), quiet_seconds=0.002).start()
    chance, ids, answered = random.Random(1), itertools.count(1), {}

    def push_until_killed(names):
        with contextlib.suppress(Unreachable):
            for name in itertools.cycle(names):
                post = next(ids)
                machine.client.set(name, post, flush=post % 50 == 0)
                answered[names, name] = post

    readers = [("home",), ("home", "notifications"), ("list:1", "list:2"), ("list:3",)]
    for _ in range(ROUNDS):
        answered.clear()
        with ThreadPoolExecutor(len(readers)) as pool:
            pushing = [pool.submit(push_until_killed, names) for names in readers]
            eventually(lambda: answered)
            time.sleep(chance.uniform(0, 0.25))
            machine.stop(signal.SIGKILL)
        assert [one.result() for one in pushing] == [None] * len(readers)
        machine.start()
        for (_, name), post in answered.items():
            assert int(machine.position(name)[0]) >= post
    eventually(lambda: server.marker() == machine.position()[0])
    assert not list(machine.state.glob("*corrupt*"))


def test_a_push_to_the_port_while_the_daemon_starts_waits_and_is_stored(machine, server):
    token = machine.configure(account(server)).start().client.token()

    def push(post):
        while True:
            with contextlib.suppress(ConnectionRefusedError):
                return machine.tcp("POST", "/v1/markers", token, {"name": "demo", "id": post})[0]

    for post in ("1", "2", "3"):
        machine.stop()
        machine.spawn()
        assert (push(post), machine.position("demo")[0]) == (200, post)


def limit_files(machine, size):
    """The daemon's writes beyond `size` fail, as on a full disk."""
    resource.prlimit(machine.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def test_a_full_disk_gives_503_and_the_daemon_recovers(machine, server):
    machine.configure(account(server)).start()
    machine.client.set("home", 5)
    limit_files(machine, 4000)
    for _ in range(3):
        with pytest.raises(Refused, match="has room") as refused:
            machine.client.set("home", 6)
        assert (refused.value.status, machine.position()[0]) == (503, "5")
    assert "cannot write" in machine.run("status").stdout
    limit_files(machine, resource.RLIM_INFINITY)
    machine.client.set("home", 7)
    eventually(lambda: server.marker() == "7")
    machine.stop(signal.SIGKILL)
    assert machine.start().position()[0] == "7"
    assert machine.log.count("error: cannot write") == 1


def test_a_disk_that_is_full_at_start_is_waited_out(machine):
    machine.start().client.set("home", 5)
    machine.stop()
    machine.spawn("prlimit", "--fsize=4000:unlimited")
    eventually(lambda: "has room" in machine.run("set", "home", 6).stderr)
    limit_files(machine, resource.RLIM_INFINITY)
    eventually(lambda: machine.run("get", "home").stdout == "5\n")


def test_a_corrupt_database_is_set_aside_and_the_server_refills_it(machine, server):
    server.put("home", "900")
    machine.write(machine.state / "markerd.db", "not a database, but somebody's all the same " * 50)
    machine.configure(account(server)).start()
    (aside,) = machine.state.glob("markerd.db.corrupt-*")
    assert str(aside) in machine.run("status").stdout and str(aside) in machine.log
    assert machine.position()[0] == "900"


def test_a_newer_database_stops_the_start(machine):
    machine.start().stop()
    with contextlib.closing(sqlite3.connect(machine.state / "markerd.db")) as connection:
        connection.execute("PRAGMA user_version = 99")
    before = (machine.state / "markerd.db").read_bytes()
    result = machine.run("run")
    assert (result.returncode, "upgrade markerd" in result.stderr, result.stderr.count("\n")) == (1, True, 1)
    assert (machine.state / "markerd.db").read_bytes() == before


@pytest.mark.parametrize("differs", [None, "XDG_STATE_HOME", "MARKERD_SOCKET"])
def test_a_second_daemon_is_refused_and_harms_nothing(machine, differs):
    machine.start()
    result = machine.run("run", **({differs: str(machine.home / "second")} if differs else {}))
    assert (result.returncode, "already running" in result.stderr) == (1, True)
    assert machine.client.set("home", 5)["id"] == "5"


def test_a_file_in_the_sockets_place_is_left_alone(machine):
    machine.write(machine.socket, "mine")
    assert ("not a socket" in machine.run("run").stderr, machine.socket.read_text()) == (True, "mine")


def test_a_busy_port_is_reported_while_the_socket_serves(machine):
    with socket.create_server(("127.0.0.1", machine.port)):
        machine.start()
        assert f"TCP port {machine.port}: address already in use" in machine.run("status").stdout
    machine.process.send_signal(signal.SIGHUP)
    eventually(lambda: not machine.client.status()["warnings"])
    assert machine.tcp("GET", "/v1/status")[0] == 401


def test_files_are_private_whatever_the_umask(machine):
    machine.start("sh", "-c", 'umask 0; exec "$@"', "sh").client.set("home", 5)
    machine.client.token()
    modes = {
        path.stat().st_mode & 0o777 for path in (machine.state, machine.socket, *machine.state.rglob("*"))
    }
    assert modes == {0o600, 0o700}


def test_a_listener_that_never_reads_delays_neither_pushes_nor_exit(machine):
    token = machine.start().client.token()
    with socket.socket(socket.AF_UNIX) as deaf:
        deaf.connect(str(machine.socket))
        deaf.sendall(b"GET /v1/events HTTP/1.1\r\nHost: localhost\r\n\r\n")
        for batch in range(50):  # far more than the socket's buffers hold
            markers = [{"name": f"{batch}:{n}:{'x' * 100}", "id": "1"} for n in range(100)]
            assert machine.tcp("POST", "/v1/markers", token, markers)[0] == 200
        assert machine.stop() == 0
