"""What a marker becomes when the server shows its side."""

from dataclasses import replace

from markerd.core.marker import Marker, Screen, Shown, is_unsent, passing
from markerd.core.values import above, changes_kind, highest
from markerd.core.writes import Write


def merge(marker: Marker | None, name: str, shown: Shown | None, wall: float, follow: bool) -> Marker | None:
    """The marker after a read that is believed."""
    if shown is None:
        return marker and replace(marker, seen=None)
    theirs = shown.screen or Screen(shown.last_read_id)
    at, timed = shown.at or wall, shown.at is not None
    if marker is None:
        return Marker(name, shown.last_read_id, theirs, 1, wall, at, settled=True, seen=shown, timed=timed)

    last_read_id = highest(marker.last_read_id, shown.last_read_id)
    if marker.rewinding:
        if not above(shown.last_read_id, marker.lowered_from):
            # Still to be written even if the server seems to agree: this read may be a lagging one.
            return replace(marker, seen=shown)
        take_screen = above(shown.last_read_id, marker.last_read_id)
    elif (
        follow
        and not shown.resets
        and above(marker.last_read_id, shown.last_read_id)
        and not is_unsent(marker)
    ):
        marker = replace(marker, lowered_from=marker.last_read_id)
        last_read_id, take_screen = shown.last_read_id, True
    elif shown.screen is None:
        take_screen = above(shown.last_read_id, marker.last_read_id)
    else:
        take_screen = _their_screen_is_newer(marker, shown)

    attempted = marker.attempted if shown == marker.seen else None
    marker = replace(marker, seen=shown, rewinding=False, attempted=attempted)
    if take_screen:
        return moved(replace(marker, moved_at=at, timed=timed), last_read_id, theirs, wall)
    return moved(marker, last_read_id, marker.screen, wall)


def _their_screen_is_newer(marker: Marker, shown: Shown) -> bool:
    if shown == marker.seen:
        return False
    if marker.attempted and marker.attempted.matches(shown.screen):
        return False  # our own write, whose answer was lost
    stayed_here = marker.seen is not None and marker.screen.matches(marker.seen.screen)
    return stayed_here or shown.at is None or shown.at > marker.moved_at


def moved(marker: Marker, last_read_id: str, screen: Screen, wall: float) -> Marker:
    if last_read_id == marker.last_read_id and screen.matches(marker.screen):
        return marker
    return replace(
        marker,
        last_read_id=last_read_id,
        screen=screen,
        version=marker.version + 1,
        updated_at=wall,
        passed=() if above(marker.last_read_id, last_read_id) else passing(marker, last_read_id),
    )


def lags(marker: Marker, shown: Shown | None) -> bool:
    """Whether a read is older than what the server has already shown, as a replica's can be."""
    known = marker.seen and marker.seen.version
    if not isinstance(known, int):
        return False
    return shown is None or (isinstance(shown.version, int) and shown.version < known)


def merge_lagging(marker: Marker, shown: Shown | None, wall: float) -> Marker:
    """A lagging read lowers nothing and undoes no rewind, but may reveal an ID that was overwritten."""
    if shown is None or not above(shown.last_read_id, highest(marker.last_read_id, marker.lowered_from)):
        return marker
    return moved(replace(marker, rewinding=False), shown.last_read_id, Screen(shown.last_read_id), wall)


def clashes(marker: Marker, shown: Shown | None) -> bool:
    """Whether a push of text would have been refused, had the server's number been known at the time.

    Mastodon would store such an ID as 0, over the real position.
    """
    if shown is None or (marker.seen and not marker.seen.last_read_id.isdigit()):
        return False  # this server is known to hold text
    if marker.rewinding and not above(shown.last_read_id, marker.lowered_from):
        return False
    ours, theirs = marker.last_read_id, shown.last_read_id
    return changes_kind(theirs, ours) and above(ours, theirs)


def deliver(marker: Marker, write: Write, shown: Shown, wall: float) -> Marker:
    """The marker, which may have moved on meanwhile, after the server showed that it took `write`."""
    if shown.screen is not None:
        # A server that keeps another percentage than it was sent must not be sent it for ever.
        shown = replace(shown, screen=write.screen)
    rewind_done = write.rewind and not above(write.screen.id, marker.last_read_id)
    rewinding = marker.rewinding and not rewind_done and not above(shown.last_read_id, marker.lowered_from)
    marker = replace(marker, seen=shown, rewinding=rewinding, attempted=None)
    if rewinding or not above(shown.last_read_id, marker.last_read_id):
        return marker
    screen = marker.screen if shown.screen else Screen(shown.last_read_id)
    return moved(marker, shown.last_read_id, screen, wall)
