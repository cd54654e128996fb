"""What one number cannot say: which posts above the marker were seen, and which below it were not.

    oldest  ====read====[  skipped  ]====read====|      [  ahead  ]        newest
                                              marker

A stretch names only its ends, so nothing here needs to know the posts between them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from markerd.core.forms import DAY
from markerd.core.values import above, highest, rank

WEEK = 7 * DAY
MAX_STRETCHES = 100  # in each list


class Stretch(NamedTuple):
    """The posts after one ID, up to and including the other."""

    after: str
    through: str

    def holds(self, post_id: str) -> bool:
        return above(post_id, self.after) and not above(post_id, self.through)


class Unseen(NamedTuple):
    """A stretch that the marker has left behind, and since when by the server's clock."""

    stretch: Stretch
    since: float


class CaughtUp(NamedTuple):
    """What the last catch-up let go, and where the marker was before it."""

    last_read_id: str
    jumped_over: tuple[Unseen, ...]
    arrived_behind: tuple[Unseen, ...]


@dataclass(frozen=True, slots=True)
class Stretches:
    ahead: tuple[Stretch, ...] = ()  # seen, above the marker
    jumped_over: tuple[Unseen, ...] = ()
    arrived_behind: tuple[Unseen, ...] = ()
    doubted: tuple[Stretch, ...] = ()  # said to be seen, but with an ID that may be no post's
    caught_up: CaughtUp | None = None

    def __bool__(self) -> bool:
        return bool(self.ahead or self.jumped_over or self.arrived_behind or self.doubted or self.caught_up)

    @property
    def late(self) -> tuple[Stretch, ...]:
        """Posts that arrived behind the marker. They are unread."""
        return union(one.stretch for one in self.arrived_behind)

    @property
    def skipped(self) -> tuple[Stretch, ...]:
        """Posts that something other than reading has taken the marker past."""
        return minus(union(one.stretch for one in self.jumped_over), self.late)


NONE = Stretches()


# Sets of posts


def union(stretches: Iterable[Stretch]) -> tuple[Stretch, ...]:
    """The same posts in the fewest stretches, oldest first."""
    merged: list[Stretch] = []
    for one in sorted(stretches, key=lambda one: rank(one.after)):
        if merged and not above(one.after, merged[-1].through):
            merged[-1] = Stretch(merged[-1].after, highest(merged[-1].through, one.through))
        elif above(one.through, one.after):
            merged.append(one)
    return tuple(merged)


def minus(stretches: Iterable[Stretch], holes: Iterable[Stretch]) -> tuple[Stretch, ...]:
    cuts = union(holes)
    return tuple(piece for one in stretches for piece in _pieces(one, cuts))


def common(stretches: Sequence[Stretch], others: Iterable[Stretch]) -> tuple[Stretch, ...]:
    return minus(stretches, minus(stretches, others))


def _pieces(stretch: Stretch, cuts: Sequence[Stretch]) -> list[Stretch]:
    pieces, (after, through) = [], stretch
    for cut in cuts:
        if not above(through, cut.after):
            break
        if above(cut.after, after):
            pieces.append(Stretch(after, cut.after))
        after = highest(after, cut.through)
    return [*pieces, Stretch(after, through)] if above(through, after) else pieces


def up_to(stretches: Iterable[Stretch], post_id: str) -> tuple[Stretch, ...]:
    return tuple(
        Stretch(one.after, min(one.through, post_id, key=rank))
        for one in stretches
        if above(post_id, one.after)
    )


def _without(unseen: Iterable[Unseen], holes: Iterable[Stretch]) -> tuple[Unseen, ...]:
    cuts = union(holes)
    return tuple(Unseen(piece, one.since) for one in unseen for piece in _pieces(one.stretch, cuts))


# What happens to the lists. `bounded` comes last.


def seen(held: Stretches, stretches: Sequence[Stretch]) -> Stretches:
    """They all go ahead; `reach` then takes out what the marker covers."""
    return replace(
        held,
        ahead=union((*held.ahead, *stretches)),
        jumped_over=_without(held.jumped_over, stretches),
        arrived_behind=_without(held.arrived_behind, stretches),
    )


