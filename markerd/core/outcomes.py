"""What a server's answer means for one marker. The worker only carries out what is decided here."""

from dataclasses import dataclass, replace
from enum import Enum, auto

from markerd.core import merge, soundness
from markerd.core.marker import Entry, Marker, Shown, Source, is_unsent, record, settle
from markerd.core.soundness import Correction, Evidence
from markerd.core.writes import Write, shows
from markerd.text import advice


@dataclass(frozen=True, slots=True)
class Failed:
    """The server would not show, or take, one marker."""

    cause: str
    lasting: bool | None  # whether asking again soon is no use; None when a proxy may have said it


Reading = Shown | Failed | None  # None for a marker that is unset


class Kind(Enum):
    BELIEVED = auto()  # the read is merged
    LAGGING = auto()  # the read is older than an earlier one, as a replica's can be
    IMPOSSIBLE = auto()  # the server shows an ID that cannot be a post, and is to be overwritten
    CLASH = auto()  # the server holds a number, and would store our text as 0
    REFUSED = auto()  # the server does not offer this marker
    FAULT = auto()  # it failed for now, and the account backs off
    DELIVERED = auto()  # the server shows the write
    IGNORED = auto()  # it accepted the write and stored nothing
    LEFT_OUT = auto()  # the same, but beside another marker, so it may store this one alone
    OVERTAKEN = auto()  # another client's write replaced ours, which must be made again
    SUPERSEDED = auto()  # the same, but theirs is as good


@dataclass(frozen=True, slots=True)
class Outcome:
    kind: Kind
    marker: Marker | None = None  # what to store
    refusal: str | None = None  # why the marker stays on this machine
    correction: Correction | None = None  # with no marker, nothing sound is left and it is unset
    fell_to: str | None = None  # where the correction put it, before the read was merged


@dataclass(frozen=True, slots=True)
class Circumstances:
    wall: float
    follow: bool
    lagged_too_long: bool  # for a replica to explain it
    has_kept_markers: bool  # this server, ever
    account: str  # its name, for advice


def of_read(
    marker: Marker | None, name: str, reading: Reading, given: Circumstances, evidence: Evidence | None = None
) -> Outcome:
    """`evidence` is there when an ID was in doubt, or a restore is at hand."""
    if isinstance(reading, Failed):
        return of_failure(reading, given)
    lagging = marker is not None and merge.lags(marker, reading) and not given.lagged_too_long
    if evidence is None:
        return _of_sound_read(marker, name, reading, given, lagging)
    theirs = ours = None
    if reading and (reason := evidence.objection(reading.last_read_id)):
        theirs = Correction(reading.last_read_id, reason)
    restoring = not lagging and (theirs or soundness.would_restore(marker, reading, given.follow))
    shown = _sound_part(reading, evidence) if reading and theirs else reading
    if marker:
        marker, ours = soundness.without_impossible(marker, shown, evidence, given.wall)
    if marker and restoring:
        marker, capped = soundness.within_feed(marker, shown, evidence, given.wall)
        ours = ours or capped
    outcome = _of_sound_read(marker, name, shown, given, lagging)
    fell_to = marker.last_read_id if marker and ours else None
    if theirs and not lagging:
        unconfirmed = outcome.marker and replace(outcome.marker, seen=None)
        return Outcome(Kind.IMPOSSIBLE, unconfirmed, None, ours or theirs, fell_to)
    return replace(outcome, marker=outcome.marker or marker, correction=ours, fell_to=fell_to)


def _sound_part(shown: Shown, evidence: Evidence) -> Shown | None:
    """A server that holds the screen position may have a sound one beneath an impossible furthest ID."""
    screen = shown.screen
    return replace(shown, last_read_id=screen.id) if screen and not evidence.objection(screen.id) else None


def _of_sound_read(
    marker: Marker | None, name: str, shown: Shown | None, given: Circumstances, lagging: bool
) -> Outcome:
    if marker and merge.clashes(marker, shown):
        remedy = advice(given.account, "rewind", name, "ID")
        reason = f"the server holds a number, and this ID is not one; run {remedy}"
        return Outcome(Kind.CLASH, refusal=reason)
    if marker and lagging:
        return Outcome(Kind.LAGGING, merge.merge_lagging(marker, shown, given.wall))
    return Outcome(Kind.BELIEVED, merge.merge(marker, name, shown, given.wall, given.follow))


def of_failure(failure: Failed, given: Circumstances) -> Outcome:
    # A server that has kept markers has not lost its API: a doubtful refusal is then its proxy's.
    if failure.lasting or (failure.lasting is None and not given.has_kept_markers):
        return Outcome(Kind.REFUSED, refusal=failure.cause)
    return Outcome(Kind.FAULT)


def of_answer(marker: Marker, write: Write, answer: Reading, wall: float) -> Outcome | None:
    """None when the answer does not show the write, so that only a read can tell what became of it."""
    if isinstance(answer, Shown) and shows(answer, write):
        return Outcome(Kind.DELIVERED, merge.deliver(marker, write, answer, wall))
    return None


def of_read_back(marker: Marker, before: Shown | None, after: Shown | None, alone: bool) -> Outcome:
    """For a write that neither its answer nor the read after it shows."""
    if after is None or (
        before and (before.last_read_id, before.screen) == (after.last_read_id, after.screen)
    ):
        if not alone:
            return Outcome(Kind.LEFT_OUT)
        return Outcome(Kind.IGNORED, refusal="the server accepts it but does not store it")
    return Outcome(Kind.OVERTAKEN if is_unsent(marker) else Kind.SUPERSEDED)


def history_of(
    before: Marker | None, name: str, outcome: Outcome, wall: float
) -> tuple[Marker | None, list[Entry]]:
    """The outcome's marker as it is stored, and the lines that it adds to the history."""
    if outcome.correction is None:
        return record(before, outcome.marker, Source.SERVER) if outcome.marker else (before, [])
    discarded, reason = outcome.correction
    after = outcome.marker and replace(outcome.marker, settled=True)
    ids = (after.last_read_id, after.screen.id) if after else (discarded, discarded)
    entry = Entry(name, *ids, Source.CORRECTION, wall, discarded, reason)
    return after, [*(settle(before)[1] if before else []), entry]
