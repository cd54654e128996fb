"""One timeline's backlog, as the terminal asks the daemon for it."""

import itertools
import shlex
from collections.abc import Iterator
from typing import NamedTuple

from markerd.client import BacklogEntry, Client, Place, Resume, Stretch
from markerd.console import label
from markerd.readers.filters import status_of
from markerd.readers.post import Item, view_entry

LONGEST_THREAD = 25  # posts on one sheet


class Shown(NamedTuple):
    entry: BacklogEntry
    item: Item


class Timeline:
    def __init__(self, resume: Resume, account: str | None) -> None:
        """`account` is what the user gave as --account."""
        # By its name, as a logout makes another account the default one.
        self.client = Client(resume["account"])
        self.name = resume["marker"]["name"]
        self.title = label(self.name, resume)
        self._server = self.client.status()["accounts"][0]["server"]
        self._options = ["--account", account] if account else []

    def command(self, verb: str, *arguments: str) -> str:
        """A command about this timeline that can be pasted into a shell."""
        return shlex.join(["markerd", verb, self.name, *arguments, *self._options])

    def resume(self) -> Resume:
        return self.client.resume(self.name, cached=True)

    def place(self) -> Place:
        return self.client.place(self.name, cached=True)

    def after(self, post_id: str) -> Iterator[BacklogEntry]:
        limit = 2  # mostly no more is wanted
        while page := self.client.backlog(self.name, min_id=post_id, limit=limit):
            yield from page
            post_id, limit = page[-1]["id"], 40

    def before(self, post_id: str) -> BacklogEntry | None:
        return next(iter(self.client.backlog(self.name, max_id=post_id, limit=1)), None)

    def find(self, post_id: str) -> BacklogEntry | None:
        before = self.before(post_id)
        found = next(self.after(before["id"] if before else "0"), None)
        return found if found and found["id"] == post_id else None

    def late(self, place: Place) -> Iterator[BacklogEntry]:
        return self._within(place["late"], "late")

    def skipped(self, place: Place) -> Iterator[BacklogEntry]:
        return self._within(place["skipped"], "skipped")

    def unread(self, place: Place) -> Iterator[BacklogEntry]:
        """Those after the marker, without the ones seen ahead."""
        entries = self.after(place["marker"].get("last_read_id", "0"))
        return (entry for entry in entries if entry["state"] == "unread")

    def _within(self, stretches: list[Stretch], state: str) -> Iterator[BacklogEntry]:
        for stretch in stretches:
            for entry in self.after(stretch["after"]):
                if not holds(stretch, entry["id"]):
                    break
                if entry["state"] == state:
                    yield entry

    def thread(self, first: BacklogEntry) -> list[Shown]:
        """This entry, and those that continue it and are as new to the user."""
        shown = [self.view(first, None)]
        for entry in itertools.islice(self.after(first["id"]), LONGEST_THREAD - 1):
            if not entry["continues"] or entry["state"] not in (first["state"], "unread"):
                break
            shown.append(self.view(entry, shown[-1].entry))
        return shown

    def view(self, entry: BacklogEntry, above: BacklogEntry | None) -> Shown:
        """`above` is shown just above it. A thread that starts in its middle needs the parent after all."""
        answered = status_of(entry["post"]).get("in_reply_to_id")
        if entry["continues"] and not (above and status_of(above["post"]).get("id") == answered):
            before = None if entry["parent"] else self.before(entry["id"])
            parent = status_of(before["post"]) if before else entry["parent"]
            entry = {**entry, "continues": False, "parent": parent}
        return Shown(entry, view_entry(entry, self.name, entry["me"], self._server))

    def refreshed(self, thread: list[Shown]) -> list[Shown]:
        """With their edits, and without the deleted and blocked. Those that were only pruned stay."""
        held = self.resume()["held"]
        kept: list[Shown] = []
        for old in thread:
            if entry := self.find(old.entry["id"]):
                # Having been shown here must not change how it is shown.
                entry = {**entry, "state": old.entry["state"], "repeat": old.entry["repeat"]}
                kept.append(self.view(entry, kept[-1].entry if kept else None))
            elif not any(holds(stretch, old.entry["id"]) for stretch in held):
                kept.append(old)
        return kept

    def report(self, entry: BacklogEntry, percentage: int | None = None, flush: bool = False) -> None:
        """It was on screen. With a percentage, it is also where to open next time."""
        self.client.seen(
            self.name,
            entry["after"],
            entry["through"],
            ids=[entry["id"]],
            id=None if percentage is None else entry["id"],
            percentage=percentage or 0,
            flush=flush,
        )


def holds(stretch: Stretch, post_id: str) -> bool:
    return _rank(stretch["after"]) < _rank(post_id) <= _rank(stretch["through"])


def _rank(post_id: str) -> tuple[int, str]:
    """A longer ID is a later one, except for Hollo's notifications, which sort as text."""
    digits = post_id.lstrip("0")
    return 1000 if "/" in digits else len(digits), digits
