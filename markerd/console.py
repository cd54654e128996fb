"""Printing for a person: lines, tables, times and counts."""

import json
import os
from collections.abc import Sequence
from datetime import UTC, datetime

import click

from markerd.client import Unread
from markerd.text import one_line


def say(text: str, colour: str | None = None, *, err: bool = False) -> None:
    """Print one line, in which nothing but our own colour can act on the terminal."""
    line = one_line(text)
    click.echo(click.style(line, fg=colour) if colour and not os.environ.get("NO_COLOR") else line, err=err)


def say_json(data: object) -> None:
    click.echo(json.dumps(data))


def say_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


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


def unread_text(unread: Unread) -> str:
    count = "" if unread["unread"] is None else unread_count(unread)
    if unread["unread"] == 0 and unread["more"] and (at := unread["checked_at"]):
        count = f"none unread here, as fetched {relative(at)}"
    return "; ".join(filter(None, (count, unread["detail"])))
