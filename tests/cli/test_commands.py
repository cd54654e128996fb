import json
import subprocess
import sys

import pytest

from markerd import __version__
from tests.support.machine import COMMAND, account, eventually, needs
from tests.support.pnut import Pnut
from tests.support.terminal import Terminal
from tests.support.web import TOKEN


def outcome(result):
    return result.returncode, result.stdout


def test_set_get_history_and_undoing_a_jump(machine, server):
    machine.configure(account(server)).start()
    assert outcome(machine.run("get", "home")) == (1, "")
    assert outcome(machine.run("set", "home", 500, "--percentage", 40, "--flush")) == (0, "")
    machine.run("set", "home", 99999, "--flush")
    eventually(lambda: server.marker() == "99999")
    assert outcome(machine.run("rewind", "home")) == (0, "home: 99999 -> 500\n")
    eventually(lambda: server.marker() == "500")
    assert outcome(machine.run("get", "Home")) == (0, "500\n")
    assert machine.run("get").stdout.splitlines()[1].split()[:5] == ["home", "500", "500", "0%", "synced"]
    assert [e["source"] for e in json.loads(machine.run("history", "home", "--json").stdout)] == [
        "rewind",
        "reader",
        "reader",
    ]
    assert f"{server.url}/api/v1/timelines/home?min_id=500" in machine.run("resume").stdout


def test_sync_exits_1_while_something_is_unsent(machine, server):
    machine.configure(account(server), quiet_seconds=600).start().client.set("home", 5)
    server.down()
    result = machine.run("sync")
    assert (result.returncode, "connection refused" in result.stderr) == (1, True)
    assert "main: offline" in result.stdout and "next try" in result.stdout
    server.up()
    result = machine.run("sync")
    assert (result.returncode, server.marker(), "just now" in result.stdout) == (0, "5", True)


@pytest.mark.parametrize(
    ("arguments", "code", "complaint"),
    [
        (["set", "home", "undefined"], 1, "id cannot be 'undefined'"),
        (["set", "a\x1b[2J", "1"], 1, "name cannot be"),
        (["--account", "nobody", "get"], 1, "no account 'nobody'"),
        (["rewind", "home"], 1, "no earlier position"),
        (["read"], 1, "--read-ahead 200"),
        (["logout"], 1, "no account"),
        (["set", "home"], 2, "Missing argument"),
        (["stauts"], 2, "did you mean status"),
        (["login"], 2, "SERVER"),
        (["login", "http://mastodon.example"], 2, "use https"),
    ],
)
def test_an_error_is_one_line_with_its_exit_code(machine, arguments, code, complaint):
    result = machine.start().run(*arguments)
    assert (result.returncode, result.stderr.count("\n"), result.stdout) == (code, 1, "")
    assert complaint in result.stderr and "\x1b" not in result.stderr


@pytest.mark.parametrize(
    "command",
    ["set home 1", "get", "status", "sync", "watch", "resume", "history home", "rewind home", "read"],
)
def test_without_a_daemon_commands_exit_3_and_import_nothing_heavy(machine, command):
    result = machine.run(*command.split(), PYTHONPROFILEIMPORTTIME="1")
    assert (result.returncode, "markerd run" in result.stderr, "markerd.client" in result.stderr) == (
        3,
        True,
        True,
    )
    assert not any(module in result.stderr for module in ("aiohttp", "pydantic", "asyncio"))


def test_the_token_lasts_until_it_is_rotated(machine):
    token = machine.run("token").stdout.strip()  # before the daemon has ever run
    assert machine.start().tcp("GET", "/v1/status", token)[0] == 200
    assert machine.run("token").stdout == f"{token}\n"
    rotated = machine.run("token", "--rotate").stdout.strip()
    assert [machine.tcp("GET", "/v1/status", one)[0] for one in (token, rotated)] == [401, 200]


def test_watch_hears_other_readers_and_devices(machine, server):
    machine.configure(account(server), poll_seconds=0.3).start()
    with subprocess.Popen(
        [COMMAND, "watch"], env=machine.env, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as watch:
        assert watch.stdout.readline() == "[main] ok\n"
        machine.client.set("list:1", 5)
        assert watch.stdout.readline() == "list:1 5 (at 5 0%) local\n"
        server.put("home", "9")
        assert watch.stdout.readline() == "home 9 (at 9 0%) synced\n"
        machine.stop()
        assert watch.wait(20) == 3


@pytest.mark.parametrize("api", ["mastodon", "pnut"])
def test_doctor_finds_each_problem_and_says_how_to_mend_it(machine, server, serve, api):
    server = serve(Pnut()) if api == "pnut" else server

    def problems():
        result = machine.run("doctor")
        found = "".join(line for line in result.stdout.splitlines() if line.startswith("PROBLEM"))
        assert result.returncode == bool(found)
        return found

    machine.write(machine.config, "prot = 1")
    assert "did you mean port" in problems()
    machine.configure(account(server, token="wrong"))
    assert all(remedy in problems() for remedy in ("markerd login", "markerd service install"))
    machine.configure(account(server)).start()
    assert problems() == ""
    machine.state.chmod(0o755)
    server.down()
    assert all(cause in problems() for cause in ("chmod 700", "connection refused"))


def test_version_and_help(machine):
    assert machine.run("--version").stdout == f"markerd {__version__}\n"
    assert "doctor" in machine.run("--help").stdout


def test_completion_works_in_bash(machine):
    script = 'eval "$(markerd completion bash)"; COMP_WORDS=(markerd re); COMP_CWORD=1; '
    script += "_markerd_completion markerd; echo ${COMPREPLY[@]}"
    result = subprocess.run([needs("bash"), "-c", script], env=machine.env, capture_output=True, text=True)
    assert result.stdout.split() == ["read", "rewind", "resume"]


@pytest.mark.parametrize(("no_color", "coloured"), [("", True), ("1", False)])
def test_colour_on_a_terminal_unless_no_color(machine, server, no_color, coloured):
    machine.configure(account(server)).start()
    with Terminal(machine, "status", NO_COLOR=no_color) as terminal:
        assert (terminal.finish(), "\x1b[" in terminal.output) == (0, coloured)


def test_text_that_the_locale_cannot_show_is_replaced(machine):
    machine.start().client.set("tag:日本", 5)
    assert "#??" in machine.run("get", PYTHONIOENCODING="latin-1").stdout


def test_doctor_is_not_held_up_by_an_agent_that_token_command_leaves_running(machine, server):
    agent = "while [ -d ~ ]; do sleep 0.2; done"
    machine.configure(account(server, token=None, token_command=f"({agent}) & echo {TOKEN}"))
    assert "accepts the token" in machine.run("doctor").stdout


@pytest.mark.parametrize("command", ["read", "open", "doctor"])
def test_after_an_upgrade_the_daemon_that_still_runs_is_named(machine, command):
    machine.start()
    upgraded = "import markerd; markerd.__version__ = '99.0'; from markerd.cli import main; main()"
    result = subprocess.run(
        [sys.executable, "-c", upgraded, command], env=machine.env, capture_output=True, text=True
    )
    assert (result.returncode, "is running but 99.0 is installed" in result.stdout + result.stderr) == (
        1,
        True,
    )
