"""This machine's entries for the private note, kept in step with its markers and with the other machines'."""

import asyncio
from collections.abc import Container, Mapping
from dataclasses import replace

from markerd.core import note, outcomes, roaming, soundness
from markerd.core.marker import Marker, Shown, Source, record
from markerd.core.outcomes import Kind, Outcome
from markerd.core.roaming import Place
from markerd.core.soundness import Correction, Evidence
from markerd.errors import StoreError
from markerd.sync.book import Move
from markerd.sync.context import Context
from markerd.sync.saved_state import Roaming


class NoteEntries:
    def __init__(self, context: Context, saved: Roaming) -> None:
        self._context = context
        self._ledger = context.ledger
        self._checker = context.checker
        self._clock = context.clock
        self._own = saved.entries
        self._heeded = saved.heeded
        self._book = context.book
        self._server_clock = context.server_clock

    def _replace_own(self, places: dict[str, Place]) -> None:
        """In place, as the saved state holds the same dictionary."""
        self._own.clear()
        self._own.update(places)

    def carries(self, name: str, theirs: Place | None = None) -> bool:
        if (kept := self._context.api_keeps(name)) is None:  # then another machine may know better
            kept = all(place.is_rewind_only for place in (self._own.get(name), theirs) if place)
        return not kept and roaming.is_timeline(name)

    def has_moved(self, name: str) -> bool:
        """Whether the marker is elsewhere than its entry says."""
        marker, own = self._ledger.committed.get(name), self._own.get(name)
        return bool(marker and not (own and own.holds(marker)))

    def has_news(self, name: str) -> bool:
        if self.carries(name):
            return self.has_moved(name)
        return (own := self._own.get(name)) is not None and self._spent(name, own) != own

    def current(self) -> dict[str, Place]:
        now = self._now()
        self._replace_own({name: place for name, place in self._own.items() if not place.has_lapsed(now)})
        return self._own

    def keep_only(self, names: Container[str]) -> None:
        self._replace_own({name: place for name, place in self._own.items() if name in names})

    def _now(self) -> int:
        return round(self._server_clock.now() * 1000)

    # Going back

    async def forget(self, marker: Marker) -> None:
        name, own = marker.name, self._own.get(marker.name)
        self._own[name] = roaming.forgotten(own, marker, self._now())
        try:
            await asyncio.gather(
                self._ledger.forget(name), self._ledger.commit(saved_state=self._context.state_to_save())
            )
        except StoreError:
            self._replace_own({key: place for key, place in (self._own | {name: own}).items() if place})
            raise

    def announce(self, marker: Marker) -> bool:
        """Enter the rewind of a marker that the server keeps, and return whether that is news."""
        own, now = self._own.get(marker.name), self._now()
        told = own and own.last_read_id == marker.last_read_id and now - own.at < roaming.LANDING_MS / 2
        if self.carries(marker.name) or told:
            return False
        place = self._own[marker.name] = roaming.announced(own, marker, now)
        self._heeded[marker.name] = place.rewind.at if place.rewind else 0
        return True

    async def follow_rewind(self, name: str, shown: Shown | None) -> None:
        marker, place = self._ledger.staged.get(name), self._own.get(name)
        if marker and shown and not marker.rewinding and place and place.rewind:
            heard_at, heeded_at = self._context.saved.heard_at, self._heeded.get(name, 0)
            self._heeded[name] = max(heeded_at, place.rewind.at)
            if lowered := roaming.followed(marker, shown, place, heard_at, heeded_at, self._clock.wall()):
                after, entries = record(marker, lowered, Source.REWIND)
                await self._book.adopt([Move(name, after, entries)], self._context.state_to_save())

    # Merging the note

    async def gather_evidence(
        self, seen: note.Note, room: int, unsent: Container[str]
    ) -> dict[str, Evidence]:
        """On the doubtful IDs among the entries that fit into so many characters."""
        theirs, evidence = self._as_carried(seen.places), {}
        ours = self._observe(theirs)
        for name in seen.choose(ours | theirs, room):
            places = [place for place in (ours.get(name), theirs.get(name)) if place and place.screen]
            ids = [
                one
                for place in places
                for one in (place.last_read_id, place.rewind and place.rewind.origin)
                if one
            ]
            disputed = theirs.get(name) != ours.get(name) == self._own.get(name) and name not in unsent
            if ids and (
                found := await self._checker.evidence_for_roaming(name, ids, disputed and name in ours)
            ):
                evidence[name] = found
        return evidence

    async def merge(self, theirs: dict[str, Place], evidence: Mapping[str, Evidence]) -> None:
        """Bring the entries and the markers up to date with each other and with the note."""
        own = dict(self._own)
        try:
            await asyncio.gather(*self._stage(self._as_carried(theirs), evidence))
        except StoreError:
            self._replace_own(own)  # or the markers would seem to have been rewound from these
            raise

    def _as_carried(self, theirs: Mapping[str, Place]) -> dict[str, Place]:
        return {
            name: roaming.as_position(place) if self.carries(name, place) else place
            for name, place in theirs.items()
        }

    def _stage(
        self, theirs: dict[str, Place], evidence: Mapping[str, Evidence]
    ) -> list[asyncio.Future[None]]:
        now = self._now()
        self._own |= {name: roaming.redated(own, theirs.get(name), now) for name, own in self._own.items()}
        commits = [self._discard_impossible(name, found, theirs) for name, found in evidence.items()]
        self._own |= self._observe(theirs)
        for name, place in theirs.items():
            self._own[name] = agreed = roaming.agreed(self._own.get(name), place)
            before = self._ledger.staged.get(name)
            if agreed.is_rewind_only or (before and (agreed.holds(before) or not self.carries(name))):
                continue
            if after := roaming.applied(before, name, agreed, self._clock.wall()):
                commits.append(
                    self._book.adopt([Move(name, *record(before, after, Source.SERVER), was_read=True)])
                )
            elif before:
                commits.append(self._ledger.forget(name))
        noted = [self._noted(marker) for name, marker in self._ledger.staged.items() if name in self._own]
        commits.append(self._ledger.commit(noted, (), self._context.state_to_save()))
        return commits

    def _noted(self, marker: Marker) -> Marker:
        """The marker once its entry is made."""
        if marker.rewinding and not self._context.api_takes(marker.name) and not marker.seen:
            marker = replace(marker, rewinding=False)
        return self._server_clock.timed(marker)

    def _has_heeded(self, name: str, place: Place) -> bool:
        return place.rewind is not None and self._heeded.get(name, 0) >= place.rewind.at

    def _spent(self, name: str, place: Place) -> Place:
        """Only a machine that went back with a rewind can tell that it has been read past."""
        marker = self._ledger.staged.get(name)
        return (
            roaming.spent(place, marker, self._now()) if marker and self._has_heeded(name, place) else place
        )

    def _last_entry(self, name: str) -> Place | None:
        """What this machine's marker was last entered as. Another's rewind, merely heard of, is not that."""
        own = self._own.get(name)
        return None if own and own.is_rewind_only and not self._has_heeded(name, own) else own

    def _observe(self, theirs: Mapping[str, Place]) -> dict[str, Place]:
        now = self._now()
        own = {name: self._spent(name, place) for name, place in self._own.items()}
        return own | {
            name: roaming.observed(
                self._last_entry(name), theirs.get(name), self._server_clock.timed(marker), now
            )
            for name, marker in self._ledger.staged.items()
            if self.carries(name, theirs.get(name))
        }

    def _discard_impossible(
        self, name: str, evidence: Evidence, theirs: dict[str, Place]
    ) -> asyncio.Future[None]:
        before, wall = self._ledger.staged.get(name), self._clock.wall()
        after, correction = (
            soundness.without_impossible(before, None, evidence, wall) if before else (None, None)
        )
        for places in (self._own, theirs):
            if (held := places[name].last_read_id if name in places else None) and (
                reason := evidence.objection(held)
            ):
                correction = correction or Correction(held, reason)
                del places[name]
            elif held and (rewind := places[name].rewind) and evidence.objection(rewind.reach(0)):
                sound = held if evidence.objection(rewind.origin) else rewind.origin
                places[name] = replace(places[name], rewind=roaming.Rewind(rewind.at, sound))
        outcome = self._checker.learn(
            name, evidence, None, Outcome(Kind.BELIEVED, after, correction=correction)
        )
        return self._book.adopt([Move(name, *outcomes.history_of(before, name, outcome, wall))])
