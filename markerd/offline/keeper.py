"""The loop that keeps an account's posts: it asks `plan` what to do, and does it."""

import asyncio
import contextlib
import logging
import math
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

from markerd.clock import Alarm, Clock
from markerd.core import backoff
from markerd.core.schedule import Wait
from markerd.core.stretches import Stretch
from markerd.errors import MarkerdError, StoreError, describe
from markerd.offline.copy import PARENTS, Copy
from markerd.offline.fetching import Fetcher
from markerd.offline.parents import Parents
from markerd.offline.plan import Due, Failure, Fill, Plan, Recheck, Round
from markerd.offline.setback import setback
from markerd.offline.wants import Wants
from markerd.remote.errors import Gone, RateLimited, Rejected, RemoteError
from markerd.remote.mastodon import Mastodon
from markerd.remote.statuses import Statuses
from markerd.sync.account import Account

log = logging.getLogger(__name__)


class Keeper:
    def __init__(
        self,
        account: Account,
        remote: Mastodon,
        copy: Copy,
        on_progress: Callable[[], None],
        at_rest: Callable[[], Awaitable[None]],
        clock: Clock,
    ) -> None:
        """`at_rest` is awaited whenever there is nothing to fetch, or no way to."""
        self.size = 0
        self.frugal = False  # no post is checked again unless someone asks
        self.plan = Plan(clock.now())
        self.fetchers: dict[str, Fetcher] = {}
        self.parents = Parents(copy, Statuses(remote))
        self.visits: dict[str, Stretch] = {}  # where readers have gone among the skipped posts
        self.undoable: set[str] = set()  # caught up, and undoing that needs the posts that it passed
        self._account = account
        self._remote = remote
        self._copy = copy
        self._on_progress = on_progress
        self._at_rest = at_rest
        self._clock = clock
        self._alarm = Alarm(clock)
        self._running: str | None = None
        self._progressed = asyncio.Event()
        self._unasked = {"titles", "user"}  # each is asked for once, when it is first needed

    def track(self, names: Sequence[str]) -> None:
        if set(names) - self.fetchers.keys():
            self._unasked.add("titles")
        self.fetchers = {name: self.fetchers.get(name) or self._fetcher(name) for name in names}
        self._copy.track(names)
        self.plan.track([*names, PARENTS])
        self.want_all(Due.FILL)

    def _fetcher(self, name: str) -> Fetcher:
        async def on_late(posts: Sequence[Stretch]) -> None:
            await self._account.arrived_late(name, posts)

        return Fetcher(name, self._copy, self._remote, on_late, self._clock)

    def wants(self, name: str) -> Wants:
        def group_of(post_id: str) -> str | None:
            return group.key if (group := self._copy.facts[name][post_id].group) else None

        marker = self._account.marker(name)
        return Wants(
            marker.last_read_id if marker else None,
            self.size,
            self._account.stretches(name),
            self._account.timing.keep_skipped,
            self.visits.get(name),
            group_of,
        )

    @property
    def is_online(self) -> bool:
        return self._account.health().reachable

    def has_work(self, *names: str) -> bool:
        now = self._clock.now()
        return any(name == self._running or self.plan.has_work(name, now, self.is_online) for name in names)

    async def wait(self, seconds: float, while_: Callable[[], bool]) -> None:
        self._alarm.ring()
        with contextlib.suppress(TimeoutError, KeyError):  # the timeline may be removed meanwhile
            async with asyncio.timeout(seconds):
                while while_():
                    await self._progressed.wait()

    def want_all(self, due: Due) -> None:
        for name in self.plan.slots:
            self.plan.want(name, due)
        self._alarm.ring()

    def ask_anew(self) -> None:
        """With another token, or at the user's wish, what was refused may be had."""
        self._unasked |= {"titles", "user"}
        for name in self.plan.slots:
            self.plan.forgive(name)
        self._alarm.ring()

    def follow(self, marker_name: str) -> None:
        """That marker, or its stretches, have moved."""
        for name in self.fetchers:
            if marker_name in (name, self._account.resolve(name)):
                self.plan.moved(name, self.wants(name), self._copy.feeds[name])
                self._alarm.ring()

    async def run(self) -> None:
        while True:
            poll = self._account.timing.poll_seconds
            match errand := self.plan.next(self._clock.now(), poll, self.is_online, self.frugal):
                case Fill() | Recheck():
                    await self._attempt(errand)
                case Round():
                    self._doubt_the_stalest()
                case Wait():
                    for name in list(self.fetchers):
                        await self._prune(name)
                    await self._at_rest()
                    await self._alarm.sleep_until(errand.until)

    async def _attempt(self, errand: Fill | Recheck) -> None:
        name = self._running = errand.name
        try:
            if isinstance(errand, Recheck):
                await self._recheck(name)
            else:
                self.plan.began(errand)
                await self._copy.verify()
                await (self._fill_parents() if name == PARENTS else self._fill(errand))
            self.plan.succeeded(name)
        except Exception as error:  # whatever it is, markers go on syncing
            self._failed(name, error)
        if isinstance(errand, Fill) and name != PARENTS:
            self.plan.want(PARENTS, Due.FILL)
            await self._prune(name)
        if isinstance(errand, Fill):
            self._on_progress()
        self._running = None
        self._progressed.set()
        self._progressed.clear()

    async def _fill(self, errand: Fill) -> None:
        name, now = errand.name, self._clock.now()
        if "titles" in self._unasked and name.startswith("list:"):
            await self._ask_for_titles()  # first, as the user is about to call it by that
        fetcher, doubted, wants = self.fetchers[name], self.plan.slots[name].doubted, self.wants(name)
        news = await fetcher.look(wants, doubted) if errand.due is Due.LOOK else None
        await fetcher.fill(wants.for_a_top_up() if errand.due is Due.TOP_UP else wants, doubted)
        if errand.due is Due.TOP_UP and self._copy.feeds[name].top is None:
            news = True  # reading goes on far from the newest post, so a look would show nothing more
        if news is not None:
            self.plan.looked(name, now, wants.marker, news)
        if wants.marker == self.wants(name).marker and errand.due >= Due.FILL:
            self.undoable.discard(name)
        with contextlib.suppress(RemoteError):  # filters then apply to the user's own posts too
            await self._ask_who_the_user_is(name)

    async def _ask_for_titles(self) -> None:
        self._unasked.remove("titles")
        with contextlib.suppress(RemoteError):  # a list is then shown by its ID
            for name, title in (await self._remote.lists()).items():
                await self._copy.change(name, partial(replace, title=title))

    async def _ask_who_the_user_is(self, name: str) -> None:
        is_filtered = any(facts.filtered for facts in self._copy.facts[name].values())
        if "user" in self._unasked and self._copy.me is None and is_filtered:
            self._unasked.remove("user")
            await self._copy.note("me", (await self._remote.user(aside=True)).id)
            await self._copy.verify(anyway=True)  # no filter hides the user's own posts

    async def _fill_parents(self) -> None:
        self.plan.looked(PARENTS, self._clock.now(), None, had_news=False)
        if await self.parents.take_a_step(self._answered()):
            self.plan.want(PARENTS, Due.FILL)

    def _answered(self) -> Iterable[str]:
        for name in self.fetchers:
            facts = self._copy.facts[name]
            in_order = map(facts.__getitem__, self.wants(name).in_reading_order(self._copy.feeds[name]))
            yield from (one.answers for one in in_order if one.answers and not one.hidden)

    async def _recheck(self, name: str) -> None:
        doubted = self.plan.slots[name].doubted
        try:
            await self.fetchers[name].recheck(doubted)
        except RateLimited:
            doubted.clear()  # nothing is missing for that
        if not doubted:
            self.plan.want(name, Due.FILL)  # in place of posts that were deleted

    def _doubt_the_stalest(self) -> None:
        self.plan.made_a_round(self._clock.now())
        held = ((name, post_id) for name in self.fetchers for post_id in self._copy.feeds[name].ids)
        if stalest := min(held, key=lambda one: self.fetchers[one[0]].checked_at(one[1]), default=None):
            self.plan.want(stalest[0], Due.NOTHING, stalest[1:])

    async def _prune(self, name: str) -> None:
        if name not in self.undoable:
            with contextlib.suppress(StoreError):  # the next fill reports it
                await self._copy.change(name, lambda feed: self.wants(name).kept(feed))

    def _failed(self, name: str, error: Exception) -> None:
        if (slot := self.plan.slots.get(name)) is None:
            return
        if slot.failure is None:
            told = self._account.name, name, describe(error)
            log.warning(
                "%s: cannot read ahead in %s: %s", *told, exc_info=not isinstance(error, MarkerdError)
            )
        count = slot.failure.count_in_a_row + 1 if slot.failure else 1
        wait = (
            backoff.after_refusal(count) if isinstance(error, Rejected) else backoff.after_failure(count, 1)
        )
        problem, retry_at = setback(error, math.inf if isinstance(error, Gone) else wait, self._clock)
        was_rechecking, feed = bool(slot.doubted), self._copy.feeds[name]
        self.plan.failed(name, Failure(problem, count, retry_at))
        if was_rechecking and feed.top:  # the next try takes the whole newest page, for late posts
            self.plan.want(name, Due.NOTHING, feed.ids[-1:])
