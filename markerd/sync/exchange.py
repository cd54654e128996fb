"""One exchange with the server: read, merge, write what is ahead, and check that it arrived."""

import asyncio
import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Protocol

from markerd.core import backoff, outcomes, roaming, writes
from markerd.core.marker import Marker, Shown
from markerd.core.outcomes import Circumstances, Failed, Kind, Outcome, Reading
from markerd.core.values import above
from markerd.core.writes import Write
from markerd.remote.errors import Conflict, MaybeRejected, Rejected, RemoteError
from markerd.remote.protocol import Readings
from markerd.sync.book import Move
from markerd.sync.context import Context


class Supervisor(Protocol):
    """The worker, as an exchange meets it: it says what may be sent, and is told what happened."""

    def circumstances(self, name: str) -> Circumstances: ...
    def take_due(self, names: Sequence[str]) -> list[str]: ...
    def may_send(self, name: str) -> bool: ...
    async def before_merging(self, name: str, shown: Shown | None) -> None: ...
    async def before_rewinding(self, marker: Marker) -> None: ...
    async def rewind_undone(self, marker: Marker) -> None: ...
    def pulled(self, found: Mapping[str, Outcome]) -> None: ...
    def wrote(self) -> None: ...
    def written(self, found: Mapping[str, Outcome]) -> None: ...


