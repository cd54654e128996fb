import json
import re
import urllib.error
import urllib.request
from pathlib import Path

import pytest

from tests.support.machine import account, free_port
from tests.support.web import TOKEN


@pytest.fixture
def made(machine, server):
    machine.configure(account(server), account(server, "work")).start()
    return {key: Path(path) for key, path in json.loads(machine.run("browser", "--json").stdout).items()}


def token_in(made):
    return re.findall(r'"token": "(\w+)"', made["userscript"].read_text())[0]


def browser_finding(machine):
    return next(
        one for one in json.loads(machine.run("doctor", "--json").stdout) if one["check"] == "browser"
    )


def test_they_run_only_on_the_users_server_and_keep_the_token_from_the_page(machine, server, made):
    manifest = json.loads((made["extension"] / "manifest.json").read_text())
    (content,) = manifest["content_scripts"]
    assert (content["matches"], manifest["host_permissions"]) == (
        [f"{server.url}/*"],
        [f"http://127.0.0.1:{machine.port}/*"],
    )
    assert not any(token_in(made) in (made["extension"] / name).read_text() for name in content["js"])
    assert token_in(made) not in (TOKEN, machine.client.token())
    assert {
        made["userscript"].stat().st_mode & 0o777,
        (made["extension"] / "tokens.js").stat().st_mode & 0o777,
    } == {0o600}


def test_their_token_only_reads_and_pushes_one_accounts_markers(machine, made):
    token, push = token_in(made), {"name": "tag:x", "id": "5"}
    assert (
        machine.tcp("POST", "/v1/markers", token, push)[0]
        == machine.tcp("GET", "/v1/markers", token)[0]
        == 200
    )
    assert machine.tcp("GET", "/v1/markers?account=work", token)[0] == 404
    refused = [
        "GET /v1/status",
        "GET /v1/events",
        "GET /api/v1/timelines/home",
        "POST /v1/sync",
        "DELETE /v1/markers?name=tag:x",
    ]
    for request in (*refused, "POST /v1/markers?reset_read_id=1"):
        assert machine.tcp(*request.split(), token, push)[0] == 403


def test_an_extensions_origin_is_allowed_only_with_their_token(machine, made):
    def status(token, origin):
        headers = {"Authorization": f"Bearer {token}", "Origin": origin}
        try:
            with urllib.request.urlopen(
                urllib.request.Request(f"http://127.0.0.1:{machine.port}/v1/markers", None, headers)
            ):
                return 200
        except urllib.error.HTTPError as error:
            return error.code

    assert status(token_in(made), "moz-extension://1234") == 200
    assert (
        status(token_in(made), "https://page.example"),
        status(machine.client.token(), "chrome-extension://a"),
    ) == (403, 403)


def test_they_move_with_to_and_removing_them_ends_the_token_at_once(machine, made):
    token, folder = token_in(made), machine.home / "Documents"
    machine.write(folder / "letter.txt", "mine")
    assert f"{folder}/markerd-extension" in machine.run("browser", "--to", "Documents").stdout
    assert (made["extension"].exists(), token in (folder / "markerd.user.js").read_text()) == (False, True)
    assert machine.run("browser", "--remove").returncode == 0
    assert (machine.tcp("GET", "/v1/markers", token)[0], list(folder.iterdir())) == (
        401,
        [folder / "letter.txt"],
    )


@pytest.mark.parametrize("change", ["port", "account", "script", "deleted"])
def test_doctor_notices_when_they_are_out_of_date(machine, server, made, change):
    assert browser_finding(machine)["ok"]
    if change == "port":
        machine.env["MARKERD_PORT"] = str(free_port())
    elif change == "account":
        machine.configure(account(server), account(server, "third"))
    elif change == "script":
        (made["extension"] / "page.js").write_text("// of an earlier release")
    else:
        made["userscript"].unlink()
    assert "run markerd browser" in browser_finding(machine)["detail"]
    machine.run("browser")
    assert browser_finding(machine)["ok"]


def test_without_an_account_or_a_port_it_says_what_to_do(machine, server):
    assert "markerd login" in machine.run("browser").stderr
    assert "port = 0" in machine.configure(account(server)).run("browser", MARKERD_PORT="0").stderr


def test_forget_drops_a_local_marker_for_good_and_refuses_the_servers(machine, server):
    client = machine.configure(account(server)).start().client
    events = client.events()
    for name in ("tag:cats", "home"):
        client.set(name, 5, flush=True)
    next(events)
    assert machine.run("forget", "tag:Cats").returncode == 0
    assert next(data for kind, data in events if kind == "unset") == {"name": "tag:cats"}
    machine.stop()
    assert (machine.start().position("tag:cats"), client.history("tag:cats")) == (None, [])
    assert "no marker" in machine.run("forget", "tag:cats").stderr
    assert ("would come back" in machine.run("forget", "home").stderr, machine.position()[0]) == (True, "5")


def test_the_userscript_names_a_server_with_a_port_as_each_manager_wants_it(server, made):
    lines = made["userscript"].read_text().splitlines()
    assert {"// @match http://127.0.0.1/*", f"// @include {server.url}/*"} <= set(lines)
