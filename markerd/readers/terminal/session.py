"""Reading on the whole screen: what each key does, and what is drawn and reported."""

import contextlib
from dataclasses import replace

from markerd.client import BacklogEntry, Refused, Unreachable
from markerd.console import say, unread_count
from markerd.readers.terminal import screen, words
from markerd.readers.terminal.lines import BLANK, Line
from markerd.readers.terminal.refusals import Refusals
from markerd.readers.terminal.route import Route
from markerd.readers.terminal.sheet import Sheet, Window
from markerd.readers.terminal.timeline import Shown, Timeline
from markerd.readers.terminal.wrapping import rows
from markerd.text import one_line

MAX_WIDTH = 88


def _window() -> Window:
    """The room for posts, between two lines above and two below."""
    width, height = screen.size()
    return Window(max(min(width - 2, MAX_WIDTH), 8), max(height - 4, 1))


def _is_behind(entry: BacklogEntry) -> bool:
    """The marker cannot hold a place in such a post, so it counts as seen only at its end."""
    return entry["state"] in ("late", "skipped")


class Session:
    def __init__(self, timeline: Timeline, route: Route, first: BacklogEntry | None, unfold: bool) -> None:
        self._timeline = timeline
        self._route = route
        self._unfold = unfold
        self._resume = timeline.resume()
        self._sheet = Sheet(timeline.thread(first) if first else [], unfold, _window())
        self._behind: list[list[Shown]] = []  # kept here, as the daemon prunes what has been read
        self._ahead: list[list[Shown]] = []
        self._note = ""
        self._refusals = Refusals(timeline.client)
        self._is_at_end = first is None
        self._offers_skipped = True  # on opening, and when more are skipped; it goes with the next post
        self._last_report: tuple[BacklogEntry, int | None] | None = None
        self._frame: list[Line] = []

    def run(self) -> None:
        has_caught_up = False
        with screen.keys() as keys:
            self._respond("open")
            for key in keys:
                has_caught_up = key == "A" and self._catch_up()
                if key == "q" or has_caught_up:
                    break
                self._respond(key)
        if has_caught_up:
            undo = self._timeline.command("rewind")
            say(f"Marked all of {self._timeline.title} as read. To undo, run {undo}")
        elif self._last_report:
            with contextlib.suppress(Unreachable):  # each report is already stored
                self._timeline.report(*self._last_report, flush=True)

    def _respond(self, key: str) -> None:
        """A logout ends the session here, with the daemon's refusal."""
        try:
            self._sheet.resize(_window())
            if key not in ("idle", "resize", "A"):
                self._note = ""
                self._press(key)
            if key != "idle":
                self._report()
            if key in ("open", "idle"):
                self._note = self._refusals.news() or self._note
            self._follow_the_copy()
            frame = self._lines()
        except Unreachable:
            # No post stays, as the user may be logging out.
            frame = [
                ("warning", "markerd is not running."),
                ("dim", "Reading goes on when it is back; q quits."),
            ]
        if frame != self._frame or key == "resize":
            self._frame = frame
            width = _window().width
            screen.draw([(style, " " + rows(one_line(text), width)[0].text) for style, text in frame])

    def _press(self, key: str) -> None:
        match key:
            case "space" if self._sheet.has_more:
                self._sheet.scroll(max(_window().height - 1, 1))
            case "space" | "j" | "n" | "right":
                self._forward()
            case "k" | "p" | "b" | "left":
                self._back()
            case "down" | "up":
                self._sheet.scroll(1 if key == "down" else -1)
            case "c":
                self._sheet.toggle_folds()
            case "m":
                self._bookmark()
            case "s":
                self._read_skipped()
            case "d" if self._offer():  # only while it shows, as a slip would lose posts
                self._timeline.client.dismiss(self._timeline.name)
                self._note = "The skipped posts are dismissed."

    # Moving

    def _forward(self) -> None:
        if (top := self._sheet.at_top) and _is_behind(top.entry):
            self._send(top.entry, None)
        if thread := self._take(self._ahead) or self._thread(self._route.next()):
            self._go(thread, self._behind)
        else:
            self._is_at_end = True

    def _back(self) -> None:
        thread = self._take(self._behind)
        if not thread and self._sheet.thread:
            entry = self._timeline.before(self._sheet.thread[0].entry["id"])
            thread = [self._timeline.view(entry, None)] if entry else []
        if thread:
            self._go(thread, self._ahead)
        else:
            self._note = "No earlier post is kept here."

    def _read_skipped(self) -> None:
        if thread := self._thread(self._route.to_skipped()):
            self._ahead.clear()
            self._go(thread, self._behind)
        elif words.skipped(self._resume):
            self._note = "The skipped posts are fetched when the server can be reached."
        else:
            self._note = "No posts were skipped."

    def _thread(self, first: BacklogEntry | None) -> list[Shown]:
        return self._timeline.thread(first) if first else []

    def _take(self, visited: list[list[Shown]]) -> list[Shown]:
        """The nearest that still exists."""
        while visited:
            if thread := self._timeline.refreshed(visited.pop()):
                return thread
        return []

    def _go(self, thread: list[Shown], visited: list[list[Shown]]) -> None:
        visited.append(self._sheet.thread)
        self._sheet = Sheet(thread, self._unfold, _window())
        self._is_at_end = self._offers_skipped = False

    # Telling the daemon

    def _report(self) -> None:
        if not (top := self._sheet.at_top):
            return
        finished = self._sheet.finished
        for shown in finished:
            if shown is not top or _is_behind(top.entry):
                self._send(shown.entry, None)
        if not _is_behind(top.entry):
            self._send(top.entry, self._sheet.percentage)
        self._route.passed((finished or [top])[-1].entry)

    def _send(self, entry: BacklogEntry, percentage: int | None) -> None:
        self._timeline.report(entry, percentage)
        self._last_report = entry, percentage

    def _catch_up(self) -> bool:
        try:
            self._timeline.client.catch_up(self._timeline.name)
        except (Refused, Unreachable) as error:
            self._note = str(error)
            return False
        return True

    def _bookmark(self) -> None:
        if not (top := self._sheet.at_top) or not top.item.post:
            self._note = "There is no post here to bookmark."
            return
        if top.item.bookmarked is None:
            self._note = "Bookmarks are off; markerd login --bookmarks turns them on."
            return
        wanted = not top.item.bookmarked
        try:
            self._timeline.client.bookmark(
                self._timeline.name,
                top.entry["id"],
                wanted,
                status_id=top.item.post.id,
                url=top.item.post.url,
            )
        except Refused as error:
            self._note = str(error)
            return
        self._refusals.expect()
        marked = Shown(top.entry, replace(top.item, bookmarked=wanted))
        self._sheet.replace([marked if one is top else one for one in self._sheet.thread])
        self._note = f"{'Bookmarked' if wanted else 'No longer bookmarked'}: {top.item.post.gist}"

    # Drawing

    def _follow_the_copy(self) -> None:
        before, self._resume = self._resume, self._timeline.resume()
        if self._resume["revision"] != before["revision"] and self._sheet.thread:
            self._sheet.replace(self._timeline.refreshed(self._sheet.thread))
            if not self._sheet.thread:
                self._note = "This post is gone: it was deleted, filtered or blocked."
        if (self._resume["skipped"] or 0) > (before["skipped"] or 0):
            self._offers_skipped = True
        if (self._resume["unread"] or 0) > (before["unread"] or 0):
            self._is_at_end = False

    def _offer(self) -> str | None:
        return words.skipped(self._resume) if self._offers_skipped or self._is_at_end else None

    def _lines(self) -> list[Line]:
        header = f"{self._timeline.title}  {unread_count(self._resume)}"
        if self._sheet.thread and (percentage := self._sheet.percentage) < 100:
            header += f"  ({percentage}% of this post)"
        elif self._sheet.has_more:
            header += "  (the thread goes on)"
        skipped = self._offer()
        ending = words.ending(self._timeline.title, self._resume) if self._is_at_end else None
        body = self._sheet.lines
        return [
            ("dim", header),
            ("dim", f"{skipped}: s to read, d to dismiss" if skipped else ""),
            *body,
            *[BLANK] * (_window().height - len(body)),
            ("warning", self._note or ending or self._resume["detail"] or ""),
            ("dim", words.HELP),
        ]
