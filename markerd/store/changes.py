"""What goes into the database in one commit, and what comes out of it at the start."""

from dataclasses import dataclass, field
from typing import NamedTuple

from markerd.core.marker import Entry, Marker
from markerd.core.stretches import Stretches
from markerd.store import rows
from markerd.store.rows import Bookmark, Owner, Row

Key = tuple[Owner, str]


class Stored(NamedTuple):
    """All of one owner's, but for the history."""

    markers: list[Marker]
    stretches: dict[str, Stretches]
    bookmarks: list[Bookmark]
    saved_state: str | None


@dataclass(slots=True)
class Changes:
    markers: dict[Key, Marker | None] = field(default_factory=dict)  # None unsets one
    stretches: dict[Key, Stretches] = field(default_factory=dict)
    bookmarks: dict[Key, Bookmark | None] = field(default_factory=dict)  # None drops one
    entries: list[tuple[Owner, Entry]] = field(default_factory=list)
    saved_states: dict[Owner, str] = field(default_factory=dict)
    forgotten: list[Key] = field(default_factory=list)  # their history goes too
    durable: bool = False  # worth an fsync

    def __bool__(self) -> bool:
        return bool(self.markers) or self._has_more_than_markers()

    def _has_more_than_markers(self) -> bool:
        return bool(self.stretches or self.bookmarks or self.entries or self.saved_states or self.forgotten)

    def lone_marker(self) -> Row | None:
        """Its row, if one marker is all that there is to write, as while scrolling."""
        if len(self.markers) != 1 or self.durable or self._has_more_than_markers():
            return None
        (((owner, _), marker),) = self.markers.items()
        return rows.from_marker(owner, marker) if marker else None

    def statements(self) -> list[tuple[str, list[Row]]]:
        markers, stretches, bookmarks = self.markers.items(), self.stretches.items(), self.bookmarks.items()
        entries = [rows.from_entry(owner, entry) for owner, entry in self.entries]
        every: dict[str, list[Row]] = {
            rows.PUT_MARKER: [rows.from_marker(owner, one) for (owner, _), one in markers if one],
            rows.DROP_MARKER: [(*owner, name) for (owner, name), one in markers if not one],
            rows.PUT_STRETCHES: [rows.from_stretches(*key, one) for key, one in stretches if one],
            rows.DROP_STRETCHES: [(*owner, name) for (owner, name), one in stretches if not one],
            rows.PUT_BOOKMARK: [(*owner, *one) for (owner, _), one in bookmarks if one],
            rows.DROP_BOOKMARK: [(*owner, status_id) for (owner, status_id), one in bookmarks if not one],
            rows.DROP_HISTORY: [(*owner, name) for owner, name in self.forgotten],
            rows.ADD_ENTRY: entries,
            rows.TRIM_HISTORY: list({row[:3] for row in entries}),
            rows.PUT_SAVED_STATE: [(*owner, text) for owner, text in self.saved_states.items()],
        }
        return [(statement, values) for statement, values in every.items() if values]
