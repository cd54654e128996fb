"""What the copy holds of one feed: runs of posts, known by their IDs. No I/O.

    oldest   (==run==]      hole      (====run====]   top

Inside a run the copy has every post that the server shows. Of a hole it knows nothing.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from markerd.core.stretches import Stretch, union
from markerd.core.values import above, highest, rank

BEGINNING = "0"


def in_order(ids: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(set(ids), key=rank))


def _overlap(one: Stretch, other: Stretch) -> Stretch:
    return Stretch(highest(one.after, other.after), min(one.through, other.through, key=rank))


@dataclass(frozen=True, slots=True)
class Feed:
    ids: tuple[str, ...] = ()  # oldest first
    runs: tuple[Stretch, ...] = ()
    gaps: tuple[str, ...] = ()  # the server would not show what comes just before each of these
    top: str | None = None  # the server had nothing after this when it was last asked
    top_is_hidden: bool = False  # its newest page was empty, though the feed is not
    newest_page: tuple[str, ...] = ()  # the newest IDs yet fetched, held or not, by which a late post is told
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

    def within(self, stretches: Iterable[Stretch]) -> list[str]:
        return [post_id for one in stretches for post_id in self.between(*one)]

    def before(self, post_id: str) -> tuple[str, ...]:
        return self.ids[: bisect_left(self.ids, rank(post_id), key=rank)]

    def run_from(self, post_id: str) -> Stretch | None:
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

    def count_following(self, after: str, through: str) -> int:
        """How many posts of this range come before its first hole."""
        return len(self.between(after, self.reach(after) if self.has_a_hole(after, through) else through))

    def has_a_hole(self, after: str, through: str) -> bool:
        return above(through, self.reach(after)) and not self.reaches_top(after)

    def starts_after(self, post_id: str) -> bool:
        """Whether the copy has later posts, but not those that directly follow this ID."""
        later = any(above(run.after, post_id) for run in self.runs)
        return later and self.run_from(post_id) is None and not self.reaches_top(post_id)

    def lacks_any(self, after: str, through: str) -> bool:
        """Whether the server may have posts in this range that are not here."""
        return self.has_a_hole(after, through) or any(map(Stretch(after, through).holds, self.gaps))

    def trimmed(self, ranges: Iterable[Stretch]) -> "Feed":
        """With only what lies in these ranges."""
        ranges = union(ranges)
        return replace(
            self,
            ids=tuple(self.within(ranges)),
            runs=union(_overlap(run, one) for run in self.runs for one in ranges),
            gaps=tuple(gap for gap in self.gaps if any(one.holds(gap) for one in ranges)),
            strays=tuple(stray for stray in self.strays if any(one.holds(stray) for one in ranges)),
        )

    def without(self, lost: set[str]) -> "Feed":
        """With a hole for each of these posts."""
        ranges, after = [], BEGINNING
        for at, post_id in enumerate(self.ids):
            if post_id in lost:
                ranges.append(Stretch(after, self.ids[at - 1] if at else BEGINNING))
                after = post_id
        return self.trimmed([*ranges, Stretch(after, self.end)])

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
