"""An account as readers meet it: pushes go into the store, settle, and are handed to the worker."""

import asyncio
import contextlib
import random
from collections.abc import Iterable, Sequence

from markerd.clock import Alarm, Clock
from markerd.core import marker as rules
from markerd.core import soundness
from markerd.core.debounce import Debounce
from markerd.core.marker import MAX_MARKERS, Entry, Marker, Screen, Source
from markerd.core.schedule import Timing
from markerd.errors import Invalid, StoreError
from markerd.remote.credentials import TokenSource
from markerd.remote.errors import Rejected
from markerd.remote.protocol import Remote
from markerd.store.ledger import Ledger
from markerd.sync.events import Events, Topic
from markerd.sync.health import Report, State
from markerd.sync.loop import Sync
from markerd.sync.roamer import HOLDS_UP_SECONDS
from markerd.sync.worker import Worker

STORE_RETRY_SECONDS = 2

Push = tuple[str, Screen]


class Account:
    def __init__(
        self,
        ledger: Ledger,
        remote: Remote | None,
        timing: Timing,
        events: Events,
        clock: Clock,
        chance: random.Random,
        roam: bool = False,
    ) -> None:
        self.name, self.server = self.owner = ledger.owner
        self.markers = ledger.committed
        self.timing = timing
        self.remote = remote
        self._ledger = ledger
        self._events = events
        self._clock = clock
        self._debounce = Debounce()
        moving = self._debounce.moving
        self._worker = Worker(remote, ledger, timing, moving, events, clock, chance, roam) if remote else None
        self._roamer = self._worker.roamer if self._worker else None
        self._loops = [loop for loop in (self._worker, self._roamer) if loop]
        self._settle_alarm = Alarm(clock)
        self._tasks: list[asyncio.Task[None]] = []

    def start(self) -> None:
        self._ledger.on_commit = self._committed
        for marker in self.markers.values():
            if not marker.settled:
                self._debounce.moved(marker.name, self._clock.now())
        self._tasks.append(asyncio.create_task(self._settle_forever()))
        self._tasks += [asyncio.create_task(loop.run()) for loop in self._loops]

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def retime(self, timing: Timing) -> None:
        self.timing = timing
        self._settle_alarm.ring()
        for loop in self._loops:
            loop.retime(timing)

    def use_token(self, source: TokenSource) -> None:
        if self._worker:
            self._worker.use_token(source)
        if self._roamer:
            self._roamer.forget_user()
        for loop in self._loops:
            loop.wake(retry_refused=True)  # it may have a scope that the old one lacked

    # Readers

    async def push(self, pushes: Sequence[Push], rewind: bool = False, flush: bool = False) -> None:
        """Apply all of `pushes` or none, and return once they are committed. To flush none flushes all."""
        staged, wall = self._ledger.staged, self._clock.wall()
        changed: dict[str, Marker] = {}
        entries: list[Entry] = []
        for name, screen in pushes:
            before = changed.get(name) or staged.get(name)
            if rewind:
                changed[name], added = rules.record(
                    before, rules.rewind(before, name, screen, wall), Source.REWIND
                )
                entries += added
            else:
                changed[name] = rules.push(before, name, screen, wall)
        if len(staged) + len(changed) > MAX_MARKERS and len(staged.keys() | changed) > MAX_MARKERS:
            raise Invalid(f"name: an account holds at most {MAX_MARKERS:,} markers; reuse a name")

        if not self._debounce.moving:
            self._settle_alarm.ring()
        for name, marker in changed.items():
            if marker is not staged.get(name):
                self._debounce.moved(name, self._clock.now())
                if rewind and self._worker:
                    self._worker.rewound(name)
        committed = self._ledger.commit(changed.values(), entries)
        if flush:
            # A reader that is closing may not stay for the answer.
            await asyncio.shield(
                self._flush(list(changed) or [*self._debounce.moving, *self.pending()], committed)
            )
        else:
            await committed

    async def freshen(self, names: Sequence[str] | None = None) -> None:
        """A reader is asking for these markers, or for all of them."""
        await asyncio.gather(*(loop.freshen(names) for loop in self._loops))

    async def newest(self, name: str) -> str | None:
        """The timeline's newest item, by asking the server."""
        if self.remote is None:
            raise Rejected(f"the account {self.name} has no server")
        return soundness.newest(await self.remote.newest(name), self.remote.server_time())

    async def jump(self, name: str, post_id: str) -> None:
        """Mark all up to this post as read. The place before goes into the history, for a rewind."""
        await self._settle([name])
        await self.push([(name, Screen(post_id))], flush=True)

    async def forget(self, name: str) -> None:
        """Drop a marker and its history. One that is not there is forgotten already."""
        if self._worker and (
            self._worker.sync_of(name) != "local" or (name in self.markers and self.markers[name].seen)
        ):
            raise Invalid(
                f"{name} is kept by the server and would come back; to move it, run markerd rewind {name} ID"
            )
        if self._roamer and self._roamer.carries(name) and (marker := self._ledger.staged.get(name)):
            await self._roamer.forget(marker)
        else:
            await self._ledger.forget(name)

    def is_unchecked(self, name: str) -> bool:
        """Whether the marker is unset here only because the server has not been heard."""
        return name not in self.markers and any(loop.is_unchecked(name) for loop in self._loops)

    async def history(self, name: str) -> list[Entry]:
        return await self._ledger.history(name)

    def sync_of(self, name: str) -> Sync:
        if self._roamer and self._roamer.carries(name):
            return self._roamer.sync_of(name)
        return self._worker.sync_of(name) if self._worker else "local"

    def pending(self) -> list[str]:
        return sorted({name for loop in self._loops for name in loop.pending()})

    def health(self) -> Report:
        report = self._worker.report() if self._worker else Report(State.LOCAL)
        if self._roamer and report.reachable and (detail := self._roamer.detail()):
            return report._replace(detail="; ".join(filter(None, (report.detail, detail))))
        return report

    # The user and the desktop

    async def sync(self) -> None:
        """Pull and send everything now, and wait for the outcome."""
        await self._settle(self._debounce.moving)
        if self._worker:
            self._worker.retry_token()
        await asyncio.gather(*(loop.sync() for loop in self._loops))
        if self._roamer and self._roamer.pending():  # what the server has just refused
            await self._roamer.send_pending(HOLDS_UP_SECONDS)

    async def flush(self, seconds: float) -> None:
        """Send what is pending, before a suspend or an exit."""
        await self._flush(list(self._debounce.moving))
        await asyncio.gather(*(loop.send_pending(seconds) for loop in self._loops))

    def wake(self) -> None:
        """Pull now: the machine woke up or found a network."""
        self._settle_alarm.ring()
        for loop in self._loops:
            loop.wake()

    # Settling

    async def _flush(self, names: Sequence[str], committed: asyncio.Future[None] | None = None) -> None:
        if committed is not None:
            await committed
        # The position is stored already, so a failure to settle it is no failure of the push.
        with contextlib.suppress(StoreError):
            await self._settle(names)
        if self._worker:
            self._worker.flush(names)
        if self._roamer:
            self._roamer.stopped(names, flush=True)

    async def _settle_forever(self) -> None:
        while True:
            quiet = self.timing.quiet_seconds
            if due := self._debounce.due(self._clock.now(), quiet):
                try:
                    await self._settle(due)
                except StoreError:
                    await asyncio.sleep(STORE_RETRY_SECONDS)
                if self._worker:
                    self._worker.stopped()
            else:
                await self._settle_alarm.sleep_until(self._debounce.next_settle(quiet))

    async def _settle(self, names: Iterable[str]) -> None:
        """Put these markers in the history and on the disk for good."""
        stopped = [name for name in names if name in self._debounce.moving]
        settled = [rules.settle(self._ledger.staged[name]) for name in stopped if name in self._ledger.staged]
        await self._ledger.commit(
            [marker for marker, _ in settled], [e for _, added in settled for e in added]
        )
        for name in stopped:
            marker = self._ledger.staged.get(name)  # None if the push that began it was not stored
            if marker is None or marker.settled:  # otherwise it was pushed again meanwhile
                self._debounce.settled(name)
                if self._roamer:
                    self._roamer.stopped([name])

    def _committed(self, name: str, before: Marker | None, marker: Marker | None) -> None:
        moved = before is None or marker is None or before.version != marker.version
        if flipped := self._worker and self._worker.changed(name, marker):
            self._events.publish(Topic.STATUS)
        if moved or flipped:
            self._events.publish(Topic.MARKER, self.name, name)
        if marker is None or (marker.settled and (moved or (before and not before.settled))):
            self._events.publish(Topic.SETTLED, self.name, name)
