"""The loop that syncs through the private note. To its schedule, the whole note is one marker."""

import asyncio
import random
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

from markerd.clock import Clock
from markerd.core import note, outcomes, roaming, soundness
from markerd.core.marker import Marker, Shown, Source, record
from markerd.core.note import Note
from markerd.core.outcomes import Kind, Outcome
from markerd.core.roaming import Place
from markerd.core.schedule import Exchange, Schedule, Timing
from markerd.core.soundness import Correction, Evidence
from markerd.errors import StoreError
from markerd.remote.errors import Rejected, RemoteError
from markerd.remote.mastodon import Mastodon
from markerd.remote.note import NoteApi
from markerd.store.ledger import Ledger
from markerd.sync.checking import IdChecker
from markerd.sync.events import Events, Topic
from markerd.sync.health import Health, State
from markerd.sync.loop import Sync, SyncLoop
from markerd.sync.saved_state import Roaming

NOTE = "note"
WRITE_SECONDS = 75  # five minutes of reading then make four rounds, besides the flush
HOLDS_UP_SECONDS = 5  # the most that a rewind, or the answer to one, waits for the note
USUAL_LIMIT, SMALL_LIMIT = 2000, 255  # Mastodon's, and Pleroma's
TOO_LONG = (400, 413, 422, 500)  # Pleroma's database error comes as 500
UNSURE_CLOCK_MS = 3000
FULL = "the private note is full, and markers moved more recently have its room"


class Markers(Protocol):
    """The worker, as the roamer meets it."""

    checker: IdChecker

    def keeps(self, name: str) -> bool | None: ...
    def sync_of(self, name: str) -> Sync: ...
    def state_to_save(self, writing: bool) -> str: ...


