"""Choosing the timelines that an account keeps, which may take asking its server."""

import asyncio
import contextlib
import shlex
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TypeVar

from markerd import paths
from markerd.console import label, named
from markerd.core.values import parse_name, parse_spelling, parse_timeline
from markerd.errors import Invalid, MarkerdError, TokenError
from markerd.offline import copy
from markerd.remote import connect, software
from markerd.remote.credentials import TokenSource
from markerd.remote.errors import RemoteError
from markerd.remote.http import Http
from markerd.remote.mastodon import Mastodon
from markerd.remote.timelines import STANDING
from markerd.settings import editing, loading
from markerd.store import posts
from markerd.store.rows import Owner

T = TypeVar("T")


class Timelines:
    def __init__(self, config: str | None, account: str | None) -> None:
        self._path = Path(paths.config_file(config))
        settings = loading.load(self._path)
        settings.check_account(account)
        self.account = account or settings.default
        entry = settings.accounts.get(self.account)
        if entry is None or entry.api != "mastodon":
            raise MarkerdError(
                "timelines need an account on a Mastodon-style server; run markerd login SERVER"
            )
        self.entry = entry
        self.kept = {parse_name(spelling): spelling for spelling in entry.timelines}  # by markers' names
        self.deleted: set[str] = set()  # kept lists that the server was found not to have
        self._titles = asyncio.run(copy.titles(posts.path_for(Owner(self.account, entry.server))))

    def feeds(self, ask: bool) -> dict[str, dict[str, str | None]]:
        """What is kept. Titles are the copy's, or with `ask` the server's if it answers."""
        if ask and any(name.startswith("list:") for name in self.kept):
            with contextlib.suppress(RemoteError, TokenError):
                self._lists()
        return {name: {"spelling": one, "title": self._titles.get(name)} for name, one in self.kept.items()}

    def add(self, given: str) -> str:
        """Returns the marker's name. A feed that is kept already takes the new spelling of that name."""
        spelling = _spelling(given)
        if spelling is None or spelling.startswith("list:"):
            spelling = self._find_list(given, spelling)
        name = parse_name(spelling)
        if twin := self._twin(name):
            return twin
        if name in self.kept and parse_timeline(self.kept[name]) != parse_timeline(spelling):
            other = label(self.kept[name])  # as ß and ss are one in a marker's name, but not to a server
            raise MarkerdError(f"{label(spelling)} would share its place with {other}, which is kept")
        self._save(self.kept | {name: spelling})
        return name

    def remove(self, given: str) -> str:
        """Returns its label."""
        name = self._find_kept(given, ask=False) or self._find_kept(given, ask=True)
        if name is None:
            raise MarkerdError(f"{given} is not kept; see markerd timeline list")
        feed = self.feeds(ask=False)[name]
        self._save({other: spelling for other, spelling in self.kept.items() if other != name})
        return label(name, feed)

    def _find_kept(self, given: str, ask: bool) -> str | None:
        titles = {name: title for name, feed in self.feeds(ask).items() if (title := feed["title"])}
        spelling = _spelling(given)
        if spelling is None or parse_name(spelling) not in self.kept:
            spelling = named(given, titles) or spelling
        name = parse_name(spelling) if spelling else None
        if name is None or name in self.kept:
            return name
        return self._twin(name) if ask else None

    def _twin(self, name: str) -> str | None:
        """A kept hashtag of another name that is the same feed on this server."""

        def twin_on(program: str | None) -> str | None:
            key = software.feed_key(program, name)
            return next((one for one in self.kept if software.feed_key(program, one) == key), None)

        async def ask(remote: Mastodon) -> str | None:
            await remote.shares_markers()
            return twin_on(remote.software)

        # No server folds more than Mastodon, so most hashtags need no asking.
        return self._ask(ask) if name not in self.kept and twin_on(software.MASTODON) else None

    def _find_list(self, given: str, name: str | None) -> str:
        try:
            titles = self._lists()
        except (RemoteError, TokenError) as error:
            if name and name.removeprefix("list:")[0].isdigit() and getattr(error, "status", 0) != 403:
                return name  # an ID, which can be checked once the server is back
            raise
        if found := name if name in titles else named(given, titles):
            return found
        known = ", ".join(f"{title} ({key})" for key, title in titles.items())
        hashtag = shlex.quote(f"#{given}" if given.isalnum() else "#hashtag")
        others = f"a hashtag as {hashtag}, or public:local"
        if not known:
            raise MarkerdError(f"you have no lists on {self.entry.server}; give {others}")
        raise MarkerdError(f"you have no list {given!r}; give one of {known}, {others}")

    def _lists(self) -> dict[str, str]:
        """The server's, whose titles replace those of the copy."""
        titles = self._ask(Mastodon.lists)
        self._titles |= titles
        self.deleted = {name for name in self.kept if name.startswith("list:") and name not in titles}
        return titles

    def _ask(self, question: Callable[[Mastodon], Awaitable[T]]) -> T:
        async def ask() -> T:
            async with Http() as http:
                remote = connect(self.entry.api, http, TokenSource.of(self.account, self.entry, self._path))
                assert isinstance(remote, Mastodon)
                return await question(remote)

        return asyncio.run(ask())

    def _save(self, kept: dict[str, str]) -> None:
        editing.put_account(self._path, self.account, {"timelines": list(kept.values())})
        self.kept = kept


def _spelling(given: str) -> str | None:
    """None for what can only be a list's title."""
    if given.strip().lower() in STANDING:
        raise Invalid(f"{given} is always kept while read_ahead is set")
    try:
        return parse_spelling(f"tag:{given}" if given.startswith("#") else given)
    except Invalid:
        if given.lower().startswith("tag:") or (given.startswith("#") and " " not in given):
            raise
        return None
