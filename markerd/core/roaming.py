"""What the machines agree on through the note, for markers and rewinds that the markers API cannot carry.

The note has no compare-and-set either, and one write replaces every entry. So each machine keeps its own
entries, and `join` gives the same result whoever does it: a lost write is simply made again. Times are
milliseconds by the server's clock.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from markerd.core import merge
from markerd.core.forms import DAY
from markerd.core.marker import Marker, Screen, Shown
from markerd.core.values import above, highest, parse_timeline, rank
from markerd.errors import Invalid

KEPT_MS = 30 * DAY * 1000  # for an entry that holds no position
# A rewind is written to the note first, and to the markers within this long.
LANDING_MS = 20_000


class Rewind(NamedTuple):
    at: int
    origin: str  # the furthest ID that it takes back
    before_at: int = 0  # these two are of a wider one before it, for a machine that missed that
    before_origin: str | None = None

    def reach(self, known_at: int) -> str:
        """How far it takes back a machine that knows the rewinds up to that time."""
        return self.origin if known_at >= self.before_at else highest(self.origin, self.before_origin)


@dataclass(frozen=True, slots=True)
class Place:
    """One entry of the note."""

    last_read_id: str | None  # None for a marker that was forgotten
    screen: Screen | None  # None as well where the server keeps the marker, and only its rewind is carried
    at: int
    rewind: Rewind | None = None

    @property
    def is_rewind_only(self) -> bool:
        return self.screen is None and self.last_read_id is not None

    def holds(self, marker: Marker) -> bool:
        return (self.last_read_id, self.screen) == (marker.last_read_id, marker.screen)

    def has_lapsed(self, now: int) -> bool:
        return self.screen is None and now - self.at > KEPT_MS


def is_timeline(name: str) -> bool:
    try:
        # A server may take these for markup.
        return name in ("home", "notifications") or (
            parse_timeline(name) == name and set(name).isdisjoint("<>&\"'")
        )
    except Invalid:
        return False


def _rewind(origin: str, now: int, *known: Place | None) -> Rewind:
    """Later than any known."""
    before = max((place.rewind for place in known if place), key=_order, default=None)
    if before is None:
        return Rewind(now, origin)
    wider = (
        (before.at, before.reach(0)) if above(before.reach(0), origin) and now - before.at < KEPT_MS else ()
    )
    return Rewind(max(now, before.at + 1), origin, *wider)


def observed(own: Place | None, theirs: Place | None, marker: Marker, now: int) -> Place:
    """This machine's entry, after whatever its readers have done since `own`."""
    moved_at = round(marker.moved_at * 1000)
    # An entry that holds only a rewind may have been moved on by another machine.
    held = own.last_read_id if own and (own.screen or marker.rewinding) else None
    origin = held if held and above(held, marker.last_read_id) else None
    if marker.rewinding and (fell_from := marker.lowered_from) and above(fell_from, marker.last_read_id):
        told = own and own.rewind and not above(fell_from, own.rewind.origin)
        origin = origin if told else highest(fell_from, origin)
    if own and own.holds(marker) and not origin:
        return own
    rewind = _rewind(origin, now, own, theirs) if origin else own.rewind if own else None
    if not (own or rewind) and theirs and theirs.rewind and theirs.rewind.at < moved_at:
        rewind = theirs.rewind  # it cannot take back reading that no machine knew of, done since
    return Place(marker.last_read_id, marker.screen, max(moved_at, own.at + 1 if own else 0), rewind)


def as_position(place: Place) -> Place:
    """A rewind announced by a machine that has yet to find out that the server does not keep the marker."""
    return (
        replace(place, screen=Screen(place.last_read_id))
        if place.last_read_id and not place.screen
        else place
    )


def forgotten(own: Place | None, marker: Marker, now: int) -> Place:
    return Place(
        None, None, now, _rewind(highest(marker.last_read_id, own.last_read_id if own else None), now, own)
    )


def redated(own: Place, theirs: Place | None, now: int) -> Place:
    """Forgetting done before the server first answered is dated by our clock, which may be wrong."""
    if own.last_read_id or not own.rewind or own.at <= now + LANDING_MS:
        return own
    at = min(own.rewind.at, max(now, theirs.rewind.at + 1 if theirs and theirs.rewind else 0))
    return replace(own, at=at, rewind=own.rewind._replace(at=at, before_at=min(own.rewind.before_at, at - 1)))