def reach(held: Stretches, last_read_id: str) -> tuple[str, Stretches]:
    """How far the marker goes with the stretches ahead that join it, and what is left."""
    apart = tuple(one for one in held.ahead if above(one.after, last_read_id))
    if not (joined := held.ahead[: len(held.ahead) - len(apart)]):
        return last_read_id, held
    return highest(last_read_id, joined[-1].through), replace(held, ahead=apart)


def jumped(held: Stretches, passed: Stretch, now: float) -> Stretches:
    skipped = (Unseen(one, now) for one in minus([passed], held.ahead))
    return replace(held, jumped_over=(*held.jumped_over, *skipped))


def excused(held: Stretches, stretches: Iterable[Stretch]) -> Stretches:
    """These count as skipped no longer."""
    return replace(held, jumped_over=_without(held.jumped_over, stretches))


def caught_up(held: Stretches, last_read_id: str) -> Stretches:
    """`last_read_id` is the marker before the catch-up."""
    if not (held.jumped_over or held.arrived_behind):
        return held
    gone = CaughtUp(last_read_id, held.jumped_over, held.arrived_behind)
    return replace(held, jumped_over=(), arrived_behind=(), caught_up=gone)


def _undone(held: Stretches, last_read_id: str) -> Stretches:
    """A marker that goes back to before a catch-up brings back what that let go."""
    if (gone := held.caught_up) is None or above(last_read_id, gone.last_read_id):
        return held
    return replace(
        held,
        jumped_over=(*gone.jumped_over, *held.jumped_over),
        arrived_behind=(*gone.arrived_behind, *held.arrived_behind),
        caught_up=None,
    )


def lowered(held: Stretches, last_read_id: str) -> Stretches:
    """All that is after a marker which has gone back is unread."""

    def clipped(unseen: Iterable[Unseen]) -> tuple[Unseen, ...]:
        return tuple(Unseen(part, one.since) for one in unseen for part in up_to([one.stretch], last_read_id))

    held = _undone(held, last_read_id)
    return bounded(Stretches((), clipped(held.jumped_over), clipped(held.arrived_behind), (), held.caught_up))


def arrived(held: Stretches, last_read_id: str | None, posts: Sequence[Stretch], now: float) -> Stretches:
    """Posts have turned up among those that were there before. Nobody can have seen them."""
    behind = [one for one in posts if not above(one.through, last_read_id)]
    return replace(
        held,
        ahead=minus(held.ahead, posts),
        arrived_behind=(*held.arrived_behind, *(Unseen(one, now) for one in minus(union(behind), held.late))),
        doubted=minus(held.doubted, posts),
    )


def without_lapsed(held: Stretches, now: float) -> Stretches:
    def recent(unseen: Iterable[Unseen]) -> tuple[Unseen, ...]:
        return tuple(one for one in unseen if now - one.since < WEEK)

    if (gone := held.caught_up) and not recent((*gone.jumped_over, *gone.arrived_behind)):
        gone = None
    return Stretches(held.ahead, recent(held.jumped_over), recent(held.arrived_behind), held.doubted, gone)


def bounded(held: Stretches, latest: Sequence[Stretch] = ()) -> Stretches:
    """Room is made only by taking seen posts for unseen. `latest` is where the user is reading."""
    ahead = held.ahead
    if len(ahead) > MAX_STRETCHES:
        oldest_first = sorted(ahead, key=lambda one: any(one.holds(read.through) for read in latest[-1:]))
        ahead = union(oldest_first[-MAX_STRETCHES:])
    behind = _widened(held.jumped_over), _widened(held.arrived_behind)
    return Stretches(ahead, *behind, held.doubted[-MAX_STRETCHES:], held.caught_up)


def _widened(unseen: Iterable[Unseen]) -> tuple[Unseen, ...]:
    """Neighbours become one: first those with nothing between them, and then the oldest."""
    kept = sorted(unseen, key=lambda one: rank(one.stretch.after))
    while len(kept) > MAX_STRETCHES:
        touching = (
            at for at, one in enumerate(kept[1:]) if not above(one.stretch.after, kept[at].stretch.through)
        )
        at = next(touching, 0)
        older, newer = kept[at : at + 2]
        both = Stretch(older.stretch.after, highest(older.stretch.through, newer.stretch.through))
        kept[at : at + 2] = [Unseen(both, max(older.since, newer.since))]
    return tuple(kept)
