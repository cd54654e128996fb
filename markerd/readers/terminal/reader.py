"""A small reader for the read-ahead copy. It uses the public client and nothing else of the daemon."""

import sys

from markerd.client import Client, Place, Resume
from markerd.console import say
from markerd.errors import MarkerdError
from markerd.readers.terminal import words
from markerd.readers.terminal.lines import render
from markerd.readers.terminal.route import Route
from markerd.readers.terminal.session import Session
from markerd.readers.terminal.sheet import GAP
from markerd.readers.terminal.timeline import Timeline


def read(name: str, unfold: bool, account: str | None) -> None:
    resume = Client(account).resume(name)
    timeline = Timeline(resume, account)
    if resume["unread"] is None:
        timeline.client.posts(timeline.name, limit=1)  # its refusal says how to keep this timeline
        raise MarkerdError(f"no posts are here yet: {resume['detail']}; see markerd status")
    if sys.stdin.isatty() and sys.stdout.isatty():
        _read_on_screen(timeline, resume, timeline.place(), unfold)
    else:
        _print_unread(timeline, resume, timeline.place(), unfold)


def _read_on_screen(timeline: Timeline, resume: Resume, place: Place, unfold: bool) -> None:
    if resume["gap"] and place["open_after"] is None:
        first_kept = next((entry["id"] for entry in timeline.unread(place)), None)
        skipping = f", or skip them with {timeline.command('set', first_kept)}" if first_kept else ""
        raise MarkerdError(
            "the posts right after the marker are not here yet; "
            f"read on once the server can be reached{skipping}"
        )
    route = Route(timeline)
    if (first := route.first(place)) or words.skipped(resume):
        Session(timeline, route, first, unfold).run()
    else:
        _note(resume["detail"])
        say(words.ending(timeline.title, resume), err=True)


def _print_unread(timeline: Timeline, resume: Resume, place: Place, unfold: bool) -> None:
    _note(resume["detail"])
    if place["open_after"] is None and (skipped := words.skipped(resume)):
        _note(f"{skipped}; to read or dismiss them, run this in a terminal: {timeline.command('read')}")
    above = None
    for entry in Route(timeline).remaining(place):
        item = timeline.view(entry, above).item
        if above:
            say("" if item.continues else "-" * 40)
        if entry["gap"]:
            say(GAP)
        for _, text in render(item, None, unfold, "(folded; --unfold shows it)"):
            say(text)
        above = entry
    if above:
        say("-" * 40)
    else:
        say(words.ending(timeline.title, resume), err=True)


def _note(text: str | None) -> None:
    if text:
        say(f"note: {text}", err=True)
