"""Keeping an account's copy topped up, pruned and fresh."""

import asyncio
import contextlib
import logging
import math
from dataclasses import dataclass

from markerd.clock import Alarm, Clock
from markerd.core import backoff
from markerd.core.values import above
from markerd.errors import MarkerdError, StoreError, describe
from markerd.offline import fill
from markerd.offline.copy import Copy
from markerd.remote.errors import Rejected
from markerd.remote.mastodon import Mastodon
from markerd.store import posts
from markerd.sync.account import Account
from markerd.sync.events import Events, Topic

log = logging.getLogger(__name__)

CATCH_UP_SECONDS = 3
REFRESH_POLLS = 12  # the whole copy is fetched anew after this many poll intervals


@dataclass(frozen=True, slots=True)
class Unread:
    count: int | None  # None until the feed has been fetched
    more: bool  # the server may have further posts
    detail: str | None
    gap: bool = False  # the posts right after the marker are yet to be fetched


@dataclass(slots=True)
class _Plan:
    due: float = math.inf
    not_before: float = -math.inf
    fetched_at: float = -math.inf
    refreshed_at: float = -math.inf
    jumped_at: float = -math.inf
    failures: int = 0
    problem: str | None = None


class ReadAhead:
    def __init__(self, account: Account, remote: Mastodon, size: int, events: Events, clock: Clock) -> None:
        self.size = size
        self.copy = Copy(posts.path_for(account.owner))
        self._account = account
        self._remote = remote
        self._events = events
        self._clock = clock
        self._alarm = Alarm(clock)
        self._plans = {name: _Plan() for name in self.copy.feeds}
        self._tended = asyncio.Event()
        self._task: asyncio.Task[None] | None = None

    async def start(self) -> None:
        with contextlib.suppress(StoreError):  # tried again, and reported, at the first top-up
            await self.copy.open()
        self._task = asyncio.create_task(self._run())

    async def stop(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.gather(self._task, return_exceptions=True)
        await self.copy.close()

    def renew(self, size: int) -> None:
        """The size or the token is new, so what was fetched or refused before no longer counts."""
        self.size = size
        self._plans = {name: _Plan(due=-math.inf) for name in self._plans}
        self._alarm.ring()

    def unread(self, name: str) -> Unread:
        feed, marker, problem = self.copy.feeds[name], self._marker(name), self._plans[name].problem
        if feed.span is None:
            return Unread(None, False, problem or "not fetched yet")
        count = feed.unread(marker)
        gap = marker is not None and above(feed.span.start, marker)
        more, note = gap or count >= self.size or not feed.span.complete, None
        if gap:
            note = "the copy starts after the marker; the posts between are not here yet"
        elif marker and (first := feed.span.gap_before) and not above(marker, first):
            note = f"the marker is older than the server's feed; posts before {first} may be missing"
        return Unread(count, more, "; ".join(filter(None, (note, problem))) or None, gap)

    async def catch_up(self, name: str) -> None:
        """After a jump, give the copy a moment to follow, so that a reader is not shown the wrong posts."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(self._plans[name].jumped_at + CATCH_UP_SECONDS - self._clock.now()):
                while self._is_online() and self._is_astray(name) and not self._plans[name].problem:
                    await self._tended.wait()

    def _is_online(self) -> bool:
        return self._account.health().reachable

    def _is_astray(self, name: str) -> bool:
        return (marker := self._marker(name)) is not None and not self.copy.feeds[name].covers(marker)

    def _marker(self, name: str) -> str | None:
        marker = self._account.markers.get(name)
        return marker.last_read_id if marker else None

    def _pulled(self, _: str) -> None:
        for plan in self._plans.values():
            plan.due = -math.inf
        self._alarm.ring()

    def _settled(self, name: str) -> None:
        if plan := self._plans.get(name):
            plan.due = min(plan.due, plan.fetched_at + self._account.timing.min_interval_seconds)
            if self._is_astray(name):
                plan.due = plan.jumped_at = self._clock.now()
            self._alarm.ring()

    async def _run(self) -> None:
        with (
            self._events.listen(Topic.PULLED, self._account.name, self._pulled),
            self._events.listen(Topic.SETTLED, self._account.name, self._settled),
        ):
            self._pulled("")
            while True:
                for name, plan in self._plans.items():
                    await self._tend(name, plan)
                    self._tended.set()
                    self._tended.clear()
                self._events.publish(Topic.STATUS)
                await self._alarm.sleep_until(min(max(p.due, p.not_before) for p in self._plans.values()))

    async def _tend(self, name: str, plan: _Plan) -> None:
        now, poll = self._clock.now(), self._account.timing.poll_seconds
        marker = self._marker(name)
        try:
            if max(plan.due, plan.not_before) <= now:
                plan.due = math.inf  # while the account is failing, its recovery is the next prompt
                if self._is_online():
                    plan.due, plan.fetched_at = now + poll, now
                    await self._fetch(name, marker, anew=now >= plan.refreshed_at + REFRESH_POLLS * poll)
                    plan.failures, plan.problem = 0, None
            await self.copy.prune(name, marker, self.size)
        except Exception as error:  # whatever it is, markers go on syncing
            self._failed(name, plan, error)

    async def _fetch(self, name: str, marker: str | None, anew: bool) -> None:
        plan = self._plans[name]
        await self.copy.open()
        if marker is None:
            await fill.newest(self.copy, self._remote, name, self.size, anew)
        else:
            await fill.after_marker(self.copy, self._remote, name, marker, self.size, anew)
        if anew:
            plan.refreshed_at = plan.fetched_at

    def _failed(self, name: str, plan: _Plan, error: Exception) -> None:
        expected = isinstance(error, MarkerdError)
        problem = describe(error)
        if plan.problem is None:
            log.warning(
                "%s: cannot read ahead in %s: %s", self._account.name, name, problem, exc_info=not expected
            )
        plan.problem, plan.failures, plan.due = problem, plan.failures + 1, -math.inf
        refused = isinstance(error, Rejected)
        wait = backoff.after_refusal(plan.failures) if refused else backoff.after_failure(plan.failures, 1)
        plan.not_before = max(self._clock.now() + wait, getattr(error, "until", None) or -math.inf)
