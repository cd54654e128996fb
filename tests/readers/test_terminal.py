"""`markerd read` on a pseudo-terminal, with the real daemon."""

import contextlib
import shlex

import pytest

from tests.support.machine import account, eventually
from tests.support.mastodon import post
from tests.support.terminal import Terminal
from tests.support.web import Response

PICTURE = [{"type": "image", "description": "The ending", "url": "https://files.example/1.png"}]


@pytest.fixture
def home(server):
    """Posts 100, 102 ... 130, read up to 110."""
    server.publish(range(100, 131, 2))
    server.put("home", "110")
    return server.feeds["home"]


@pytest.fixture
def start(machine, server, home):
    def started(*others, on_jump="follow", **settings):
        machine.configure(account(server, read_ahead=50, **settings), *others, on_jump=on_jump).start()
        assert machine.run("fetch").returncode == 0
        return machine

    return started


@contextlib.contextmanager
def reading(machine, first, *arguments, **options):
    with Terminal(machine, "read", *arguments, **options) as terminal:
        terminal.press("", until=first)
        yield terminal


def next_are(terminal, *numbers):
    for number in numbers:
        terminal.press("j", until=f"Post number {number}.")


def printed(machine):
    lines = machine.run("read").stdout.splitlines()
    return [int(line.split()[-1][:-1]) for line in lines if line.startswith("Post number")]


def glance(machine, server, number):
    server.put("home", str(number))
    assert machine.run("sync").returncode == 0


def test_keys_work_in_another_layout(start, machine):
    with reading(start(), "Post number 112.") as terminal:
        terminal.press("оол", until="Post number 114.")
        terminal.press("й")
        assert terminal.finish() == 0
    assert machine.position()[:2] == ("116", "114")


def test_a_resize_keeps_the_line_being_read(start, home):
    home[112] = post(112, content=" ".join(f"w{number}" for number in range(1000, 1900)))
    with reading(start(), "w1000") as terminal:
        terminal.press("  ", until="w1600")
        word = terminal.screen.splitlines()[2].split()[0]
        for size in ((30, 37), (10, 61), (200, 100), (24, 80)):
            terminal.resize(*size)
            assert word in terminal.screen.splitlines()[2]
        assert terminal.screen.splitlines()[2].split()[0] == word


def test_unfolding_a_warning_leaves_sensitive_media_folded(start, home):
    home[112] = post(112, spoiler_text="film", sensitive=True, media_attachments=PICTURE)
    with reading(start(), "CW: film") as terminal:
        terminal.press("c", until="Post number 112.")
        assert "Sensitive" in terminal.screen and "The ending" not in terminal.output
        terminal.press("c", until="The ending")
        terminal.press("c")
        eventually(lambda: "Post number 112." not in terminal.screen)


@pytest.mark.parametrize("others", [[], ["work"]])
def test_a_logout_takes_the_posts_off_the_screen(start, machine, server, others):
    start(*(account(server, name, read_ahead=50) for name in others))
    with reading(machine, "Post number 112.") as terminal:
        assert machine.run("logout").returncode == 0
        assert terminal.finish() == 1
        assert "Post number" not in terminal.output.rpartition("\x1b[2J")[2]
        assert "Traceback" not in terminal.output


def test_no_post_stays_while_the_daemon_is_down_and_reading_then_goes_on(start, machine):
    with reading(start(), "Post number 112.") as terminal:
        machine.stop()
        terminal.press("", until="not running")
        assert "Post number" not in terminal.screen
        machine.start()
        terminal.press("", until="Post number 112.")
        next_are(terminal, 114)


def test_posts_seen_ahead_are_not_shown_again(start, machine):
    start().client.seen("home", "114", "120")
    machine.client.seen("home", "126", "130")
    assert printed(machine) == [112, 114, 122, 124, 126]
    with reading(machine, "Post number 112.") as terminal:
        next_are(terminal, 114, 122, 124, 126)
        terminal.press("j", until="Nothing unread")
    assert machine.position()[0] == "130"


def test_a_late_post_is_shown_next(start, machine, server):
    with reading(start(), "Post number 112.") as terminal:
        next_are(terminal, 114, 116)
        server.publish([113, 119])
        machine.run("fetch")
        assert printed(machine)[:3] == [113, 118, 119]
        next_are(terminal, 113, 118, 119, 120)
    assert printed(machine) == [122, 124, 126, 128, 130]


def test_a_post_that_goes_or_changes_while_it_is_read_is_followed(start, machine, home):
    with reading(start(), "Post number 112.") as terminal:
        next_are(terminal, 114, 116)
        del home[114], home[118]
        home[116] = post(116, content="Corrected")
        machine.run("fetch")
        terminal.press("", until="Corrected")
        terminal.press("k", until="Post number 112.")
        terminal.press("jj", until="Post number 120.")
        del home[120]
        machine.run("fetch")
        terminal.press("", until="This post is gone")
        assert "120" not in terminal.screen and machine.position()[0] == "120"
        next_are(terminal, 122)


