"""An account as readers meet it: pushes go into the store, settle, and are handed to its carriers."""

import asyncio
import contextlib
import random
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from markerd.clock import Alarm, Clock
from markerd.core import marker as rules
from markerd.core import soundness
from markerd.core.debounce import Debounce
from markerd.core.marker import Entry, Marker, Screen
from markerd.core.reading import Sighting
from markerd.core.schedule import Schedule, Timing
from markerd.core.stretches import NONE, Stretch, Stretches
from markerd.core.values import rank
from markerd.errors import Invalid, StoreError
from markerd.remote.credentials import TokenSource
from markerd.remote.errors import Rejected
from markerd.remote.protocol import Remote
from markerd.store.ledger import Ledger
from markerd.sync.book import Book, Push, Staged
from markerd.sync.carrier import Carrier, Sync
from markerd.sync.carriers import carriers_for
from markerd.sync.checking import IdChecker
from markerd.sync.context import Context
from markerd.sync.events import Events, Topic
from markerd.sync.health import Report, combined
from markerd.sync.saved_state import SavedState
from markerd.sync.server_clock import ServerClock
from markerd.sync.waiting import Waiting
from markerd.text import advice

STORE_RETRY_SECONDS = 2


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
        self._restless: set[str] = set()  # their stretches have changed since they last settled
        self._carriers: list[Carrier] = []
        self._waiting: Waiting | None = None
        self._context: Context | None = None
        self._user_name: str | None = None
        saved, server_clock = SavedState.parse(ledger.saved_state), ServerClock(clock)
        if remote:
            remote.software = saved.software
        checker = IdChecker(remote, ledger, saved, clock) if remote else None
        self._book = book = Book(ledger, checker, clock, server_clock, saved.unread_after)
        if remote and checker:
            moving = self._debounce.moving
            schedule = Schedule(timing, moving)
            self._context = context = Context(
                remote, ledger, book, saved, checker, schedule, moving, events, clock, server_clock, chance
            )
            self._carriers = carriers_for(context, roam)
            self._waiting = Waiting(context, self._unheard, self._read)
        self._settle_alarm = Alarm(clock)
        self._tasks: list[asyncio.Task[None]] = []

    def start(self) -> None:
        self._ledger.on_commit, self._ledger.on_stretches = self._committed, self._stretches_committed
        for marker in self.markers.values():
            if not marker.settled:
                self._debounce.moved(marker.name, self._clock.now())
        self._tasks.append(asyncio.create_task(self._settle_forever()))
        self._tasks += [asyncio.create_task(carrier.run()) for carrier in self._carriers]
        if self._waiting:
            self._tasks.append(asyncio.create_task(self._waiting.run()))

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
        self._user_name = None
        for carrier in self._carriers:
            carrier.use_token(source)
            carrier.wake(retry_refused=True)  # it may have a scope that the old one lacked

    # Readers

    def resolve(self, name: str) -> str:
        """The name that holds this feed's place. Of several spellings that is the one read furthest."""
        return self._spellings(name)[0]

    def _spellings(self, name: str) -> list[str]:
        """The stored names that the server takes for the same hashtag, or else this one."""
        if self.remote is None or not name.startswith("tag:"):
            return [name]
        key_of, markers = self.remote.feed_key, self._ledger.staged
        stored = [one for one in (*markers, *self._ledger.staged_stretches) if key_of(one) == key_of(name)]
        reached = {one: rank(markers[one].last_read_id if one in markers else "0") for one in sorted(stored)}
        return sorted(reached, key=reached.__getitem__, reverse=True) or [name]

    def marker(self, name: str) -> Marker | None:
        return self.markers.get(self.resolve(name))

    async def push(self, pushes: Sequence[Push], rewind: bool = False, flush: bool = False) -> None:
        """Apply all of `pushes` or none, and return once they are committed. To flush none flushes all."""
        # A rewind takes every spelling back, or the place would pass to one that it had left.
        pushes = [
            (one, screen) for name, screen in pushes for one in self._spellings(name)[: None if rewind else 1]
        ]
        try:
            staged = self._book.push(pushes, rewind)
        except rules.NeedsRewind as error:
            remedy = advice(self.name, "rewind", error.name, error.pushed)
            raise Invalid(f"{error}; if that is meant, rewind: {remedy}") from None
        for carrier in self._carriers if rewind else ():
            for name in staged.changed:
                carrier.rewound(name)
        await self._read(staged, [name for name, _ in pushes] if flush else None)

    async def saw(self, sightings: Sequence[Sighting], flush: bool = False) -> None:
        """As `push`, for what was on screen."""
        sightings = [replace(one, name=self.resolve(one.name)) for one in sightings]
        names = [one.name for one in sightings]
        unheard = list(filter(self.is_unchecked, names))
        await self._read(self._book.saw(sightings, unheard), names if flush else None)
        if self._waiting:
            self._waiting.add(sightings, unheard)

    def stretched(self) -> list[str]:
        """The names that have stretches."""
        return sorted(self._ledger.committed_stretches)

    def stretches(self, name: str) -> Stretches:
        return self._book.stretches(self.resolve(name))

    async def dismiss(self, name: str) -> None:
        """The user does not want the skipped posts."""
        await self._book.dismiss(self.resolve(name)).committed

    async def arrived_late(self, name: str, posts: Sequence[Stretch]) -> None:
        """Each is the stretch from the post before it."""
        await self._book.arrived_late(self.resolve(name), posts).committed

    async def count_as_unread(self, starts: Mapping[str, str]) -> None:
        """The posts after these IDs are kept. Should another app set a first marker, it has skipped them."""
        unmarked = {self.resolve(name): after for name, after in starts.items() if not self.marker(name)}
        if self._context and unmarked != (unread_after := self._context.saved.unread_after):
            unread_after.clear()
            unread_after.update(unmarked)
            await self.save_state()

    async def save_state(self) -> None:
        """For what changes between exchanges, such as the requests that the copy has made."""
        if self._context:
            await self._ledger.commit(saved_state=self._context.state_to_save())

    async def freshen(self, names: Sequence[str] | None = None) -> None:
        """A reader is asking for these markers, or for all of them."""
        await asyncio.gather(*(carrier.freshen(names) for carrier in self._carriers))

    async def newest(self, name: str) -> str | None:
        """The timeline's newest item, by asking the server."""
        if self.remote is None:
            raise Rejected(f"the account {self.name} has no server")
        return soundness.newest(await self.remote.newest(name), self.remote.server_time())

    async def user_name(self) -> str | None:
        """Whose token it has: as the login says, or else by asking the server once."""
        if self._user_name is None and self.remote:
            self._user_name = await self.remote.link.user_at_login() or (await self.remote.user()).name
        return self._user_name

    async def catch_up(self, name: str, newest: str | None) -> None:
        """Mark all up to this post as read. The place before goes into the history, for a rewind."""
        await self._settle([name := self.resolve(name)])
        before = self.marker(name)
        if newest:
            await self.push([(name, Screen(newest))], flush=True)
        if before:
            await self._book.catch_up(name, before.last_read_id).committed

    async def forget(self, name: str) -> None:
        """Drop a marker and its history. One that is not there is forgotten already."""
        if any(carrier.would_bring_back(name) for carrier in self._carriers):
            remedy = advice(self.name, "rewind", name, "ID")
            raise Invalid(f"{name} is kept by the server and would come back; to move it, run {remedy}")
        name = name if name in self.markers else self.resolve(name)
        await (self._carrier_of(name) or self._ledger).forget(name)

    def is_unchecked(self, name: str) -> bool:
        """Whether the marker is unset here only because the server has not been heard."""
        return not self.marker(name) and any(carrier.is_unchecked(name) for carrier in self._carriers)

    async def _unheard(self, names: Sequence[str]) -> list[str]:
        await self.freshen(names)
        return list(filter(self.is_unchecked, names))

    async def history(self, name: str) -> list[Entry]:
        return await self._ledger.history(name if name in self.markers else self.resolve(name))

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

    async def _read(self, staged: Staged, flushed: Sequence[str] | None = None) -> None:
        """Reading has changed these, so they wait for quiet, unless they are flushed."""
        if not self._debounce.moving:
            self._settle_alarm.ring()
        for name in staged.changed:
            self._debounce.moved(name, self._clock.now())
        if flushed is None:
            await staged.committed
        else:
            # A reader that is closing may not stay for the answer.
            names = list(dict.fromkeys(flushed)) or [*self._debounce.moving, *self.pending()]
            await asyncio.shield(self._flush(names, staged.committed))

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
        moving, ledger = self._debounce.moving, self._ledger
        stopped = {name: moving[name] for name in names if name in moving}
        settled = [rules.settle(ledger.staged[name]) for name in stopped if name in ledger.staged]
        # An fsync needs something to write, and stretches leave no line in the history.
        restless = {name: ledger.staged_stretches.get(name, NONE) for name in self._restless & stopped.keys()}
        await ledger.commit(
            [marker for marker, _ in settled],
            [entry for _, added in settled for entry in added],
            stretches=restless,
            durable=bool(restless),
        )
        for name, moved_at in stopped.items():
            marker = ledger.staged.get(name)
            if moving.get(name) == moved_at and (marker is None or marker.settled):  # or it has moved again
                self._debounce.settled(name)
                if name in self._restless:
                    self._restless.remove(name)
                    self._events.publish(Topic.SETTLED, self.name, name)

    def _stretches_committed(self, name: str) -> None:
        self._events.publish(Topic.SEEN, self.name, name)
        if name in self._debounce.moving:
            self._restless.add(name)
        else:
            self._events.publish(Topic.SETTLED, self.name, name)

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
