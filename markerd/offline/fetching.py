"""Carrying out the steps that `paging` and `wants` call for. Each page is stored as it comes."""

from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import replace

from markerd.clock import Clock
from markerd.core import forms
from markerd.core.schedule import NEVER
from markerd.core.soundness import Correction, Evidence
from markerd.core.stretches import Stretch
from markerd.core.values import above, rank
from markerd.offline import paging
from markerd.offline.copy import Copy
from markerd.offline.feed import Feed
from markerd.offline.paging import Newest, Step, Taken
from markerd.offline.wants import Wants
from markerd.remote.errors import Lacking, RemoteError
from markerd.remote.mastodon import Mastodon
from markerd.remote.timelines import PAGE_SIZE, Page

EMPTY_TRIES = 3


class Fetcher:
    """For one feed."""

    def __init__(
        self,
        name: str,
        copy: Copy,
        remote: Mastodon,
        on_late: Callable[[Sequence[Stretch]], Awaitable[None]],
        clock: Clock,
    ) -> None:
        self.impossible: Correction | None = None  # the marker at the latest fill, if it cannot be a post
        self.lacking: str | None = None  # why the server has no such timeline
        self._name = name
        self._copy = copy
        self._remote = remote
        self._on_late = on_late
        self._clock = clock
        self._checked_at: dict[str, float] = {}
        self._glimpse = 1  # how many posts to ask for, to see whether there are new ones

    @property
    def _feed(self) -> Feed:
        return self._copy.feeds[self._name]

    def checked_at(self, post_id: str) -> float:
        """When the server was last asked about this post."""
        return self._checked_at.get(post_id, NEVER)

    async def look(self, wants: Wants, doubted: set[str]) -> bool:
        """Ask whether there are new posts, if any would be wanted, and return whether there are."""
        feed = self._feed
        if not (wants.is_near_the_top(feed) or self._is_at_the_top(wants)):
            await self._copy.change(self._name, lambda feed: replace(feed, top=None, top_is_hidden=False))
            return True  # filling finds out
        is_trusted = feed.top and feed.ids and feed.ids[-1] not in doubted and not feed.unordered
        if is_trusted and await self._top_is_known():
            await self._copy.change(self._name, lambda feed: replace(feed, checked_at=self._clock.wall()))
            return False
        await self._walk(Newest(), doubted)
        return self._feed.top != feed.top

    def _is_at_the_top(self, wants: Wants) -> bool:
        if (feed := self._feed).top is None or not wants.needs_the_top(feed):
            return False
        # An empty feed may be a muted one, which only asking at the new marker can show.
        return bool(feed.ids) or not above(wants.marker or feed.top, feed.top)

    async def _top_is_known(self) -> bool:
        newest = await self._page({}, limit=self._glimpse)
        known = newest.posts.keys() <= {*self._feed.newest_page, self._feed.top}
        if not newest.posts:  # they are muted
            self._glimpse = min(2 * self._glimpse, PAGE_SIZE)
        elif not known:
            self._glimpse = 1
        return bool(newest.posts) and known

    async def fill(self, wants: Wants, doubted: set[str]) -> None:
        """A wrong marker must not cost the copy, which is needed again once the marker is mended."""
        marker, self.impossible = wants.marker, None
        if self._objection(marker, self._feed.ids):
            self.impossible = self._objection(marker, await self._remote.newest(self._name))
        tried = set()
        while not self.impossible and (step := wants.next_step(self._feed)):
            if step in tried:
                raise RemoteError(f"{self._remote.host} sends pages that do not follow one another")
            tried.add(step)
            await self._walk(step, doubted)
        self.impossible = self.impossible or self._objection(marker, self._feed.ids)

    async def recheck(self, doubted: set[str]) -> None:
        """Fetch one page of these posts again, which takes up edits, deletions and late posts."""
        doubted.intersection_update(self._feed.ids)
        if not (before := set(doubted)):
            return
        first = min(doubted, key=rank)
        for misses in range(EMPTY_TRIES):
            step = paging.step_to_recheck(self._feed, first, misses)
            page = await self._remote.spare_page(self._name, paging.bounds(step), PAGE_SIZE)
            await self._take(step, page, doubted, again=True)
            if not before <= doubted:
                return
        # They have left the server's feed, and stay as they are.
        self._checked([first, *self._feed.between(first, None)[: PAGE_SIZE - 2]], doubted)

    async def _walk(self, first: Step, doubted: set[str]) -> None:
        step: Step | None = first
        while step:
            step = await self._take(step, await self._page(paging.bounds(step)), doubted)

    async def _page(self, bounds: dict[str, str], limit: int = PAGE_SIZE) -> Page:
        try:
            page, self.lacking = await self._remote.page(self._name, bounds, limit), None
        except Lacking as error:
            page, self.lacking = Page({}, None, 0), str(error)
        return page

    async def _take(self, step: Step, page: Page, doubted: set[str], again: bool = False) -> Step | None:
        # An item dated in the future would carry the copy past every post to come.
        others, now = [*page.posts, *self._feed.ids[-2:]], self._remote.server_time()
        posts = {key: post for key, post in page.posts.items() if not forms.is_future(key, others, now)}
        taken = Taken(self._feed)

        def with_the_page(feed: Feed) -> Feed:
            nonlocal taken
            taken = (paging.take_again if again else paging.take)(feed, step, replace(page, posts=posts))
            if isinstance(step, Newest):
                feed = replace(taken.feed, unordered=page.unordered, future=len(page.posts) - len(posts))
            else:
                feed = replace(taken.feed, unordered=max(feed.unordered, page.unordered))
            return replace(feed, checked_at=self._clock.wall())

        # Told first: once a post is in the copy, nothing shows any more that it came late.
        if late := paging.arrived_late(self._feed, with_the_page(self._feed)):
            await self._on_late(late)
        await self._copy.change(self._name, with_the_page, posts)
        self._checked(posts, doubted)
        return taken.then

    def _checked(self, ids: Iterable[str], doubted: set[str]) -> None:
        fresh = dict.fromkeys(ids, self._clock.now())
        self._checked_at = {one: self.checked_at(one) for one in self._feed.ids} | fresh
        doubted.intersection_update(self._checked_at.keys() - fresh.keys())

    def _objection(self, marker: str | None, ids: Iterable[str]) -> Correction | None:
        reason = marker and Evidence(self._remote.server_time(), [*ids][-PAGE_SIZE:]).objection(marker)
        return Correction(marker, reason) if marker and reason else None
