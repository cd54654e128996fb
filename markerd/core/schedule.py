"""When an account talks to its server, and about which markers. Only the account's worker changes this.

Each marker that the server can hold is in one state:

    SYNCED --a change--> UNSENT --a flush--> FLUSHED --an exchange takes it--> SENDING
       `--a sync--> CHECKING --the read finds it unsent--> FLUSHED

Delivery leads from any state to SYNCED. When an exchange ends, what it was SENDING is UNSENT again.
"""

import math
from collections.abc import Container, Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto

from markerd.core.backoff import Backoff, after_refusal
from markerd.core.outcomes import Kind, Outcome

NEVER = -math.inf
# Some servers take one request for each marker read, and a send should not queue behind many.
PULLS_AT_ONCE = 10
SENDS_AT_ONCE = 50
# An older version that a server goes on showing is no lagging replica but, say, a restored backup.
LAG_SECONDS = 60


@dataclass(frozen=True, slots=True)
class Timing:
    quiet_seconds: float
    min_interval_seconds: float
    poll_seconds: float
    fresh_seconds: float
    follow: bool
    keep_skipped: bool


@dataclass(frozen=True, slots=True)
class Exchange:
    """Read all of these markers, then write whatever is ahead and due."""

    send: list[str]
    pull: list[str]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(self.send + self.pull))


@dataclass(frozen=True, slots=True)
class Wait:
    until: float


class State(Enum):
    SYNCED = auto()
    CHECKING = auto()  # synced as far as is known, but the user asked for a sync
    UNSENT = auto()  # waits for quiet, and for the interval between writes
    FLUSHED = auto()  # skips both waits
    SENDING = auto()  # flushed, and taken by the exchange under way; a further flush needs the next


_RUSHED = (State.FLUSHED, State.SENDING)
_UNSENT = (State.UNSENT, *_RUSHED)


@dataclass(frozen=True, slots=True)
class Refusal:
    """The server does not keep a marker, so its state waits until `retry_at`."""

    reason: str
    count: int
    retry_at: float


@dataclass(slots=True)
class _Slot:
    state: State = State.SYNCED
    refusal: Refusal | None = None
    pulled_at: float = NEVER
    wanted: bool = False  # ahead of the next poll, by a read that has yet to begin
    asked: bool = False  # the same for a reader, whom a read under way will do for
    lagging_since: float = math.inf

    @property
    def held_until(self) -> float:
        return self.refusal.retry_at if self.refusal else NEVER