class Roamer(SyncLoop):
    def __init__(
        self,
        remote: Mastodon,
        ledger: Ledger,
        worker: Markers,
        saved: Roaming | None,
        timing: Timing,
        moving: Container[str],
        events: Events,
        clock: Clock,
        chance: random.Random,
    ) -> None:
        health = Health(f"{ledger.owner.account} (roaming)", None)
        super().__init__(ledger, Schedule(timing, ()), health, events, clock, chance)
        self._remote = remote
        self._api = NoteApi(remote, saved["user_id"] if saved else None)
        self._worker = worker
        self._checker = worker.checker
        self._moving = moving
        self._own = dict(filter(None, map(note.parse_entry, saved["entries"] if saved else ())))
        self._heeded = saved["heeded"] if saved else {}
        self._unsent: set[str] = set()
        self._left_out: set[str] = set()
        self._limit = saved["limit"] if saved else USUAL_LIMIT
        self.retime(timing)
        self._schedule.track(NOTE, unsent=False)

    def retime(self, timing: Timing) -> None:
        super().retime(replace(timing, min_interval_seconds=max(timing.min_interval_seconds, WRITE_SECONDS)))

    def saved(self) -> Roaming:
        entries = [note.entry(name, place) for name, place in self._own.items()]
        return {
            "user_id": self._api.user_id,
            "limit": self._limit,
            "entries": entries,
            "heeded": self._heeded,
        }

    # What the account asks

    def carries(self, name: str, theirs: Place | None = None) -> bool:
        if (kept := self._worker.keeps(name)) is None:  # then another machine may know better
            kept = all(place.is_rewind_only for place in (self._own.get(name), theirs) if place)
        return not kept and roaming.is_timeline(name)

    def sync_of(self, name: str) -> Sync:
        if self._schedule.refusals or name in self._left_out:
            return "local"
        marker, own = self._ledger.committed.get(name), self._own.get(name)
        return "pending" if name in self._unsent or (marker and not (own and own.holds(marker))) else "synced"

    def pending(self) -> list[str]:
        names = self._unsent.union(filter(self.carries, self._ledger.committed))
        return [name for name in names if self.sync_of(name) == "pending"]

    def detail(self) -> str | None:
        report = self._health.report(dict.fromkeys(sorted(self._left_out), FULL), False, [])
        problem = self._schedule.refusals.get(NOTE) or (None if report.reachable else report.detail)
        return f"roaming does not work: {problem}" if problem else report.detail

    def is_unchecked(self, name: str) -> bool:
        return self._may_carry(name) and self._is_unheard(NOTE)

    async def freshen(self, names: Sequence[str] | None) -> None:
        if names is None or any(map(self._may_carry, names)):
            await self._pull_for_reader([NOTE])

    def _may_carry(self, name: str) -> bool:
        return roaming.is_timeline(name) and not self._worker.keeps(name)

    # What the account tells

    def stopped(self, names: Iterable[str], flush: bool = False) -> None:
        """These markers have settled, or the server has turned out not to keep them."""
        for name in names:
            marker, own = self._ledger.committed.get(name), self._own.get(name)
            if self.carries(name):
                news = bool(marker and not (own and own.holds(marker)))
            else:
                news = own is not None and self._spent(name, own) != own
            if news:
                self._left_out.discard(name)
                self._mark_unsent(name)
            if flush and name in self._unsent:
                self._schedule.flush([NOTE])
                self._alarm.ring()

    async def forget(self, marker: Marker) -> None:
        name, own = marker.name, self._own.get(marker.name)
        self._own[name] = roaming.forgotten(own, marker, self._now())
        try:
            await asyncio.gather(
                self._ledger.forget(name), self._ledger.commit(saved_state=self._state_to_save())
            )
        except StoreError:
            self._own = {key: place for key, place in (self._own | {name: own}).items() if place}
            raise
        self._left_out.discard(name)
        self._mark_unsent(name)
        self._schedule.flush([NOTE])

    def forget_user(self) -> None:
        """The token is new, and may be someone else's."""
        self._api.user_id = None

    async def send_pending(self, seconds: float) -> None:
        if self._schedule.is_pending(NOTE):
            self._schedule.flush([NOTE], end_backoff=True)
            await self._drain(seconds)

    def _mark_unsent(self, name: str) -> None:
        self._unsent.add(name)
        self._schedule.track(NOTE, unsent=True)
        self._alarm.ring()

    # Rewinds of the markers that the server keeps

    async def announce(self, marker: Marker, after_outage: bool) -> None:
        """Before the rewind is written, so that a machine which sees it can learn what it is."""
        own, now = self._own.get(marker.name), self._now()
        told = own and own.last_read_id == marker.last_read_id and now - own.at < roaming.LANDING_MS / 2
        if self.carries(marker.name) or told:
            return
        place = self._own[marker.name] = roaming.announced(own, marker, now)
        self._heeded[marker.name] = place.rewind.at if place.rewind else 0
        self._mark_unsent(marker.name)
        self._schedule.flush([NOTE])
        await self._await_briefly(after_outage)

    async def follow_rewind(self, name: str, shown: Shown | None, heard_at: int, after_outage: bool) -> None:
        """If another machine's rewind is why the server shows less, go back too."""
        if not roaming.may_be_rewound(self._ledger.staged.get(name), shown):
            return
        self._schedule.want(NOTE)
        await self._await_briefly(after_outage)
        marker, place = self._ledger.staged.get(name), self._own.get(name)
        if marker and shown and not marker.rewinding and place and place.rewind:
            heeded_at = self._heeded.get(name, 0)
            self._heeded[name] = max(heeded_at, place.rewind.at)
            if lowered := roaming.followed(marker, shown, place, heard_at, heeded_at, self._clock.wall()):
                after, entries = record(marker, lowered, Source.REWIND)
                await self._ledger.commit([after], entries, self._state_to_save())

    async def _await_briefly(self, after_outage: bool) -> None:
        """Not for a note that fails by itself, but for one that failed along with the markers."""
        self._alarm.ring()
        if after_outage:
            self.wake()
        if after_outage or self._health.state in (State.OK, State.STARTING):
            await self._drain(HOLDS_UP_SECONDS)

    # One exchange

    def _state_to_save(self) -> str:
        return self._worker.state_to_save(writing=False)

    def _now(self) -> int:
        return round(self._remote.server_time() * 1000)

    async def _exchange(self, exchange: Exchange) -> None:
        before = {name: self.sync_of(name) for name in self._ledger.committed if self.carries(name)}
        try:
            await self._read_and_write()
        except Rejected as error:
            self._schedule.pulled(NOTE, Outcome(Kind.REFUSED, refusal=str(error)), self._clock.now())
        finally:
            for name in (name for name, sync in before.items() if sync != self.sync_of(name)):
                self._events.publish(Topic.MARKER, self._name, name)

    async def _read_and_write(self) -> None:
        seen = await self._read_note()
        if evidence := await self._gather_evidence(seen):
            seen = await self._read_note()  # the user's own text may have changed meanwhile
        own = dict(self._own)
        try:
            await asyncio.gather(*self._stage(seen.places, evidence))
        except StoreError:
            self._own = own  # or the markers would seem to have been rewound from these
            raise
        chosen = self._choose(seen, self._limit)
        self._schedule.pulled(NOTE, Outcome(Kind.BELIEVED), self._clock.now())
        self._tell_readers()
        if not self._schedule.due([NOTE], self._clock.now()):
            return
        self._schedule.sending([NOTE])
        try:
            stored = await self._write(seen, chosen)
        except RemoteError as error:
            if error.status not in TOO_LONG or not len(seen.text) <= SMALL_LIMIT < len(seen.holding(chosen)):
                raise
            stored = await self._find_the_limit(seen, chosen)
        self._choose(stored, self._limit)
        self._schedule.written(NOTE, Outcome(Kind.DELIVERED), self._clock.now())

    async def _find_the_limit(self, seen: Note, chosen: dict[str, Place]) -> Note:
        """No server says how long a note may be. Failing on both sides of a short write shows it."""
        stored = await self._write(seen, self._choose(seen, SMALL_LIMIT))
        try:
            return await self._write(stored, chosen)
        except RemoteError as error:
            if error.status not in TOO_LONG:
                raise
            self._limit = SMALL_LIMIT
            return stored

    async def _write(self, seen: Note, places: dict[str, Place]) -> Note:
        try:
            stored = Note(await self._api.write(seen.holding(places)))
        finally:
            self._schedule.wrote(self._clock.now())
        if places and not stored.places:
            raise Rejected(f"{self._remote.host} accepts the note but does not store it")
        return stored

    async def _read_note(self) -> Note:
        seen = Note(await self._api.read())
        if seen.is_newer:
            raise Rejected("a newer markerd has written the note; upgrade this one")
        if len(seen.text) > SMALL_LIMIT:
            self._limit = USUAL_LIMIT
        return seen

    async def _gather_evidence(self, seen: Note) -> dict[str, Evidence]:
        theirs, evidence = seen.places, {}
        ours = self._observe(theirs)
        for name in seen.choose(ours | theirs, 4 * USUAL_LIMIT):
            places = [place for place in (ours.get(name), theirs.get(name)) if place and place.screen]
            ids = [
                one
                for place in places
                for one in (place.last_read_id, place.rewind and place.rewind.origin)
                if one
            ]
            disputed = theirs.get(name) != ours.get(name) == self._own.get(name) and name not in self._unsent
            if ids and (
                found := await self._checker.evidence_for_roaming(name, ids, disputed and name in ours)
            ):
                evidence[name] = found
        return evidence

    def _stage(
        self, theirs: dict[str, Place], evidence: Mapping[str, Evidence]
    ) -> list[asyncio.Future[None]]:
        """Bring this machine's entries and markers up to date with each other and with the note."""
        commits = [self._discard_impossible(name, found, theirs) for name, found in evidence.items()]
        self._own, skew = self._observe(theirs), self._skew()
        for name, place in theirs.items():
            self._own[name] = agreed = roaming.join(self._own.get(name), place) or place
            before = self._ledger.staged.get(name)
            if agreed.is_rewind_only or (before and (agreed.holds(before) or not self.carries(name))):
                continue
            after = roaming.applied(before, name, agreed, agreed.at / 1000 + skew, self._clock.wall())
            if after:
                after, entries = record(before, after, Source.SERVER)
                commits.append(self._ledger.commit([after], entries))
            elif before:
                commits.append(self._ledger.forget(name))
        noted = [
            one
            for name in self._own
            if (one := self._ledger.staged.get(name))
            and one.rewinding
            and self._worker.sync_of(name) == "local"
            and not one.seen
        ]
        commits.append(
            self._ledger.commit([replace(one, rewinding=False) for one in noted], (), self._state_to_save())
        )
        return commits

    def _skew(self) -> float:
        return round(self._clock.wall() - self._remote.server_time(), 2)

    def _spent(self, name: str, place: Place) -> Place:
        """Only a machine that went back with a rewind can tell that it has been read past."""
        marker = self._ledger.staged.get(name)
        if marker and place.rewind and self._heeded.get(name, 0) >= place.rewind.at:
            return roaming.spent(place, marker, self._now())
        return place

    def _observe(self, theirs: Mapping[str, Place]) -> dict[str, Place]:
        now, skew = self._now(), self._skew()
        own = {name: self._spent(name, place) for name, place in self._own.items()}
        return own | {
            name: roaming.observed(
                self._own.get(name), theirs.get(name), marker, round((marker.moved_at - skew) * 1000), now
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
        after, entries = outcomes.history_of(before, name, outcome, wall)
        return self._ledger.commit([after] if after else [], entries, unset=[] if after else [name])

    def _choose(self, seen: Note, limit: int) -> dict[str, Place]:
        """What the note should hold. Whatever it lacks of that is unsent."""
        present, now = seen.places, self._now()
        self._own = {name: place for name, place in self._own.items() if not place.has_lapsed(now)}
        still = {
            name: present.get(name) if name in self._moving and place.screen else place
            for name, place in self._own.items()
        }
        wanted = {name: place for name, place in still.items() if place}
        if (others := len(seen.holding({}))) > USUAL_LIMIT:
            limit = others + USUAL_LIMIT  # this server takes long notes
        limit = max(limit, len(seen.text))
        chosen = seen.choose(wanted, limit, UNSURE_CLOCK_MS * bool(self._skew()))
        self._left_out = {
            name for name, place in wanted.items() if place.screen and place != chosen.get(name)
        }
        if chosen == present:
            self._own = {
                name: place for name, place in self._own.items() if name in chosen or name in self._moving
            }
        self._unsent = {name for name in chosen if chosen[name] != present.get(name)}
        self._schedule.track(NOTE, unsent=chosen != present)
        self.stopped(
            name for name in self._ledger.committed if name not in self._moving and name not in self._left_out
        )
        return chosen
