"""One exchange with the server: read, merge, write what is ahead, and check that it arrived."""

import asyncio
import contextlib
import random
from collections.abc import Callable, Sequence
from dataclasses import replace

from markerd.clock import Clock
from markerd.core import backoff, merge, writes
from markerd.core.marker import Entry, Marker, Shown, Source, is_unsent, record
from markerd.core.schedule import Exchange, Schedule
from markerd.core.values import above
from markerd.core.writes import Write
from markerd.remote.errors import Conflict, MaybeRejected, Rejected, RemoteError
from markerd.remote.protocol import Readings, Remote
from markerd.store.ledger import Ledger
from markerd.sync import saved_state


class Exchanger:
    def __init__(
        self,
        remote: Remote,
        ledger: Ledger,
        schedule: Schedule,
        clock: Clock,
        chance: random.Random,
        on_read: Callable[[], None],
    ) -> None:
        self._remote = remote
        self._ledger = ledger
        self._schedule = schedule
        self._clock = clock
        self._chance = chance
        self._on_read = on_read

    async def run(self, exchange: Exchange) -> None:
        names = list(dict.fromkeys(exchange.send + exchange.pull))
        self._schedule.reading(names)
        readings = await self._read(names)
        # Asked again, as scrolling may have resumed, or the read may have made more worth sending.
        due = self._schedule.due(_shown(readings), self._clock.now())
        await self._send_with_retries(due, readings)
        for reading in readings.values():
            if isinstance(reading, RemoteError) and not isinstance(reading, Rejected):
                raise reading

    async def _send_with_retries(self, due: Sequence[str], readings: Readings) -> None:
        for tries in range(1, backoff.CONFLICT_TRIES):
            with contextlib.suppress(Conflict):
                return await self._send(due, readings)
            await asyncio.sleep(backoff.after_conflict(tries, self._chance.random()))
            readings = await self._read(due)
            due = [name for name in due if name in _shown(readings)]
        return await self._send(due, readings)

    async def _read(self, names: Sequence[str]) -> Readings:
        readings = await self._remote.read(names)
        merged = []
        for name, shown in readings.items():
            if isinstance(shown, Rejected):
                self._refuse(name, "not available", shown)
            elif not isinstance(shown, RemoteError) and (marker := self._merge(name, shown)):
                merged.append(marker)
        await self._commit(merged)
        for name, shown in readings.items():
            self._schedule.pulled(name, self._clock.now())
            if not isinstance(shown, RemoteError) and name not in self._schedule.unsent:
                self._schedule.refusals.pop(name, None)
        self._on_read()
        return readings

    def _refuse(self, name: str, what: str, error: Rejected) -> None:
        if isinstance(error, MaybeRejected) and any(
            marker.seen for marker in self._ledger.committed.values()
        ):
            raise error  # this server has kept markers before, so it is a passing fault
        self._schedule.refused(name, f"{what}: {error}", self._clock.now())

    def _merge(self, name: str, shown: Shown | None) -> Marker | None:
        marker, now, wall = self._ledger.staged.get(name), self._clock.now(), self._clock.wall()
        if marker and merge.clashes(marker, shown):
            reason = f"the server holds a number, and this ID is not one; run markerd rewind {name} ID"
            self._schedule.refused(name, reason, now)
            return None
        if marker and merge.lags(marker, shown) and not self._schedule.believes_lagging(name, now):
            return merge.merge_lagging(marker, shown, wall)
        self._schedule.trusted(name)
        return merge.merge(marker, name, shown, wall, self._schedule.timing.follow)

    async def _send(self, due: Sequence[str], before: Readings) -> None:
        self._schedule.take_flushed(due)
        markers = [self._ledger.committed[name] for name in due]
        for request in writes.plan(markers, self._remote.traits):
            await self._write(request, before)

    async def _write(self, request: Sequence[Write], before: Readings) -> None:
        if not (request := await self._prepare(request)):
            return
        try:
            answer = await self._remote.write(request)
        except Rejected as error:
            if len(request) == 1:
                self._refuse(request[0].name, "not kept", error)
            else:  # one bad marker must not hold back the others
                for write in request:
                    await self._write([write], before)
            return
        finally:
            self._schedule.wrote(self._clock.now())
        if unconfirmed := await self._confirm(request, dict(answer)):
            await self._read_back(unconfirmed, before)

    async def _prepare(self, request: Sequence[Write]) -> list[Write]:
        """Put on record what is about to be sent, in case its answer never comes."""
        staged = self._ledger.staged
        if not (request := self._still_due(request)):
            return []
        attempts = [replace(staged[write.name], attempted=write.screen) for write in request]
        await self._ledger.commit(
            attempts, saved_state=saved_state.save(self._remote.link, self._ledger, writing=True)
        )
        return self._still_due(request)

    def _still_due(self, request: Sequence[Write]) -> list[Write]:
        """Without the markers that are moving again, were refused or were rewound since the plan."""
        return [
            write
            for write in request
            if self._schedule.may_send(write.name, self._clock.now())
            and not above(write.screen.id, self._ledger.staged[write.name].last_read_id)
        ]

    async def _confirm(self, request: Sequence[Write], readings: Readings) -> list[Write]:
        """Record the writes that `readings` show, and return the rest."""
        delivered, unconfirmed = [], []
        for write in request:
            shown = readings.get(write.name)
            if isinstance(shown, Shown) and writes.shows(shown, write):
                marker = self._ledger.staged[write.name]
                delivered.append(merge.deliver(marker, write, shown, self._clock.wall()))
                self._schedule.delivered(write.name)
            else:
                unconfirmed.append(write)
        await self._commit(delivered)
        return unconfirmed

    async def _read_back(self, request: Sequence[Write], before: Readings) -> None:
        after = await self._read([write.name for write in request])
        overtaken = False
        for write in await self._confirm(request, after):
            was, now = before.get(write.name), after[write.name]
            if isinstance(was, RemoteError) or isinstance(now, RemoteError):
                continue
            if writes.was_ignored(was, now):
                reason = f"not kept: {self._remote.link.host} accepts it but does not store it"
                self._schedule.refused(write.name, reason, self._clock.now())
            else:
                overtaken |= is_unsent(self._ledger.staged[write.name])
        if overtaken:
            raise Conflict(f"another client keeps overwriting markers on {self._remote.link.host}")

    async def _commit(self, markers: Sequence[Marker]) -> None:
        changed: list[Marker] = []
        entries: list[Entry] = []
        for marker in markers:
            if marker != (before := self._ledger.staged.get(marker.name)):
                after, added = record(before, marker, Source.SERVER)
                changed.append(after)
                entries += added
        await self._ledger.commit(changed, entries)


def _shown(readings: Readings) -> list[str]:
    return [name for name, shown in readings.items() if not isinstance(shown, RemoteError)]
