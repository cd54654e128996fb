"""One post, or one thread, in a window: what is unfolded, and how far it is scrolled."""

import bisect
from typing import NamedTuple

from markerd.readers.terminal.lines import BLANK, Folded, Layout, Line
from markerd.readers.terminal.timeline import Shown
from markerd.readers.terminal.wrapping import rows

GAP = "Some posts may be missing before this one."


class Window(NamedTuple):
    width: int
    height: int


class _Spot(NamedTuple):
    """A place in the text, which is the same at every width."""

    post: int
    line: int = 0
    character: int = 0


class Sheet:
    def __init__(self, thread: list[Shown], unfolded: bool, window: Window) -> None:
        self.thread = thread
        self._window = window
        self._opened: set[Folded] | None = None if unfolded else set()
        self._top = _Spot(0)
        self._lay_out()

    def _lay_out(self) -> None:
        self._rows: list[Line] = []
        self._spots: list[_Spot] = []  # where each row starts
        self._closed: list[list[Folded]] = []  # for each post
        for at, (entry, item) in enumerate(self.thread):
            layout = Layout(self._opened, "(press c to show)", self._window.width)
            lines: list[Line] = [("warning", GAP), BLANK] if entry["gap"] else []
            lines += layout.lines(item)
            lines += [BLANK] if at + 1 < len(self.thread) else []
            self._closed.append(layout.closed)
            for number, (style, text) in enumerate(lines):
                for row in rows(text, self._window.width):
                    self._rows.append((style, row.text))
                    self._spots.append(_Spot(at, number, row.start))

    def resize(self, window: Window) -> None:
        if window != self._window:
            self._window = window
            self._lay_out()

    def replace(self, thread: list[Shown]) -> None:
        """The post at the top stays there, if it still exists."""
        ids, top = [shown.entry["id"] for shown in thread], self.at_top
        stays = top and top.entry["id"] in ids
        self._top = self._top._replace(post=ids.index(top.entry["id"])) if top and stays else _Spot(0)
        self.thread = thread
        self._lay_out()

    def toggle_folds(self) -> None:
        """Open one kind of the folds in view, so a warning leaves sensitive media shut. Else shut all."""
        in_view = {spot.post for spot in self._spots[self._first : self._end]}
        closed = [fold for at in in_view for fold in self._closed[at]]
        if closed and self._opened is not None:
            self._opened |= {fold for fold in closed if fold[0] == min(closed)[0]}
        elif self._opened != set():
            self._opened, self._top = set(), _Spot(self._top.post)
        self._lay_out()

    def scroll(self, by: int) -> None:
        """As far as the end shows, or the last post of a thread is at the top."""
        if self._spots:
            last = max(len(self._rows) - self._window.height, self._row_of(len(self.thread) - 1), self._first)
            self._top = self._spots[min(max(self._first + by, 0), last)]

    def _row_of(self, post: int) -> int:
        return bisect.bisect_left(self._spots, _Spot(post))

    @property
    def _first(self) -> int:
        return max(bisect.bisect_right(self._spots, self._top) - 1, 0)

    @property
    def _end(self) -> int:
        return self._first + self._window.height

    @property
    def lines(self) -> list[Line]:
        return self._rows[self._first : self._end]

    @property
    def has_more(self) -> bool:
        return self._end < len(self._rows)

    @property
    def at_top(self) -> Shown | None:
        return self.thread[self._top.post] if self.thread else None

    @property
    def finished(self) -> list[Shown]:
        """The posts whose end is in view."""
        later = range(self._top.post, len(self.thread))
        return [self.thread[at] for at in later if self._row_of(at + 1) <= self._end]

    @property
    def percentage(self) -> int:
        """How much of the post at the top has been in view.

        Never 0, which is what a marker from a server has: that one opens on the post after it.
        """
        start, end = self._row_of(self._top.post), self._row_of(self._top.post + 1)
        return max(1, min(100, 100 * (self._end - start) // max(end - start, 1)))
