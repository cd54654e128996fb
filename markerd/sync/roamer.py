"""The carrier that syncs through the private note. To its schedule, the whole note is one marker."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from markerd.core import roaming
from markerd.core.marker import Marker, Shown
from markerd.core.note import SMALL_LIMIT, USUAL_LIMIT, Note
from markerd.core.outcomes import Kind, Outcome
from markerd.core.schedule import Exchange, Schedule, Timing
from markerd.core.values import above
from markerd.remote.credentials import TokenSource
from markerd.remote.errors import Lacking, Rejected, RemoteError
from markerd.remote.mastodon import Mastodon
from markerd.remote.note import NoteApi
from markerd.sync.carrier import Carrier, Sync
from markerd.sync.context import Context
from markerd.sync.events import Topic
from markerd.sync.health import Health, Report
from markerd.sync.note_entries import NoteEntries
from markerd.sync.note_seen import NoteSeen
from markerd.sync.saved_state import Roaming

NOTE = "note"
WRITE_SECONDS = 75  # five minutes of reading then make four rounds, besides the flush
HOLDS_UP_SECONDS = 5  # the most that a rewind, or the answer to one, waits for the note
TOO_LONG = (400, 413, 422, 500)  # Pleroma's database error comes as 500
UNSURE_CLOCK_MS = 3000
BROKEN = "roaming does not work"
FULL = "the private note is full, and markers moved more recently have its room"


class Roamer(Carrier):
    remedy = "check that it roams too"

    def __init__(self, context: Context, remote: Mastodon) -> None:
        timing = context.api_schedule.timing
        health = Health(f"{context.ledger.owner.account} (roaming)", None)
        super().__init__(context, Schedule(timing, ()), health)
        self._saved = context.saved.roaming = context.saved.roaming or Roaming()
        self._remote = remote
        self._api = NoteApi(remote, self._saved.user_id)
        self._moving = context.moving
        self._entries = NoteEntries(context, self._saved)
        self._seen = NoteSeen(context, self._saved)
        self._unsent: set[str] = set()
        self._left_out: set[str] = set()
        self.retime(timing)
        self._schedule.track(NOTE, unsent=False)

    async def run(self) -> None:
        with (
            self._events.listen(Topic.RECOVERED, self._name, lambda _: self.wake()),
            # The server may have turned out not to keep one of these.
            self._events.listen(
                Topic.EXCHANGED, self._name, lambda _: self._look_for_news(self._remote.standing)
            ),
        ):
            await super().run()

    def retime(self, timing: Timing) -> None:
        super().retime(replace(timing, min_interval_seconds=max(timing.min_interval_seconds, WRITE_SECONDS)))

    # What the account asks

    def carries(self, name: str) -> bool:
        return self._entries.carries(name)

    def sync_of(self, name: str) -> Sync:
        if self._schedule.refusals or name in self._left_out:
            return "local"
        return "pending" if name in self._unsent or self._entries.has_moved(name) else "synced"

    def pending(self) -> list[str]:
        names = self._unsent.union(filter(self.carries, self._ledger.committed))
        return [name for name in names if self.sync_of(name) == "pending"]

    def report(self, taken_over: Callable[[str], bool]) -> Report:
        report = self._health.report(dict.fromkeys(sorted(self._left_out), FULL), False, [])
        fault = None if report.reachable or not report.detail else f"{BROKEN}: {report.detail}"
        return report._replace(detail=self._schedule.refusals.get(NOTE) or fault or report.detail)

    def is_unchecked(self, name: str) -> bool:
        return self._may_carry(name) and self._is_unheard(NOTE)

    async def freshen(self, names: Sequence[str] | None) -> None:
        if names is None or any(map(roaming.is_timeline, names)):
            await self._pull_for_reader([NOTE])

    def _may_carry(self, name: str) -> bool:
        return roaming.is_timeline(name) and not self._context.api_keeps(name)

    # What the account tells

    def changed(self, name: str, marker: Marker | None) -> bool:
        self._seen.moved(name, marker)
        return False

    def stopped(self, names: Sequence[str], flush: bool = False) -> None:
        for name in names:
            if was_read := self._seen.has_news(name):
                self._schedule.track(NOTE, unsent=True)
                self._alarm.ring()
            if self._entries.has_news(name):
                self._left_out.discard(name)
                self._mark_unsent(name)
            if flush and (was_read or name in self._unsent):
                self._schedule.flush([NOTE])
                self._alarm.ring()

    def _look_for_news(self, names: Iterable[str]) -> None:
        """After an exchange. A marker that has lost its room asks again only once it has moved."""
        self.stopped([name for name in names if name not in self._moving and name not in self._left_out])

    async def forget(self, name: str) -> None:
        if (marker := self._ledger.staged.get(name)) is None:
            return await super().forget(name)
        await self._entries.forget(marker)
        self._left_out.discard(name)
        self._mark_unsent(name)
        return self._schedule.flush([NOTE])

    def use_token(self, source: TokenSource) -> None:
        self._api.user_id = self._saved.user_id = None  # the token may be someone else's

    async def finish_sync(self) -> None:
        if self.pending():  # what the markers API has just refused
            await self.send_pending(HOLDS_UP_SECONDS)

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
        if self._entries.announce(marker):
            self._mark_unsent(marker.name)
            self._schedule.flush([NOTE])
            await self._await_briefly(after_outage)

    async def follow(self, name: str, shown: Shown | None, after_outage: bool) -> None:
        """If another machine's rewind is why the server shows less, go back too."""
        marker = self._ledger.staged.get(name)
        if marker and shown and above(shown.last_read_id, marker.last_read_id):
            self._schedule.want(NOTE)  # it may say that those posts were read
            self._alarm.ring()
        if not roaming.may_be_rewound(marker, shown):
            return
        self._schedule.want(NOTE)
        await self._await_briefly(after_outage)
        await self._entries.follow_rewind(name, shown)

    async def _await_briefly(self, after_outage: bool) -> None:
        """Not for a note that fails by itself, but for one that failed along with the markers."""
        self._alarm.ring()
        if after_outage:
            self.wake()
        if after_outage or not self._is_failing():
            await self._drain(HOLDS_UP_SECONDS)

    # One exchange

    async def _exchange(self, exchange: Exchange) -> None:
        before = {name: self.sync_of(name) for name in self._ledger.committed if self.carries(name)}
        try:
            await self._read_and_write()
        except Rejected as error:
            refusal = f"{'nothing roams' if isinstance(error, Lacking) else BROKEN}: {error}"
            self._schedule.pulled(NOTE, Outcome(Kind.REFUSED, refusal=refusal), self._clock.now())
        finally:
            for name in (name for name, sync in before.items() if sync != self.sync_of(name)):
                self._events.publish(Topic.MARKER, self._name, name)

    async def _read_and_write(self) -> None:
        note = await self._read_note()
        if evidence := await self._entries.gather_evidence(note.without_seen, 4 * USUAL_LIMIT, self._unsent):
            note = await self._read_note()  # the user's own text may have changed meanwhile
        await self._entries.merge(note.places, evidence)
        await self._seen.take_up(note.seen)
        chosen = self._choose(note, self._saved.limit)
        self._schedule.pulled(NOTE, Outcome(Kind.BELIEVED), self._clock.now())
        self._tell_readers()
        if not self._schedule.due([NOTE], self._clock.now()):
            return
        self._schedule.sending([NOTE])
        try:
            stored = await self._write(chosen)
        except RemoteError as error:
            if error.status not in TOO_LONG or not len(note.text) <= SMALL_LIMIT < len(chosen.text):
                raise
            stored = await self._find_the_limit(note, chosen)
        self._choose(stored, self._saved.limit)
        self._schedule.written(NOTE, Outcome(Kind.DELIVERED), self._clock.now())

    async def _find_the_limit(self, note: Note, chosen: Note) -> Note:
        """No server says how long a note may be. Failing on both sides of a short write shows it."""
        stored = await self._write(self._choose(note, SMALL_LIMIT))
        try:
            return await self._write(chosen)
        except RemoteError as error:
            if error.status not in TOO_LONG:
                raise
            self._saved.limit = SMALL_LIMIT
            return stored

    async def _write(self, note: Note) -> Note:
        try:
            stored = Note(await self._api.write(note.text))
        finally:
            self._schedule.wrote(self._clock.now())
        if (note.places or note.seen) and not (stored.places or stored.seen):
            raise Rejected(f"{self._remote.host} accepts the note but does not store it")
        return stored

    async def _read_note(self) -> Note:
        note = Note(await self._api.read())
        self._context.server_clock.heard(self._remote.server_time())
        self._saved.user_id = self._api.user_id
        if note.is_newer:
            raise Rejected("a newer markerd has written the note; upgrade this one")
        if len(note.text) > SMALL_LIMIT:
            self._saved.limit = USUAL_LIMIT
        return note

    def _choose(self, note: Note, limit: int) -> Note:
        """What the note should be. Whatever it lacks of that is unsent. Positions come first."""
        present, bare = note.places, note.without_seen
        still = {
            name: present.get(name) if name in self._moving and place.screen else place
            for name, place in self._entries.current().items()
        }
        wanted = {name: place for name, place in still.items() if place}
        if (others := len(bare.holding({}))) > USUAL_LIMIT:
            limit = others + USUAL_LIMIT  # this server takes long notes
        limit = max(limit, len(note.text))
        places = bare.choose(wanted, limit, UNSURE_CLOCK_MS * bool(self._remote.link.skew))
        self._left_out = {
            name for name, place in wanted.items() if place.screen and place != places.get(name)
        }
        if places == present:
            self._entries.keep_only(places.keys() | self._moving)
        self._unsent = {name for name in places if places[name] != present.get(name)}
        chosen = Note(bare.holding(places)).with_seen(self._seen.wanted(note.seen, self._moving), limit)
        self._schedule.track(NOTE, unsent=places != present or self._seen.is_unsent(note.seen, chosen.seen))
        self._look_for_news(self._ledger.committed)
        return chosen