def announced(own: Place | None, marker: Marker, now: int) -> Place:
    """For a rewind that is about to be written to the markers API."""
    return Place(
        marker.last_read_id, None, now, _rewind(highest(marker.last_read_id, marker.lowered_from), now, own)
    )


def spent(own: Place, marker: Marker, now: int) -> Place:
    """Once the marker is back beyond an announced rewind, that must take no other machine back any more."""
    if not (
        own.is_rewind_only
        and own.rewind
        and own.last_read_id
        and above(own.rewind.reach(0), own.last_read_id)
    ):
        return own
    if (
        above(own.rewind.reach(0), marker.last_read_id)
        or not marker.seen
        or above(marker.last_read_id, marker.seen.last_read_id)
    ):
        return own
    return replace(own, last_read_id=marker.last_read_id, at=max(now, own.at + 1))


def _order(rewind: Rewind | None) -> tuple[int, str, int, str]:
    return (*rewind[:3], rewind.before_origin or "") if rewind else (0, "", 0, "")


def join(one: Place | None, other: Place | None) -> Place | None:
    """The highest ID and the later screen position, but a later rewind takes back up to its origin."""
    if one is None or other is None:
        return one or other
    older, newer = sorted(
        (one, other),
        key=lambda place: (_order(place.rewind), place.at, place.screen or (), place.last_read_id or ""),
    )
    if older.last_read_id is None or older.is_rewind_only or newer.is_rewind_only:
        return (
            newer if newer.last_read_id or newer.rewind != older.rewind or not older.last_read_id else older
        )
    if newer.rewind and newer.rewind != older.rewind:
        if not above(older.last_read_id, newer.rewind.reach(older.rewind.at if older.rewind else 0)):
            return newer
        if newer.last_read_id is None or above(older.last_read_id, newer.last_read_id):
            return replace(older, at=max(older.at, newer.at), rewind=newer.rewind)
    if newer.last_read_id is None:
        return older  # begun again since it was forgotten
    return replace(
        newer, last_read_id=max(older.last_read_id, newer.last_read_id, key=lambda one: (rank(one), one))
    )


def agreed(own: Place | None, theirs: Place) -> Place:
    """What replaces the note's entry. It is no older, or in a full note it could lose its room unseen."""
    joined = join(own, theirs) or theirs
    return replace(joined, at=max(joined.at, theirs.at))


def applied(marker: Marker | None, name: str, place: Place, wall: float) -> Marker | None:
    """The marker, made what the machines have agreed on."""
    if place.last_read_id is None or place.screen is None:
        return None
    moved_at = place.at / 1000
    if marker is None:
        return Marker(name, place.last_read_id, place.screen, 1, wall, moved_at, settled=True, timed=True)
    if above(marker.last_read_id, place.last_read_id):
        # As our own rewind would be, in case the server keeps a marker for this machine alone.
        marker = replace(marker, rewinding=True, lowered_from=marker.last_read_id)
    return merge.moved(replace(marker, moved_at=moved_at, timed=True), place.last_read_id, place.screen, wall)


def may_be_rewound(marker: Marker | None, shown: Shown | None) -> bool:
    """Whether another's write has left the server behind us, so that the note is worth a look."""
    if (
        marker is None
        or shown is None
        or marker.rewinding
        or shown == marker.seen
        or merge.lags(marker, shown)
    ):
        return False
    return above(marker.last_read_id, shown.last_read_id)


def followed(
    marker: Marker, shown: Shown, place: Place | None, heard_at: int, heeded_at: int, wall: float
) -> Marker | None:
    """The marker after another machine's rewind, or None if the note does not account for the server's ID.

    `heard_at` is when the server's marker was last read. A rewind from before then was dealt with then,
    as were those up to `heeded_at`.
    """
    if not (place and place.is_rewind_only and place.rewind and place.last_read_id):
        return None
    known_at = max(heard_at - LANDING_MS, heeded_at)
    if place.rewind.at <= known_at or above(marker.last_read_id, place.rewind.reach(known_at)):
        return None
    if not above(marker.last_read_id, target := highest(place.last_read_id, shown.last_read_id)):
        return None
    lowered = replace(marker, seen=shown, lowered_from=marker.last_read_id, attempted=None)
    return merge.moved(lowered, target, Screen(target), wall)


def undoes_rewind(before: Marker | None, after: Marker | None) -> bool:
    """Whether a pull has put a marker back exactly where it last fell from."""
    if before is None or after is None or before.rewinding:
        return False
    return after.last_read_id == before.lowered_from and above(after.last_read_id, before.last_read_id)
