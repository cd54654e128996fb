"""An account's sync loop. It owns the schedule, and runs the exchanges that the schedule calls for."""

import asyncio
import contextlib
import logging
import random
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Literal

from markerd.clock import Alarm, Clock
from markerd.core.marker import MAX_MARKERS, Marker, is_unsent
from markerd.core.outcomes import Circumstances, Outcome
from markerd.core.schedule import Exchange, Schedule, Timing
from markerd.errors import StoreError
from markerd.remote.credentials import TokenSource
from markerd.remote.protocol import Remote
from markerd.store.ledger import Ledger
from markerd.sync.checking import IdChecker
from markerd.sync.events import Events, Topic
from markerd.sync.exchange import Exchanger
from markerd.sync.health import Health, Report, State
from markerd.sync.saved_state import SavedState

log = logging.getLogger(__name__)

READER_WAIT_SECONDS = 0.95
SYNC_SECONDS = 25
NOT_SHARED = "Friendica keeps markers for each app apart, so they reach no other device"

Sync = Literal["synced", "pending", "local"]


class Worker:
    def __init__(
        self,
        remote: Remote,
        ledger: Ledger,
        timing: Timing,
        moving: Container[str],
        events: Events,
        clock: Clock,
        chance: random.Random,
    ) -> None:
        saved = SavedState.parse(ledger.saved_state)
        self._name = ledger.owner.account
        self._health = Health(self._name, saved.last_sync)
        self._remote = remote
        self._link = remote.link
        self._ledger = ledger
        self._schedule = Schedule(timing, moving)
        self._events = events
        self._clock = clock
        self._chance = chance
        self._alarm = Alarm(clock)
        self._checker = IdChecker(remote, ledger, saved, clock)
        self._shared = saved.shared
        self._exchanger = Exchanger(remote, ledger, self, self._checker, clock, chance)
        self._read = asyncio.Event()  # set, and replaced, after each read or failure
        self._idle = asyncio.Event()
        self._asked_at: float | None = None  # when a reader first waited for the coming read
        self._link.restore_budgets(saved.budgets, saved.now, saved.writing)
        for name in remote.standing:
            self._schedule.track(name, unsent=False)
        for marker in ledger.committed.values():
            self.changed(marker.name, marker)

    async def run(self) -> None:
        while True:
            step = self._schedule.next(self._clock.now(), self._remote.pulls_from())
            if isinstance(step, Exchange):
                self._idle.clear()
                await self._attempt(step)
            else:
                if self._health.waits_until(self._clock.wall() + step.until - self._clock.now()):
                    self._events.publish(Topic.STATUS)
                self._idle.set()
                await self._alarm.sleep_until(step.until)

    # What the account asks

    def sync_of(self, name: str) -> Sync:
        if self._schedule.state(name) is None:
            return "local"
        if self._schedule.is_pending(name):
            return "pending"
        return "local" if self._shared is False else "synced"

    def is_unchecked(self, name: str) -> bool:
        return self._schedule.is_stale(name, self._clock.now() - READER_WAIT_SECONDS - 1)

    def pending(self) -> list[str]:
        return sorted(filter(self._schedule.is_pending, self._schedule.names))

    def report(self) -> Report:
        names = self._schedule.names
        local = dict.fromkeys(names if self._shared is False else (), NOT_SHARED) | self._schedule.refusals
        return self._health.report(local, len(local) == len(names), self._checker.recent_corrections())

    # What the account tells

    def changed(self, name: str, marker: Marker | None) -> bool:
        """Returns whether the marker has turned from synced to unsent, or back."""
        return self._remote.holds(name) and self._schedule.track(
            name, marker is not None and is_unsent(marker)
        )

    def rewound(self, name: str) -> None:
        self._schedule.forgive(name)

    def stopped(self) -> None:
        """A marker is no longer moving."""
        self._alarm.ring()

    def retime(self, timing: Timing) -> None:
        self._schedule.timing = timing
        self._alarm.ring()

    def wake(self) -> None:
        self._schedule.pull_all()
        self._alarm.ring()

    def use_token(self, source: TokenSource) -> None:
        self._link.use_token(source)
        self._schedule.pull_all(retry_refused=True)  # it may have a scope that the old one lacked
        self._alarm.ring()

    def flush(self, names: Iterable[str]) -> None:
        self._schedule.flush(names)
        self._alarm.ring()

    async def send_pending(self, seconds: float) -> None:
        if pending := self.pending():
            self._schedule.flush(pending, end_backoff=True)
            await self._drain(seconds)

    async def sync(self) -> None:
        self._link.retry_token()
        self._schedule.pull_all(retry_refused=True, flush=True)
        await self._drain(SYNC_SECONDS)

    async def freshen(self, names: Sequence[str] | None) -> None:
        """Pull these, or all, for a reader if they are stale, but hold it up for at most a second."""
        known = self._schedule.names
        for name in filter(self._remote.holds, names or ()):
            if name not in known and len(known) < MAX_MARKERS:
                self._schedule.track(name, unsent=False)
        now = self._clock.now()
        stale = self._schedule.stale(known if names is None else names, now)
        if not stale or self._remote.pulls_from() > now:
            return
        self._schedule.ask(stale)
        self._alarm.ring()
        # Readers share the wait as well as the pull, so a hung server costs one second in all.
        self._asked_at = now if self._asked_at is None else self._asked_at
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(self._asked_at + READER_WAIT_SECONDS - now):
                while self._schedule.stale(stale, now):
                    await self._read.wait()

    async def _drain(self, seconds: float) -> None:
        """Wait until all that can be done now has been done, or has failed."""
        self._idle.clear()
        self._alarm.ring()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._idle.wait(), seconds)

    # What the exchange under way asks and tells

    def circumstances(self, name: str) -> Circumstances:
        return Circumstances(
            self._clock.wall(),
            self._schedule.timing.follow,
            self._schedule.lagged_too_long(name, self._clock.now()),
            any(marker.seen for marker in self._ledger.committed.values()),
        )

    def take_due(self, names: Sequence[str]) -> list[str]:
        self._schedule.sending(due := self._schedule.due(names, self._clock.now()))
        return due

    def may_send(self, name: str) -> bool:
        return self._schedule.may_send(name, self._clock.now())

    def state_to_save(self, writing: bool) -> str:
        return SavedState(
            self._clock.now(),
            writing,
            self._health.last_sync,
            self._link.save_budgets(),
            self._checker.vouched,
            self._checker.corrected,
            self._shared,
        ).dump()

    def pulled(self, found: Mapping[str, Outcome]) -> None:
        for name, outcome in found.items():
            self._schedule.pulled(name, outcome, self._clock.now())
        self._tell_readers()

    def wrote(self) -> None:
        self._schedule.wrote(self._clock.now())

    def written(self, found: Mapping[str, Outcome]) -> None:
        for name, outcome in found.items():
            self._schedule.written(name, outcome, self._clock.now())

    # One attempt

    async def _attempt(self, exchange: Exchange) -> None:
        refused = self._schedule.refusals
        self._schedule.began(exchange)
        try:
            await self._exchanger.run(exchange.names)
            if self._shared is None and exchange.pull:
                self._shared = await self._remote.shares_markers()
        except Exception as error:  # a bug must not end syncing either
            self._failed(exchange, error)
        else:
            if exchange.pull or self._health.state is not State.OK:
                self._events.publish(Topic.PULLED, self._name)
            self._schedule.succeeded(exchange)
            self._health.succeeded(self._clock.wall())
        self._tell_readers()
        self._announce(refused)
        self._events.publish(Topic.STATUS)
        with contextlib.suppress(StoreError):  # the store reports it, and nothing is lost without this
            await self._ledger.commit(saved_state=self.state_to_save(writing=False))

    def _failed(self, exchange: Exchange, error: Exception) -> None:
        self._health.failed(error)
        now, chance, until = self._clock.now(), self._chance.random(), getattr(error, "until", None)
        if self._health.state is State.RATE_LIMITED or until is not None:
            self._schedule.limited(exchange, now, chance, until)
        else:
            # A paused account only looks whether its token has changed; the server hears nothing.
            pause = self._schedule.timing.poll_seconds if self._health.state is State.UNAUTHORIZED else 0
            self._schedule.failed(exchange, now, chance, at_least=pause)

    def _tell_readers(self) -> None:
        self._asked_at = None
        self._read.set()
        self._read = asyncio.Event()

    def _announce(self, refused_before: Mapping[str, str]) -> None:
        refusals = self._schedule.refusals
        for name in refused_before.keys() ^ refusals.keys():
            if name in refusals:
                log.warning("%s: %s stays on this machine: %s", self._name, name, refusals[name])
            self._events.publish(Topic.MARKER, self._name, name)
