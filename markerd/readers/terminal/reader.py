"""A small reader for the read-ahead copy. It uses the public client and nothing else of the daemon."""

import sys
from collections.abc import Iterator
from typing import NamedTuple

from markerd.client import Client, Refused, Resume
from markerd.console import say, unread_count
from markerd.errors import MarkerdError
from markerd.readers.post import Item, view
from markerd.readers.terminal import screen
from markerd.readers.terminal.lines import Line, render
from markerd.readers.terminal.wrapping import rows
from markerd.text import one_line

MAX_WIDTH = 88
HELP = "space on  j/k next/back  c unfold  A all read  q quit"


class Shown(NamedTuple):
    id: str
    item: Item


class Timeline:
    """A timeline's posts in the copy, without those that a filter hides."""

    def __init__(self, client: Client, name: str) -> None:
        self.name = name
        self._client = client

    def after(self, post_id: str | None) -> Iterator[Shown]:
        while page := self._client.posts(self.name, min_id=post_id or "0"):
            yield from (Shown(str(one["id"]), item) for one in page[::-1] if (item := view(one, self.name)))
            post_id = str(page[0]["id"])

    def before(self, post_id: str) -> Iterator[Shown]:
        while page := self._client.posts(self.name, max_id=post_id):
            yield from (Shown(str(one["id"]), item) for one in page if (item := view(one, self.name)))
            post_id = str(page[-1]["id"])

    def pass_hidden(self, post_id: str | None) -> None:
        """At the end, move the marker over the hidden posts that directly follow this one."""
        for one in self._client.posts(self.name, min_id=post_id or "0")[::-1]:
            if view(one, self.name):
                return
            self._client.set(self.name, one["id"])


def read(name: str, unfold: bool, account: str | None) -> None:
    client = Client(account)
    resume = client.resume(name)
    timeline = Timeline(client, name := resume["marker"]["name"])
    if resume["unread"] is None:
        client.posts(name, limit=1)  # its refusal says how to keep this timeline
        raise MarkerdError(f"no posts are here yet: {resume['detail']}; see markerd status")
    if sys.stdin.isatty() and sys.stdout.isatty():
        if resume["gap"]:
            first_kept = next((shown.id for shown in timeline.after(None)), "ID")
            raise MarkerdError(
                "the posts right after the marker are not here yet; read on once the server can be reached, "
                f"or skip them with markerd set {name} {first_kept}"
            )
        if first := _first_post(timeline, resume):
            Reader(client, timeline, first, unfold).run()
            return
        timeline.pass_hidden(resume["marker"].get("last_read_id"))
        _note(resume)
    elif _print_unread(timeline, resume, unfold):
        return
    say(_ending(name, resume), err=True)


def _note(resume: Resume) -> None:
    if resume["detail"]:
        say(f"note: {resume['detail']}", err=True)


def _ending(name: str, resume: Resume) -> str:
    """What to say when no post follows."""
    if resume["missing"]:
        return f"No more of {name} is here, but some posts may be missing."
    if resume["more"]:
        return "The copy ends here. More is fetched when the server can be reached."
    return f"Nothing unread in {name}."


def _print_unread(timeline: Timeline, resume: Resume, unfold: bool) -> bool:
    _note(resume)
    printed = False
    for shown in timeline.after(resume["marker"].get("last_read_id")):
        for _, text in render(shown.item, None, unfold, "(folded; --unfold shows it)"):
            say(text)
        say("-" * 40)
        printed = True
    return printed


def _first_post(timeline: Timeline, resume: Resume) -> Shown | None:
    """The post that a reader stopped on, or else the oldest unread one."""
    marker = resume["marker"]
    if marker.get("percentage") or marker.get("id") != marker.get("last_read_id"):
        before = next(timeline.before(marker["id"]), None)
        stopped_on = next(timeline.after(before.id if before else None), None)
        if stopped_on and stopped_on.id == marker["id"]:
            return stopped_on
    return next(timeline.after(marker.get("last_read_id")), None)


class Reader:
    def __init__(self, client: Client, timeline: Timeline, first: Shown, unfold: bool) -> None:
        self._client = client
        self._timeline = timeline
        self._name = timeline.name
        self._always_unfolded = self._unfolded = unfold
        self._post = first
        self._behind: list[Shown] = []  # kept here, as the daemon prunes what has been read
        self._ahead: list[Shown] = []
        self._top = 0
        self._note = ""
        self._caught_up = False

    def run(self) -> None:
        with screen.keys() as keys:
            percentage = self._show()
            for key in keys:
                if key == "q":
                    break
                self._press(key)
                if self._caught_up:
                    break
                percentage = self._show()
            if not self._caught_up:
                self._client.set(self._name, self._post.id, percentage, flush=True)
        if self._caught_up:
            say(f"Marked all of {self._name} as read. To undo, run markerd rewind {self._name}")

    def _layout(self) -> tuple[list[Line], int, int]:
        """The post's lines, how many fit, and the width."""
        width, height = screen.size()
        width = max(min(width - 2, MAX_WIDTH), 8)
        return (
            render(self._post.item, width, self._unfolded, "(press c to show)"),
            max(height - 4, 1),
            width,
        )

    def _press(self, key: str) -> None:
        lines, room, _ = self._layout()
        self._note = ""
        if key == "space" and self._top + room < len(lines):
            self._top += max(room - 1, 1)
        elif key in ("space", "j", "n", "right"):
            if not self._step(self._ahead, self._behind, self._timeline.after(self._post.id)):
                self._timeline.pass_hidden(self._post.id)
                self._note = _ending(self._name, self._client.resume(self._name, cached=True))
        elif key in ("k", "p", "b", "left"):
            if not self._step(self._behind, self._ahead, self._timeline.before(self._post.id)):
                self._note = "No earlier post is kept here."
        elif key in ("down", "up"):
            self._top = max(self._top + (1 if key == "down" else -1), 0)
        elif key == "A":
            self._catch_up()
        elif key == "c":
            self._unfolded = not self._unfolded

    def _step(self, towards: list[Shown], away: list[Shown], further: Iterator[Shown]) -> bool:
        if (post := towards.pop() if towards else next(further, None)) is not None:
            away.append(self._post)
            self._post, self._top, self._unfolded = post, 0, self._always_unfolded
        return post is not None

    def _catch_up(self) -> None:
        try:
            self._client.catch_up(self._name)
        except Refused as error:
            self._note = str(error)
        else:
            self._caught_up = True

    def _show(self) -> int:
        """Push the position and draw it. Returns how much of the post has been on screen."""
        lines, room, width = self._layout()
        self._top = min(self._top, max(len(lines) - room, 0))
        # Never 0, which is what a marker from a server has: that one opens on the post after it.
        percentage = max(1, min(100, 100 * (self._top + room) // len(lines)))
        self._client.set(self._name, self._post.id, percentage)
        resume = self._client.resume(self._name, cached=True)
        header = f"{self._name}  {unread_count(resume)}"
        if percentage < 100:
            header += f"  ({percentage}% of this post)"
        body = lines[self._top : self._top + room]
        body += [("plain", "")] * (room - len(body))
        note = rows(one_line(self._note or resume["detail"] or ""), width)[0].text
        frame: list[Line] = [
            ("dim", rows(one_line(header), width)[0].text),
            ("plain", ""),
            *body,
            ("warning", note),
            ("dim", HELP[:width]),
        ]
        screen.draw([(style, f" {text}") for style, text in frame])
        return percentage
