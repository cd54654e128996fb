"""What a server's answer means for one marker. The worker only carries out what is decided here."""

from dataclasses import dataclass
from enum import Enum, auto

from markerd.core import merge
from markerd.core.marker import Marker, Shown, is_unsent
from markerd.core.writes import Write, shows


@dataclass(frozen=True, slots=True)
class Failed:
    """The server would not show, or take, one marker."""

    cause: str
    lasting: bool | None  # whether asking again soon is no use; None when a proxy may have said it


Reading = Shown | Failed | None  # None for a marker that is unset


class Kind(Enum):
    BELIEVED = auto()  # the read is merged
    LAGGING = auto()  # the read is older than an earlier one, as a replica's can be
    CLASH = auto()  # the server holds a number, and would store our text as 0
    REFUSED = auto()  # the server does not offer this marker
    FAULT = auto()  # it failed for now, and the account backs off
    DELIVERED = auto()  # the server shows the write
    IGNORED = auto()  # it accepted the write and stored nothing
    OVERTAKEN = auto()  # another client's write replaced ours, which must be made again
    SUPERSEDED = auto()  # the same, but theirs is as good


@dataclass(frozen=True, slots=True)
class Outcome:
    kind: Kind
    marker: Marker | None = None  # what to store
    refusal: str | None = None  # why the marker stays on this machine


@dataclass(frozen=True, slots=True)
class Circumstances:
    wall: float
    follow: bool
    lagged_too_long: bool  # for a replica to explain it
    has_kept_markers: bool  # this server, ever


def of_read(marker: Marker | None, name: str, reading: Reading, given: Circumstances) -> Outcome:
    if isinstance(reading, Failed):
        return of_failure(reading, "not available", given)
    if marker and merge.clashes(marker, reading):
        reason = f"the server holds a number, and this ID is not one; run markerd rewind {name} ID"
        return Outcome(Kind.CLASH, refusal=reason)
    if marker and merge.lags(marker, reading) and not given.lagged_too_long:
        return Outcome(Kind.LAGGING, merge.merge_lagging(marker, reading, given.wall))
    return Outcome(Kind.BELIEVED, merge.merge(marker, name, reading, given.wall, given.follow))


def of_failure(failure: Failed, what: str, given: Circumstances) -> Outcome:
    # A server that has kept markers has not lost its API: a doubtful refusal is then its proxy's.
    if failure.lasting or (failure.lasting is None and not given.has_kept_markers):
        return Outcome(Kind.REFUSED, refusal=f"{what}: {failure.cause}")
    return Outcome(Kind.FAULT)


def of_answer(marker: Marker, write: Write, answer: Reading, wall: float) -> Outcome | None:
    """None when the answer does not show the write, so that only a read can tell what became of it."""
    if isinstance(answer, Shown) and shows(answer, write):
        return Outcome(Kind.DELIVERED, merge.deliver(marker, write, answer, wall))
    return None


def of_read_back(marker: Marker, before: Shown | None, after: Shown | None) -> Outcome:
    """For a write that neither its answer nor the read after it shows."""
    if after is None or (
        before and (before.last_read_id, before.screen) == (after.last_read_id, after.screen)
    ):
        return Outcome(Kind.IGNORED, refusal="not kept: the server accepts it but does not store it")
    return Outcome(Kind.OVERTAKEN if is_unsent(marker) else Kind.SUPERSEDED)
