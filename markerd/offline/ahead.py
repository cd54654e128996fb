"""Keeping an account's copy topped up, pruned and fresh."""

import asyncio
import contextlib
import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from markerd.clock import Alarm, Clock
from markerd.core import backoff
from markerd.core.soundness import Correction, Evidence
from markerd.core.values import above, parse_name
from markerd.errors import MarkerdError, StoreError, describe
from markerd.offline.copy import Copy
from markerd.offline.fill import Fill
from markerd.offline.pictures import Pictures
from markerd.remote.errors import Rejected, RemoteError
from markerd.remote.mastodon import Mastodon
from markerd.remote.pictures import PictureSource
from markerd.remote.timelines import PAGE_SIZE
from markerd.store import posts
from markerd.store.pictures import PictureFolder
from markerd.sync.account import Account
from markerd.sync.events import Events, Topic

log = logging.getLogger(__name__)

READER_WAIT_SECONDS = 3
TITLES_SECONDS = 60  # one answer names every list
REFRESH_POLLS = 12  # the whole copy is fetched anew after this many poll intervals


@dataclass(frozen=True, slots=True)
class Unread:
    count: int | None = None  # None until the feed has been fetched
    more: bool = False  # the server may have further posts
    detail: str | None = None
    gap: bool = False  # the posts right after the marker are yet to be fetched
    missing: bool = False  # some posts after the marker cannot be had
    complete: bool = False  # the latest fetch got all that there is room for
    fetching: bool = False
    checked_at: float | None = None
    title: str | None = None


@dataclass(slots=True)
class _Plan:
    due: float = math.inf
    not_before: float = -math.inf
    to_the_brim: bool = True  # or only by whole pages, as while reading
    demanded: bool = False  # by the user: all of it anew, even while the account is failing
    running: bool = False
    undoable: bool = False  # a catch-up, whose undoing needs the posts that it skipped
    tried_at: float = -math.inf
    checked_at: float = -math.inf
    checked_for: str | None = None  # the marker at the time
    refreshed_at: float = -math.inf
    waited_since: float = -math.inf
    failures: int = 0
    problem: str | None = None
    impossible: Correction | None = None  # the marker at the latest fetch, if it cannot be a post