def test_skipped_posts_are_offered_once_and_read_offline(start, machine, server):
    glance(start(), server, 118)
    server.down()
    assert "4 posts were skipped" in machine.run("read").stderr and printed(machine)[0] == 120
    with reading(machine, "Post number 120.") as terminal:
        assert "4 posts were skipped: s to read, d to dismiss" in terminal.screen
        next_are(terminal, 122)
        assert "skipped" not in terminal.screen
        terminal.press("ds", until="Post number 112.")
        next_are(terminal, 114, 116, 118, 124)
    assert machine.client.stretches("home") == {"ahead": [], "skipped": []}


def test_skipped_posts_are_dismissed_though_nothing_is_unread(start, machine, server):
    glance(start(), server, 130)
    with reading(machine, "10 posts were skipped") as terminal:
        assert "Nothing unread" in terminal.screen
        terminal.press("d", until="dismissed")
    assert machine.client.stretches("home")["skipped"] == []


def test_a_glance_while_reading_does_not_move_the_reader(start, machine, server):
    with reading(start(), "Post number 112.") as terminal:
        glance(machine, server, 130)
        next_are(terminal, 114, 116)


def test_keep_opens_at_the_skipped_posts_and_a_long_one_waits_for_its_end(start, machine, server, home):
    home[114] = post(114, content="<p>Post number 114.</p>" + "line<br>" * 99)
    glance(start(on_jump="keep"), server, 118)
    assert printed(machine) == list(range(112, 131, 2))
    with reading(machine, "Post number 112.") as terminal:
        next_are(terminal, 114)
    with reading(machine, "Post number 114.") as terminal:
        next_are(terminal, 116, 118, 120)


def test_a_timeline_goes_by_its_title_and_advice_can_be_pasted(start, machine, server):
    server.lists["7"] = "Out of doors"
    server.publish(range(201, 205), "list:7")
    start(timelines=["list:7"]).client.set("list:7", 201, flush=True)
    with reading(machine, "Out of doors  2 unread", "Out of doors", "--account", "main") as terminal:
        terminal.press("A")
        assert terminal.finish() == 0
        said, _, advice = terminal.output.rpartition(" To undo, run markerd ")
    assert said.endswith("Marked all of Out of doors as read.")
    assert advice.strip() == "rewind list:7 --account main"
    assert machine.run(*shlex.split(advice)).returncode == 0 and machine.position("list:7")[0] == "202"


def test_a_thread_is_one_sheet_and_only_what_was_in_view_is_seen(start, machine, home):
    home[112] = post(112, in_reply_to_id="110")
    for number in range(114, 125, 2):
        home[number] = post(number, in_reply_to_id=str(number - 2))
    start()
    assert machine.run("read").stdout.count("-" * 40) == 4
    with reading(machine, "Post number 116.") as terminal:
        assert "In reply to" in terminal.screen and terminal.screen.count("Post number 112.") == 1
        assert "Post number 118." not in terminal.screen and machine.position()[:2] == ("116", "112")
        terminal.press(" ", until="Post number 124.")
        next_are(terminal, 126)


def test_a_repeat_is_one_line_that_one_key_opens(start, home):
    home[114] = post(114, account={"acct": "booster"}, reblog=home[112])
    with reading(start(), "Post number 112.") as terminal:
        terminal.press("j", until="Shown before: Author: Post number 112.")
        terminal.press("c", until="@booster boosted")


def test_m_bookmarks_and_b_still_goes_back(start, machine, server):
    with reading(start(bookmarks=True), "Post number 112.") as terminal:
        server.down()
        terminal.press("jm", until="Bookmarked: Post number 114.")
        terminal.press("b", until="Post number 112.")
        assert "bookmarked" not in terminal.screen
        terminal.press("j", until=", bookmarked")
        assert machine.status()["bookmarks"]["waiting"] == 1
        terminal.press("m", until="No longer bookmarked")


def test_m_says_how_to_turn_bookmarks_on(start):
    with reading(start(), "Post number 112.") as terminal:
        terminal.press("m", until="markerd login --bookmarks")


def test_a_refused_bookmark_is_reported_with_its_address(start, server, home):
    home[112] = post(112, url="https://posts.example/112")
    server.intercept = lambda request: "bookmark" in request.path and Response(422, {"error": "No"})
    with reading(start(bookmarks=True), "Post number 112.") as terminal:
        terminal.press("m", until="Bookmark refused: https://posts.example/112")
