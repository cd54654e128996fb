"""Telling when scrolling has stopped, marker by marker."""

import math
from itertools import takewhile

GATHER_SECONDS = 0.25


class Debounce:
    def __init__(self) -> None:
        self.moving: dict[str, float] = {}  # name -> its last change, oldest first

    def moved(self, name: str, now: float) -> None:
        self.moving.pop(name, None)
        self.moving[name] = now

    def next_settle(self, quiet: float) -> float:
        """When to look again. Markers that stop within a moment of each other settle together."""
        if not self.moving:
            return math.inf
        horizon = next(iter(self.moving.values())) + min(GATHER_SECONDS, quiet / 4)
        return max(takewhile(lambda at: at <= horizon, self.moving.values())) + quiet

    def due(self, now: float, quiet: float) -> list[str]:
        if now < self.next_settle(quiet):
            return []
        return list(takewhile(lambda name: self.moving[name] + quiet <= now, self.moving))

    def settled(self, name: str) -> None:
        self.moving.pop(name, None)
