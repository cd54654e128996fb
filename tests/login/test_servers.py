"""From login to logout on servers that lack things. That is said once, and is no failure."""

import signal

import pytest

from markerd.core.note import Note
from tests.login.test_login import BROWSER, issued, outcome_of_logout
from tests.support.machine import account, eventually
from tests.support.mastodon import hollo_id, post
from tests.support.oauth import ALL_SCOPES
from tests.support.terminal import Terminal
from tests.support.web import TOKEN


@pytest.fixture(autouse=True)
def browser(machine):
    machine.env["BROWSER"] = str(machine.write(machine.home / "browser", BROWSER, 0o755))


@pytest.mark.parametrize("flavour", ["takahe", "hollo"])
def test_login_finds_that_there_is_no_note_and_nothing_fails(machine, server, flavour):
    server.flavour = flavour
    server.publish(range(1, 11))
    result = machine.run("login", server.url, "--roam", "--read-ahead", 20)
    assert (result.returncode, result.stderr.count("no private notes")) == (0, 1)
    assert result.stderr.count("no markers API") == (flavour == "takahe")
    assert "roam" not in result.stdout + machine.config.read_text()
    machine.start().client.set("home", 5, flush=True)
    doctor = machine.run("doctor")
    assert (machine.run("fetch").returncode, doctor.returncode) == (0, 0)
    assert doctor.stdout.count("no markers API") == (flavour == "takahe")
    assert (outcome_of_logout(machine, "--clear-note"), issued(server)) == ((0, ""), {})


@pytest.mark.parametrize("flavour", ["takahe", "hollo"])
def test_roam_in_the_settings_of_such_a_server_is_a_note(machine, server, flavour):
    server.flavour = flavour
    machine.configure(account(server, roam=True)).start().client.set("tag:birds", 5, flush=True)
    machine.client.sync()
    result = machine.run("doctor")
    (said,) = (line for line in result.stdout.splitlines() if "no private notes" in line)
    assert (result.returncode, said.split()[0]) == (0, "note")


def test_roaming_that_is_broken_is_a_problem_with_its_remedy(machine, server):
    server.oauth.tokens[TOKEN] = ("first", ALL_SCOPES)
    assert (
        "lacks read:follows"
        in machine.run("login", server.url, "--roam", "--token-stdin", stdin=TOKEN).stderr
    )
    machine.start().client.sync()
    result = machine.run("doctor")
    assert (result.returncode, "--account main --roam" in result.stdout) == (1, True)


@pytest.mark.parametrize("flavour", ["takahe", "firefish", "pleroma"])
def test_logout_does_not_warn_of_positions_that_can_never_be_sent(machine, server, flavour):
    server.flavour = flavour
    machine.run("login", server.url)
    machine.start().client.set("home", 5)
    machine.stop()
    assert machine.run("doctor").stdout.count("PROBLEM") == 1  # the daemon
    assert outcome_of_logout(machine) == (0, "")


def test_on_takahe_a_wrong_code_or_a_revoked_token_is_not_blamed_on_a_proxy(machine, server):
    server.flavour = "takahe"
    assert "did not accept the code" in machine.run("login", server.url, "--no-browser", stdin="x").stderr
    assert "refused the token" in machine.run("login", server.url, "--token-stdin", stdin="x").stderr
    machine.run("login", server.url)
    machine.start().client.set("home", 5)
    server.oauth.tokens.clear()
    server.oauth.apps.clear()
    assert machine.client.sync()["accounts"][0]["state"] == "unauthorized"
    result = machine.run("doctor")
    assert (result.returncode, "markerd login" in result.stdout, "proxy" in result.stdout) == (1, True, False)
    assert outcome_of_logout(machine) == (0, "")


@pytest.mark.parametrize("flavour", ["takahe", "hollo"])
@pytest.mark.parametrize("fault", ["revoked", "down"])
def test_doctor_names_once_what_stops_every_timeline(machine, server, flavour, fault):
    server.flavour = flavour
    machine.configure(account(server, read_ahead=20, timelines=["tag:a", "tag:b"])).start().run("fetch")
    (server.oauth.tokens.clear if fault == "revoked" else server.down)()
    machine.run("sync")
    machine.run("fetch")
    result = machine.run("doctor")
    assert (result.returncode, result.stdout.count("PROBLEM")) == (1, 1), result.stdout


