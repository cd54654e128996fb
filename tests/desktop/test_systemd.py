import os
import shutil
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from markerd import files
from markerd.client import Client, Unreachable
from markerd.desktop import ports
from markerd.settings import loading
from tests.support.machine import COMMAND, ROOT, account, eventually, free_port, needs

UNITS = ("markerd.service", "markerd.socket", "markerd-tcp.socket")


def verify(machine, folder):
    (machine.home / "run").mkdir(exist_ok=True)
    command = [needs("systemd-analyze"), "--user", "--man=no", "--generators=no", "verify"]
    result = subprocess.run(
        [*command, *(folder / unit for unit in UNITS)], env=machine.env, capture_output=True, text=True
    )
    assert result.returncode == 0 and "markerd" not in result.stderr, result.stderr


# It starts and stops the real daemon, and notes each call.
SYSTEMCTL = f"""echo "$@" >> ~/calls
case "$*" in
  *is-active*) test -f ~/pid ;;
  *restart*) {COMMAND} run </dev/null >/dev/null 2>&1 & echo $! > ~/pid; until {COMMAND} status; do :; done ;;
  *stop*.service|*disable\\ --now*) [ ! -f ~/pid ] || {{ kill -9 $(cat ~/pid); rm ~/pid; sleep 0.2; }} ;;
esac"""


@pytest.fixture(autouse=True)
def no_daemon_is_left(machine):
    yield
    if (pid := machine.home / "pid").exists():
        os.kill(int(pid.read_text()), signal.SIGKILL)


def fake_systemctl(machine, script=SYSTEMCTL):
    machine.write(machine.home / "bin/systemctl", f"#!/bin/sh\n{script}\n", 0o755)
    machine.env["PATH"] = f"{machine.home}/bin:{machine.env['PATH']}"


def test_the_shipped_units_verify(machine):
    verify(machine, ROOT / "systemd")


def test_install_writes_units_for_this_executable_and_enables_them(machine):
    fake_systemctl(machine)
    assert machine.run("service", "install").returncode == 0
    folder = machine.home / "config/systemd/user"
    assert f"ExecStart={COMMAND} run --config {machine.config}\n" in (folder / UNITS[0]).read_text()
    assert f"ListenStream=127.0.0.1:{machine.port}\n" in (folder / UNITS[2]).read_text()
    # Once the program is uninstalled, nothing starts or restarts.
    assert all(f"ConditionFileIsExecutable={COMMAND}\n" in (folder / unit).read_text() for unit in UNITS)
    assert "RestartPreventExitStatus=2 203" in (folder / UNITS[0]).read_text()
    verify(machine, folder)
    calls = (machine.home / "calls").read_text()
    assert (
        "--user enable --now markerd.socket markerd-tcp.socket\n--user enable markerd.service\n--user restart"
        in calls
    )
    launcher = machine.home / ".local/share/applications/markerd.desktop"
    assert f"Exec={COMMAND} open\n" in launcher.read_text()
    assert (machine.run("service", "uninstall").returncode, launcher.exists()) == (0, False)
    assert (machine.socket.exists(), (machine.state / "markerd.sock").is_symlink()) == (False, False)
    assert (list(folder.iterdir()), "disable --now" in (machine.home / "calls").read_text()) == ([], True)


def test_an_awkward_path_is_quoted(machine):
    fake_systemctl(machine)
    (machine.home / "my 100% $apps").mkdir()
    awkward = shutil.copy(COMMAND, machine.home / "my 100% $apps")
    subprocess.run([awkward, "service", "install"], env=machine.env, check=True, capture_output=True)
    verify(machine, machine.home / "config/systemd/user")


def test_without_systemd_install_says_what_to_do(machine):
    fake_systemctl(machine, "echo 'Failed to connect to bus' >&2; exit 1")
    result = machine.run("service", "install")
    assert (result.returncode, "autostart" in result.stderr) == (1, True)
    assert "markerd run" in machine.run("status").stderr


