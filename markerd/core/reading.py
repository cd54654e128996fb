"""How a marker and its stretches move together. Only reading takes the marker past a post unremarked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from markerd.core import marker as markers
from markerd.core import merge, stretches
from markerd.core.marker import Marker, Moment, Screen
from markerd.core.stretches import Stretch, Stretches
from markerd.core.values import above, changes_kind
from markerd.errors import Invalid


class Progress(NamedTuple):
    """How far one timeline has been read."""

    marker: Marker | None
    stretches: Stretches


@dataclass(frozen=True, slots=True)
class Sighting:
    """What a reader had on screen."""

    name: str
    stretches: Sequence[Stretch]
    screen: Screen | None = None
    oldest_held: str | None = None  # these two are of the posts in the copy
    newest_held: str | None = None


def pushed(before: Progress, name: str, screen: Screen, moment: Moment) -> Progress:
    """A push says that all between the marker and its post was read. It leaves what was skipped before."""
    marker = markers.push(before.marker, name, screen, *moment)
    if not before.stretches.ahead:
        return Progress(marker, before.stretches)
    last_read_id, left = stretches.reach(before.stretches, marker.last_read_id)
    return Progress(merge.moved(marker, last_read_id, marker.screen, moment.wall), left)


def rewound(before: Progress, name: str, screen: Screen, moment: Moment) -> Progress:
    marker = markers.rewind(before.marker, name, screen, *moment)
    return Progress(marker, stretches.lowered(before.stretches, screen.id))


def saw(before: Progress, sighting: Sighting, moment: Moment, may_start: bool) -> Progress:
    """`may_start` says that no other device is known to hold a marker, should there be none here."""
    marker, held = before.marker, stretches.seen(before.stretches, sighting.stretches)
    if marker is None and may_start and held.ahead and _is_first(held.ahead[0], sighting.oldest_held):
        marker = markers.push(None, sighting.name, Screen(held.ahead[0].through), *moment)
    if marker:
        last_read_id, held = stretches.reach(held, marker.last_read_id)
        if last_read_id != marker.last_read_id:
            marker = markers.push(marker, marker.name, Screen(last_read_id), *moment)
        if sighting.screen and not above(sighting.screen.id, last_read_id):
            marker = markers.push(marker, marker.name, sighting.screen, *moment)
    return Progress(marker, stretches.bounded(held, sighting.stretches))


def _is_first(stretch: Stretch, oldest_held: str | None) -> bool:
    return oldest_held is None or above(oldest_held, stretch.after)


def check_kind(marker: Marker | None, stretch: Stretch) -> None:
    """As for a push."""
    for field, post_id in stretch._asdict().items():
        if marker and changes_kind(marker.last_read_id, post_id):
            raise Invalid(
                f"{field} {post_id!r} is not a number, but {marker.name} holds the number "
                f"{marker.last_read_id}; send the IDs of its posts"
            )


def set_aside(held: Stretches, new: Sequence[Stretch], is_doubtful: Callable[[Stretch], bool]) -> Stretches:
    """Keep these, and any doubtful ones at the top of what is ahead, from hiding anything for now.

    Those ahead were let in while there was nothing to judge them by.
    """
    sound = len(held.ahead)
    while sound and is_doubtful(held.ahead[sound - 1]):
        sound -= 1
    if not (doubted := (*new, *held.ahead[sound:])):
        return held
    held = replace(held, ahead=held.ahead[:sound], doubted=stretches.union((*held.doubted, *doubted)))
    return stretches.bounded(held)


def moved_from_outside(
    before: Progress, unread_after: str | None, after: Marker | None, fell_to: str | None, now: float
) -> Stretches:
    """The stretches once a server, the note or a correction has made the marker this.

    `unread_after` is where the posts begin that counted as unread while there was no marker.
    `fell_to` is where a correction put it, before the server's side was merged.
    """
    if before.marker is None:
        if after is None or unread_after is None or not above(after.last_read_id, unread_after):
            return before.stretches  # as after a login
        return stretches.jumped(before.stretches, Stretch(unread_after, after.last_read_id), now)
    if after is None:
        return stretches.NONE
    held, at = before.stretches, before.marker.last_read_id
    for next_at in filter(None, (fell_to, after.last_read_id)):
        if above(at, next_at):
            held = stretches.lowered(held, next_at)
        elif above(next_at, at):
            held = stretches.jumped(held, Stretch(at, next_at), now)
        at = next_at
    return held
