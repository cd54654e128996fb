import signal
import termios
import urllib.request

import mastodon
import pytest

from tests.support.machine import account, eventually
from tests.support.mastodon import post
from tests.support.terminal import Terminal
from tests.support.web import TOKEN


@pytest.fixture
def stocked(machine, server):
    server.publish(range(951, 1301))
    server.publish(range(1, 4), "notifications")
    server.put("home", "1000")

    def start(**sync):
        machine.configure(account(server, read_ahead=100), **sync).start()
        eventually(lambda: [feed["unread"] for feed in machine.status()["read_ahead"].values()] == [100, 3])
        return machine

    return start


def test_reading_offline_resumes_where_it_stopped_and_syncs_later(machine, server, stocked):
    assert "100+ unread" in stocked().run("status").stdout
    server.down()
    machine.stop()
    machine.start()
    with Terminal(machine, "read") as terminal:
        terminal.press("", until="Post number 1001.")
        terminal.press("j" * 20 + " \x1b[C" * 5 + "k", until="Post number 1030.")
        terminal.press("q")
        assert terminal.finish() == 0
        assert termios.tcgetattr(terminal.device)[3] & termios.ECHO
    assert machine.position()[:2] == ("1031", "1030")
    with Terminal(machine, "read") as terminal:
        terminal.press("", until="Post number 1030.")
        assert "69+ unread" in terminal.screen
        terminal.press("q")
        terminal.finish()
    server.up()
    eventually(lambda: server.marker() == "1031", 60)
    eventually(lambda: machine.client.resume()["unread"] == 100)


def test_mastodon_py_pages_through_the_copy_offline(machine, server, stocked):
    library = mastodon.Mastodon(
        access_token=stocked().client.token(), api_base_url=f"http://127.0.0.1:{machine.port}"
    )
    server.down()
    forwards, page = [], library.timeline_home(min_id=1000, limit=30)
    while page:
        forwards += [int(status["id"]) for status in reversed(page)]
        page = library.fetch_previous(page)
    backwards = [int(status["id"]) for status in library.fetch_remaining(library.timeline_home())]
    assert (forwards, backwards) == (list(range(1001, 1101)), list(range(1100, 990, -1)))
    assert [int(one["id"]) for one in library.notifications()] == [3, 2, 1]


def test_piped_it_prints_the_unread_posts_and_moves_nothing(machine, stocked):
    printed = [line for line in stocked().run("read").stdout.splitlines() if line.startswith("Post")]
    assert (printed, machine.position()) == (
        [f"Post number {n}." for n in range(1001, 1101)],
        ("1000", "1000", 0),
    )


def test_warnings_fold_long_posts_scroll_and_closing_the_window_flushes(machine, server, stocked):
    lines = "".join(f"line {number}<br>" for number in range(1, 31))
    server.feeds["home"][1001] = post(1001, spoiler_text="spoilers\x1b]0;x\x07", content=lines)
    with Terminal(stocked(quiet_seconds=600), "read") as terminal:
        terminal.press("", until="CW: spoilers")
        assert "line 1" not in terminal.screen
        terminal.press("c", until="line 1\n")
        assert "line 30" not in terminal.screen and 0 < machine.position()[2] < 100
        terminal.press(" ", until="line 30")
        terminal.process.send_signal(signal.SIGHUP)
        assert (terminal.finish(), "\x1b]" in terminal.output) == (0, False)
    eventually(lambda: server.marker() == "1001")


@pytest.mark.parametrize("how", ["reload", "restart", "logout"])
def test_turning_it_off_deletes_the_copy(machine, server, stocked, how):
    assert list((stocked().state / "read-ahead").iterdir())
    if how != "reload":
        machine.stop()
    if how == "logout":
        machine.run("logout")
    else:
        machine.configure(account(server))
    if how == "restart":
        machine.start()
    eventually(lambda: not list((machine.state / "read-ahead").iterdir()))


def test_a_damaged_copy_is_fetched_again(machine, stocked):
    stocked().stop()
    (file,) = (machine.state / "read-ahead").iterdir()
    file.write_bytes(b"rubbish" * 1000)
    assert len(stocked().client.posts()) == 40