def test_bad_settings_exit_with_the_code_that_stops_restarts(machine):
    machine.write(machine.config, "prot = 1")
    code = machine.run("run").returncode
    assert code == 2 and f"RestartPreventExitStatus={code}" in (ROOT / "systemd" / UNITS[0]).read_text()


def test_activation_readiness_status_and_watchdog(machine, server):
    machine.configure(account(server)).socket.parent.mkdir(parents=True)
    machine.env |= {"NOTIFY_SOCKET": str(machine.home / "notify"), "WATCHDOG_USEC": "300000"}
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notify:
        notify.bind(machine.env["NOTIFY_SOCKET"])
        notify.settimeout(20)
        passed = (f"--setenv={name}" for name in machine.env)
        machine.spawn(needs("systemd-socket-activate"), f"--listen={machine.socket}", *passed)
        eventually(lambda: "Listening on" in machine.log)
        assert machine.client.set("home", 5)["id"] == "5"  # the reader comes first, and starts the daemon
        heard = []
        while "STATUS=main: ok" not in heard or heard.count("WATCHDOG=1") < 2:
            heard.append(notify.recv(4096).decode())
        assert "READY=1" in heard
        assert machine.stop() == 0
    assert machine.socket.is_socket()


def test_a_restart_refuses_nobody(machine):
    machine.socket.parent.mkdir(parents=True)
    with socket.socket(socket.AF_UNIX) as held, ThreadPoolExecutor(1) as pool:
        held.bind(str(machine.socket))
        held.listen(64)
        shell = ["sh", "-c", 'LISTEN_PID=$$ LISTEN_FDS=1 exec "$0" run 3<&0 </dev/null', COMMAND]
        pushed, wanted = [], True

        def push():
            while wanted:
                pushed.append(machine.client.set("home", len(pushed) + 1))

        pushing = pool.submit(push)
        try:
            for restarts in range(4):
                goal = len(pushed) + 50
                machine.process = subprocess.Popen(
                    shell, env=machine.env, stdin=held, stderr=subprocess.DEVNULL
                )
                eventually(lambda goal=goal: len(pushed) > goal or pushing.done())
                if restarts < 3:
                    assert machine.stop() == 0
        finally:
            wanted = False
        pushing.result()
    assert machine.position()[0] == str(len(pushed))


@pytest.mark.parametrize("journal", [True, False])
def test_log_lines_suit_where_they_go(machine, journal):
    (machine.home / "log").touch()
    status = (machine.home / "log").stat()
    machine.env["JOURNAL_STREAM"] = f"{status.st_dev}:{status.st_ino + (not journal)}"
    assert machine.start().log.startswith("<6>" if journal else "20")


def test_install_refuses_beside_a_foreground_daemon(machine):
    fake_systemctl(machine)
    result = machine.start().run("service", "install")
    assert (result.returncode, f"kill {machine.process.pid}" in result.stderr) == (1, True)
    assert not (machine.home / "config/systemd").exists()


def test_install_stops_deaf_units_and_reports_success_only_after_an_answer(machine):
    fake_systemctl(machine, 'echo "$@" >> ~/calls')
    for _ in range(2):
        result = machine.run("service", "install")
        assert (result.returncode, "does not answer" in result.stderr, result.stdout) == (1, True, "")
    assert (machine.home / "calls").read_text().count("stop markerd.socket") == 1


def test_a_daemon_leaves_a_socket_file_that_is_no_longer_its_own(machine):
    machine.start().socket.unlink()
    with socket.socket(socket.AF_UNIX) as systemds:
        systemds.bind(str(machine.socket))
        assert (machine.stop(), machine.socket.is_socket()) == (0, True)


def activated(machine):
    machine.socket.parent.mkdir(parents=True)
    listening = [f"--listen={address}" for address in (machine.socket, f"127.0.0.1:{machine.port}")]
    machine.spawn(needs("systemd-socket-activate"), *listening, *(f"--setenv={name}" for name in machine.env))
    eventually(lambda: machine.log.count("Listening on") == 2)
    return machine


