"""When the copy talks to the server, and about which feed. No I/O; time is passed in.

What is missing from any feed comes first, and posts that are held are checked again with what is left.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from markerd.core.schedule import NEVER, Wait
from markerd.offline.feed import Feed
from markerd.offline.wants import Wants

QUIET_POLLS = 2  # between looks at a feed, other than home, that had nothing new
SLOW_LOOK_SECONDS = 3
ROUND_POLLS = 3  # between rechecks that nobody asked for, each of one page


class Due(IntEnum):
    """Each includes those before it."""

    NOTHING = 0
    TOP_UP = 1  # by whole pages, as while reading
    FILL = 2  # all that is known to be missing
    LOOK = 3  # and ask whether there are new posts


class Fill(NamedTuple):
    name: str
    due: Due


class Recheck(NamedTuple):
    name: str


class Round(NamedTuple):
    """Pick the posts that have gone longest without a check."""


class Failure(NamedTuple):
    problem: str
    count_in_a_row: int
    retry_at: float


@dataclass(slots=True)
class Slot:
    due: Due = Due.LOOK
    doubted: set[str] = field(default_factory=set)  # held posts that are to be checked again
    demanded: bool = False  # by the user, so it is tried even while the account is failing
    looked_at: float = NEVER
    looked_for: str | None = None  # the marker at the time
    had_news: bool = True
    failure: Failure | None = None

    @property
    def held_until(self) -> float:
        return self.failure.retry_at if self.failure else NEVER


class Plan:
    def __init__(self, now: float) -> None:
        self.slots: dict[str, Slot] = {}
        self._round_at = now

    def track(self, names: Iterable[str]) -> None:
        self.slots = {name: self.slots.get(name) or Slot() for name in names}

    def next(self, now: float, poll: float, online: bool, frugal: bool) -> Fill | Recheck | Round | Wait:
        """While `frugal`, as on a metered connection, no round is made."""
        ready = {name: self.slots[name] for name in self.slots if self._may_go(name, now, online)}
        for name, slot in ready.items():
            if due := Due.LOOK if now >= self._look_at(name, poll) else slot.due:
                return Fill(name, due)
        for name, slot in ready.items():
            if slot.doubted:
                return Recheck(name)
        if not online:
            return Wait(math.inf)  # the account's recovery is the next prompt
        round_at = math.inf if frugal else self._round_at + ROUND_POLLS * poll
        if now >= round_at:
            return Round()
        wake = (slot.held_until if slot.failure else self._look_at(n, poll) for n, slot in self.slots.items())
        return Wait(min(round_at, *wake))

    def has_work(self, name: str, now: float, online: bool) -> bool:
        slot = self.slots[name]
        return bool(slot.due or slot.doubted) and self._may_go(name, now, online)

    def is_current(self, name: str, now: float, poll: float, wants: Wants, feed: Feed) -> bool:
        """Whether the server has been asked lately, and since the marker last left the copy."""
        recent = now - self.slots[name].looked_at < (QUIET_POLLS + 1) * poll + SLOW_LOOK_SECONDS
        return recent and not self._has_left(name, wants, feed)

    def _has_left(self, name: str, wants: Wants, feed: Feed) -> bool:
        return wants.is_astray(feed) and wants.marker != self.slots[name].looked_for

    def _may_go(self, name: str, now: float, online: bool) -> bool:
        slot = self.slots[name]
        return (online or slot.demanded) and now >= slot.held_until

    def _look_at(self, name: str, poll: float) -> float:
        slot = self.slots[name]
        return slot.looked_at + poll * (1 if slot.had_news or name == "home" else QUIET_POLLS)

    # What readers and the user do

    def want(self, name: str, due: Due, doubted: Iterable[str] = ()) -> None:
        slot = self.slots[name]
        slot.due = max(slot.due, due)
        slot.doubted.update(doubted)

    def moved(self, name: str, wants: Wants, feed: Feed) -> None:
        self.want(name, Due.LOOK if self._has_left(name, wants, feed) else Due.TOP_UP)

    def forgive(self, name: str) -> None:
        slot = self.slots[name]
        slot.failure = slot.failure and slot.failure._replace(retry_at=NEVER)

    def demand(self, name: str, doubted: Iterable[str]) -> None:
        self.want(name, Due.LOOK, doubted)
        self.forgive(name)
        self.slots[name].demanded = True

    # What the loop does

    def began(self, errand: Fill) -> None:
        self.slots[errand.name].due = Due.NOTHING

    def made_a_round(self, now: float) -> None:
        self._round_at = now

    def looked(self, name: str, now: float, marker: str | None, had_news: bool) -> None:
        slot = self.slots[name]
        slot.looked_at, slot.looked_for, slot.had_news = now, marker, had_news

    def succeeded(self, name: str) -> None:
        slot = self.slots[name]
        slot.failure = None
        slot.demanded &= bool(slot.due or slot.doubted)

    def failed(self, name: str, failure: Failure) -> None:
        slot = self.slots[name]
        slot.failure, slot.due, slot.demanded = failure, Due.LOOK, False
        slot.doubted.clear()
