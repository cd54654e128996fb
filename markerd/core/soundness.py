"""Telling an ID that cannot be a post of its timeline, and what a marker falls back to without it.

"Highest wins" would defend such an ID for ever. Evidence costs a request, so it is gathered only for an ID
that is unlike the last one vouched for, and before restoring over another app's write.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from markerd.core import forms, merge
from markerd.core.marker import Entry, Marker, Screen, Shown, Source, is_unsent
from markerd.core.values import above, highest, rank, same


class Vouched(NamedTuple):
    """An ID that later ones of the same timeline should resemble."""

    id: str
    by_feed: bool


class Correction(NamedTuple):
    discarded: str
    reason: str


@dataclass(frozen=True, slots=True)
class Evidence:
    now: float  # by the server's clock
    feed: Sequence[str] = ()  # its newest items
    past: str | None = None  # a sound ID that the marker has held, where the feed cannot be read
    earlier: Sequence[str] = ()  # IDs from the marker's history, to fall back on
    held: str | None = None  # last_read_id before the feed was asked; a later one may be of a newer post
    provisional: bool = False  # the feed failed for now, so this vouches for nothing later

    @property
    def newest(self) -> str | None:
        return newest(self.feed, self.now)

    def objection(self, post_id: str) -> str | None:
        """Why the ID cannot be a post, if it cannot."""
        if forms.is_future(post_id, self.feed or list(filter(None, [self.past])), self.now):
            return "it is dated more than a day ahead of the server's clock"
        if real := self.newest:
            if forms.is_foreign(post_id, real) or forms.is_far_beyond(post_id, real):
                return f"it is far from the feed's newest item, {real}"
        elif self.past and _outgrows(post_id, self.past):
            return f"it is unlike the marker's earlier ID, {self.past}"
        return None


def newest(feed: Sequence[str], now: float) -> str | None:
    return max((one for one in feed if not forms.is_future(one, feed, now)), key=rank, default=None)


def _outgrows(post_id: str, past: str) -> bool:
    """Stricter than beside a feed, as the past may be long ago, and a small counter grows fast."""
    if post_id.isdigit() and past.isdigit():
        return rank(post_id)[0] >= max(rank(past)[0], 7) + 3
    return forms.is_foreign(post_id, past) or forms.is_far_beyond(post_id, past)


def own_past(ids: Iterable[str]) -> str | None:
    """The highest of a marker's IDs that its lowest could have grown into."""
    past = None
    for post_id in sorted((one for one in ids if not same(one, "0")), key=rank):
        if past is None or not _outgrows(post_id, past):
            past = post_id
    return past


def since_last_fall(history: Iterable[Entry]) -> list[str]:
    """The IDs in a history, newest first, that no rewind or correction has taken back."""
    ids: list[str] = []
    later = None
    for entry in history:
        if later and above(entry.last_read_id, later):
            break
        ids += [later := entry.last_read_id, entry.id]
        if entry.source in (Source.REWIND, Source.CORRECTION):
            break
    return ids


def is_doubtful(post_id: str, vouched: Vouched | None, now: float) -> bool:
    return vouched is None or Evidence(now, [vouched.id]).objection(post_id) is not None


def doubts(marker: Marker | None, shown: Shown | None, vouched: Vouched | None, now: float) -> set[str]:
    found = {
        side.last_read_id for side in (marker, shown) if side and is_doubtful(side.last_read_id, vouched, now)
    }
    if marker and marker.rewinding and marker.lowered_from and is_doubtful(marker.lowered_from, vouched, now):
        found.add(marker.lowered_from)
    # An ID that got in for lack of evidence shows itself when reading goes on far below it.
    if marker and vouched and not vouched.by_feed and _outgrows(marker.last_read_id, marker.screen.id):
        found.add(marker.last_read_id)
    return found


def would_restore(marker: Marker | None, shown: Shown | None, follow: bool) -> bool:
    """Whether another app has lowered the marker, and ours would be written over that."""
    if marker is None or marker.seen is None or shown is None or marker.rewinding:
        return False
    gives_way = follow and not shown.resets and not is_unsent(marker)
    return above(marker.seen.last_read_id, shown.last_read_id) and not gives_way


def without_impossible(
    marker: Marker, shown: Shown | None, evidence: Evidence, wall: float
) -> tuple[Marker | None, Correction | None]:
    """The marker at the highest sound ID known; None if there is none. `shown` is known to be sound."""

    def best(*ids: str | None) -> str | None:
        return max((one for one in ids if one and not evidence.objection(one)), key=rank, default=None)

    if marker.seen and evidence.objection(marker.seen.last_read_id):
        marker = replace(marker, seen=None)
    if marker.rewinding and marker.lowered_from and evidence.objection(marker.lowered_from):
        # Nothing is beyond an impossible ID, so a rewind from one would undo all reading elsewhere.
        marker = replace(
            marker, lowered_from=best(marker.last_read_id, marker.seen.last_read_id if marker.seen else None)
        )
    if not (reason := evidence.objection(marker.last_read_id)):
        return marker, None
    correction = Correction(marker.last_read_id, reason)
    if not (fallback := best(*marker.passed, marker.screen.id, *evidence.earlier)):
        # Nothing was read since, so a rewind to the impossible ID is void too.
        came_from = marker.lowered_from if marker.rewinding else None
        fallback = best(came_from, *(side.last_read_id for side in (marker.seen, shown) if side))
        marker = replace(marker, rewinding=False)
    if fallback is None:
        return None, correction
    screen = marker.screen if best(marker.screen.id) else Screen(fallback)
    return _lowered(marker, fallback, screen, wall), correction


def within_feed(
    marker: Marker, shown: Shown | None, evidence: Evidence, wall: float
) -> tuple[Marker, Correction | None]:
    """For restoring: no further than the feed's newest item, or than the server is already."""
    if not evidence.newest or marker.last_read_id != evidence.held:
        return marker, None
    limit = highest(evidence.newest, shown.last_read_id if shown else None)
    if not above(marker.last_read_id, limit):
        return marker, None
    screen = Screen(limit) if above(marker.screen.id, limit) else marker.screen
    reason = f"it is beyond the feed's newest item, {evidence.newest}, and another app has set it lower"
    return _lowered(marker, limit, screen, wall), Correction(marker.last_read_id, reason)


def _lowered(marker: Marker, last_read_id: str, screen: Screen, wall: float) -> Marker:
    passed = tuple(one for one in marker.passed if above(last_read_id, one))
    return replace(merge.moved(marker, last_read_id, screen, wall), attempted=None, passed=passed)
