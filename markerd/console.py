"""Printing for a person: lines, tables, times, counts and what timelines are called."""

import json
import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

import click

from markerd.client import AccountStatus, Unread
from markerd.errors import MarkerdError
from markerd.text import one_line


def say(text: str, colour: str | None = None, *, err: bool = False) -> None:
    """Print one line, in which nothing but our own colour can act on the terminal."""
    line = one_line(text)
    click.echo(click.style(line, fg=colour) if colour and not os.environ.get("NO_COLOR") else line, err=err)


def say_json(data: object) -> None:
    click.echo(json.dumps(data))


def say_table(rows: Sequence[Sequence[str]], indent: str = "") -> None:
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True))
        say(indent + "  ".join(cells).rstrip())


def _width(text: str) -> int:
    """In a terminal's columns, of which an emoji takes two and an accent none."""
    if text.isascii():
        return len(text)
    from wcwidth import wcswidth  # slow to import

    return int(wcswidth(one_line(text)))


def label(name: str, feed: Mapping[str, object] | None = None) -> str:
    """What a person calls a timeline: a list by its title, and a hashtag by #name."""
    feed = feed or {}
    if name.startswith("tag:"):
        return "#" + str(feed.get("spelling") or name).removeprefix("tag:").removeprefix("#")
    return str(feed.get("title") or "").strip() or name


def named(given: str, titles: Mapping[str, str]) -> str | None:
    """The timeline that has this label: one of these lists, or else a hashtag, spelt as it was given."""
    wanted = {_comparable(given), _comparable(given).removeprefix("list:")}
    found = [name for name, title in titles.items() if _comparable(title) in wanted]
    if len(found) > 1:
        known = ", ".join(f"{titles[name]} ({name})" for name in found)
        raise MarkerdError(f"several lists have that title; give one of {known}")
    if found:
        return found[0]
    return f"tag:{given[1:]}" if re.fullmatch(r"#\S+", given) else None


def _comparable(title: str) -> str:
    return unicodedata.normalize("NFKC", title).strip().casefold()


def relative(timestamp: str) -> str:
    """Such as "3 min ago" or "in 20 s"."""
    at = datetime.fromisoformat(timestamp)
    seconds = (at.replace(tzinfo=at.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60), ("s", 1)):
        if abs(seconds) >= size * (2 if unit == "days" else 1):
            amount = f"{int(abs(seconds) / size)} {unit}"
            return f"in {amount}" if seconds > 0 else f"{amount} ago"
    return "now" if seconds > 0 else "just now"


def unread_count(unread: Unread) -> str:
    return f"{unread['unread'] or 0}{'+' if unread['more'] else ''} unread"


def unread_text(unread: Unread, said: str | None = None) -> str:
    """Without a detail that has been `said` already."""
    count = "" if unread["unread"] is None else unread_count(unread)
    if unread["unread"] == 0 and unread["more"] and (at := unread["checked_at"]):
        count = f"none unread here, as fetched {relative(at)}"
    return "; ".join(
        filter(None, (count, skipped_count(unread), None if unread["detail"] == said else unread["detail"]))
    )


def skipped_count(unread: Unread) -> str:
    count, more = unread.get("skipped"), unread.get("skipped_more")  # a daemon that is not upgraded has none
    text = f"{count}{'+' if more else ''} skipped" if count else "some skipped" if more else ""
    return f"that includes {text}" if text and unread["skipped_unread"] else text


def pictures_text(account: AccountStatus) -> str:
    if not (pictures := account.get("pictures")):
        return ""
    lacking = f"{pictures['missing']} not kept" if pictures["missing"] else ""
    return ": ".join(
        filter(None, (f"{pictures['kept']} kept{lacking and ', '}{lacking}", pictures["detail"]))
    )