def test_after_a_rewind_reading_never_skips_posts(machine, server, stocked):
    stocked(min_interval_seconds=600).client.rewind("home", 970)
    assert machine.client.posts(min_id="970", limit=1)[0]["id"] == "971"
    server.down()
    machine.client.rewind("home", 952)
    with Terminal(machine, "read") as terminal:
        assert (terminal.finish(), "not here yet" in terminal.output) == (1, True)
    assert machine.position()[0] == "952"


def test_sync_finds_a_post_that_arrived_late(machine, server, stocked):
    late = server.feeds["home"].pop(1020)
    stocked()
    server.feeds["home"][1020] = late
    assert machine.run("sync").returncode == 0
    assert machine.client.posts(min_id="1019", limit=1)[0]["id"] == "1020"


def test_a_page_that_skips_posts_says_so_in_a_header(machine, server, stocked):
    headers = {"Authorization": f"Bearer {stocked().client.token()}"}
    server.down()
    for min_id, expected in ((960, "1"), (995, None)):
        url = f"http://127.0.0.1:{machine.port}/api/v1/timelines/home?min_id={min_id}"
        with urllib.request.urlopen(urllib.request.Request(url, headers=headers)) as answer:
            assert answer.headers["Markerd-Gap"] == expected


def test_fetch_exits_0_only_when_the_copy_is_complete(machine, server, stocked):
    server.put("notifications", "1")
    machine.configure(account(server, read_ahead=500)).start()
    server.publish(range(1301, 1401))
    with Terminal(machine, "fetch") as terminal:
        assert (terminal.finish(), "asking the server" in terminal.output) == (0, True)
    assert machine.client.resume(cached=True)["unread"] == 400
    server.down()
    result = machine.run("fetch")
    assert (result.returncode, "cannot connect" in result.stdout, "not complete" in result.stderr) == (
        1,
        True,
        True,
    )


def test_fetch_says_how_to_turn_read_ahead_on(machine):
    result = machine.start().run("fetch")
    assert (result.returncode, "--read-ahead" in result.stderr) == (1, True)


def test_catching_up_is_undone_by_a_rewind(machine, server, stocked):
    stocked(quiet_seconds=600).client.set("home", 1005)
    assert "1005 -> 1300" in machine.run("catch-up").stdout
    eventually(lambda: server.marker() == "1300")
    assert "Nothing unread" in machine.run("read").stderr
    assert "1300 -> 1005" in machine.run("rewind", "home").stdout
    with Terminal(machine, "read") as terminal:
        terminal.press("", until="Post number 1006.")
        terminal.press("A")
        assert (terminal.finish(), "markerd rewind home" in terminal.output) == (0, True)
    assert machine.position() == ("1300", "1300", 0)


def test_offline_catching_up_stops_at_the_end_of_the_copy(machine, server, stocked):
    stocked()
    server.down()
    result = machine.run("catch-up", "home")
    assert (machine.position()[0], "end of the read-ahead copy" in result.stderr) == ("1100", True)
    assert "Nothing unread" not in machine.run("read").stderr


def test_a_server_with_no_markers_api_still_gets_login_and_read_ahead(machine, server):
    server.flavour = "takahe"
    server.publish(range(1, 11))
    result = machine.run("login", server.url, "--token-stdin", "--read-ahead", 20, stdin=TOKEN)
    assert (result.returncode, "no markers API" in result.stderr) == (0, True)
    assert (machine.start().run("fetch").returncode, len(machine.client.posts())) == (0, 10)
    assert machine.status()["state"] == "local"


def test_a_correction_shows_in_the_history_and_no_rewind_returns_to_it(machine, server, stocked):
    stocked().client.set("home", 1010, flush=True)
    machine.client.set("home", 10110, flush=True)
    eventually(lambda: machine.position()[0] == "1010")
    assert "10110 discarded: it is far from" in machine.run("history", "home").stdout
    assert "1010 -> 1000" in machine.run("rewind", "home").stdout


def test_undoing_a_catch_up_offline_finds_the_posts_still_there(machine, server, stocked):
    stocked()
    server.down()
    machine.run("catch-up")
    machine.run("rewind", "home")
    assert [machine.client.resume()[key] for key in ("unread", "gap")] == [100, False]
