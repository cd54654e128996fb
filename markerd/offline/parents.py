"""The posts that the copy's replies answer. They are kept apart, so as to outlast their place in a feed."""

from collections.abc import Iterable, Mapping

from markerd.offline.copy import PARENTS, Copy
from markerd.offline.feed import Feed, in_order
from markerd.readers.filters import status_of
from markerd.remote.errors import RateLimited
from markerd.remote.statuses import Statuses
from markerd.remote.timelines import Post

AT_ONCE = 40


class Parents:
    def __init__(self, copy: Copy, statuses: Statuses) -> None:
        self._copy = copy
        self._statuses = statuses
        self._doubted: set[str] = set()
        self._copied_from: dict[str, int] = {}  # the checksum of the entry that each was taken from

    def doubt_all(self) -> None:
        """They may have been edited or deleted."""
        self._doubted = {*self._copy.facts[PARENTS], *self._copy.notes.get("absent parents", ())}

    async def take_a_step(self, answered: Iterable[str]) -> bool:
        """Towards holding just these, the first first. Returns whether there is more to do."""
        wanted = dict.fromkeys(answered)
        if await self._copy_from_the_feeds(wanted):
            return True
        absent = set(self._copy.notes.get("absent parents", ())) & wanted.keys()
        lacking = [one for one in wanted if one not in self._copy.facts[PARENTS] and one not in absent]
        asked = lacking or [one for one in wanted if one in self._doubted and one not in self._copied_from]
        if not lacking and not asked:
            self._doubted.clear()
        found = await self._ask(asked, are_held=not lacking) if asked else {}
        self._doubted -= found.keys()
        gone = {key for key, post in found.items() if post is None}
        await self._hold(wanted.keys() - gone, {key: post for key, post in found.items() if post})
        await self._copy.note("absent parents", sorted(absent - found.keys() | gone))
        return bool(found)

    async def _ask(self, ids: list[str], are_held: bool) -> dict[str, Post | None]:
        try:
            return await self._statuses.some_of(ids)
        except RateLimited:
            if not are_held:
                raise
            self._doubted.clear()  # nothing is missing for that
            return {}

    async def _copy_from_the_feeds(self, wanted: Mapping[str, None]) -> bool:
        sources = {
            one.status: (name, post_id, one.checksum)
            for name in self._copy.timelines
            for post_id, one in self._copy.facts[name].items()
            if one.status in wanted and one.status
        }
        held = self._copy.facts[PARENTS]
        self._copied_from = {
            key: self._copied_from[key] for key in self._copied_from if key in sources and key in held
        }
        stale = [key for key, (*_, checksum) in sources.items() if self._copied_from.get(key) != checksum]
        posts: dict[str, Post] = {}
        for key in stale[:AT_ONCE]:
            name, post_id, self._copied_from[key] = sources[key]
            if post := (await self._copy.posts(name, [post_id])).get(post_id):
                posts[key] = status_of(post)
        await self._hold(wanted, posts)
        return len(stale) > AT_ONCE

    async def _hold(self, wanted: Iterable[str], posts: Mapping[str, Post]) -> None:
        kept = set(wanted)
        await self._copy.change(PARENTS, lambda feed: Feed(in_order(kept & {*feed.ids, *posts})), posts)
