"""Which post the terminal shows next. What counts as unread is the daemon's decision."""

from collections.abc import Iterator

from markerd.client import BacklogEntry, Place
from markerd.readers.terminal.timeline import Timeline


class Route:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._last: str | None = None  # the last post seen that was not a late one
        self._is_rereading = False  # from where the user stopped, up to the marker
        self._wants_skipped = False

    def first(self, place: Place) -> BacklogEntry | None:
        """The post that a reader stopped on, unless the skipped ones are to come first."""
        marker = place["marker"]
        has_stopped = marker.get("percentage") or marker.get("id") != marker.get("last_read_id")
        if has_stopped and place["open_after"] is None and (entry := self._timeline.find(marker["id"])):
            self._is_rereading = True
            return entry
        return self.next()

    def to_skipped(self) -> BacklogEntry | None:
        self._wants_skipped, self._is_rereading = True, False
        return next(self._timeline.skipped(self._timeline.place()), None)

    def passed(self, entry: BacklogEntry) -> None:
        if entry["state"] != "late":
            self._last = entry["id"]
            self._is_rereading &= entry["state"] == "read"

    def next(self) -> BacklogEntry | None:
        return next(self.remaining(self._timeline.place()), None)

    def remaining(self, place: Place) -> Iterator[BacklogEntry]:
        """Before any post is passed, this is all that counts as unread."""
        yield from self._timeline.late(place)
        # Reading goes on in a line, even if a phone has raised the marker meanwhile.
        following = next(self._timeline.after(self._last), None) if self._last else None
        if following and following["state"] in ("skipped", "read" if self._is_rereading else None):
            yield following
        if self._wants_skipped or place["open_after"] is not None:
            yield from self._timeline.skipped(place)
        yield from self._timeline.unread(place)
