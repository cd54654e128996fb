"""A rate limit: what the server last reported, and our own count where the limit is known."""

import math
from collections import deque
from typing import TypedDict


class Saved(TypedDict):
    spent: list[float]
    remaining: int | None
    reset_at: float


class Budget:
    def __init__(self, limit: int = 0, seconds: float = 0) -> None:
        self._seconds = seconds
        self._spent: deque[float] = deque(maxlen=limit)
        self._remaining: int | None = None
        self._reset_at = 0.0

    def ready_at(self, reserve: int = 0) -> float:
        """When a request may go, leaving `reserve` requests for more urgent ones."""
        at = -math.inf
        if self._remaining is not None and self._remaining <= reserve:
            at = self._reset_at
        allowed = (self._spent.maxlen or 0) - reserve
        if 0 < allowed <= len(self._spent):
            at = max(at, self._spent[-allowed] + self._seconds)
        return at

    def spend(self, now: float) -> None:
        """Count a request when it ends: the server cannot have counted it any later."""
        self._spent.append(now)
        if self._remaining is not None:
            self._remaining = self._remaining - 1 if now < self._reset_at else None

    def report(self, remaining: int, reset_at: float) -> None:
        self._remaining, self._reset_at = remaining, reset_at

    def save(self) -> Saved:
        return {"spent": list(self._spent), "remaining": self._remaining, "reset_at": self._reset_at}

    def restore(self, saved: Saved, shift: float) -> None:
        self._spent.extend(at + shift for at in saved["spent"])
        self._remaining, self._reset_at = saved["remaining"], saved["reset_at"] + shift
