"""An account's copy as the daemon meets it: the loop that carries out `plan`, and what readers ask of it."""

import asyncio
import contextlib
import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from markerd.clock import Alarm, Clock
from markerd.core import backoff
from markerd.core.schedule import Wait
from markerd.core.values import parse_name
from markerd.errors import MarkerdError, StoreError, describe
from markerd.offline import unread
from markerd.offline.copy import Copy
from markerd.offline.feed import Feed, page
from markerd.offline.fetching import Fetcher
from markerd.offline.pictures import METERED, Pictures
from markerd.offline.plan import Due, Failure, Fill, Plan, Recheck, Round
from markerd.offline.setback import setback
from markerd.offline.unread import Progress, Unread
from markerd.offline.wants import BEHIND, Wants
from markerd.remote.errors import Gone, RateLimited, Rejected, RemoteError
from markerd.remote.mastodon import Mastodon
from markerd.remote.pictures import Picture, PictureSource
from markerd.remote.timelines import PAGE_SIZE, STANDING
from markerd.store import posts
from markerd.store.pictures import PictureFolder
from markerd.sync.account import Account
from markerd.sync.events import Events, Topic

log = logging.getLogger(__name__)

READER_WAIT_SECONDS = 3  # for posts that are not here
RECHECK_WAIT_SECONDS = 1  # for those that are
ALWAYS_RECHECKED = 5 * PAGE_SIZE  # by a fetch; posts further on only if they have not just been


