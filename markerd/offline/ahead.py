"""An account's copy as the daemon meets it: what readers and the user ask, and the parts that answer."""

import asyncio
import contextlib
import math
from collections.abc import Sequence

from markerd.clock import Clock
from markerd.core.reading import Sighting
from markerd.core.stretches import Stretch
from markerd.core.values import highest, parse_name
from markerd.errors import StoreError
from markerd.offline import backlog, unread
from markerd.offline.copy import PARENTS, Copy
from markerd.offline.entries import Entries, Entry
from markerd.offline.feed import page
from markerd.offline.keeper import Keeper
from markerd.offline.pictures import METERED, Pictures
from markerd.offline.plan import Due
from markerd.offline.unread import Progress, Unread
from markerd.offline.wants import BEHIND
from markerd.remote.mastodon import Mastodon
from markerd.remote.pictures import Picture, PictureSource
from markerd.remote.timelines import PAGE_SIZE, STANDING
from markerd.store import posts
from markerd.store.pictures import PictureFolder
from markerd.sync.account import Account
from markerd.sync.events import Events, Topic

READER_WAIT_SECONDS = 3  # for posts that are not here
RECHECK_WAIT_SECONDS = 1  # for those that are
ONE_PAGE = PAGE_SIZE - BEHIND - 1  # so many posts after the marker are rechecked by one request
ALWAYS_RECHECKED = 5 * PAGE_SIZE  # by a fetch; posts further on only if they have not just been


