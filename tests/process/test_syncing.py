import os
import signal
import time

import mastodon
import pytest

from tests.support.machine import account, eventually
from tests.support.mastodon import Mastodon
from tests.support.pnut import Pnut


def test_a_thousand_pushes_send_nothing_then_one_read_and_one_write(machine, server):
    machine.configure(account(server), quiet_seconds=2).start()
    server.log.clear()
    for post in range(1, 1001):
        machine.client.set("home", post)
        time.sleep(0.003)  # so that the scrolling outlasts quiet_seconds
    assert server.methods() == []
    eventually(lambda: machine.client.get("home", cached=True)["sync"] == "synced")
    assert (server.methods(), server.marker()) == (["GET", "POST"], "1000")


def test_a_stale_reader_writes_nothing_and_sees_the_servers_id(machine, server):
    machine.configure(account(server)).start()
    server.put("home", "1000")
    machine.client.set("home", 999)
    eventually(lambda: machine.position() == ("1000", "1000", 0))
    machine.client.sync()
    assert server.writes == []


@pytest.mark.parametrize(("rival", "winner"), [("900", "900"), ("300", "500")])
def test_a_409_ends_at_the_higher_id(machine, server, rival, winner):
    server.during_write = lambda name: server.rows[name] or server.put(name, rival)
    machine.configure(account(server)).start()
    machine.client.set("home", 500)
    eventually(lambda: not machine.status()["pending"])
    assert (server.writes[0].status, server.marker(), machine.position()[0]) == (409, winner, winner)


def test_offline_reading_survives_kill_9_and_is_sent_unprompted(machine, server):
    server.down()
    machine.configure(account(server)).start()
    machine.client.set("home", 700)
    machine.client.set("home", 650, 40)
    machine.stop(signal.SIGKILL)
    server.up()
    machine.start()
    eventually(lambda: server.marker() == "700")
    assert machine.position() == ("700", "650", 40)


def test_pnut_gets_both_positions_after_offline_reading(machine, serve):
    server = serve(Pnut())
    server.down()
    machine.configure(account(server)).start()
    machine.client.set("global", 500)
    machine.client.set("global", 450, 30)
    server.up()
    eventually(lambda: server.position("global") == ("500", "450", 30))
    assert (
        machine.client.resume("global")["url"] == f"{server.url}/posts/streams/global?since_id=500&count=-20"
    )


def test_mastodon_py_works_unchanged_and_big_ids_stay_exact(machine, server):
    machine.configure(account(server)).start()
    token = machine.run("token").stdout.strip()
    library = mastodon.Mastodon(access_token=token, api_base_url=f"http://127.0.0.1:{machine.port}")
    big = 2**53 + 1
    assert int(library.markers_set("home", big)["home"]["last_read_id"]) == big
    assert int(library.markers_get(["home", "notifications"])["home"]["last_read_id"]) == big
    eventually(lambda: server.marker() == str(big))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_exit_flushes_even_beside_a_hung_account(machine, server, serve, number):
    hung = serve(Mastodon())
    machine.configure(
        account(hung, "hung"), account(server), quiet_seconds=600, min_interval_seconds=600
    ).start()
    hung.hung = True
    for name in ("hung", "main"):
        machine.client_for(name).set("home", 5)
    assert (machine.stop(number), server.marker(), machine.socket.exists()) == (0, "5", False)
    assert "hung: not sent yet" in machine.log


def test_a_hung_account_delays_no_other(machine, server, serve):
    hung = serve(Mastodon())
    hung.hung = True
    machine.configure(account(hung, "hung"), account(server)).start(wait=False)
    for name in ("hung", "main"):
        machine.client_for(name).set("home", 5)
    eventually(lambda: server.marker() == "5")
    assert machine.status("hung")["state"] == "starting"


def test_cached_does_not_pull_but_a_plain_question_does(machine, server):
    machine.configure(account(server), fresh_seconds=0).start()
    server.put("home", "9")
    assert machine.client.get("home", cached=True) is None
    assert eventually(lambda: machine.client.get("home"))["id"] == "9"


def test_a_locked_keyring_stops_nothing_and_is_tried_again(machine, server):
    machine.configure(account(server, token=None, token_command="cat ~/keyring")).start()
    machine.client.set("home", 5)
    assert "token_command failed" in machine.status()["detail"]
    machine.write(machine.home / "keyring", next(iter(server.oauth.tokens)))
    eventually(lambda: server.marker() == "5")


def test_a_hung_token_command_delays_neither_readers_nor_exit(machine, server):
    machine.configure(account(server, token=None, token_command="echo $$ > ~/pid; exec sleep 600")).start(
        wait=False
    )
    assert machine.client.set("home", 5)["sync"] == "pending"
    pid = int(eventually(lambda: (machine.home / "pid").exists() and (machine.home / "pid").read_text()))
    assert machine.stop() == 0
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)


def test_no_token_reaches_the_database_status_or_log(machine, server):
    token = next(iter(server.oauth.tokens))
    machine.configure(account(server)).start()
    local = machine.client.token()
    assert machine.tcp("POST", "/v1/markers?flush=1", local, {"name": "home", "id": 5})[0] == 200
    assert machine.tcp("GET", "/v1/status", token)[0] == 401
    server.oauth.tokens.clear()
    everything = machine.run("sync", "--json").stdout + machine.run("doctor").stdout + machine.log
    everything += "".join(path.read_text("latin-1") for path in machine.state.glob("markerd.db*"))
    assert "unauthorized" in everything and token not in everything and local not in everything
