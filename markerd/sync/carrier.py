"""A carrier takes markers to other devices. This is all that an account knows of one.

Each is a loop that owns one schedule, runs the exchanges that it calls for, and knows how they go.
"""

import asyncio
import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Literal

from markerd.clock import Alarm
from markerd.core.marker import Marker
from markerd.core.schedule import Exchange, Schedule, Timing
from markerd.errors import StoreError
from markerd.remote.credentials import TokenSource
from markerd.sync.context import Context
from markerd.sync.events import Topic
from markerd.sync.health import Health, Report, State

READER_WAIT_SECONDS = 0.95
SYNC_SECONDS = 25

Sync = Literal["synced", "pending", "local"]


class Carrier(ABC):
    def __init__(self, context: Context, schedule: Schedule, health: Health) -> None:
        self._context = context
        self._name = context.ledger.owner.account
        self._ledger = context.ledger
        self._events = context.events
        self._clock = context.clock
        self._schedule = schedule
        self._health = health
        self._alarm = Alarm(context.clock)
        self._read = asyncio.Event()  # set, and replaced, after each read or failure
        self._idle = asyncio.Event()
        self._asked_at: float | None = None  # when a reader first waited for the coming read

    # What the account asks

    @abstractmethod
    def carries(self, name: str) -> bool: ...

    @abstractmethod
    def sync_of(self, name: str) -> Sync: ...

    @abstractmethod
    def pending(self) -> list[str]: ...

    @abstractmethod
    def is_unchecked(self, name: str) -> bool:
        """Whether it may have news of this marker that has not been pulled."""

    @abstractmethod
    def report(self, taken_over: Callable[[str], bool]) -> Report:
        """`taken_over` tells whether another carrier takes a marker to other devices."""

    def would_bring_back(self, name: str) -> bool:
        """Whether forgetting this marker would be undone by the next pull."""
        return False

    # What the account tells

    @abstractmethod
    def stopped(self, names: Sequence[str], flush: bool = False) -> None:
        """These markers have settled. With `flush` they skip every wait."""

    @abstractmethod
    def use_token(self, source: TokenSource) -> None: ...

    @abstractmethod
    async def freshen(self, names: Sequence[str] | None) -> None:
        """A reader is asking for these markers, or for all."""

    @abstractmethod
    async def send_pending(self, seconds: float) -> None: ...

    def changed(self, name: str, marker: Marker | None) -> bool:
        """It was committed. Returns whether it has turned from synced to unsent, or back."""
        return False

    def rewound(self, name: str) -> None:
        """The user has set this marker anew."""
        return

    async def forget(self, name: str) -> None:
        """Drop a marker that it carries."""
        await self._ledger.forget(name)

    def retime(self, timing: Timing) -> None:
        self._schedule.timing = timing
        self._alarm.ring()

    def wake(self, retry_refused: bool = False) -> None:
        self._schedule.pull_all(retry_refused)
        self._alarm.ring()

    async def sync(self) -> None:
        self._schedule.pull_all(retry_refused=True, flush=True)
        await self._drain(SYNC_SECONDS)

    async def finish_sync(self) -> None:
        """Every carrier has synced, and one may have left a marker to this one."""
        return

    # The loop

    async def run(self) -> None:
        while True:
            step = self._schedule.next(self._clock.now(), self._pulls_from())
            if isinstance(step, Exchange):
                self._idle.clear()
                await self._attempt(step)
            else:
                if self._health.waits_until(self._clock.wall() + step.until - self._clock.now()):
                    self._events.publish(Topic.STATUS)
                self._idle.set()
                await self._alarm.sleep_until(step.until)

    @abstractmethod
    async def _exchange(self, exchange: Exchange) -> None: ...

    def _pulls_from(self) -> float:
        return -math.inf

    def _is_failing(self) -> bool:
        return self._health.state not in (State.OK, State.STARTING)

    async def _pull_for_reader(self, names: Iterable[str]) -> None:
        """Pull these if they are stale, but hold the reader up for at most a second."""
        now = self._clock.now()
        if self._pulls_from() > now or not (stale := self._schedule.stale(names, now)):
            return
        self._schedule.ask(stale)
        self._alarm.ring()
        # Readers share the wait as well as the pull, so a hung server costs one second in all.
        self._asked_at = now if self._asked_at is None else self._asked_at
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(self._asked_at + READER_WAIT_SECONDS - now):
                while self._schedule.stale(stale, now):
                    await self._read.wait()

    def _is_unheard(self, name: str) -> bool:
        """Whether it is stale still, after a reader's wait."""
        return self._schedule.is_stale(name, self._clock.now() - READER_WAIT_SECONDS - 1)

    async def _drain(self, seconds: float) -> None:
        """Wait until all that can be done now has been done, or has failed."""
        self._idle.clear()
        self._alarm.ring()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._idle.wait(), seconds)

    async def _attempt(self, exchange: Exchange) -> None:
        self._schedule.began(exchange)
        try:
            await self._exchange(exchange)
        except Exception as error:  # a bug must not end syncing either
            self._failed(exchange, error)
        else:
            self._schedule.succeeded(exchange)
            self._health.succeeded(self._clock.wall())
        self._tell_readers()
        self._events.publish(Topic.STATUS)
        with contextlib.suppress(StoreError):  # the store reports it, and nothing is lost without this
            await self._ledger.commit(saved_state=self._context.state_to_save())

    def _failed(self, exchange: Exchange, error: Exception) -> None:
        self._health.failed(error)
        now, chance, until = self._clock.now(), self._context.chance.random(), getattr(error, "until", None)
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