class ReadAhead:
    def __init__(self, account: Account, remote: Mastodon, events: Events, clock: Clock) -> None:
        path = posts.path_for(account.owner)
        self.size = 0
        self.spellings: dict[str, str] = {}  # of the kept timelines, as the user typed them
        self.metered: bool | None = False  # None until the desktop has said
        self.copy = Copy(path, self._lost)
        self.pictures = Pictures(
            self.copy,
            PictureFolder(path, Picture.of),
            PictureSource(account.server, clock=clock),
            lambda name: self._wants(name).in_reading_order(self.copy.feeds.get(name, Feed())),
            lambda: events.publish(Topic.STATUS),
            clock,
        )
        self._account = account
        self._remote = remote
        self._events = events
        self._clock = clock
        self._alarm = Alarm(clock)
        self._plan = Plan(clock.now())
        self._fetchers: dict[str, Fetcher] = {}
        self._running: str | None = None
        self._undoable: set[str] = set()  # caught up, and undoing that needs the posts that it passed
        self._untitled = True
        self._fetch_asked = False  # and its pictures are yet to be begun
        self._progressed = asyncio.Event()
        self._tasks: list[asyncio.Task[None]] = []

    def configure(self, size: int, timelines: Sequence[str] = (), pictures_mb: float = 0) -> None:
        self.spellings = self._remote.spellings = {parse_name(spelling): spelling for spelling in timelines}
        names = [*STANDING, *self.spellings]
        self._untitled |= bool(set(names) - self._fetchers.keys())
        self._fetchers = {
            name: self._fetchers.get(name) or Fetcher(name, self.copy, self._remote, self._clock)
            for name in names
        }
        self.copy.track(names)
        self._plan.track(names)
        self.size, self.pictures.size = size, int(pictures_mb * 10**6)
        self._want_all(Due.FILL)

    def start(self) -> None:
        self._tasks = [asyncio.create_task(job) for job in (self._run(), self.pictures.run())]

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await self.copy.close()

    def use_new_token(self) -> None:
        """It may have a scope that the old one lacked."""
        for name in self._plan.slots:
            self._plan.forgive(name)
        self._untitled = True
        self._alarm.ring()

    def set_metered(self, metered: bool | None) -> None:
        self.metered = metered
        self._alarm.ring()

    # What readers ask

    def unread(self, name: str) -> Unread:
        slot, wants, feed = self._plan.slots[name], self._wants(name), self.copy.feeds[name]
        now, poll = self._clock.now(), self._account.timing.poll_seconds
        progress = Progress(
            self._has_work(name) or self._fetch_asked or self.pictures.fetching,
            self._is_online() and self._plan.is_current(name, now, poll, wants, feed),
            slot.failure and slot.failure.problem,
            self._fetchers[name].impossible,
            self.pictures.tally.waiting,
            self._fetchers[name].lacking,
        )
        return unread.of(name, feed, self.copy.facts[name], wants, progress)

    async def page(
        self, name: str, limit: int, min_id: str | None, since_id: str | None, max_id: str | None
    ) -> dict[str, bytes]:
        """As Mastodon would page, but never on from the marker across a hole."""

        def choose(feed: Feed) -> list[str]:
            wants = self._wants(name)
            ids = (*feed.ids[: feed.upto(wants.marker)], *unread.readable(feed, wants))
            return page(ids, limit, min_id, since_id, max_id)

        return await self.copy.read(name, choose)

    def newest(self, name: str) -> str | None:
        return next(reversed(self.copy.feeds[name].ids), None)

    async def verify(self, pictures: bool = False) -> None:
        """Before anything is claimed. A slow disk holds the question up only for a moment."""

        async def verify() -> None:
            with contextlib.suppress(StoreError):  # the loop reports it
                await self.copy.verify()
            with contextlib.suppress(StoreError):
                if pictures:
                    await self.pictures.verify()

        await asyncio.wait([asyncio.ensure_future(verify())], timeout=READER_WAIT_SECONDS)

    async def opened(self, name: str) -> None:
        """A reader is opening, which is when late, edited and deleted posts matter."""
        await self.verify()
        if self._is_online() and self._is_stale(name):
            self._plan.want(name, Due.LOOK)
        fresh = self._clock.now() - max(self._account.timing.fresh_seconds, READER_WAIT_SECONDS)
        if self._is_online() and (doubted := self._near(name, PAGE_SIZE - BEHIND - 1, checked_before=fresh)):
            self._plan.want(name, Due.LOOK, doubted)
        self._alarm.ring()
        await self._wait(RECHECK_WAIT_SECONDS, lambda: self._has_work(name))
        await self.make_ready(name, READER_WAIT_SECONDS - RECHECK_WAIT_SECONDS)

    async def make_ready(self, name: str, seconds: float = READER_WAIT_SECONDS) -> None:
        """Hold a reader up for a moment rather than show it the wrong posts, or an unchecked end."""
        await self.verify()
        if self._is_online() and self._lacks_posts(name) and self._running != name:
            self._follow_marker(name)
            self._plan.want(name, Due.LOOK if self._is_stale(name) else Due.FILL)
        await self._wait(seconds, lambda: self._lacks_posts(name) and self._has_work(name))

    def _lacks_posts(self, name: str) -> bool:
        feed, wants = self.copy.feeds[name], self._wants(name)
        return wants.is_astray(feed) or not unread.count(feed, self.copy.facts[name], wants)

    def _is_stale(self, name: str) -> bool:
        age = self._clock.now() - self._plan.slots[name].looked_at
        return age > max(self._account.timing.fresh_seconds, READER_WAIT_SECONDS)

    # What the user asks

    def keep_for_undo(self, name: str) -> None:
        """Prune nothing until the server has next been reached."""
        self._undoable.add(name)

    async def sync(self, seconds: float) -> None:
        for name in self._plan.slots:
            self._plan.demand(name, [] if self.metered else self._near(name, PAGE_SIZE - BEHIND - 1))
        self._alarm.ring()
        await self._wait(seconds, lambda: any(map(self._has_work, self._plan.slots)))

    def fetch(self) -> None:
        """Get all that is missing, pictures too, and then check again what is here."""
        lately = self._clock.now() - 2 * self._account.timing.poll_seconds
        for name, feed in self.copy.feeds.items():
            old = (one for one in feed.ids if self._fetchers[name].checked_at(one) < lately)
            self._plan.demand(name, [*self._near(name, ALWAYS_RECHECKED), *old])
        self._untitled = self._fetch_asked = True
        self._alarm.ring()

    def _near(self, name: str, count: int, checked_before: float = math.inf) -> list[str]:
        near = self._wants(name).near(self.copy.feeds[name], count)
        return [one for one in near if self._fetchers[name].checked_at(one) < checked_before]

    async def _wait(self, seconds: float, while_: Callable[[], bool]) -> None:
        with contextlib.suppress(TimeoutError, KeyError):  # the timeline may be removed meanwhile
            async with asyncio.timeout(seconds):
                while while_():
                    await self._progressed.wait()

    # What the account tells

    def _is_online(self) -> bool:
        return self._account.health().reachable

    def _has_work(self, name: str) -> bool:
        return name == self._running or self._plan.has_work(name, self._clock.now(), self._is_online())

    def _wants(self, name: str) -> Wants:
        marker = self._account.markers.get(name)
        return Wants(marker.last_read_id if marker else None, self.size)

    def _want_all(self, due: Due) -> None:
        for name in self._plan.slots:
            self._plan.want(name, due)
        self._alarm.ring()

    def _pulled(self, _: str) -> None:
        self._want_all(Due.FILL)
        self.pictures.network_works()

    def _lost(self) -> None:
        self._want_all(Due.LOOK)
        self.pictures.tend()

    def _follow_marker(self, name: str) -> None:
        if name in self._plan.slots:
            self._plan.moved(name, self._wants(name), self.copy.feeds[name])
            self._alarm.ring()

    # The loop

    async def _run(self) -> None:
        with (
            self._events.listen(Topic.PULLED, self._account.name, self._pulled),
            self._events.listen(Topic.SETTLED, self._account.name, self._follow_marker),
        ):
            await self.verify()
            while True:
                poll, frugal = self._account.timing.poll_seconds, self.metered is not False
                match errand := self._plan.next(self._clock.now(), poll, self._is_online(), frugal):
                    case Fill() | Recheck():
                        await self._attempt(errand)
                    case Round():
                        self._doubt_the_stalest()
                    case Wait():
                        await self._tidy()
                        await self._alarm.sleep_until(errand.until)

    async def _attempt(self, errand: Fill | Recheck) -> None:
        name = self._running = errand.name
        try:
            await (self._fill(errand) if isinstance(errand, Fill) else self._recheck(name))
            self._plan.succeeded(name)
        except Exception as error:  # whatever it is, markers go on syncing
            self._failed(name, error)
        if isinstance(errand, Fill):
            await self._prune(name)
            self._tend_pictures()
        self._running = None
        self._events.publish(Topic.STATUS)
        self._progressed.set()
        self._progressed.clear()

    async def _fill(self, errand: Fill) -> None:
        name, now = errand.name, self._clock.now()
        fetcher, doubted, wants = self._fetchers[name], self._plan.slots[name].doubted, self._wants(name)
        self._plan.began(errand)
        await self.copy.verify()
        news = await fetcher.look(wants, doubted) if errand.due is Due.LOOK else None
        await fetcher.fill(wants.for_a_top_up() if errand.due is Due.TOP_UP else wants, doubted)
        if news is not None:
            self._plan.looked(name, now, wants.marker, news)
        if wants.marker == self._wants(name).marker and errand.due >= Due.FILL:
            self._undoable.discard(name)
        if self._untitled and name.startswith("list:"):
            await self._entitle()

    async def _recheck(self, name: str) -> None:
        doubted = self._plan.slots[name].doubted
        try:
            await self._fetchers[name].recheck(doubted)
        except RateLimited:
            doubted.clear()  # nothing is missing for that
        self._plan.want(name, Due.NOTHING if doubted else Due.FILL)  # in place of posts that were deleted

    def _doubt_the_stalest(self) -> None:
        self._plan.made_a_round(self._clock.now())
        held = ((name, post_id) for name, feed in self.copy.feeds.items() for post_id in feed.ids)
        if stalest := min(held, key=lambda one: self._fetchers[one[0]].checked_at(one[1]), default=None):
            self._plan.want(stalest[0], Due.NOTHING, stalest[1:])

    async def _entitle(self) -> None:
        self._untitled = False
        with contextlib.suppress(RemoteError):  # a list is then shown by its ID
            for name, title in (await self._remote.lists()).items():
                await self.copy.change(name, partial(replace, title=title))

    async def _prune(self, name: str) -> None:
        if name not in self._undoable:
            with contextlib.suppress(StoreError):  # the next fill reports it
                await self.copy.change(name, lambda feed: self._wants(name).kept(feed))

    async def _tidy(self) -> None:
        """With nothing to fetch, or no way to."""
        for name in list(self.copy.feeds):
            await self._prune(name)
        self._tend_pictures()
        if self._fetch_asked:
            with contextlib.suppress(StoreError):  # the copy is then empty, and the next fill says why
                await self.copy.verify(anyway=True)
            if not any(map(self._has_work, self._plan.slots)):
                self._fetch_asked = False
                self.pictures.demand()
        self._events.publish(Topic.STATUS)

    def _tend_pictures(self) -> None:
        offline = None if self._is_online() else "the server cannot be reached"
        self.pictures.pause = offline if self.metered is False else METERED
        self.pictures.tend()

    def _failed(self, name: str, error: Exception) -> None:
        if (slot := self._plan.slots.get(name)) is None:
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
        self._plan.failed(name, Failure(problem, count, retry_at))
