"""When an account talks to its server, and about which markers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from markerd.core import backoff
from markerd.core.debounce import Debounce

NEVER = -math.inf
# Some servers take one request for each marker read, and a send should not queue behind many.
PULLS_AT_ONCE = 10
SENDS_AT_ONCE = 50
# A reader that flushes on every push must not hammer a failing server.
FLUSH_RETRY_SECONDS = 5
# An older version that a server goes on showing is no lagging replica but, say, a restored backup.
LAG_SECONDS = 60


@dataclass(frozen=True, slots=True)
class Timing:
    quiet_seconds: float
    min_interval_seconds: float
    poll_seconds: float
    fresh_seconds: float
    follow: bool


@dataclass(frozen=True, slots=True)
class Exchange:
    """Read all of these markers, then write whatever is ahead and due."""

    send: list[str]
    pull: list[str]


@dataclass(frozen=True, slots=True)
class Wait:
    until: float


@dataclass(frozen=True, slots=True)
class Refusal:
    """The server does not keep a marker."""

    reason: str
    count: int
    retry_at: float


class Schedule:
    def __init__(self, timing: Timing) -> None:
        self.timing = timing
        self.debounce = Debounce()
        self.unsent: set[str] = set()
        self.refusals: dict[str, Refusal] = {}
        self.pulled_at: dict[str, float] = {}  # every name that the server is asked about
        self.failures = 0
        self._wanted: set[str] = set()  # to pull ahead of the next poll
        self._asked: set[str] = set()  # the same for a reader, whom a read under way will do for
        self._flushed: set[str] = set()  # to send without either wait
        self._rushing: set[str] = set()  # flushed, and taken by the exchange under way
        self._doubted_at: dict[str, float] = {}
        self._wrote_at = self._failed_at = self._retry_at = self._limited_until = NEVER
        self._try_again = False  # the backoff was ended after the exchange under way began

    # What to do

    def next(self, now: float, pulls_from: float = NEVER) -> Exchange | Wait:
        """`pulls_from` is when the rate limit has room for reads that no write depends on."""
        ready = [name for name in self.unsent if self._has_stopped(name)]
        send_at = min(map(self._send_at, ready), default=math.inf)
        pull_at = max(min(map(self._pull_at, self.pulled_at), default=math.inf), pulls_from)
        if self.failures and any(name not in self.refusals for name in ready):
            pull_at = max(pull_at, send_at)  # a read that works would pass for recovery
        start = max(min(send_at, pull_at), self._retry_at, self._limited_until)
        if start > now:
            return Wait(start)
        pull = [name for name in self.pulled_at if self._pull_at(name) <= now] if pull_at <= now else []
        pull.sort(key=lambda name: (self._pull_at(name), name not in self._asked))
        send = sorted(self.due(ready, now), key=lambda name: (name not in self._flushed, name))
        return Exchange(send[:SENDS_AT_ONCE], pull[:PULLS_AT_ONCE])

    def due(self, names: Iterable[str], now: float) -> list[str]:
        """Those of `names` to write now. When one is due, the others that have stopped go with it."""
        ready = [name for name in sorted(names) if self.may_send(name, now)]
        return ready if any(self._send_at(name) <= now for name in ready) else []

    def may_send(self, name: str, now: float) -> bool:
        return name in self.unsent and self._has_stopped(name) and self._refused_until(name) <= now

    def stale(self, names: Iterable[str], now: float) -> list[str]:
        """Those of `names` worth a pull before a reader is answered."""
        if self.failures:
            return []
        oldest = now - self.timing.fresh_seconds
        return [
            name for name in names if self.pulled_at.get(name, now) < oldest and name not in self.refusals
        ]

    def believes_lagging(self, name: str, now: float) -> bool:
        """Note a read that seems to lag, and say whether it has lagged too long for that to be so."""
        return now - self._doubted_at.setdefault(name, now) > LAG_SECONDS

    def _is_rushed(self, name: str) -> bool:
        return name in self._flushed or name in self._rushing

    def _has_stopped(self, name: str) -> bool:
        return name not in self.debounce.moving or self._is_rushed(name)

    def _refused_until(self, name: str) -> float:
        return self.refusals[name].retry_at if name in self.refusals else NEVER

    def _send_at(self, name: str) -> float:
        spaced = NEVER if self._is_rushed(name) else self._wrote_at + self.timing.min_interval_seconds
        return max(spaced, self._refused_until(name))

    def _pull_at(self, name: str) -> float:
        wanted = name in self._wanted or name in self._asked
        polled = NEVER if wanted else self.pulled_at[name] + self.timing.poll_seconds
        return max(polled, self._refused_until(name))

    # What readers and the desktop ask for

    def know(self, name: str) -> None:
        self.pulled_at.setdefault(name, NEVER)

    def set_unsent(self, name: str, unsent: bool) -> None:
        if unsent:
            self.unsent.add(name)
        elif name in self.unsent:
            self.unsent.remove(name)
            self._flushed.discard(name)
            self.refusals.pop(name, None)

    def want(self, names: Iterable[str]) -> None:
        self._wanted.update(names)

    def ask(self, names: Iterable[str]) -> None:
        self._asked.update(names)

    def flush(self, names: Iterable[str]) -> None:
        if unsent := self.unsent.intersection(names).difference(self.refusals):
            self._flushed |= unsent
            self._retry_at = min(self._retry_at, self._failed_at + FLUSH_RETRY_SECONDS)

    def end_backoff(self) -> None:
        self._retry_at, self._try_again = NEVER, True

    def retry_refused(self) -> None:
        for name, refusal in self.refusals.items():
            self.refusals[name] = Refusal(refusal.reason, refusal.count, NEVER)

    def sync_all(self) -> None:
        """The user asked: pull and send everything, even what was refused."""
        self.end_backoff()
        self._wanted.update(self.pulled_at)
        self._flushed.update(self.pulled_at)
        self.retry_refused()

    # What happened

    def reading(self, names: Iterable[str]) -> None:
        self._wanted.difference_update(names)
        self.take_flushed(names)
        self._try_again = False

    def pulled(self, name: str, now: float) -> None:
        self.pulled_at[name] = now
        self._asked.discard(name)

    def take_flushed(self, names: Iterable[str]) -> None:
        """These flushes are served by the exchange under way; any later one needs the next."""
        taken = self._flushed.intersection(names)
        self._flushed -= taken
        self._rushing |= taken

    def trusted(self, name: str) -> None:
        self._doubted_at.pop(name, None)

    def wrote(self, now: float) -> None:
        self._wrote_at = now

    def delivered(self, name: str) -> None:
        self.trusted(name)
        self.failures = 0

    def refused(self, name: str, reason: str, now: float) -> None:
        count = self.refusals[name].count + 1 if name in self.refusals else 1
        self.refusals[name] = Refusal(reason, count, now + backoff.after_refusal(count))
        self._flushed.discard(name)

    def succeeded(self) -> None:
        self.failures, self._retry_at = 0, NEVER
        self._rushing.clear()

    def failed(self, now: float, chance: float, at_least: float = 0) -> None:
        self.failures += 1
        self._failed_at = now
        wait = max(at_least, backoff.after_failure(self.failures, chance))
        self._retry_at = NEVER if self._try_again else now + wait
        self._rushing.clear()

    def limited(self, now: float, chance: float, until: float | None) -> None:
        """A failure that nothing skips, and that keeps the flushes it held up."""
        self._flushed |= self._rushing & self.unsent
        self._try_again = False
        self.failed(now, chance)
        self._limited_until = self._retry_at if until is None else until
