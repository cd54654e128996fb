"""What the copy holds of one feed: runs of posts, known by their IDs. No I/O.

    oldest   (==run==]      hole      (====run====]   top

Inside a run the copy has every post that the server shows. Of a hole it knows nothing.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from markerd.core.values import above, highest, rank

BEGINNING = "0"


class Run(NamedTuple):
    """The posts after one ID, up to and including the other."""

    after: str
    through: str

    def holds(self, post_id: str) -> bool:
        return above(post_id, self.after) and not above(post_id, self.through)


def in_order(ids: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(set(ids), key=rank))


def merged(runs: Iterable[Run]) -> tuple[Run, ...]:
    """Oldest first, with those that touch made one."""
    found: list[Run] = []
    for run in sorted(runs, key=lambda run: rank(run.after)):
        if found and not above(run.after, found[-1].through):
            found[-1] = Run(found[-1].after, highest(found[-1].through, run.through))
        elif above(run.through, run.after):
            found.append(run)
    return tuple(found)


def _overlap(one: Run, other: Run) -> Run:
    return Run(highest(one.after, other.after), min(one.through, other.through, key=rank))


@dataclass(frozen=True, slots=True)
class Feed:
    ids: tuple[str, ...] = ()  # oldest first
    runs: tuple[Run, ...] = ()
    gaps: tuple[str, ...] = ()  # the server would not show what comes just before each of these
    top: str | None = None  # the server had nothing after this when it was last asked
    top_is_hidden: bool = False  # its newest page was empty, though the feed is not
    newest_page: tuple[str, ...] = ()  # its IDs, held or not, by which a late post is told
    strays: tuple[str, ...] = ()  # posts that the server shows out of order
    unordered: int = 0  # items left out because their IDs cannot be ordered
    future: int = 0  # items left out until their date comes
    checked_at: float | None = None
    title: str | None = None  # of a list

    @property
    def is_fetched(self) -> bool:
        return bool(self.runs) or self.top is not None

    def upto(self, post_id: str | None) -> int:
        """How many posts lie at or before this ID."""
        return 0 if post_id is None else bisect_right(self.ids, rank(post_id), key=rank)

    def between(self, after: str | None, through: str | None) -> tuple[str, ...]:
        return self.ids[self.upto(after) : self.upto(through) if through else None]

    def before(self, post_id: str) -> tuple[str, ...]:
        return self.ids[: bisect_left(self.ids, rank(post_id), key=rank)]

    def run_from(self, post_id: str) -> Run | None:
        """The run that a reader at this ID is in, or at the start or end of."""
        return next(
            (run for run in self.runs if not above(run.after, post_id) and not above(post_id, run.through)),
            None,
        )

    def reach(self, post_id: str) -> str:
        """How far the copy goes on from this ID without a hole."""
        return run.through if (run := self.run_from(post_id)) else post_id

    def reaches_top(self, post_id: str) -> bool:
        return self.top is not None and not above(self.top, self.reach(post_id))

    def following(self, post_id: str) -> tuple[str, ...]:
        """The posts after this ID, up to the first hole."""
        return self.between(post_id, None if self.reaches_top(post_id) else self.reach(post_id))

    def starts_after(self, post_id: str) -> bool:
        """Whether the copy has later posts, but not those that directly follow this ID."""
        later = any(above(run.after, post_id) for run in self.runs)
        return later and self.run_from(post_id) is None and not self.reaches_top(post_id)

    def lacks_any(self, after: str, through: str) -> bool:
        """Whether the server may have posts in this range that are not here."""
        in_a_hole = above(through, self.reach(after)) and not self.reaches_top(after)
        return in_a_hole or any(map(Run(after, through).holds, self.gaps))

    def trimmed(self, ranges: Iterable[Run]) -> "Feed":
        """With only what lies in these ranges."""
        ranges = merged(ranges)
        return replace(
            self,
            ids=tuple(post_id for one in ranges for post_id in self.between(*one)),
            runs=merged(_overlap(run, one) for run in self.runs for one in ranges),
            gaps=tuple(gap for gap in self.gaps if any(one.holds(gap) for one in ranges)),
            strays=tuple(stray for stray in self.strays if any(one.holds(stray) for one in ranges)),
        )

    def without(self, lost: set[str]) -> "Feed":
        """With a hole for each of these posts."""
        ranges, after = [], BEGINNING
        for at, post_id in enumerate(self.ids):
            if post_id in lost:
                ranges.append(Run(after, self.ids[at - 1] if at else BEGINNING))
                after = post_id
        return self.trimmed([*ranges, Run(after, self.end)])

    @property
    def end(self) -> str:
        """Nothing that is held lies after this."""
        return max((BEGINNING, *self.ids[-1:], *(run.through for run in self.runs[-1:])), key=rank)


def page(
    ids: Sequence[str], limit: int, min_id: str | None, since_id: str | None, max_id: str | None
) -> list[str]:
    """Mastodon's paging, newest first: min_id gives the oldest that match, and otherwise the newest."""
    start = bisect_right(ids, rank(after), key=rank) if (after := min_id or since_id) else 0
    between = ids[start : bisect_left(ids, rank(max_id), key=rank) if max_id else None]
    return list(reversed(between[:limit] if min_id else between[-limit:]))
