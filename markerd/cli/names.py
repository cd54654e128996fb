"""What a person calls a timeline, and the marker's name behind that. Every command goes through here."""

import contextlib
import os
import re
import shlex
import time
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import click

from markerd.client import AccountStatus, Client, Error
from markerd.console import label, named
from markerd.errors import MarkerdError
from markerd.text import one_line

STANDING = ("home", "notifications")
TITLE_SECONDS = 3

# These are never taken for a title, so the daemon need not be asked.
_PLAIN = re.compile(r"home|notifications|public(:local)?|(list|tag|channel):\S+", re.IGNORECASE)
_ADVICE_OR_NAME = re.compile(r"markerd [^;]*|\b(?:list|tag):[^\s,;:]+")

Feeds = Mapping[str, Mapping[str, Any]]


class Labels:
    """The labels of names that are shown together, no two alike."""

    def __init__(self, feeds: Feeds | None, others: Iterable[str] = ()) -> None:
        self._feeds = feeds or {}
        self._names = {*STANDING, *self._feeds, *others}
        self._bearers: dict[str, set[str]] = {}
        for name in self._names:
            self._bearers.setdefault(self._plain(name).casefold(), set()).add(name)

    def _plain(self, name: str) -> str:
        if name.startswith("tag:") and name not in self._feeds:
            from markerd.core.values import respelt

            return label(respelt(name))
        return label(name, self._feeds.get(name))

    def word(self, name: str) -> str:
        """What to type for it: its label, unless that would not be understood."""
        plain = self._plain(name)
        is_typable = plain == one_line(plain) and not plain.startswith("-") and not _PLAIN.fullmatch(plain)
        return plain if is_typable and self._is_unique(name) else name

    def _is_unique(self, name: str) -> bool:
        return self._bearers.get(self._plain(name).casefold(), set()) <= {name}

    def __getitem__(self, name: str) -> str:
        plain = self._plain(name)
        return plain if plain == name or self._is_unique(name) else f"{plain} ({name})"

    def within(self, text: str) -> str:
        """The daemon's words, with labels for the names. A command that it advises stays as it is."""
        return _ADVICE_OR_NAME.sub(lambda one: one[0] if " " in one[0] else self[one[0]], text)


class Names:
    """One account's names, as the running daemon has them."""

    def __init__(self, account: str | None) -> None:
        self._account = account
        self._client = Client(account)

    @cached_property
    def feeds(self) -> Feeds:
        """A list that has just been added gets a moment for its title to come."""
        deadline = time.monotonic() + TITLE_SECONDS
        while True:
            feeds = chosen(self._client.status()["accounts"])["read_ahead"] or {}
            lists = (feed for name, feed in feeds.items() if name.startswith("list:"))
            if time.monotonic() > deadline or not any(one["fetching"] and not one["title"] for one in lists):
                return feeds
            time.sleep(0.05)

    def resolve(self, given: str, timeline: bool = False) -> str:
        """A marker's name, from that, a kept list's title or #hashtag.

        A marker of that name wins. Where only a `timeline` will do, it must match in case too.
        """
        if _PLAIN.fullmatch(given):
            return given
        titles = {name: feed["title"] for name, feed in self.feeds.items() if feed["title"]}
        may_be_marker = not timeline or given == given.casefold()
        if (titles or given.startswith("#")) and not (may_be_marker and self._is_marker(given)):
            given = named(given, titles) or given
        if self.feeds and " " in given.strip():  # no marker's name has a space, so a title was meant
            raise MarkerdError(
                f"no kept list is called {given!r}; to keep it, run {self._command('timeline add', given)}"
            )
        return given

    def _is_marker(self, name: str) -> bool:
        try:
            return self._client.get(name, cached=True) is not None
        except Error:  # a title need not be a valid name, and advice needs no daemon
            return False

    def is_timeline(self, name: str) -> bool:
        return bool(_PLAIN.fullmatch(name))

    def label(self, name: str) -> str:
        return name if name in STANDING else Labels(self.feeds, [name])[name]

    def advice(self, command: str, name: str, labels: Labels | None = None, post_id: str = "") -> str:
        """A command about this marker that can be pasted into a shell."""
        word = name if name in STANDING else (labels or Labels(self.feeds)).word(name)
        command = self._command(command, name if word == name or self._is_marker(word) else word)
        return f"{command} {post_id}".rstrip()

    def _command(self, command: str, word: str) -> str:
        options = ["--account", self._account] if self._account else []
        words = [*options, "--", word] if word.startswith("-") else [word, *options]
        return f"markerd {command} {shlex.join(words)}"


def chosen(accounts: list[AccountStatus]) -> AccountStatus:
    """The account that a command is about. Without --account, the status has them all."""
    return next((one for one in accounts if one.get("default")), accounts[0])


def complete(ctx: click.Context, argument: click.Parameter, typed: str) -> list[str]:
    """The kept timelines that begin with what was typed."""
    options = {key: ctx.params.get(key) or ctx.find_root().params.get(key) for key in ("account", "config")}
    feeds = _kept(options["account"], options["config"])
    labels, offers = Labels(feeds), []
    for name in feeds if ctx.command.name == "remove" else dict.fromkeys((*STANDING, *feeds)):
        forms = (labels.word(name), name)
        offers += [one for one in forms if one.casefold().startswith(typed.casefold())][:1]
    # zsh and fish quote what they insert, and bash does not.
    is_bash = os.environ.get("_MARKERD_COMPLETE", "").startswith("bash")
    return [_for_bash(one, typed) if is_bash else one for one in offers]


def _for_bash(word: str, typed: str) -> str:
    is_in_double_quotes = f'"{typed}' in os.environ.get("COMP_WORDS", "").splitlines()
    return re.sub(r'(["$`\\])', r"\\\1", word) if is_in_double_quotes else shlex.quote(word)


def _kept(account: str | None, config: str | None) -> Feeds:
    with contextlib.suppress(Error):
        if feeds := Names(account).feeds:
            return feeds
    from markerd.login.timelines import Timelines

    with contextlib.suppress(MarkerdError):
        return Timelines(config, account).feeds(ask=False)
    return {}
