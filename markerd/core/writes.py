"""Which writes bring a server up to date, and whether an answer shows that one arrived."""

from collections.abc import Iterable
from dataclasses import dataclass

from markerd.core.marker import Marker, Screen, Shown, is_ahead, is_unsent
from markerd.core.values import above, same


@dataclass(frozen=True, slots=True)
class Traits:
    """What a server API can take."""

    keeps_screen: bool  # it is sent the screen position and works out the furthest ID itself
    rewinds_apart: bool  # a rewind is a flag on the whole request
    per_request: int


@dataclass(frozen=True, slots=True)
class Write:
    name: str
    screen: Screen
    rewind: bool = False
    keeps: str | None = None  # the furthest ID, which the server should still show afterwards


def plan(markers: Iterable[Marker], traits: Traits) -> list[list[Write]]:
    """The requests to make, in order."""
    rewinds: list[Write] = []
    first: list[Write] = []
    second: list[Write] = []
    for marker in filter(is_unsent, markers):
        lead = rewinds if marker.rewinding and traits.rewinds_apart else first
        if not traits.keeps_screen:
            lead.append(Write(marker.name, Screen(marker.last_read_id), marker.rewinding))
        elif is_ahead(marker) and above(marker.last_read_id, marker.screen.id):
            # The server learns the furthest ID only by being shown it before the screen position.
            lead.append(Write(marker.name, Screen(marker.last_read_id), marker.rewinding))
            second.append(Write(marker.name, marker.screen, keeps=marker.last_read_id))
        else:
            lead.append(Write(marker.name, marker.screen, marker.rewinding))
    size = traits.per_request
    return [group[at : at + size] for group in (rewinds, first, second) for at in range(0, len(group), size)]


def shows(shown: Shown, write: Write) -> bool:
    if shown.screen is None:
        return same(shown.last_read_id, write.screen.id)
    if write.keeps and above(write.keeps, shown.last_read_id):
        return False
    return same(shown.screen.id, write.screen.id) and (
        not write.rewind or same(shown.last_read_id, write.screen.id)
    )