class ReadAhead:
    def __init__(
        self,
        account: Account,
        remote: Mastodon,
        size: int,
        events: Events,
        clock: Clock,
        timelines: Sequence[str] = (),
    ) -> None:
        self.size = size
        self.timelines = timelines
        remote.spellings = {parse_name(spelling): spelling for spelling in timelines}
        self.copy = Copy(posts.path_for(account.owner), remote.spellings)
        self.pictures: Pictures | None = None
        self._account = account
        self._remote = remote
        self._events = events
        self._clock = clock
        self._alarm = Alarm(clock)
        self._plans = {name: _Plan() for name in self.copy.feeds}
        self._titles: dict[str, str] = {}
        self._titles_at = -math.inf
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
        if self.pictures:
            await self.pictures.close()
        await self.copy.close()

    def keep_pictures(self, megabytes: float) -> None:
        if self.pictures is None:
            folder = PictureFolder(posts.path_for(self._account.owner))
            source = PictureSource(self._account.server)
            self.pictures = Pictures(self.copy, folder, source, self._marker, self._clock)
        self.pictures.room = int(megabytes * 10**6)
        self.pictures.tend()

    def renew(self, size: int) -> None:
        """The size or the token is new, so what was fetched or refused before no longer counts."""
        self.size = size
        self._plans = {name: _Plan(due=-math.inf) for name in self._plans}
        self._alarm.ring()

    def unread(self, name: str) -> Unread:
        feed, marker, plan = self.copy.feeds[name], self._marker(name), self._plans[name]
        pictures = self.pictures
        fetching = plan.demanded or plan.running or bool(pictures and pictures.room and pictures.fetching)
        if (span := feed.span) is None:
            return Unread(detail=plan.problem or "not fetched yet", fetching=fetching)
        count = feed.unread(marker)
        gap = marker is not None and above(span.start, marker)
        missing = span.missing_after(marker)
        if plan.impossible and plan.impossible.discarded == marker:
            missing.append(
                f"the marker cannot be a post, as {plan.impossible.reason}; run markerd rewind {name}"
            )
        notes = (
            ["the copy starts after the marker; the posts between are not here yet"] if gap else [*missing]
        )
        if span.future:
            notes.append("a post dated in the future is left out until its day comes")
        recent = (
            self._clock.now() - plan.checked_at < 2 * self._account.timing.poll_seconds + READER_WAIT_SECONDS
        )
        checked = recent and self._is_online() and not (gap or plan.problem or self._is_astray(name))
        problem = plan.problem or (pictures.problem if pictures else None)
        return Unread(
            feed.to_show(marker),
            more=not checked
            or count >= self.size
            or not span.complete
            or bool(span.unordered or plan.impossible),
            detail="; ".join(filter(None, (*notes, problem))) or None,
            gap=gap,
            missing=bool(missing),
            complete=recent and not (gap or missing or problem) and (span.complete or count >= self.size),
            fetching=fetching,
            checked_at=span.checked_at,
            title=span.title,
        )

    def keep_for_undo(self, name: str) -> None:
        """Prune nothing until the server has next been reached."""
        self._plans[name].undoable = True

    def newest(self, name: str) -> str | None:
        return next(reversed(self.copy.feeds[name].ids), None)

    async def refresh(self, seconds: float) -> None:
        """Fetch all of it anew, which finds posts that arrived late, and wait that long for it."""
        for plan in self._plans.values():
            plan.demanded, plan.due, plan.not_before = True, -math.inf, -math.inf
        self._alarm.ring()
        await self._wait(seconds, lambda: any(plan.demanded or plan.running for plan in self._plans.values()))

    async def make_ready(self, name: str) -> None:
        """Hold a reader up for a moment rather than show it the wrong posts, or an unchecked end."""
        plan, now = self._plans[name], self._clock.now()
        if self._is_online() and not plan.problem and self._is_used_up(name):
            if not plan.running:  # readers share the fetch, and the wait
                plan.due = plan.waited_since = now
                self._alarm.ring()
            plan.waited_since = max(plan.waited_since, plan.tried_at)
        await self._wait(
            plan.waited_since + READER_WAIT_SECONDS - now,
            lambda: (
                self._is_online() and not plan.problem and (self._is_astray(name) or self._is_used_up(name))
            ),
        )

    async def _wait(self, seconds: float, while_: Callable[[], bool]) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while while_():
                    await self._tended.wait()

    def _is_online(self) -> bool:
        return self._account.health().reachable

    def _is_astray(self, name: str) -> bool:
        if (marker := self._marker(name)) is None:
            return False
        feed = self.copy.feeds[name]
        if feed.span and above(feed.span.start, marker):
            return True
        return marker != self._plans[name].checked_for and not feed.covers(marker)

    def _is_used_up(self, name: str) -> bool:
        feed, marker, plan = self.copy.feeds[name], self._marker(name), self._plans[name]
        if feed.to_show(marker):
            return False
        stale = self._clock.now() - plan.checked_at > max(
            self._account.timing.fresh_seconds, READER_WAIT_SECONDS
        )
        return stale or (marker != plan.checked_for and not (feed.span and feed.span.complete))

    def _top_up_below(self) -> int:
        """While reading, the copy is topped up when a page has gone, less the post that joins it on."""
        return self.size - min(PAGE_SIZE - 2, self.size // 2)

    def _marker(self, name: str) -> str | None:
        marker = self._account.markers.get(name)
        return marker.last_read_id if marker else None

    def _pulled(self, _: str) -> None:
        for plan in self._plans.values():
            plan.due, plan.to_the_brim = -math.inf, True
        self._alarm.ring()

    def _settled(self, name: str) -> None:
        if plan := self._plans.get(name):
            feed = self.copy.feeds[name]
            if self._is_astray(name):
                plan.due = plan.waited_since = self._clock.now()
                plan.to_the_brim = True
            elif (
                feed.span
                and not feed.span.complete
                and feed.unread(self._marker(name)) < self._top_up_below()
            ):
                plan.due = min(plan.due, plan.tried_at + self._account.timing.min_interval_seconds)
            self._alarm.ring()

    async def _run(self) -> None:
        with (
            self._events.listen(Topic.PULLED, self._account.name, self._pulled),
            self._events.listen(Topic.SETTLED, self._account.name, self._settled),
        ):
            self._pulled("")
            while True:
                for name, plan in self._plans.items():
                    demanded = plan.demanded
                    await self._tend(name, plan)
                    if self.pictures and self.pictures.room:
                        self.pictures.tend(try_again=demanded)
                    self._tended.set()
                    self._tended.clear()
                self._events.publish(Topic.STATUS)
                await self._alarm.sleep_until(min(max(p.due, p.not_before) for p in self._plans.values()))

    async def _tend(self, name: str, plan: _Plan) -> None:
        try:
            if max(plan.due, plan.not_before) <= self._clock.now():
                plan.due = math.inf  # while the account is failing, its recovery is the next prompt
                if plan.demanded or self._is_online():
                    await self._fetch(name, plan)
            if not plan.undoable:
                await self.copy.prune(name, self._marker(name), self.size)
        except Exception as error:  # whatever it is, markers go on syncing
            self._failed(name, plan, error)
        finally:
            plan.running = False

    async def _fetch(self, name: str, plan: _Plan) -> None:
        now, poll, marker = self._clock.now(), self._account.timing.poll_seconds, self._marker(name)
        anew = plan.demanded or now >= plan.refreshed_at + REFRESH_POLLS * poll
        size = self.size if anew or plan.to_the_brim or now >= plan.tried_at + poll else self._top_up_below()
        plan.due, plan.tried_at = now + poll, now
        plan.running, plan.demanded, plan.to_the_brim = True, False, False
        await self.copy.open()
        fill = Fill(self.copy, self._remote, name, self._clock.wall())
        plan.impossible = None
        if marker is None:
            await fill.newest(self.size, anew)
        else:
            # A wrong ID must not cost the copy, which is needed again once the marker is mended.
            if self._impossible(marker, self.copy.feeds[name].ids):
                plan.impossible = self._impossible(marker, await self._remote.newest(name))
            if not plan.impossible:
                await fill.after_marker(marker, size, anew)
                if not self.copy.feeds[name].unread(marker):
                    plan.impossible = self._impossible(marker, self.copy.feeds[name].ids)
        plan.failures, plan.problem, plan.checked_at, plan.checked_for = 0, None, now, marker
        plan.undoable &= marker != self._marker(name)
        if anew:
            plan.refreshed_at = now
        if name.startswith("list:"):
            await self._entitle(name, anew)

    async def _entitle(self, name: str, anew: bool) -> None:
        if anew and self._clock.now() > self._titles_at + TITLES_SECONDS:
            self._titles_at = self._clock.now()
            with contextlib.suppress(RemoteError):  # the list is then shown by its ID
                self._titles = await self._remote.lists()
        feed = self.copy.feeds[name]
        if feed.span and name in self._titles:
            await self.copy.put(name, feed.ids, {}, replace(feed.span, title=self._titles[name]))

    def _impossible(self, marker: str, ids: Sequence[str]) -> Correction | None:
        reason = Evidence(self._remote.server_time(), ids[-PAGE_SIZE:]).objection(marker)
        return Correction(marker, reason) if reason else None

    def _failed(self, name: str, plan: _Plan, error: Exception) -> None:
        expected = isinstance(error, MarkerdError)
        problem = describe(error)
        if plan.problem is None:
            log.warning(
                "%s: cannot read ahead in %s: %s", self._account.name, name, problem, exc_info=not expected
            )
        plan.problem, plan.failures, plan.due, plan.to_the_brim = problem, plan.failures + 1, -math.inf, True
        refused = isinstance(error, Rejected)
        wait = backoff.after_refusal(plan.failures) if refused else backoff.after_failure(plan.failures, 1)
        if not plan.demanded:
            plan.not_before = max(self._clock.now() + wait, getattr(error, "until", None) or -math.inf)
