"""The pictures of an account's copy: kept nearest to the marker first, and served only for a held post."""

import asyncio
import contextlib
import logging
import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from markerd.clock import Alarm, Clock
from markerd.core import backoff
from markerd.errors import MarkerdError, StoreError, describe
from markerd.offline.catalogue import Addresses, Catalogue
from markerd.offline.copy import Copy
from markerd.offline.entries import Entries
from markerd.offline.room import Room
from markerd.offline.setback import setback
from markerd.remote.errors import RateLimited, Rejected, RemoteError, Unreached
from markerd.remote.pictures import Picture, PictureSource, Unusable
from markerd.store import space
from markerd.store.pictures import PictureFolder, key_of

log = logging.getLogger(__name__)

AT_ONCE = 4
METERED = "the connection is metered, so they are fetched by markerd fetch or as they are looked at"


class Fault(NamedTuple):
    why: str
    retry_at: float  # infinite for a picture that is gone or refused
    tries: int = 0  # in a row, that got through to its host


class Tally(NamedTuple):
    kept: int = 0
    missing: int = 0
    detail: str | None = None
    waiting: bool = False  # some that have room may yet come


class Pictures:
    def __init__(
        self,
        copy: Copy,
        entries: Entries,
        folder: PictureFolder,
        source: PictureSource,
        on_change: Callable[[], None],
        clock: Clock,
    ) -> None:
        self.tally = Tally()
        self.size = 0  # in bytes
        self.pause: str | None = "not fetched yet"  # why none is fetched unless the user asks
        self._copy = copy
        self._folder = folder
        self._source = source
        self._catalogue = Catalogue(copy, entries)
        self._on_change = on_change
        self._clock = clock
        self._alarm = Alarm(clock)
        self._wanted: dict[str, Addresses] = {}  # by key, the most wanted first
        self._previews: list[str] = []  # those that the tally counts; full pictures are a bonus
        self._sizes: dict[str, int] = {}
        self._faults: dict[str, Fault] = {}
        self._unusable: dict[str, str] = {}  # and why; asking again cannot change that
        self._room = Room(0, [], {}, {})
        self._disk_is_full = False
        self._planned_at = -math.inf
        self._flying: dict[asyncio.Task[Picture], str] = {}
        self._stale = self._busy = True
        self._demanded = False
        self._stepping = asyncio.Lock()

    @property
    def fetching(self) -> bool:
        return bool(self.size) and (self._stale or self._busy)

    def tend(self) -> None:
        """The posts, a marker, the size or the connection may have changed."""
        self._stale = True
        self._alarm.ring()

    def demand(self) -> None:
        """The user asks for all of them. A rate limit still holds."""
        self._demanded = True
        self._faults = {key: fault._replace(retry_at=-math.inf) for key, fault in self._faults.items()}
        self.network_works()

    def network_works(self) -> None:
        """So hosts that could not be reached are worth another try."""
        self._source.hosts.forgive()
        self._faults = {key: fault for key, fault in self._faults.items() if fault.tries}
        self.tend()

    async def verify(self) -> None:
        if await self._folder.verify():
            self.tend()
        async with self._stepping:
            if self._stale:
                await self._plan()
                self.tally = self._count()

    async def get(self, name: str, post_id: str, url: str, kept_only: bool = False) -> Picture:
        if not (addresses := await self._catalogue.addresses(name, post_id, key := key_of(url))):
            raise Rejected("no post in the copy names that picture")
        if picture := Picture.of(await self._folder.get(key) or b""):
            return picture
        if key in self._folder.kept:
            await self.verify()
        if kept_only or key in self._unusable:
            raise Rejected(self._unusable.get(key, "that picture is not kept"))
        picture = await self._source.fetch(*addresses, looked_at=True)
        async with self._stepping:
            with contextlib.suppress(StoreError):
                await self._keep(key, picture)
            self.tally = self._count()
        return picture

    async def run(self) -> None:
        try:
            while True:
                try:
                    self._busy = True
                    async with self._stepping:
                        await self._step()
                except Exception as error:  # whatever it is, the posts are still served
                    if not isinstance(error, MarkerdError):
                        log.exception("cannot keep pictures")
                    self._busy = False
                    self.tally = self.tally._replace(detail=describe(error), waiting=True)
                await self._alarm.sleep_until(retry_at := self._next_retry())
                self._stale |= self._clock.now() >= retry_at
        finally:
            for task in self._flying:
                task.cancel()
            await asyncio.gather(*self._flying, return_exceptions=True)
            await self._source.close()

    async def _step(self) -> None:
        if self._stale:
            await self._plan()
        for task in [task for task in self._flying if task.done()]:
            await self._land(task)
        while len(self._flying) < AT_ONCE and self._may_fetch() and (key := self._room.next(self._may_try)):
            task = asyncio.create_task(self._source.fetch(*self._wanted[key], suspect=self._tries(key) > 0))
            task.add_done_callback(lambda _: self._alarm.ring())
            self._flying[task] = key
        if self._flying or self._stale:
            kept = min(len(self._folder.kept), len(self._previews))
            self.tally = Tally(kept, len(self._previews) - kept, None, waiting=kept < len(self._previews))
            return
        self._demanded = False
        await self._copy.note(
            "pictures", {"unusable": dict(self._unusable), "limits": self._source.hosts.limits()}
        )
        self.tally, self._busy = self._count(), False
        self._on_change()

    def _may_fetch(self) -> bool:
        return self._demanded or self.pause is None

    def _may_try(self, key: str) -> bool:
        waits = (fault := self._faults.get(key)) is not None and self._clock.now() < fault.retry_at
        return not waits and key not in self._unusable and key not in self._flying.values()

    def _next_retry(self) -> float:
        retries = () if self._flying else (fault.retry_at for fault in self._faults.values())
        return min((at for at in retries if at > self._planned_at), default=math.inf)

    async def _plan(self) -> None:
        self._stale, self._planned_at = False, self._clock.now()
        with contextlib.suppress(StoreError):
            await self._copy.verify()
        noted = self._copy.notes.get("pictures", {})
        self._source.hosts.restore(noted.get("limits", {}))
        previews, full = await self._catalogue.in_order() if self.size else ({}, {})
        wanted, self._previews = previews | full, list(previews)
        await self._folder.verify()
        unusable = noted.get("unusable", {}) | self._unusable
        self._wanted, self._unusable = wanted, {key: unusable[key] for key in unusable.keys() & wanted}
        self._faults = {key: self._faults[key] for key in self._faults.keys() & wanted}
        self._sizes = {key: self._sizes[key] for key in self._sizes.keys() & wanted}
        kept = {key: one.size for key, one in self._folder.kept.items()}
        on_disk = max(sum(kept.values()) + await asyncio.to_thread(space.for_pictures), 0)
        self._disk_is_full = on_disk < self.size
        self._room = Room(min(self.size, on_disk), list(wanted), kept, self._sizes)
        await self._folder.drop(self._room.surplus)

    async def _land(self, task: asyncio.Task[Picture]) -> None:
        key = self._flying.pop(task)
        try:
            await self._keep(key, task.result())
        except Unusable as error:
            self._unusable[key] = str(error)
        except (RemoteError, StoreError) as error:
            tries = self._tries(key) + (not isinstance(error, Unreached | RateLimited))
            wait = math.inf if isinstance(error, Rejected) else backoff.after_refusal(max(tries, 1))
            self._faults[key] = Fault(*setback(error, wait, self._clock), tries)

    def _tries(self, key: str) -> int:
        return self._faults[key].tries if key in self._faults else 0

    async def _keep(self, key: str, picture: Picture) -> None:
        self._faults.pop(key, None)
        size = len(picture.body)
        if await asyncio.to_thread(space.for_pictures) < 0:  # something else is filling the disk
            self.tend()
        if (displaced := self._room.admit(key, size)) is not None:
            await self._folder.drop(displaced)
            await self._folder.put(key, picture.body)

    def _count(self) -> Tally:
        lacking = [key for key in self._previews if key not in self._folder.kept]
        reasons = [self._why_lacking(key) for key in lacking]
        counts = Counter(why for why, _ in reasons).most_common(3)
        detail = "; ".join(why if len(counts) == 1 else f"{count}: {why}" for why, count in counts)
        waiting = any(may_come for _, may_come in reasons)
        return Tally(len(self._previews) - len(lacking), len(lacking), detail or None, waiting)

    def _why_lacking(self, key: str) -> tuple[str, bool]:
        """In words, and whether it may yet come."""
        if key in self._unusable:
            return self._unusable[key], False
        if fault := self._faults.get(key):
            return fault.why, fault.retry_at < math.inf
        if not (self._room.is_full or key in self._sizes):
            return self.pause or "not fetched yet", True
        if self._disk_is_full:
            return "the disk is nearly full", True
        return "pictures_mb has no room for them", False
