"""markerd-mode in a real Emacs on a terminal, with the real daemon and a stand-in for mastodon.el."""

import contextlib
import json
import re
import signal
import subprocess
import time
from pathlib import Path

import pytest

from tests.support.machine import account, eventually, needs
from tests.support.page import HIDE
from tests.support.terminal import Terminal
from tests.support.web import TOKEN

PAGE_UP, TO_THE_TOP, QUIT = "\x1bv", "\x1b<", "\x18\x03"


class Emacs(Terminal):
    def __init__(self, machine, server, user):
        init = machine.write(machine.home / "init.el", machine.run("emacs").stdout)
        arguments = ["-nw", "-Q", "-l", Path(__file__).with_name("emacs") / "mastodon.el", "-l", init]
        env = {"TERM": "vt100", "SERVER": server.url, "USER_NAME": user, "TOKEN": TOKEN}
        # Opening the terminal anew makes it the controlling one, which Emacs insists on.
        super().__init__(machine, "-c", 'exec emacs "$@" <"$(tty)"', "sh", *arguments, program="sh", **env)
        self._file = machine.home / "screen"
        eventually(lambda: (self.output, self._file.exists())[1])

    def _state(self):
        assert self.output is not None  # Emacs stops while nobody reads its terminal
        return json.loads(self._file.read_text())

    @property
    def posts(self):
        return [int(one) for one in re.findall(r"Post number (\d+)", self._state()["shown"])]

    @property
    def said(self):
        return self._state()["said"]

    @property
    def echo(self):
        return self._state()["echo"] or ""

    def open(self, key, first):
        self.press(key)
        eventually(lambda: self.posts[:1] == [first])

    def read(self, key, until):
        eventually(lambda: self.press(key) or time.sleep(0.7) or (self.posts and until()), 60)


@pytest.fixture
def emacs(machine, server):
    needs("emacs")
    server.limit = 10**6
    server.publish(range(1001, 1201))
    server.put("home", "1100")
    with contextlib.ExitStack() as stack:

        def start(*accounts, user="first", **sync):
            machine.configure(*accounts or [account(server)], **sync).start()
            return stack.enter_context(Emacs(machine, server, user))

        yield start


def marker(machine, name="home"):
    return int(machine.position(name)[0])


def test_it_compiles_without_warnings(machine):
    file = json.loads(machine.run("emacs", "--json").stdout)["file"]
    strictly = '(setq byte-compile-error-on-warn t byte-compile-dest-file-function (lambda (_) "~/x.elc"))'
    command = [needs("emacs"), "-Q", "--batch", "--eval", strictly, "-f", "batch-byte-compile", file]
    result = subprocess.run(command, env=machine.env, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize(("paging", "leave"), [("exact", "x"), ("newest", QUIT)])
def test_it_opens_at_the_place_reads_on_without_a_gap_and_flushes(machine, server, emacs, paging, leave):
    server.paging, server.feeds["home"][1105]["filtered"] = paging, HIDE
    editor = emacs(quiet_seconds=600)
    editor.open("1", 1100)
    editor.read(PAGE_UP, lambda: marker(machine) == 1120)
    editor.press("u")
    editor.read(PAGE_UP, lambda: marker(machine) == 1140)
    assert server.writes == []
    editor.press(leave)
    eventually(lambda: (editor.output, server.marker())[1] == "1140")


def test_a_jump_reads_only_where_it_lands(machine, emacs):
    editor = emacs()
    editor.open("1", 1100)
    editor.press(TO_THE_TOP)
    (seen,) = eventually(lambda: editor.posts and machine.client.stretches("home")["ahead"])
    assert (marker(machine), seen["through"], int(seen["after"]) >= editor.posts[-1] - 1) == (
        1100,
        "1120",
        True,
    )


def test_lists_and_hashtags_have_their_own_places_on_the_right_account(machine, server, emacs):
    server.oauth.tokens["other"] = ("second", server.oauth.tokens[TOKEN][1])
    server.publish(range(2001, 2100), "list:42")
    server.publish(range(3001, 3100), "tag:birds")
    editor = emacs(account(server), account(server, "work", token="other"), user="second")
    work = machine.client_for("work")
    for key, name, place in (("2", "list:42", 2050), ("3", "tag:birds", 3050)):
        work.set(name, place)
        editor.open(key, place)
        editor.read(PAGE_UP, lambda name=name, place=place: int(work.get(name)["last_read_id"]) > place)
        assert machine.position(name) is None


def test_skipped_posts_are_named_and_can_be_read(machine, server, emacs):
    editor = emacs()
    server.put("home", "1150")
    machine.client.sync()
    editor.open("1", 1150)
    assert "markerd-read-skipped" in editor.said
    editor.open("\x1bxmarkerd-read-skipped\r", 1100)
    editor.read(PAGE_UP, lambda: int(machine.client.stretches("home")["skipped"][0]["after"]) > 1100)


def test_without_the_daemon_it_says_so_once_and_mastodon_el_works_as_before(machine, server, emacs):
    server.publish([2001], "list:42")
    editor = emacs()
    machine.stop()
    editor.open("1", 1200)
    eventually(lambda: "the daemon does not answer" in editor.echo)
    editor.press("u")
    eventually(lambda: "own update" in editor.said)
    editor.open("2", 2001)
    assert editor.said.count("markerd: the daemon does not answer") == 1
    assert "times]" not in editor.said


def test_a_frozen_daemon_holds_up_no_key_and_hears_of_the_reading_later(machine, emacs):
    editor = emacs()
    editor.open("1", 1100)
    machine.process.send_signal(signal.SIGSTOP)
    editor.read(PAGE_UP, lambda: editor.posts[0] == 1120)
    machine.process.send_signal(signal.SIGCONT)
    eventually(lambda: editor.posts and marker(machine) == 1120)


def test_what_was_read_without_the_daemon_is_sent_in_order_on_quitting(machine, emacs):
    editor = emacs()
    editor.open("1", 1100)
    machine.stop()
    editor.read(PAGE_UP, lambda: editor.posts[0] == 1120)
    machine.start()
    editor.press(QUIT)
    eventually(lambda: (editor.output, machine.position()[:2])[1] == ("1120", "1120"))


def test_a_hashtag_from_a_link_opens_at_its_place(machine, server, emacs):
    server.publish(range(3001, 3100), "tag:café")
    editor = emacs()
    machine.client.set("tag:café", 3050)
    editor.open("4", 3050)
    editor.read(PAGE_UP, lambda: marker(machine, "tag:café") > 3050)


def test_with_replies_hidden_mastodon_el_is_left_alone(machine, emacs):
    editor = emacs()
    editor.press("5")
    editor.open("1", 1200)
    assert machine.client.stretches("home")["ahead"] == []
