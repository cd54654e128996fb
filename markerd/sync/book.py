"""An account's markers with their stretches. Every move passes here, which keeps the two in step."""

import asyncio
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from markerd.clock import Clock
from markerd.core import marker as markers
from markerd.core import reading, stretches
from markerd.core.marker import MAX_MARKERS, Entry, Marker, Moment, Screen, Source
from markerd.core.reading import Progress, Sighting
from markerd.core.stretches import NONE, Stretch, Stretches
from markerd.errors import Invalid
from markerd.store.ledger import Ledger
from markerd.sync.checking import IdChecker
from markerd.sync.server_clock import ServerClock

Push = tuple[str, Screen]


class Move(NamedTuple):
    """What a server, the note or a correction has made of a marker."""

    name: str
    marker: Marker | None
    entries: Sequence[Entry]  # for its history
    fell_to: str | None = None  # where a correction put it first
    was_read: bool = False  # only readers move this marker, so it has skipped nothing


class Staged(NamedTuple):
    changed: list[str]
    committed: asyncio.Future[None]


class Book:
    def __init__(
        self,
        ledger: Ledger,
        checker: IdChecker | None,
        clock: Clock,
        server_clock: ServerClock,
        unread_after: Mapping[str, str],
    ) -> None:
        self.seen_elsewhere: dict[str, tuple[Stretch, ...]] = {}  # by other machines, as the note says
        self._unread_after = unread_after
        self._ledger = ledger
        self._checker = checker
        self._clock = clock
        self._server_clock = server_clock

    def stretches(self, name: str) -> Stretches:
        """As committed."""
        held = self._ledger.committed_stretches.get(name)
        return self._current(name, held) if held else NONE

    # What readers do. Each is staged whole or not at all.

    def push(self, pushes: Sequence[Push], rewind: bool) -> Staged:
        moment = self._moment()
        draft: dict[str, Progress] = {}
        entries: list[Entry] = []
        for name, screen in pushes:
            before = draft.get(name) or self._progress(name)
            after = (reading.rewound if rewind else reading.pushed)(before, name, screen, moment)
            if rewind and after.marker:
                marker, added = markers.record(before.marker, after.marker, Source.REWIND)
                after = Progress(marker, after.stretches)
                entries += added
            draft[name] = after
        self._check_room(draft)
        return self._stage(draft, entries)

    def saw(self, sightings: Sequence[Sighting], unheard: Sequence[str] = ()) -> Staged:
        """No marker is started for the names in `unheard`, as the server may hold one."""
        moment = self._moment()
        draft: dict[str, Progress] = {}
        for sighting in sightings:
            name = sighting.name
            if self._checker and sighting.newest_held:
                self._checker.vouch(name, sighting.newest_held)
            before, sound = self._sifted(draft.get(name) or self._progress(name), sighting)
            draft[name] = reading.saw(before, sound, moment, may_start=name not in unheard)
        self._check_room(draft)
        return self._stage(draft)

    def dismiss(self, name: str) -> Staged:
        marker, held = self._progress(name)
        return self._stage({name: Progress(marker, replace(held, jumped_over=()))}, durable=True)

    def catch_up(self, name: str, from_id: str) -> Staged:
        """Let the skipped and late posts go, until a rewind to this ID."""
        marker, held = self._progress(name)
        return self._stage({name: Progress(marker, stretches.caught_up(held, from_id))}, durable=True)

    # What happens otherwise

    def adopt(self, moves: Iterable[Move], saved_state: str | None = None) -> asyncio.Future[None]:
        """Whatever these take a marker past is skipped, and what was seen ahead then joins it."""
        draft: dict[str, Progress] = {}
        entries: list[Entry] = []
        for move in moves:
            before = self._progress(move.name)
            start = None if move.was_read else self._unread_after.get(move.name)
            held = reading.moved_from_outside(
                before, start, move.marker, move.fell_to, self._server_clock.now()
            )
            held = stretches.excused(held, self._read_elsewhere(move, before.marker))
            marker, held = reading.saw(
                Progress(move.marker, held), Sighting(move.name, ()), self._moment(), may_start=False
            )
            added = list(move.entries)
            if marker and marker is not move.marker:
                marker, (joined,) = markers.settle(marker)
                if added and added[-1].source is Source.SERVER:  # one jump, for a rewind to undo
                    joined = replace(joined, source=added.pop().source)
                added.append(joined)
            entries += added
            draft[move.name] = Progress(marker, held)
        return self._stage(draft, entries, saved_state).committed

    def _read_elsewhere(self, move: Move, before: Marker | None) -> Sequence[Stretch]:
        if move.was_read and before and move.marker:
            return [Stretch(before.last_read_id, move.marker.last_read_id)]
        return self.seen_elsewhere.get(move.name, ())

    def excuse(self, seen_elsewhere: Mapping[str, tuple[Stretch, ...]]) -> Staged:
        """These are not skipped, now or when the marker comes to pass them."""
        self.seen_elsewhere = dict(seen_elsewhere)
        draft = {}
        for name, these in seen_elsewhere.items():
            marker, held = self._progress(name)
            draft[name] = Progress(marker, stretches.bounded(stretches.excused(held, these)))
        return self._stage(draft)

    def arrived_late(self, name: str, posts: Sequence[Stretch]) -> Staged:
        marker, held = self._progress(name)
        held = stretches.arrived(
            held, marker.last_read_id if marker else None, posts, self._server_clock.now()
        )
        return self._stage({name: Progress(marker, stretches.bounded(held))}, durable=True)

    def tidy(self) -> Staged:
        """Store what time and new evidence have made of the stretches."""
        return self._stage({name: self._progress(name) for name in self._ledger.staged_stretches})

    def doubted(self) -> dict[str, tuple[Stretch, ...]]:
        return {name: held.doubted for name, held in self._ledger.staged_stretches.items() if held.doubted}

    def judged(self, name: str, examined: Sequence[Stretch], sound: Sequence[Stretch]) -> Staged:
        """Of the doubted stretches that were examined, the sound ones count now, and the rest never."""
        marker, held = self._progress(name)
        still_sound = stretches.common(sound, held.doubted)  # a rewind ends them
        before = Progress(marker, replace(held, doubted=stretches.minus(held.doubted, examined)))
        after = reading.saw(before, Sighting(name, still_sound), self._moment(), may_start=False)
        return self._stage({name: after})

    # Reading from the ledger, and writing to it

    def _moment(self) -> Moment:
        return Moment(self._clock.wall(), self._server_clock.known())

    def _progress(self, name: str) -> Progress:
        held = self._ledger.staged_stretches.get(name)
        return Progress(self._ledger.staged.get(name), NONE if held is None else self._current(name, held))

    def _current(self, name: str, held: Stretches) -> Stretches:
        if (now := self._server_clock.known()) is not None:  # a wrong clock here must not end them early
            held = stretches.without_lapsed(held, now)
        return reading.set_aside(held, (), partial(self._is_doubtful, name))

    def _is_doubtful(self, name: str, stretch: Stretch) -> bool:
        return self._checker is not None and self._checker.suspects(name, stretch)

    def _sifted(self, before: Progress, sighting: Sighting) -> tuple[Progress, Sighting]:
        """Take out of a sighting whatever could hide a post by way of an impossible ID."""
        marker, is_doubtful = before.marker, partial(self._is_doubtful, sighting.name)
        for stretch in sighting.stretches:
            reading.check_kind(marker, stretch)
        if doubted := list(filter(is_doubtful, sighting.stretches)):
            before = Progress(marker, reading.set_aside(before.stretches, doubted, is_doubtful))
            sighting = replace(sighting, stretches=[one for one in sighting.stretches if one not in doubted])
        # A correction falls back to the screen position, so that must be one that reading has reached.
        if marker and sighting.screen and is_doubtful(Stretch(sighting.screen.id, marker.last_read_id)):
            sighting = replace(sighting, screen=None)
        return before, sighting

    def _check_room(self, draft: Mapping[str, Progress]) -> None:
        known, waiting = self._ledger.staged, self._ledger.staged_stretches
        if (
            len(known) + len(waiting) + len(draft) > MAX_MARKERS
            and len({*known, *waiting, *draft}) > MAX_MARKERS
        ):
            raise Invalid(f"name: an account holds at most {MAX_MARKERS:,} markers; reuse a name")

    def _stage(
        self,
        draft: Mapping[str, Progress],
        entries: Sequence[Entry] = (),
        saved_state: str | None = None,
        durable: bool = False,
    ) -> Staged:
        ledger = self._ledger
        changed, moved, unset, lists = [], [], [], {}
        for name, (marker, held) in draft.items():
            stored = ledger.staged_stretches.get(name, NONE)
            if held is not stored and held != stored:
                lists[name] = held
            elif marker is ledger.staged.get(name):
                continue
            changed.append(name)
            if marker:
                moved.append(marker)
            else:
                unset.append(name)
        return Staged(changed, ledger.commit(moved, entries, saved_state, unset, lists, durable))