def test_under_systemd_readers_hear_of_broken_settings_and_mending_them_is_enough(machine):
    machine.write(machine.config, "prot = 1")
    result = activated(machine).run("get", "home")
    assert (result.returncode, "did you mean port?" in result.stderr) == (1, True)
    machine.write(machine.config, "")
    eventually(lambda: machine.run("set", "home", 5).returncode == 0)


def test_a_tcp_reader_starts_the_daemon_and_a_held_port_can_be_left(machine):
    del machine.env["MARKERD_PORT"]
    machine.write(machine.config, f"port = {machine.port}")
    token = machine.run("token").stdout.strip()
    assert activated(machine).tcp("GET", "/v1/status", token)[1]["data"]["port"] == machine.port
    machine.write(machine.config, f"port = {(moved := free_port())}")
    machine.client.reload()
    with pytest.raises(ConnectionError):
        machine.tcp("GET", "/v1/status", token)
    assert "run markerd service install" in machine.client.status()["warnings"][0]
    machine.port = moved
    assert machine.tcp("GET", "/v1/status", token)[0] == 200


@pytest.mark.parametrize("running", [True, False])
def test_a_port_that_is_someone_elses_is_warned_of_and_gets_no_link_or_extension(machine, server, running):
    machine.configure(account(server))
    with socket.create_server(("127.0.0.1", machine.port)):
        if running:
            machine.start()
            assert "someone else" in machine.run("open", "--print").stderr
        result = machine.run("token")
        assert (len(result.stdout.split()), "set another port" in result.stderr) == (1, True)
        assert "belongs to another" in machine.run("browser").stderr


@pytest.mark.parametrize(
    ("uid", "new_user", "busy", "moved_by"),
    [(1000, True, False, None), (1000, True, True, 1), (1003, True, False, 3), (1003, False, False, None)],
)
def test_a_new_user_gets_a_port_of_their_own(tmp_path, monkeypatch, uid, new_user, busy, moved_by):
    monkeypatch.setattr(os, "getuid", lambda: uid)
    monkeypatch.setattr(ports, "is_free", lambda port: port != 7583 or not busy)
    (path := tmp_path / "config.toml").write_text("[sync]\n")
    assert ports.assign(path, loading.load(path), new_user) == (moved_by and 7583 + moved_by)
    assert loading.load(path).port == 7583 + (moved_by or 0)
    assert ports.assign(path, loading.load(path), new_user=False) is None


def test_commands_find_the_daemon_without_the_runtime_folder(machine):
    machine.start().client.set("home", 5)
    for runtime in ("", str(machine.home / "someone-elses")):
        assert machine.run("get", "home", XDG_RUNTIME_DIR=runtime).stdout == "5\n"
    machine.stop()
    machine.env["XDG_RUNTIME_DIR"], machine.socket = "", machine.state / "markerd.sock"
    machine.client = machine.client_for(None)
    assert machine.start().run("get", "home", XDG_RUNTIME_DIR=str(machine.home / "run")).stdout == "5\n"


def test_the_advice_suits_a_frozen_daemon_and_a_stopped_service(machine, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", machine.env["XDG_CONFIG_HOME"])
    machine.write(machine.home / "config/systemd/user/markerd.service", "")
    machine.start().process.send_signal(signal.SIGSTOP)
    with pytest.raises(Unreachable, match="frozen, run systemctl --user restart markerd"):
        Client(socket_path=machine.socket, timeout=0.2).status()
    machine.stop(signal.SIGKILL)
    assert "systemctl --user start markerd" in machine.run("status").stderr


def test_a_saved_file_and_its_new_folders_are_fsynced(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(
        os, "fsync", lambda descriptor: synced.append(Path(f"/proc/self/fd/{descriptor}").resolve())
    )
    files.replace(path := tmp_path / "a/b/token", "x")
    assert (set(synced[:2]), synced[2].name.startswith(".token"), synced[3:]) == (
        {tmp_path, tmp_path / "a"},
        True,
        [path.parent],
    )
