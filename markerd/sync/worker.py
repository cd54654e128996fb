"""An account's sync loop: it runs the exchanges that the schedule calls for, and knows how they go."""

import asyncio
import contextlib
import logging
import math
import random
from collections.abc import Iterable
from enum import StrEnum

from markerd.clock import Alarm, Clock
from markerd.core.schedule import Exchange, Schedule
from markerd.errors import MarkerdError, StoreError, describe
from markerd.remote.errors import Offline, RateLimited, Unauthorized
from markerd.remote.protocol import Remote
from markerd.store.ledger import Ledger
from markerd.sync import saved_state
from markerd.sync.events import Events, Topic
from markerd.sync.exchange import Exchanger

log = logging.getLogger(__name__)

READER_WAIT_SECONDS = 0.95


class State(StrEnum):
    STARTING = "starting"
    OK = "ok"
    OFFLINE = "offline"
    RATE_LIMITED = "rate_limited"
    UNAUTHORIZED = "unauthorized"
    ERROR = "error"
    LOCAL = "local"


_STATES = {Offline: State.OFFLINE, RateLimited: State.RATE_LIMITED, Unauthorized: State.UNAUTHORIZED}


class Worker:
    def __init__(
        self,
        remote: Remote,
        ledger: Ledger,
        schedule: Schedule,
        events: Events,
        clock: Clock,
        chance: random.Random,
    ) -> None:
        self.remote = remote
        self.state = State.STARTING
        self.detail: str | None = None
        self.last_sync = saved_state.last_sync(ledger)
        self.next_attempt: float | None = None  # by the wall clock, while failing
        self.alarm = Alarm(clock)
        self._name = ledger.owner.account
        self._ledger = ledger
        self._schedule = schedule
        self._events = events
        self._clock = clock
        self._chance = chance
        self._exchanger = Exchanger(remote, ledger, schedule, clock, chance, self._tell_readers)
        self._read = asyncio.Event()  # set, and replaced, after each read or failure
        self._idle = asyncio.Event()
        self._asked_at: float | None = None  # when a reader first waited for the coming read
        saved_state.restore(remote.link, ledger)

    async def run(self) -> None:
        while True:
            step = self._schedule.next(self._clock.now(), self.remote.pulls_from())
            if isinstance(step, Exchange):
                self._idle.clear()
                await self._attempt(step)
            else:
                self._note_next_attempt(step.until)
                self._idle.set()
                await self.alarm.sleep_until(step.until)

    async def drain(self, seconds: float) -> None:
        """Wait until all that can be done now has been done, or has failed."""
        self._idle.clear()
        self.alarm.ring()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._idle.wait(), seconds)

    async def freshen(self, names: Iterable[str]) -> None:
        """Pull these for a reader if they are stale, but hold it up for at most a second."""
        now = self._clock.now()
        if self.remote.pulls_from() > now or not (stale := self._schedule.stale(names, now)):
            return
        self._schedule.ask(stale)
        self.alarm.ring()
        # Readers share the wait as well as the pull, so a hung server costs one second in all.
        self._asked_at = now if self._asked_at is None else self._asked_at
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(self._asked_at + READER_WAIT_SECONDS - now):
                while self._schedule.stale(stale, now):
                    await self._read.wait()

    def _tell_readers(self) -> None:
        self._asked_at = None
        self._read.set()
        self._read = asyncio.Event()

    async def _attempt(self, exchange: Exchange) -> None:
        refused = set(self._schedule.refusals)
        try:
            await self._exchanger.run(exchange)
        except Exception as error:  # a bug must not end syncing either
            self._schedule.want(exchange.pull)
            self._failed(error)
        else:
            if exchange.pull or self.state is not State.OK:
                self._events.publish(Topic.PULLED, self._name)
            self._succeeded()
        self._tell_readers()
        self._announce(refused)
        self._events.publish(Topic.STATUS)
        with contextlib.suppress(StoreError):  # the store reports it, and the memo is only a courtesy
            await self._ledger.commit(
                saved_state=saved_state.save(self.remote.link, self._ledger, synced_at=self.last_sync)
            )

    def _announce(self, refused_before: set[str]) -> None:
        refusals = self._schedule.refusals
        for name in refused_before.symmetric_difference(refusals):
            if name in refusals:
                log.warning("%s: %s stays on this machine: %s", self._name, name, refusals[name].reason)
            self._events.publish(Topic.MARKER, self._name, name)

    def _succeeded(self) -> None:
        if self.detail is not None:
            log.info("%s: syncing again", self._name)
        self._schedule.succeeded()
        self.state, self.detail, self.next_attempt = State.OK, None, None
        self.last_sync = self._clock.wall()

    def _failed(self, error: Exception) -> None:
        now, chance = self._clock.now(), self._chance.random()
        state = next((state for kind, state in _STATES.items() if isinstance(error, kind)), State.ERROR)
        until = getattr(error, "until", None)
        if state is State.RATE_LIMITED or until is not None:
            self._schedule.limited(now, chance, until)
        else:
            # A paused account only looks whether its token has changed; the server hears nothing.
            pause = self._schedule.timing.poll_seconds if state is State.UNAUTHORIZED else 0
            self._schedule.failed(now, chance, at_least=pause)
        expected = isinstance(error, MarkerdError)
        detail = describe(error)
        needs_user = state is State.UNAUTHORIZED and self.state is not State.UNAUTHORIZED
        if self.detail is None or needs_user or (not expected and detail != self.detail):
            log.warning("%s: %s; positions are kept here", self._name, detail, exc_info=not expected)
        self.state, self.detail = state, detail

    def _note_next_attempt(self, until: float) -> None:
        retrying = self.detail is not None and self.state is not State.UNAUTHORIZED and until < math.inf
        at = self._clock.wall() + until - self._clock.now() if retrying else None
        if abs((at or 0) - (self.next_attempt or 0)) > 0.1:
            self.next_attempt = at
            self._events.publish(Topic.STATUS)
