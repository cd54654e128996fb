import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.machine import COMMAND, ROOT, account, eventually, needs

UNITS = ("markerd.service", "markerd.socket")


def verify(machine, folder):
    (machine.home / "run").mkdir(exist_ok=True)
    command = [needs("systemd-analyze"), "--user", "--man=no", "--generators=no", "verify"]
    result = subprocess.run(
        [*command, *(folder / unit for unit in UNITS)], env=machine.env, capture_output=True, text=True
    )
    assert result.returncode == 0 and "markerd" not in result.stderr, result.stderr


def fake_systemctl(machine, script='echo "$@" >> ~/calls'):
    machine.write(machine.home / "bin/systemctl", f"#!/bin/sh\n{script}\n", 0o755)
    machine.env["PATH"] = f"{machine.home}/bin:{machine.env['PATH']}"


def test_the_shipped_units_verify(machine):
    verify(machine, ROOT / "systemd")


def test_install_writes_units_for_this_executable_and_enables_them(machine):
    fake_systemctl(machine)
    assert machine.run("service", "install").returncode == 0
    folder = machine.home / "config/systemd/user"
    assert f"ExecStart={COMMAND} run --config {machine.config}\n" in (folder / UNITS[0]).read_text()
    verify(machine, folder)
    calls = (machine.home / "calls").read_text()
    assert "--user enable --now markerd.socket\n--user enable markerd.service\n--user restart" in calls
    launcher = machine.home / ".local/share/applications/markerd.desktop"
    assert f"Exec={COMMAND} open\n" in launcher.read_text()
    assert (machine.run("service", "uninstall").returncode, launcher.exists()) == (0, False)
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
