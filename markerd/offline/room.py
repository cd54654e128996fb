"""Which picture to fetch next, and which gives way when there is no room. No I/O.

A picture's rank is its place among those that are wanted, the most wanted first.
"""

import heapq
from collections.abc import Callable, Mapping, Sequence


class Room:
    """One pass over the wanted pictures, in time that grows only with their number."""

    def __init__(
        self, size: int, wanted: Sequence[str], kept: Mapping[str, int], known: dict[str, int]
    ) -> None:
        """`known` has the sizes of pictures fetched before, so that none is fetched in vain twice."""
        self.is_full = False
        self._size = size
        self._wanted = wanted
        self._known = known
        self._ranks = {key: rank for rank, key in enumerate(wanted)}
        self._kept = {key: size for key, size in kept.items() if key in self._ranks}
        self._least_wanted = [(-self._ranks[key], key) for key in self._kept]
        heapq.heapify(self._least_wanted)
        self._used = sum(self._kept.values())
        self._next = 0
        self._used_before_next = 0
        known.update(self._kept)
        self.surplus = [*kept.keys() - self._ranks.keys(), *(self._give_way(0, rank=-1) or ())]

    def next(self, may_try: Callable[[str], bool]) -> str | None:
        while self._next < len(self._wanted) and not self.is_full:
            key, self._next = self._wanted[self._next], self._next + 1
            size = self._known.get(key, 1)
            if key in self._kept:
                self._used_before_next += size
            elif size <= self._size and may_try(key):
                self.is_full = self._used_before_next + size > self._size
                return None if self.is_full else key
        return None

    def admit(self, key: str, size: int) -> list[str] | None:
        """The pictures that this one displaces, or None if it is not to be kept."""
        if (rank := self._ranks.get(key)) is None or key in self._kept:
            return None
        self._known[key] = size
        if (displaced := self._give_way(size, rank)) is None:
            self.is_full |= size <= self._size and rank < self._next
            return None
        self._count(key, size)
        self._kept[key] = size
        heapq.heappush(self._least_wanted, (-rank, key))
        return displaced

    def _give_way(self, size: int, rank: int) -> list[str] | None:
        """Make room by letting go of less wanted pictures, unless that would not be enough."""
        popped, lacking = [], self._used + size - self._size
        while lacking > 0 and self._least_wanted and -self._least_wanted[0][0] > rank:
            popped.append(entry := heapq.heappop(self._least_wanted))
            lacking -= self._kept[entry[1]]
        if lacking > 0:
            for entry in popped:
                heapq.heappush(self._least_wanted, entry)
            return None
        for _, key in popped:
            self._count(key, -self._kept.pop(key))
        return [key for _, key in popped]

    def _count(self, key: str, size: int) -> None:
        self._used += size
        if self._ranks[key] < self._next:
            self._used_before_next += size