class ReadAhead:
    def __init__(self, account: Account, remote: Mastodon, events: Events, clock: Clock) -> None:
        path = posts.path_for(account.owner)
        self.spellings: dict[str, str] = {}  # of the kept timelines, as the user typed them
        self.metered: bool | None = False  # None until the desktop has said
        self.copy = Copy(path, self._lost)
        self._keeper = Keeper(account, remote, self.copy, self._progressed, self._at_rest, clock)
        self.entries = Entries(self.copy, self._keeper.wants, clock)
        self.pictures = Pictures(
            self.copy,
            self.entries,
            PictureFolder(path, Picture.of),
            PictureSource(account.server, clock=clock),
            lambda: events.publish(Topic.STATUS),
            clock,
        )
        self._plan = self._keeper.plan
        self._account = account
        self._remote = remote
        self._events = events
        self._clock = clock
        self._fetch_asked = False  # and its pictures are yet to be begun
        self._tasks: list[asyncio.Task[None]] = []

    def configure(self, size: int, timelines: Sequence[str] = (), pictures_mb: float = 0) -> None:
        self.spellings = self._remote.spellings = {parse_name(spelling): spelling for spelling in timelines}
        self._keeper.size, self.pictures.size = size, int(pictures_mb * 10**6)
        self._keeper.track([*STANDING, *self.spellings])

    def start(self) -> None:
        self._tasks = [asyncio.create_task(job) for job in (self._run(), self.pictures.run())]

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await self.copy.close()  # which ends a write that was cut short
        with contextlib.suppress(StoreError):
            await self.entries.save()
            await self._account.save_state()
        await self.copy.close()

    def use_new_token(self) -> None:
        self._keeper.ask_anew()

    def set_metered(self, metered: bool | None) -> None:
        self.metered, self._keeper.frugal = metered, metered is not False
        self._keeper.want_all(Due.NOTHING)

    # What readers ask

    def kept_as(self, name: str) -> str | None:
        """The kept timeline that is this feed. The server may take several spellings for one hashtag."""
        if name in (kept := self.copy.timelines):
            return name
        return next((one for one in kept if self._remote.feed_key(one) == self._remote.feed_key(name)), None)

    def unread(self, name: str) -> Unread:
        keeper, held = self._keeper, self.entries.backlog(name)
        now, poll = self._clock.now(), self._account.timing.poll_seconds
        failure, parents = (self._plan.slots[one].failure for one in (name, PARENTS))
        progress = Progress(
            fetching=keeper.has_work(name, PARENTS) or self._fetch_asked or self.pictures.fetching,
            is_current=keeper.is_online and self._plan.is_current(name, now, poll, held.wants, held.feed),
            problem=failure and failure.problem,
            impossible=keeper.fetchers[name].impossible,
            lacks_pictures=self.pictures.tally.waiting,
            remark=keeper.fetchers[name].lacking,
            parents_problem=parents and parents.problem,
            revision=self.copy.revisions.get(name, 0) + self.copy.revisions.get(PARENTS, 0),
        )
        return unread.of(self._account.name, name, held, progress)

    async def page(
        self, name: str, limit: int, min_id: str | None, since_id: str | None, max_id: str | None
    ) -> dict[str, bytes]:
        """Single posts, as Mastodon would page them."""
        await self.make_ready(name, min_id)
        marker = self._keeper.wants(name).marker
        return await self.copy.read(
            name, lambda feed: page(backlog.readable(feed, marker), limit, min_id, since_id, max_id)
        )

    async def backlog(self, name: str, min_id: str | None, max_id: str | None, limit: int) -> list[Entry]:
        await self.make_ready(name, min_id)
        return await self.entries.read(name, lambda held: page(held.ids, limit, min_id, None, max_id)[::-1])

    def newest(self, name: str) -> str | None:
        return next(reversed(self.copy.feeds[name].ids), None)

    async def verify(self, pictures: bool = False) -> None:
        """Before anything is claimed. A slow disk holds the question up only for a moment."""

        async def verify() -> None:
            with contextlib.suppress(StoreError):  # the keeper reports it
                await self.copy.verify()
            with contextlib.suppress(StoreError):
                if pictures:
                    await self.pictures.verify()

        await asyncio.wait([asyncio.ensure_future(verify())], timeout=READER_WAIT_SECONDS)

    async def opened(self, name: str) -> None:
        """A reader is opening, which is when late, edited and deleted posts matter."""
        await self.verify()
        doubted = self._near(name, ONE_PAGE, checked_before=self._fresh_since())
        if self._keeper.is_online and (doubted or self._is_stale(name)):
            self._plan.want(name, Due.LOOK, doubted)
        await self._keeper.wait(RECHECK_WAIT_SECONDS, lambda: self._keeper.has_work(name))
        await self.make_ready(name, seconds=READER_WAIT_SECONDS - RECHECK_WAIT_SECONDS)

    async def make_ready(
        self, name: str, after: str | None = None, seconds: float = READER_WAIT_SECONDS
    ) -> None:
        """Hold a reader up for a moment rather than show it the wrong posts, or an unchecked end."""
        await self.verify()
        skipped = self._visit(name, after) if after else None

        def lacks_posts() -> bool:
            held = self.entries.backlog(name)
            if skipped:
                return held.feed.has_a_hole(*skipped) and held.feed.count_following(*skipped) < PAGE_SIZE // 2
            return held.wants.is_astray(held.feed) or not held.unread()

        if self._keeper.is_online and lacks_posts():
            self._keeper.follow(name)
            self._plan.want(name, Due.LOOK if self._is_stale(name) else Due.FILL)
            await self._keeper.wait(seconds, lambda: lacks_posts() and self._keeper.has_work(name))

    def _visit(self, name: str, after: str) -> Stretch | None:
        """The skipped posts that a reader comes to next, if it is among them or at their start."""
        wants = self._keeper.wants(name)
        skipped = wants.stretches.skipped
        here = next((one for one in skipped if one.after == after or one.holds(after)), None)
        if here is None or after == here.through:
            return None
        self._keeper.visits[name] = Stretch(after, skipped[-1].through)
        self._plan.want(name, Due.TOP_UP)
        self._keeper.want_all(Due.NOTHING)
        return Stretch(highest(after, here.after), here.through)

    def _fresh_since(self) -> float:
        return self._clock.now() - max(self._account.timing.fresh_seconds, READER_WAIT_SECONDS)

    def _is_stale(self, name: str) -> bool:
        return self._plan.slots[name].looked_at < self._fresh_since()

    def _near(self, name: str, count: int, checked_before: float = math.inf) -> list[str]:
        near = self._keeper.wants(name).near(self.copy.feeds[name], count)
        return [one for one in near if self._keeper.fetchers[name].checked_at(one) < checked_before]

    # What the user asks

    def keep_for_undo(self, name: str) -> None:
        """Prune nothing until the server has next been reached."""
        self._keeper.undoable.add(name)

    async def sync(self, seconds: float) -> None:
        for name in self.copy.timelines:
            self._plan.demand(name, [] if self.metered else self._near(name, ONE_PAGE))
        await self._keeper.wait(seconds, lambda: self._keeper.has_work(*self._plan.slots))

    def fetch(self) -> None:
        """Get all that is missing, pictures too, and then check again what is here."""
        lately = self._clock.now() - 2 * self._account.timing.poll_seconds
        for name, fetcher in self._keeper.fetchers.items():
            old = (one for one in self.copy.feeds[name].ids if fetcher.checked_at(one) < lately)
            self._plan.demand(name, [*self._near(name, ALWAYS_RECHECKED), *old])
        self._keeper.parents.doubt_all()
        self._keeper.ask_anew()
        self._fetch_asked = True

    # Between the parts

    async def _run(self) -> None:
        with (
            self._events.listen(Topic.PULLED, self._account.name, self._pulled),
            self._events.listen(Topic.SETTLED, self._account.name, self._keeper.follow),
        ):
            await self.verify()
            await self._keeper.run()

    def _pulled(self, _: str) -> None:
        self._keeper.want_all(Due.FILL)
        self.pictures.network_works()

    def _lost(self) -> None:
        self._keeper.want_all(Due.LOOK)
        self.pictures.tend()

    def _progressed(self) -> None:
        offline = None if self._keeper.is_online else "the server cannot be reached"
        self.pictures.pause = offline if self.metered is False else METERED
        self.pictures.tend()
        self._events.publish(Topic.STATUS)

    async def _at_rest(self) -> None:
        with contextlib.suppress(StoreError):
            await self._pass_emptied_stretches()
            await self._account.count_as_unread(self._starts())
            await self.entries.save()
        if self._fetch_asked:
            with contextlib.suppress(StoreError):  # the copy is then empty, and the next fill says why
                await self.copy.verify(anyway=True)
            if not self._keeper.has_work(*self._plan.slots):
                self._fetch_asked = False
                self.pictures.demand()
        self._progressed()

    def _starts(self) -> dict[str, str]:
        """Where the posts begin that a phone's marker could pass, once the server's markers were read."""
        feeds = {name: self.copy.feeds[name] for name in STANDING if self._account.health().last_sync}
        return {name: feed.runs[0].after for name, feed in feeds.items() if feed.runs and feed.ids}

    async def _pass_emptied_stretches(self) -> None:
        """When the last unread post before those seen ahead is deleted, no reader will ever report it."""
        emptied = {name: self.entries.backlog(name).emptied() for name in self.copy.timelines}
        sightings = [Sighting(name, [one]) for name, one in emptied.items() if one]
        if sightings:
            await self._account.saw(sightings)
