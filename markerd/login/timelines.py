"""Choosing the timelines that an account keeps, which may take asking its server."""

import asyncio
from pathlib import Path

from markerd.core.values import parse_timeline
from markerd.errors import Invalid, MarkerdError, TokenError
from markerd.remote import connect
from markerd.remote.credentials import TokenSource
from markerd.remote.errors import RemoteError
from markerd.remote.http import Http
from markerd.remote.mastodon import Mastodon
from markerd.remote.timelines import STANDING
from markerd.settings import editing, loading


class Timelines:
    def __init__(self, path: Path, account: str | None) -> None:
        settings = loading.load(path)
        settings.check_account(account)
        self._path, self.account = path, account or settings.default
        entry = settings.accounts.get(self.account)
        if entry is None or entry.api != "mastodon":
            raise MarkerdError(
                "timelines need an account on a Mastodon-style server; run markerd login SERVER"
            )
        self.entry = entry
        self.kept = list(dict.fromkeys(entry.timelines))

    def add(self, given: str) -> str:
        if (name := self._name(given)) not in self.kept:
            self._save([*self.kept, name])
        return name

    def remove(self, given: str) -> str:
        name = _plain_name(given) or ""
        if name not in self.kept and (name := self._name(given)) not in self.kept:
            raise MarkerdError(f"{name} is not kept; see markerd timeline list")
        self._save([one for one in self.kept if one != name])
        return name

    def titles(self) -> dict[str, str]:
        """Of the user's lists, by their markers' names."""

        async def ask() -> dict[str, str]:
            async with Http() as http:
                remote = connect(self.entry.api, http, TokenSource.of(self.account, self.entry, self._path))
                assert isinstance(remote, Mastodon)
                return await remote.lists()

        return asyncio.run(ask())

    def _name(self, given: str) -> str:
        if given.strip().lower() in STANDING:
            raise Invalid(f"{given} is always kept while read_ahead is set")
        name = _plain_name(given)
        if name and not name.startswith("list:"):
            return name
        try:
            titles = self.titles()
        except (RemoteError, TokenError) as error:
            if name and name.removeprefix("list:")[0].isdigit() and getattr(error, "status", 0) != 403:
                return name  # an ID, which can be checked once the server is back
            raise
        wanted = given.strip().casefold()
        found = [
            key
            for key, title in titles.items()
            if title.strip().casefold() in (wanted, wanted.removeprefix("list:"))
        ]
        if name and name in titles:
            return name
        if len(found) == 1:
            return found[0]
        known = ", ".join(f"{title} ({key})" for key, title in titles.items() if not found or key in found)
        if found:
            raise MarkerdError(f"several lists have that title; give one of {known}")
        raise MarkerdError(
            f"you have no list {given!r}; give tag:NAME, public:local or a list: {known or 'you have none'}"
        )

    def _save(self, names: list[str]) -> None:
        editing.put_account(self._path, self.account, {"timelines": names})
        self.kept = names


def _plain_name(given: str) -> str | None:
    try:
        return parse_timeline(f"tag:{given}" if given.startswith("#") else given)
    except Invalid:
        if given.lower().startswith(("#", "tag:")):
            raise
        return None
