"""What the copy holds of one feed: an unbroken run of posts, known by their IDs. No I/O."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass

from markerd.core.values import above, rank

BEHIND = 10  # posts kept at and before the marker


@dataclass(frozen=True, slots=True)
class Span:
    """Every post after `start`, up to and including `end`, that the server could give is held."""

    start: str
    end: str
    complete: bool = False  # the server had nothing after `end` when it was last asked
    gap_before: str | None = None  # the server's feed had dropped whatever came just before this post


@dataclass(frozen=True, slots=True)
class Feed:
    ids: tuple[str, ...] = ()  # oldest first
    span: Span | None = None  # None until the first fetch

    def upto(self, post_id: str | None) -> int:
        """How many posts lie at or before this ID."""
        return 0 if post_id is None else bisect_right(self.ids, rank(post_id), key=rank)

    def unread(self, marker: str | None) -> int:
        return len(self.ids) - self.upto(marker)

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