def test_doctor_puts_timelines_with_the_same_note_on_one_line(machine, server):
    server.flavour = "gotosocial"
    machine.configure(account(server, read_ahead=20, timelines=["tag:a", "tag:b"])).start().run("fetch")
    assert "read-ahead: #a, #b: " in machine.run("doctor").stdout


def test_hollos_notifications_are_fetched_read_and_marked(machine, server):
    server.flavour = "hollo"
    kinds = ("emoji_reaction", "mention", "poll")
    ids = [hollo_id(number, kinds[number % 3]) for number in range(100)]
    server.feeds["notifications"] = {
        one: {"id": one, "type": "mention", "account": post(0)["account"], "status": post(number)}
        for number, one in enumerate(ids)
    }
    server.put("notifications", ids[9])
    assert machine.configure(account(server, read_ahead=200)).start().run("fetch").returncode == 0
    assert machine.client.resume("notifications")["unread"] == 90
    assert [one["id"] for one in machine.client.posts("notifications", min_id=ids[9], limit=2)] == ids[
        11:9:-1
    ]
    assert machine.run("read", "notifications").stdout.count("Post number") == 90
    for one in (ids[98], ids[96]):  # the earlier ID is the longer
        machine.client.set("notifications", one, flush=True)
    eventually(lambda: server.marker("notifications") == ids[98])
    with Terminal(machine, "read", "notifications") as terminal:
        terminal.press("", until="Post number")
        terminal.press("jjjjj")
        eventually(lambda: machine.position("notifications")[0] == ids[99])


def test_a_marker_that_hollo_cannot_page_from_has_a_remedy_that_works(machine, server):
    server.flavour = "hollo"
    ids = [f"018bcfe5-6800-7000-8000-{number:012x}" for number in range(100)]
    server.publish(ids)
    server.put("home", ids[90])
    machine.configure(account(server, read_ahead=20)).start().run("rewind", "home", 5)
    result = machine.run("fetch")
    remedy = "rewind home --account main"
    assert (result.returncode, f"run markerd {remedy}" in result.stdout) == (1, True)
    assert machine.run(*remedy.split()).returncode == machine.run("fetch").returncode == 0


@pytest.mark.parametrize("running", [True, False])
def test_logout_can_take_the_block_out_of_the_note_and_leaves_the_rest(machine, server, running):
    server.note = "My own words"
    machine.run("login", server.url, "--roam")
    machine.start().client.set("list:1", 5, flush=True)
    eventually(lambda: Note(server.note).places)
    if not running:
        machine.stop()
    server.down()
    code, said = outcome_of_logout(machine, "--clear-note")
    assert (code, "still logged in" in said, "main" in machine.config.read_text()) == (1, True, True)
    server.up()
    assert (outcome_of_logout(machine, "--clear-note"), server.note) == ((0, ""), "My own words")


def test_bookmarks_add_their_scope_which_later_logins_keep(machine, server):
    for flags in (["--bookmarks", "--read-ahead", 20], []):
        machine.run("login", server.url, *flags)
        assert [scopes for _, scopes in issued(server).values()] == [ALL_SCOPES | {"write:bookmarks"}]
    assert "bookmarks = true" in machine.config.read_text()


@pytest.mark.parametrize("is_sent", [True, False])
def test_logout_without_the_daemon_warns_of_a_place_that_has_yet_to_roam(machine, server, is_sent):
    server.publish(range(1, 9), "tag:birds")
    machine.run("login", server.url, "--roam")
    machine.start().client.set("tag:birds", 3)
    machine.client.sync()
    if not is_sent:
        machine.client.set("tag:birds", 5)
    machine.stop(signal.SIGKILL)
    assert ("unsent positions (#birds)" in machine.run("logout").stderr) is not is_sent


def test_a_reader_learns_whose_account_it_is_while_the_server_is_down(machine, server):
    machine.run("login", server.url)
    server.down()
    token = machine.start().client.token()
    assert machine.tcp("GET", f"/v1/accounts?server={server.url}&user=First", token)[1]["data"] == ["main"]