class Schedule:
    def __init__(self, timing: Timing, moving: Container[str]) -> None:
        """`moving` holds the markers that are still being scrolled."""
        self.timing = timing
        self._moving = moving
        self._slots: dict[str, _Slot] = {}
        self._backoff = Backoff()
        self._wrote_at = NEVER

    # Questions

    @property
    def names(self) -> list[str]:
        return list(self._slots)

    @property
    def refusals(self) -> dict[str, str]:
        return {name: slot.refusal.reason for name, slot in self._slots.items() if slot.refusal}

    def state(self, name: str) -> State | None:
        """None for a marker that stays on this machine."""
        slot = self._slots.get(name)
        return slot.state if slot and not slot.refusal else None

    def is_pending(self, name: str) -> bool:
        return self.state(name) in _UNSENT

    def next(self, now: float, pulls_from: float = NEVER) -> Exchange | Wait:
        """`pulls_from` is when the rate limit has room for reads that no write depends on."""
        slots = self._slots
        ready = [name for name in slots if self._is_ready(name)]
        send_at = min(map(self._send_at, ready), default=math.inf)
        pull_at = max(min(map(self._pull_at, slots), default=math.inf), pulls_from)
        if self._backoff.failures and any(not slots[name].refusal for name in ready):
            pull_at = max(pull_at, send_at)  # a read that works would pass for recovery
        if (start := max(min(send_at, pull_at), self._backoff.until)) > now:
            return Wait(start)
        pull = [name for name in slots if self._pull_at(name) <= now] if pull_at <= now else []
        pull.sort(key=lambda name: (self._pull_at(name), not slots[name].asked))
        send = sorted(self.due(ready, now), key=lambda name: slots[name].state is not State.FLUSHED)
        return Exchange(send[:SENDS_AT_ONCE], pull[:PULLS_AT_ONCE])

    def due(self, names: Iterable[str], now: float) -> list[str]:
        """Those of `names` to write now. When one is due, the others that have stopped go with it."""
        ready = [name for name in sorted(names) if self.may_send(name, now)]
        return ready if any(self._send_at(name) <= now for name in ready) else []

    def may_send(self, name: str, now: float) -> bool:
        return self._is_ready(name) and self._slots[name].held_until <= now

    def stale(self, names: Iterable[str], now: float) -> list[str]:
        """Those of `names` worth a pull before a reader is answered."""
        return [] if self._backoff.failures else [name for name in names if self.is_stale(name, now)]

    def is_stale(self, name: str, now: float) -> bool:
        return self.state(name) is not None and self._slots[name].pulled_at < now - self.timing.fresh_seconds

    def lagged_too_long(self, name: str, now: float) -> bool:
        return now - self._slots[name].lagging_since > LAG_SECONDS

    def _is_ready(self, name: str) -> bool:
        state = self._slots[name].state
        return state in _RUSHED or (state is State.UNSENT and name not in self._moving)

    def _send_at(self, name: str) -> float:
        slot = self._slots[name]
        spaced = NEVER if slot.state in _RUSHED else self._wrote_at + self.timing.min_interval_seconds
        return max(spaced, slot.held_until)

    def _pull_at(self, name: str) -> float:
        slot = self._slots[name]
        polled = NEVER if slot.wanted or slot.asked else slot.pulled_at + self.timing.poll_seconds
        return max(polled, slot.held_until)

    # What readers and the desktop do

    def track(self, name: str, unsent: bool) -> bool:
        """Note whether the server lacks anything of this marker, and return whether that is news."""
        slot = self._slots.get(name) or self._slots.setdefault(name, _Slot())
        if unsent == (slot.state in _UNSENT):
            return False
        if unsent:
            slot.state = State.FLUSHED if slot.state is State.CHECKING else State.UNSENT
        else:
            slot.state, slot.refusal = State.SYNCED, None
        return True

    def want(self, name: str) -> None:
        self._slots[name].wanted = True

    def ask(self, names: Iterable[str]) -> None:
        for name in names:
            self._slots[name].asked = True

    def flush(self, names: Iterable[str], end_backoff: bool = False) -> None:
        for name in filter(self.is_pending, names):
            self._slots[name].state = State.FLUSHED
            self._backoff.end() if end_backoff else self._backoff.shorten()

    def forgive(self, name: str) -> None:
        """The marker was rewound, so what the server refused is gone."""
        if slot := self._slots.get(name):
            slot.refusal = None

    def pull_all(self, retry_refused: bool = False, flush: bool = False) -> None:
        self._backoff.end()
        for slot in self._slots.values():
            slot.wanted = True
            if retry_refused and slot.refusal:
                slot.refusal = replace(slot.refusal, retry_at=NEVER)
            if flush:
                slot.state = State.FLUSHED if slot.state in _UNSENT else State.CHECKING

    # What an exchange does

    def began(self, exchange: Exchange) -> None:
        self._backoff.attempting()
        for name in exchange.names:
            self._slots[name].wanted = False
        self.sending(exchange.names)

    def sending(self, names: Iterable[str]) -> None:
        for slot in map(self._slots.__getitem__, names):
            if slot.state is State.FLUSHED:
                slot.state = State.SENDING

    def pulled(self, name: str, outcome: Outcome, now: float) -> None:
        slot = self._slots[name]
        slot.pulled_at, slot.asked = now, False
        if outcome.kind is Kind.LAGGING:
            slot.lagging_since = min(slot.lagging_since, now)
        elif outcome.kind in (Kind.BELIEVED, Kind.IMPOSSIBLE):
            slot.lagging_since = math.inf
        if outcome.refusal:
            self._refuse(slot, outcome.refusal, now)
        elif outcome.kind is not Kind.FAULT and slot.state not in _UNSENT:
            slot.refusal = None

    def wrote(self, now: float) -> None:
        self._wrote_at = now

    def written(self, name: str, outcome: Outcome, now: float) -> None:
        if outcome.refusal:
            self._refuse(self._slots[name], outcome.refusal, now)
        elif outcome.kind is Kind.DELIVERED:
            self._slots[name].lagging_since = math.inf
            self._backoff.succeeded()

    def succeeded(self, exchange: Exchange) -> None:
        self._backoff.succeeded()
        self._end(exchange, State.UNSENT, failed=False)

    def failed(self, exchange: Exchange, now: float, chance: float, at_least: float = 0) -> None:
        self._backoff.failed(now, chance, at_least)
        self._end(exchange, State.UNSENT, failed=True)

    def limited(self, exchange: Exchange, now: float, chance: float, until: float | None) -> None:
        """A failure that nothing skips, and that keeps the flushes it held up."""
        self._backoff.limited(now, chance, until)
        self._end(exchange, State.FLUSHED, failed=True)

    def _end(self, exchange: Exchange, after_sending: State, failed: bool) -> None:
        for name, slot in self._slots.items():
            if slot.state is State.SENDING:
                slot.state = after_sending
            elif slot.state is State.CHECKING and not slot.wanted:
                slot.state = State.SYNCED
            slot.wanted |= failed and name in exchange.pull

    def _refuse(self, slot: _Slot, reason: str, now: float) -> None:
        count = slot.refusal.count + 1 if slot.refusal else 1
        slot.refusal = Refusal(reason, count, now + after_refusal(count))
        if slot.state in _RUSHED:
            slot.state = State.UNSENT
