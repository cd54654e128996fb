"""Which pictures the copy's posts name, those that will be looked at first at the front."""

import asyncio
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

from markerd.offline.backlog import Backlog
from markerd.offline.copy import PARENTS, Copy
from markerd.offline.entries import Entries, Entry
from markerd.readers.post import view_entry
from markerd.store.pictures import key_of

POSTS_AT_ONCE = 20

Addresses = tuple[str, ...]  # of one picture: the one that its post shows, then others to try


class Named(NamedTuple):
    """Pictures by their keys."""

    previews: tuple[tuple[str, Addresses], ...]
    full: tuple[tuple[str, Addresses], ...]


class Catalogue:
    def __init__(self, copy: Copy, entries: Entries) -> None:
        self._copy = copy
        self._entries = entries
        self._known: dict[object, Named] = {}  # by `_version`, so that no post is parsed twice

    async def addresses(self, name: str, post_id: str, key: str) -> Addresses | None:
        """None unless that post names the picture."""
        backlog = self._entries.backlog(name)
        if post_id not in backlog.facts or backlog.facts[post_id].hidden:
            return None
        version = self._version(name, backlog, post_id)
        named = self._known.get(version) or (await self._look_up(name, backlog, [post_id])).get(post_id)
        return dict(named.previews + named.full).get(key) if named else None

    async def in_order(self) -> tuple[dict[str, Addresses], dict[str, Addresses]]:
        """The previews and the full pictures. The timelines take turns."""
        known: dict[object, Named] = {}
        queues = []
        for name, backlog in [(name, self._entries.backlog(name)) for name in self._copy.timelines]:
            shown = set(backlog.ids)
            ids = (one for one in backlog.wants.in_reading_order(backlog.feed) if one in shown)
            versions = {post_id: self._version(name, backlog, post_id) for post_id in ids}
            unknown = [post_id for post_id, version in versions.items() if version not in self._known]
            for at in range(0, len(unknown), POSTS_AT_ONCE):
                found = await self._look_up(name, backlog, unknown[at : at + POSTS_AT_ONCE])
                self._known |= {versions[post_id]: named for post_id, named in found.items()}
            known |= (own := {one: self._known[one] for one in versions.values() if one in self._known})
            queues.append(own.values())
        self._known = known
        in_turn = [named for turn in zip_longest(*queues) for named in turn if named]
        previews = dict(picture for one in in_turn for picture in one.previews)
        return previews, dict(picture for one in in_turn for picture in one.full)

    def _version(self, name: str, backlog: Backlog, post_id: str) -> object:
        facts = backlog.facts[post_id]
        parent = self._copy.facts[PARENTS].get(facts.answers or "")
        return (
            name,
            post_id,
            facts.checksum,
            parent and parent.checksum,
            len(backlog.earlier_in_group(post_id)),
        )

    async def _look_up(self, name: str, backlog: Backlog, ids: list[str]) -> dict[str, Named]:
        entries = await self._entries.posts(name, backlog, ids)
        # Cleaning a post can take long enough to hold up a push.
        return await asyncio.to_thread(lambda: {key: _named_by(one, name) for key, one in entries.items()})


def _named_by(entry: Entry, name: str) -> Named:
    item = view_entry(entry, name, entry["me"], None)
    lists = item.pictures(), item.full_pictures()
    return Named(*(tuple(_keyed((url, *item.fallbacks(url))) for url in urls) for urls in lists))


@lru_cache(maxsize=256)  # so that the posts of one author share one copy of the avatar's address
def _keyed(addresses: Addresses) -> tuple[str, Addresses]:
    return key_of(addresses[0]), addresses
