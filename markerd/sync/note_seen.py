"""Telling other machines what was read here, for the markers that a phone can move too."""

from collections.abc import Collection

from markerd.core.marker import Marker
from markerd.core.note import Seen
from markerd.core.stretches import Stretch, minus, union
from markerd.core.values import above, rank
from markerd.sync.context import Context
from markerd.sync.saved_state import Roaming


class NoteSeen:
    def __init__(self, context: Context, saved: Roaming) -> None:
        self._context = context
        self._names = context.remote.standing
        self._floors = saved.floors
        self._taken_back = saved.taken_back
        self._reached: dict[str, str] = {}
        self._offered: Seen = {}  # what was read here, when the note was last chosen
        for name in self._names:
            self.moved(name, context.ledger.committed.get(name))

    def moved(self, name: str, marker: Marker | None) -> None:
        if name not in self._names:
            return
        before = self._reached.pop(name, None)
        if before and (marker is None or above(before, marker.last_read_id)):
            self._taken_back.add(name)
            self._context.book.seen_elsewhere.pop(name, None)
        if marker is None:
            self._floors.pop(name, None)
        else:
            here = self._reached[name] = marker.last_read_id
            self._floors[name] = min(self._floors.get(name, here), here, key=rank)

    def has_news(self, name: str) -> bool:
        return name in self._names and self._own(name) != self._offered.get(name, ())

    async def take_up(self, noted: Seen) -> None:
        await self._context.book.excuse(self._believed(noted)).committed

    def wanted(self, noted: Seen, moving: Collection[str]) -> Seen:
        """What the note should say. Nothing is added of a timeline that is being scrolled."""
        self._offered |= {name: self._own(name) for name in self._names if name not in moving}
        self._taken_back -= {name for name in self._names if not self._is_outdated(name, noted)}
        believed = self._believed(noted)
        return {name: union((*believed[name], *self._offered.get(name, ()))) for name in self._names}

    def is_unsent(self, noted: Seen, fitting: Seen) -> bool:
        """Another machine may have found room for more, which is no reason to write."""
        is_new = any(minus(these, noted.get(name, ())) for name, these in fitting.items())
        return is_new or bool(self._taken_back)

    def _is_outdated(self, name: str, noted: Seen) -> bool:
        return bool(minus(noted.get(name, ()), self._own(name)))

    def _believed(self, noted: Seen) -> Seen:
        """After a rewind, what the note says is from before it."""
        suspects = self._context.checker.suspects
        return {
            name: tuple(
                one for one in noted.get(name, ()) if not (name in self._taken_back or suspects(name, one))
            )
            for name in self._names
        }

    def _own(self, name: str) -> tuple[Stretch, ...]:
        """All that the user is done with here: read, pushed past or dismissed."""
        if name not in self._reached or not self._context.api_keeps(name):
            return ()
        held = self._context.book.stretches(name)
        behind = minus([Stretch(self._floors[name], self._reached[name])], (*held.skipped, *held.late))
        return tuple(one for one in (*behind, *held.ahead) if not self._context.checker.suspects(name, one))
