"""An account as readers meet it: pushes go into the store, settle, and are handed to the worker."""

import asyncio
import contextlib
import random
from collections.abc import Iterable, Sequence
from typing import Literal

from markerd.clock import Alarm, Clock
from markerd.core import marker as rules
from markerd.core.marker import MAX_MARKERS, Entry, Marker, Screen, Source
from markerd.core.schedule import Schedule, Timing
from markerd.errors import Invalid, StoreError
from markerd.remote.credentials import TokenSource
from markerd.remote.protocol import Remote
from markerd.store.ledger import Ledger
from markerd.sync.events import Events, Topic
from markerd.sync.worker import State, Worker

SYNC_SECONDS = 25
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
    ) -> None:
        self.name = ledger.owner.account
        self.ledger = ledger
        self.markers = ledger.committed
        self.remote = remote
        self.schedule = Schedule(timing)
        self.worker = Worker(remote, ledger, self.schedule, events, clock, chance) if remote else None
        self._events = events
        self._clock = clock
        self._debounce = self.schedule.debounce
        self._settle_alarm = Alarm(clock)
        self._tasks: list[asyncio.Task[None]] = []

    def start(self) -> None:
        self.ledger.on_commit = self._committed
        for name in self.remote.standing if self.remote else ():
            self.schedule.know(name)
        for marker in self.markers.values():
            self._track(marker)
            if not marker.settled:
                self._debounce.moved(marker.name, self._clock.now())
        self._tasks.append(asyncio.create_task(self._settle_forever()))
        if self.worker:
            self._tasks.append(asyncio.create_task(self.worker.run()))

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def retime(self, timing: Timing) -> None:
        self.schedule.timing = timing
        self._settle_alarm.ring()
        self._ring_worker()

    def use_token(self, source: TokenSource) -> None:
        if self.remote:
            self.remote.link.credentials.use(source)
            self.schedule.retry_refused()  # it may have a scope that the old one lacked
            self.wake()

    # Readers

    async def push(self, pushes: Sequence[Push], rewind: bool = False, flush: bool = False) -> None:
        """Apply all of `pushes` or none, and return once they are committed."""
        staged, wall = self.ledger.staged, self._clock.wall()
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
                if rewind:
                    self.schedule.refusals.pop(name, None)
        committed = self.ledger.commit(changed.values(), entries)
        if flush:
            # A reader that is closing may not stay for the answer.
            await asyncio.shield(self._flush(list(changed), committed))
        else:
            await committed

    async def freshen(self, names: Sequence[str] | None = None) -> None:
        """A reader is asking for these markers, or for all of them."""
        if self.worker is None:
            return
        for name in names or ():
            if self.worker.remote.holds(name) and len(self.schedule.pulled_at) < MAX_MARKERS:
                self.schedule.know(name)
        await self.worker.freshen(self.schedule.pulled_at if names is None else names)

    def sync_of(self, name: str) -> Literal["synced", "pending", "local"]:
        if name not in self.schedule.pulled_at or name in self.schedule.refusals:
            return "local"
        return "pending" if name in self.schedule.unsent else "synced"

    def pending(self) -> list[str]:
        return sorted(self.schedule.unsent.difference(self.schedule.refusals))

    def health(self) -> tuple[State, str | None]:
        if self.worker is None:
            return State.LOCAL, None
        refusals = self.schedule.refusals
        if self.worker.state is not State.OK or not refusals:
            return self.worker.state, self.worker.detail
        names: dict[str, list[str]] = {}
        for name, refusal in refusals.items():
            names.setdefault(refusal.reason, []).append(name)
        detail = "; ".join(f"{', '.join(these[:10])} local: {reason}" for reason, these in names.items())
        return State.LOCAL if len(refusals) == len(self.schedule.pulled_at) else State.OK, detail

    # The user and the desktop

    async def sync(self) -> None:
        """Pull and send everything now, and wait for the outcome."""
        await self._settle(self._debounce.moving)
        if self.worker:
            self.worker.remote.link.credentials.forgive()
            self.schedule.sync_all()
            await self.worker.drain(SYNC_SECONDS)

    async def flush(self, seconds: float) -> None:
        """Send what is pending, before a suspend or an exit."""
        await self._flush([*self._debounce.moving, *self.schedule.unsent])
        if self.worker and self.pending():
            self.schedule.end_backoff()
            await self.worker.drain(seconds)

    def wake(self) -> None:
        """Pull now: the machine woke up, found a network, or has a new token."""
        self.schedule.want(self.schedule.pulled_at)
        self.schedule.end_backoff()
        self._settle_alarm.ring()
        self._ring_worker()

    # Settling

    async def _flush(self, names: Sequence[str], committed: asyncio.Future[None] | None = None) -> None:
        if committed is not None:
            await committed
        # The position is stored already, so a failure to settle it is no failure of the push.
        with contextlib.suppress(StoreError):
            await self._settle(names)
        self.schedule.flush(names)
        self._ring_worker()

    async def _settle_forever(self) -> None:
        while True:
            quiet = self.schedule.timing.quiet_seconds
            if due := self._debounce.due(self._clock.now(), quiet):
                try:
                    await self._settle(due)
                except StoreError:
                    await asyncio.sleep(STORE_RETRY_SECONDS)
                self._ring_worker()
            else:
                await self._settle_alarm.sleep_until(self._debounce.next_settle(quiet))

    async def _settle(self, names: Iterable[str]) -> None:
        """Put these markers in the history and on the disk for good."""
        stopped = [name for name in names if name in self._debounce.moving]
        settled = [rules.settle(self.ledger.staged[name]) for name in stopped if name in self.ledger.staged]
        await self.ledger.commit(
            [marker for marker, _ in settled], [e for _, added in settled for e in added]
        )
        for name in stopped:
            marker = self.ledger.staged.get(name)  # None if the push that began it was not stored
            if marker is None or marker.settled:  # otherwise it was pushed again meanwhile
                self._debounce.settled(name)

    def _ring_worker(self) -> None:
        if self.worker:
            self.worker.alarm.ring()

    def _track(self, marker: Marker) -> bool:
        """Tell the schedule whether the marker is unsent, and return whether that is news."""
        name, schedule = marker.name, self.schedule
        if name not in schedule.pulled_at:
            if self.remote is None or not self.remote.holds(name):
                return False
            schedule.know(name)
        unsent = rules.is_unsent(marker)
        if unsent == (name in schedule.unsent):
            return False
        schedule.set_unsent(name, unsent)
        return True

    def _committed(self, before: Marker | None, marker: Marker) -> None:
        moved = before is None or before.version != marker.version
        if flipped := self._track(marker):
            self._events.publish(Topic.STATUS)
        if moved or flipped:
            self._events.publish(Topic.MARKER, self.name, marker.name)
        if marker.settled and (moved or (before and not before.settled)):
            self._events.publish(Topic.SETTLED, self.name, marker.name)
