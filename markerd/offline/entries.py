"""The backlog's lines with their posts, as readers get them."""

from collections.abc import Callable, Sequence
from typing import Any

from markerd.clock import Clock
from markerd.core.stretches import Stretch
from markerd.offline.backlog import Backlog, Line, State
from markerd.offline.copy import PARENTS, Copy
from markerd.offline.repeats import Repeat, Repeats
from markerd.offline.wants import Wants
from markerd.readers.filters import status_of
from markerd.remote.timelines import Post

Entry = dict[str, Any]  # a client.BacklogEntry, but for `bookmarked`


class Entries:
    def __init__(self, copy: Copy, wants: Callable[[str], Wants], clock: Clock) -> None:
        self._copy = copy
        self._wants = wants
        self._clock = clock
        self._repeats: Repeats | None = None
        self._changes = self._saved = 0  # of the memory: how many were made, and how many are on disk
        self._latest: dict[str, Backlog] = {}

    def backlog(self, name: str) -> Backlog:
        """It is asked for on every scroll, and made anew only when something has changed."""
        feed, facts, wants = self._copy.feeds[name], self._copy.facts[name], self._wants(name)
        latest = self._latest.get(name)
        if not (latest and latest.feed is feed and latest.facts is facts and latest.wants == wants):
            latest = self._latest[name] = Backlog(feed, facts, wants)
        return latest

    async def read(self, name: str, choose: Callable[[Backlog], Sequence[str]]) -> list[Entry]:
        """If the copy changes while they are read, they are chosen again."""
        while True:
            backlog = self.backlog(name)
            entries = await self._of(name, backlog, choose(backlog))
            if self._copy.facts.get(name, backlog.facts) == backlog.facts:
                return entries

    async def posts(self, name: str, backlog: Backlog, ids: Sequence[str]) -> dict[str, Entry]:
        """Each post with those that are shown beside it, but not any that the copy has lost meanwhile."""
        groups = {post_id: backlog.earlier_in_group(post_id) for post_id in ids}
        answered = {post_id: backlog.facts[post_id].answers or "" for post_id in ids}
        posts = await self._copy.posts(name, [*ids, *(one for group in groups.values() for one in group)])
        parents = await self._copy.posts(PARENTS, list(answered.values()))
        return {
            post_id: {
                "post": posts[post_id],
                "me": self._copy.me,
                "parent": parents.get(answered[post_id]),
                "group": [_without_its_post(posts[one]) for one in reversed(groups[post_id]) if one in posts],
            }
            for post_id in ids
            if post_id in posts
        }

    async def _of(self, name: str, backlog: Backlog, ids: Sequence[str]) -> list[Entry]:
        posts = await self.posts(name, backlog, ids)
        earlier = dict(zip(backlog.ids[1:], backlog.ids, strict=False))
        asked = {*ids, *filter(None, map(earlier.get, ids))}
        repeats = self._memory().among(name, backlog, asked, self._clock.wall())
        return [
            {
                "id": line.id,
                **line.stretch._asdict(),
                "state": line.state,
                "gap": line.gap,
                "repeat": repeats.get(line.id),
                "continues": _continues(backlog, line, earlier.get(line.id), repeats),
                **posts[line.id],
            }
            for line in map(backlog.line, posts)
        ]

    def saw(self, name: str, stretches: Sequence[Stretch]) -> None:
        """These were on screen, and the account has been told."""
        backlog = self.backlog(name)
        if ids := [one for one in backlog.feed.within(stretches) if one in backlog.states]:
            self._memory().remember(name, backlog, ids, self._clock.wall())
            self._changes += 1

    async def save(self) -> None:
        if (changes := self._changes) > self._saved:
            self._memory().forget_old(self._clock.wall())
            await self._copy.note("shown", dict(self._memory().shown))
            self._saved = changes

    async def mark_bookmarked(self, status_id: str, bookmarked: bool) -> None:
        """As the server will show it from now on."""
        for name in self._copy.timelines:
            ids = [post_id for post_id, facts in self._copy.facts[name].items() if facts.status == status_id]
            posts = await self._copy.posts(name, ids)
            for post in posts.values():
                status_of(post)["bookmarked"] = bookmarked
            await self._copy.change(name, lambda feed: feed, posts)

    def _memory(self) -> Repeats:
        if self._repeats is None:
            self._repeats = Repeats(self._copy.notes.get("shown", {}))
        return self._repeats


def _continues(backlog: Backlog, line: Line, earlier: str | None, repeats: dict[str, Repeat]) -> bool:
    """Whether it answers the post that is shown, in full, just before it."""
    if (
        earlier is None
        or earlier in repeats
        or line.gap
        or State.LATE in (line.state, backlog.states[earlier])
    ):
        return False
    before, answers = backlog.facts[earlier], backlog.facts[line.id].answers
    return answers is not None and before.is_to_read and before.status == answers


def _without_its_post(notification: Post) -> Post:
    return {key: value for key, value in notification.items() if key != "status"}