class Exchanger:
    def __init__(self, context: Context, worker: Supervisor) -> None:
        self._context = context
        self._remote = context.remote
        self._ledger = context.ledger
        self._checker = context.checker
        self._clock = context.clock
        self._worker = worker
        self._impossible: set[str] = set()  # on the server, by the latest read

    async def run(self, names: Sequence[str]) -> None:
        readings, faults = await self._read(names)
        # Asked only now, as scrolling may have resumed, or the read may have made more worth sending.
        await self._send_with_retries(self._worker.take_due(_shown(readings)), readings)
        if faults:
            raise faults[0]

    async def _send_with_retries(self, due: Sequence[str], readings: Readings) -> None:
        for tries in range(1, backoff.CONFLICT_TRIES):
            with contextlib.suppress(Conflict):
                return await self._send(due, readings)
            await asyncio.sleep(backoff.after_conflict(tries, self._context.chance.random()))
            readings = await self._read_again(due)
            due = [name for name in due if name in _shown(readings)]
        return await self._send(due, readings)

    async def _read(self, names: Sequence[str]) -> tuple[Readings, list[RemoteError]]:
        """What the server showed, and the passing faults among it."""
        readings = await self._remote.read(names)
        for name, one in readings.items():
            if isinstance(one, Shown) and one.at:
                readings[name] = replace(one, at=one.at - self._remote.link.skew)
        shown = {name: one for name, one in readings.items() if not isinstance(one, RemoteError)}
        if shown:
            self._context.server_clock.heard(self._remote.server_time())
        evidence = {}
        for name, one in shown.items():
            await self._worker.before_merging(name, one)
            gathered = await self._checker.evidence(name, one, self._worker.circumstances(name).follow)
            if isinstance(gathered, RemoteError):
                readings[name] = gathered
            else:
                evidence[name] = gathered
        found = {}
        for name, reading in readings.items():
            marker, given = self._timed(name), self._worker.circumstances(name)
            outcome = outcomes.of_read(marker, name, _plain(reading), given, evidence.get(name))
            found[name] = self._checker.learn(name, evidence.get(name), shown.get(name), outcome)
        self._impossible -= found.keys()
        self._impossible |= {name for name, outcome in found.items() if outcome.kind is Kind.IMPOSSIBLE}
        undone = [
            one.marker
            for name, one in found.items()
            if roaming.undoes_rewind(self._ledger.staged.get(name), one.marker)
        ]
        await self._store(found)
        self._worker.pulled(found)
        for marker in filter(None, undone):
            await self._worker.rewind_undone(marker)
        failed = (readings[name] for name, outcome in found.items() if outcome.kind is Kind.FAULT)
        return readings, [error for error in failed if isinstance(error, RemoteError)]

    def _timed(self, name: str) -> Marker | None:
        marker = self._ledger.staged.get(name)
        return marker and self._context.server_clock.timed(marker)

    async def _read_again(self, names: Sequence[str]) -> Readings:
        readings, faults = await self._read(names)
        if faults:
            raise faults[0]
        return readings

    async def _send(self, due: Sequence[str], before: Readings) -> None:
        for name in due:
            if (marker := self._ledger.committed.get(name)) and marker.rewinding:
                await self._worker.before_rewinding(marker)
        markers = [
            # A server that keeps the highest ID itself gives up an impossible one only to a rewind.
            replace(marker, rewinding=True) if name in self._impossible else marker
            for name in due
            if (marker := self._ledger.committed.get(name))
        ]
        for request in writes.plan(markers, self._remote.traits):
            await self._write(request, before)

    async def _write(self, request: Sequence[Write], before: Readings) -> None:
        if not (request := await self._prepare(request)):
            return
        try:
            answer = await self._remote.write(request)
        except Rejected as error:
            if len(request) > 1:  # one bad marker must not hold back the others
                for write in request:
                    await self._write([write], before)
                return
            name = request[0].name
            outcome = outcomes.of_failure(_failed(error), self._worker.circumstances(name))
            if outcome.kind is Kind.FAULT:
                raise
            self._worker.written({name: outcome})
            return
        finally:
            self._worker.wrote()
        if unconfirmed := await self._confirm(request, dict(answer)):
            await self._read_back(unconfirmed, before, alone=len(request) == 1)

    async def _prepare(self, request: Sequence[Write]) -> list[Write]:
        """Put on record what is about to be sent, in case its answer never comes."""
        staged = self._ledger.staged
        if not (request := self._still_due(request)):
            return []
        attempts = [replace(staged[write.name], attempted=write.screen) for write in request]
        await self._ledger.commit(attempts, saved_state=self._context.state_to_save(writing=True))
        return self._still_due(request)

    def _still_due(self, request: Sequence[Write]) -> list[Write]:
        """Without the markers that are moving again, were refused or were rewound since the plan."""
        return [
            write
            for write in request
            if self._worker.may_send(write.name)
            and (marker := self._ledger.staged.get(write.name))
            and not above(write.screen.id, marker.last_read_id)
            and self._checker.trusts(write.name, marker.last_read_id)
        ]

    async def _confirm(self, request: Sequence[Write], readings: Readings) -> list[Write]:
        """Record the writes that `readings` show, and return the rest."""
        found = {}
        for write in request:
            marker, answer = self._ledger.staged.get(write.name), _plain(readings.get(write.name))
            if isinstance(answer, Shown) and not self._checker.trusts(write.name, answer.last_read_id):
                continue
            if marker and (outcome := outcomes.of_answer(marker, write, answer, self._clock.wall())):
                found[write.name] = outcome
        self._worker.written(found)
        await self._store(found)
        return [write for write in request if write.name not in found]

    async def _read_back(self, request: Sequence[Write], before: Readings, alone: bool) -> None:
        after = await self._read_again([write.name for write in request])
        found = {}
        for write in await self._confirm(request, after):
            was, now = before.get(write.name), after[write.name]
            marker = self._ledger.staged.get(write.name)
            if marker and not isinstance(was, RemoteError) and not isinstance(now, RemoteError):
                found[write.name] = outcomes.of_read_back(marker, was, now, alone)
        self._worker.written(found)
        if any(outcome.kind is Kind.OVERTAKEN for outcome in found.values()):
            raise Conflict(f"another client keeps overwriting markers on {self._remote.host}")
        for write in request:
            if write.name in found and found[write.name].kind is Kind.LEFT_OUT:
                await self._write([write], after)

    async def _store(self, found: Mapping[str, Outcome]) -> None:
        moves = []
        for name, outcome in found.items():
            before = self._ledger.staged.get(name)
            after, entries = outcomes.history_of(before, name, outcome, self._clock.wall())
            if after != before or entries:
                moves.append(Move(name, after, entries, outcome.fell_to))
        await self._context.book.adopt(moves)


def _failed(error: RemoteError) -> Failed:
    return Failed(str(error), None if isinstance(error, MaybeRejected) else isinstance(error, Rejected))


def _plain(reading: Shown | RemoteError | None) -> Reading:
    return _failed(reading) if isinstance(reading, RemoteError) else reading


def _shown(readings: Readings) -> list[str]:
    return [name for name, shown in readings.items() if not isinstance(shown, RemoteError)]
