"""The marker, and what a reader can do to it: push, rewind, and let it settle."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple

from markerd.core.forms import are_apart
from markerd.core.values import above, changes_kind, highest, rank, same
from markerd.errors import Invalid

MAX_MARKERS = 10_000
HISTORY_LENGTH = 200
MAX_PASSED = 16


class Screen(NamedTuple):
    """The post on screen, and how far into it."""

    id: str
    percentage: int = 0

    def matches(self, other: "Screen | None") -> bool:
        return other is not None and same(self.id, other.id) and self.percentage == other.percentage


class Moment(NamedTuple):
    wall: float
    server_time: float | None = None  # None until the server has answered


@dataclass(frozen=True, slots=True)
class Shown:
    """A marker as a server showed it."""

    last_read_id: str
    screen: Screen | None = None  # None from a server that holds only the furthest ID
    version: int | str | None = None  # a number counts writes; text only tells them apart
    at: float | None = field(default=None, compare=False)  # when it was written, by its clock
    resets: bool = field(default=False, compare=False)  # the server may lower it with no app's write


@dataclass(frozen=True, slots=True)
class Marker:
    name: str
    last_read_id: str
    screen: Screen
    version: int
    updated_at: float
    moved_at: float  # when the screen position was reached, on whichever device; see `timed`
    settled: bool  # False from a push until it is in the history
    seen: Shown | None = None  # the server's side, as last believed
    rewinding: bool = False  # a rewind that the server has not confirmed
    lowered_from: str | None = None  # last_read_id before it last fell
    attempted: Screen | None = None  # sent, with no answer yet
    passed: tuple[str, ...] = ()  # lower IDs that were read, in case last_read_id turns out impossible
    timed: bool = False  # moved_at is by the server's clock; until that is known it is by ours


class Source(StrEnum):
    READER = "reader"
    SERVER = "server"
    REWIND = "rewind"
    CORRECTION = "correction"


@dataclass(frozen=True, slots=True)
class Entry:
    """One line of a marker's history."""

    name: str
    last_read_id: str
    id: str
    source: Source
    at: float
    discarded: str | None = None  # by a correction
    detail: str | None = None


class NeedsRewind(Invalid):
    """A push that only a rewind could carry out."""

    def __init__(self, name: str, held: str, pushed: str) -> None:
        super().__init__(f"id {pushed!r} is not a number, but {name} holds the number {held}")
        self.name, self.pushed = name, pushed


def push(
    marker: Marker | None, name: str, screen: Screen, wall: float, server_time: float | None = None
) -> Marker:
    """The marker after a push; the same object when the push changes nothing."""
    moved_at, timed = server_time or wall, server_time is not None
    if marker is None:
        return Marker(name, screen.id, screen, 1, wall, moved_at, settled=False, timed=timed)
    if screen == marker.screen:
        return marker
    if changes_kind(marker.last_read_id, screen.id):
        raise NeedsRewind(name, marker.last_read_id, screen.id)
    # Spelt out because this runs on every scroll event, and replace() takes twice as long.
    return Marker(
        name,
        highest(marker.last_read_id, screen.id),
        screen,
        marker.version + 1,
        wall,
        moved_at,
        False,
        marker.seen,
        marker.rewinding,
        marker.lowered_from,
        marker.attempted,
        passing(marker, screen.id),
        timed,
    )


def passing(marker: Marker, post_id: str) -> tuple[str, ...]:
    """`passed` once this ID has been read: the highest of each group of like IDs below last_read_id."""
    if not are_apart(marker.last_read_id, post_id):
        return marker.passed
    lower = min(marker.last_read_id, post_id, key=rank)
    kept = [one for one in marker.passed if are_apart(one, lower)]
    kept.append(max((lower, *(one for one in marker.passed if one not in kept)), key=rank))
    if len(kept) > MAX_PASSED:  # the lowest of the commonest length says least
        lengths = [len(one) for one in kept]
        kept.remove(min(kept, key=lambda one: (-lengths.count(len(one)), rank(one))))
    return tuple(kept)


def rewind(
    marker: Marker | None, name: str, screen: Screen, wall: float, server_time: float | None = None
) -> Marker:
    """The marker set to exactly this position, whatever it held."""
    if marker is None:
        return push(None, name, screen, wall, server_time)
    if same(screen.id, marker.last_read_id) and not is_ahead(marker):
        return push(marker, name, screen, wall, server_time)
    return replace(
        marker,
        last_read_id=screen.id,
        screen=screen,
        version=marker.version + 1,
        updated_at=wall,
        moved_at=server_time or wall,
        timed=server_time is not None,
        rewinding=True,
        passed=(),
        # Until the first of several rewinds is delivered, the server may hold what it lowered.
        lowered_from=highest(marker.last_read_id, marker.lowered_from if marker.rewinding else None),
    )


def settle(marker: Marker) -> tuple[Marker, list[Entry]]:
    if marker.settled:
        return marker, []
    return replace(marker, settled=True), [_entry(marker, Source.READER)]


def record(before: Marker | None, after: Marker, source: Source) -> tuple[Marker, list[Entry]]:
    """Put a jump in the history at once, behind any unsettled position that it displaces."""
    if before is not None and before.version == after.version:
        return after, []
    displaced = settle(before)[1] if before else []
    return replace(after, settled=True), [*displaced, _entry(after, source)]


def _entry(marker: Marker, source: Source) -> Entry:
    return Entry(marker.name, marker.last_read_id, marker.screen.id, source, marker.updated_at)


def is_ahead(marker: Marker) -> bool:
    """Whether the server lacks this marker's last_read_id."""
    return marker.rewinding or marker.seen is None or above(marker.last_read_id, marker.seen.last_read_id)


def is_unsent(marker: Marker) -> bool:
    """Whether the server lacks anything that it can hold. Derived, so it survives a crash."""
    if is_ahead(marker):
        return True
    theirs = marker.seen.screen if marker.seen else None
    return theirs is not None and not marker.screen.matches(theirs)
