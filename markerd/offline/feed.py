"""What the copy holds of one feed: a run of posts, known by their IDs. No I/O."""

import json
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import asdict, dataclass

from markerd.core.values import above, rank

BEHIND = 10  # posts kept at and before the marker


@dataclass(frozen=True, slots=True)
class Span:
    """Every post after `start`, up to and including `end`, is held, but for what the other fields say."""

    start: str
    end: str
    complete: bool = False  # the server had nothing after `end` when it was last asked
    gaps: tuple[str, ...] = ()  # the server would not show what comes just before each of these posts
    hidden_head: bool = False  # its newest page was empty, though the feed is not
    unordered: int = 0  # items left out because their IDs cannot be ordered
    future: int = 0  # items left out until their date comes
    checked_at: float | None = None
    title: str | None = None  # of a list

    @classmethod
    def parse(cls, text: str) -> "Span":
        saved = json.loads(text)
        first_format = saved.pop("gap_before", None)
        return cls(**saved | {"gaps": tuple(saved.get("gaps") or filter(None, [first_format]))})

    def dump(self) -> str:
        return json.dumps(asdict(self))

    def missing_after(self, marker: str | None) -> list[str]:
        """In words, what a reader who goes on from the marker may not be shown."""
        notes = [
            f"posts before {first} may be missing: the marker is older than the server's feed, "
            "or a long run of them is muted"
            for first in self.gaps
            if not (marker and above(marker, first))
        ][:1]
        if self.hidden_head:
            notes.append(
                "posts may be missing: the server's newest page is all muted, and hides what is behind"
            )
        if self.unordered:
            notes.append("items are missing, as markerd cannot order their IDs; read them on the server")
        return notes


@dataclass(frozen=True, slots=True)
class Feed:
    ids: tuple[str, ...] = ()  # oldest first
    span: Span | None = None  # None until the first fetch
    hidden: frozenset[str] = frozenset()  # by the user's filters

    def upto(self, post_id: str | None) -> int:
        """How many posts lie at or before this ID."""
        return 0 if post_id is None else bisect_right(self.ids, rank(post_id), key=rank)

    def unread(self, marker: str | None) -> int:
        return len(self.ids) - self.upto(marker)

    def to_show(self, marker: str | None) -> int:
        return self.unread(marker) - sum(above(post_id, marker) for post_id in self.hidden)

    def covers(self, marker: str) -> bool:
        span = self.span
        return span is not None and not above(span.start, marker) and not above(marker, span.end)

    def keep(self, marker: str | None, size: int) -> tuple[str, ...]:
        """The posts worth keeping. With no marker they are the newest."""
        if marker is None:
            return self.ids[-size:]
        at = self.upto(marker)
        return self.ids[max(0, at - BEHIND) : at + size]

    def page(self, limit: int, min_id: str | None, since_id: str | None, max_id: str | None) -> list[str]:
        """Mastodon's paging, newest first: min_id gives the oldest that match, and otherwise the newest."""
        end = len(self.ids) if max_id is None else bisect_left(self.ids, rank(max_id), key=rank)
        between = self.ids[self.upto(min_id or since_id) : end]
        return list(reversed(between[:limit] if min_id else between[-limit:]))

    def skips(self, after: str, page: Sequence[str]) -> bool:
        """Whether posts may be missing between `after` and the newest post of a page."""
        if self.span is None or above(self.span.start, after):
            return True
        return any(above(first, after) and not above(first, page[0]) for first in self.span.gaps if page)
