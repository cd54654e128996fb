"""An account as readers meet it: pushes go into the store, settle, and are handed to its carriers."""

import asyncio
import contextlib
import random
from collections.abc import Iterable, Sequence
from functools import partial

from markerd.clock import Alarm, Clock
from markerd.core import marker as rules
from markerd.core import soundness
from markerd.core.debounce import Debounce
from markerd.core.marker import MAX_MARKERS, Entry, Marker, Screen, Source
from markerd.core.schedule import Schedule, Timing
from markerd.errors import Invalid, StoreError
from markerd.remote.credentials import TokenSource
from markerd.remote.errors import Rejected
from markerd.remote.protocol import Remote
from markerd.store.ledger import Ledger
from markerd.sync.carrier import Carrier, Sync
from markerd.sync.carriers import carriers_for
from markerd.sync.checking import IdChecker
from markerd.sync.context import Context
from markerd.sync.events import Events, Topic
from markerd.sync.health import Report, combined
from markerd.sync.saved_state import SavedState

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
        self._carriers: list[Carrier] = []
        if remote:
            saved, moving = SavedState.parse(ledger.saved_state), self._debounce.moving
            checker = IdChecker(remote, ledger, saved, clock)
            schedule = Schedule(timing, moving)
            context = Context(remote, ledger, saved, checker, schedule, moving, events, clock, chance)
            self._carriers = carriers_for(context, roam)
        self._settle_alarm = Alarm(clock)
        self._tasks: list[asyncio.Task[None]] = []

    def start(self) -> None:
        self._ledger.on_commit = self._committed
        for marker in self.markers.values():
            if not marker.settled:
                self._debounce.moved(marker.name, self._clock.now())
        self._tasks.append(asyncio.create_task(self._settle_forever()))
        self._tasks += [asyncio.create_task(carrier.run()) for carrier in self._carriers]

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def retime(self, timing: Timing) -> None:
        self.timing = timing
        self._settle_alarm.ring()
        for carrier in self._carriers:
            carrier.retime(timing)

    def use_token(self, source: TokenSource) -> None:
        for carrier in self._carriers:
            carrier.use_token(source)
            carrier.wake(retry_refused=True)  # it may have a scope that the old one lacked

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
                for carrier in self._carriers if rewind else ():
                    carrier.rewound(name)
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
        await asyncio.gather(*(carrier.freshen(names) for carrier in self._carriers))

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
        if any(carrier.would_bring_back(name) for carrier in self._carriers):
            raise Invalid(
                f"{name} is kept by the server and would come back; to move it, run markerd rewind {name} ID"
            )
        await (self._carrier_of(name) or self._ledger).forget(name)

    def is_unchecked(self, name: str) -> bool:
        """Whether the marker is unset here only because the server has not been heard."""
        return name not in self.markers and any(carrier.is_unchecked(name) for carrier in self._carriers)

    async def history(self, name: str) -> list[Entry]:
        return await self._ledger.history(name)

    def sync_of(self, name: str) -> Sync:
        return carrier.sync_of(name) if (carrier := self._carrier_of(name)) else "local"

    def pending(self) -> list[str]:
        return sorted({name for carrier in self._carriers for name in carrier.pending()})

    def health(self) -> Report:
        return combined([one.report(partial(self._is_taken_from, one)) for one in self._carriers])

    def _carrier_of(self, name: str) -> Carrier | None:
        for carrier in reversed(self._carriers):
            if carrier.carries(name):
                return carrier
        return None

    def _is_taken_from(self, carrier: Carrier, name: str) -> bool:
        return self._carrier_of(name) is not carrier and self.sync_of(name) != "local"

    # The user and the desktop

    async def sync(self) -> None:
        """Pull and send everything now, and wait for the outcome."""
        await self._settle(self._debounce.moving)
        await asyncio.gather(*(carrier.sync() for carrier in self._carriers))
        await asyncio.gather(*(carrier.finish_sync() for carrier in self._carriers))

    async def flush(self, seconds: float) -> None:
        """Send what is pending, before a suspend or an exit."""
        await self._flush(list(self._debounce.moving))
        await asyncio.gather(*(carrier.send_pending(seconds) for carrier in self._carriers))

    def wake(self) -> None:
        """Pull now: the machine woke up or found a network."""
        self._settle_alarm.ring()
        for carrier in self._carriers:
            carrier.wake()

    # Settling

    async def _flush(self, names: Sequence[str], committed: asyncio.Future[None] | None = None) -> None:
        if committed is not None:
            await committed
        # The position is stored already, so a failure to settle it is no failure of the push.
        with contextlib.suppress(StoreError):
            await self._settle(names)
        for carrier in self._carriers:
            carrier.stopped(names, flush=True)

    async def _settle_forever(self) -> None:
        while True:
            quiet = self.timing.quiet_seconds
            if due := self._debounce.due(self._clock.now(), quiet):
                try:
                    await self._settle(due)
                except StoreError:
                    await asyncio.sleep(STORE_RETRY_SECONDS)
                for carrier in self._carriers:
                    carrier.stopped([name for name in due if name not in self._debounce.moving])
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

    def _committed(self, name: str, before: Marker | None, marker: Marker | None) -> None:
        moved = before is None or marker is None or before.version != marker.version
        flipped = False
        for carrier in self._carriers:
            flipped |= carrier.changed(name, marker)
        if flipped:
            self._events.publish(Topic.STATUS)
        if moved or flipped:
            self._events.publish(Topic.MARKER, self.name, name)
        if marker is None or (marker.settled and (moved or (before and not before.settled))):
            self._events.publish(Topic.SETTLED, self.name, name)
