"""Markers in memory, kept in step with the database by group commit.

A change is staged at once, so that the next one builds on it, but readers see it only when it is committed.
"""

import asyncio
import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

from markerd.core.marker import Entry, Marker
from markerd.core.stretches import NONE, Stretches
from markerd.errors import StoreError
from markerd.store.changes import Changes, Stored
from markerd.store.database import Database, Replaced
from markerd.store.rows import Bookmark, Owner

log = logging.getLogger(__name__)

BURST = 64  # a commit waits for no more callers than this

T = TypeVar("T")


def _put(held: dict[str, T], key: str, value: T | None) -> None:
    if value:
        held[key] = value
    else:
        held.pop(key, None)


class Ledger:
    """One owner's markers, stretches and bookmarks."""

    def __init__(self, store: "Store", owner: Owner, stored: Stored) -> None:
        self.owner = owner
        self.committed = {marker.name: marker for marker in stored.markers}
        self.staged = dict(self.committed)
        self.committed_stretches = stored.stretches
        self.staged_stretches = dict(stored.stretches)
        self.bookmarks = {one.status_id: one for one in stored.bookmarks}  # as committed
        self.saved_state = stored.saved_state
        self.on_commit: Callable[[str, Marker | None, Marker | None], None] = lambda *_: None
        self.on_stretches: Callable[[str], None] = lambda _: None
        self._store = store

    def commit(
        self,
        markers: Iterable[Marker] = (),
        entries: Iterable[Entry] = (),
        saved_state: str | None = None,
        unset: Iterable[str] = (),
        stretches: Mapping[str, Stretches] = {},
        durable: bool = False,
    ) -> asyncio.Future[None]:
        """Stage these now. The future is done when they, and all staged before, are in the database."""
        changes, done = self._store.join()
        for marker in markers:
            if marker is not self.staged.get(marker.name):
                self.staged[marker.name] = changes.markers[self.owner, marker.name] = marker
        for name in unset:
            if self.staged.pop(name, None):
                changes.markers[self.owner, name] = None
        for name, held in stretches.items():
            changes.stretches[self.owner, name] = held
            _put(self.staged_stretches, name, held)
        for entry in entries:
            changes.entries.append((self.owner, entry))
            durable = True  # a position has settled
        if saved_state is not None:
            self.saved_state = changes.saved_states[self.owner] = saved_state
        changes.durable |= durable
        return done

    def forget(self, name: str) -> asyncio.Future[None]:
        """Drop a marker with its history and its stretches."""
        changes, done = self._store.join()
        self.staged.pop(name, None)
        changes.markers[self.owner, name] = None
        if self.staged_stretches.pop(name, None):
            changes.stretches[self.owner, name] = NONE
        changes.entries[:] = [one for one in changes.entries if (one[0], one[1].name) != (self.owner, name)]
        changes.forgotten.append((self.owner, name))
        return done

    def put_bookmark(self, bookmark: Bookmark) -> asyncio.Future[None]:
        return self._commit_bookmark(bookmark.status_id, bookmark)

    def drop_bookmark(self, status_id: str) -> asyncio.Future[None]:
        return self._commit_bookmark(status_id, None)

    def _commit_bookmark(self, status_id: str, bookmark: Bookmark | None) -> asyncio.Future[None]:
        changes, done = self._store.join()
        changes.bookmarks[self.owner, status_id], changes.durable = bookmark, True
        return done

    async def history(self, name: str) -> list[Entry]:
        return await self._store.database.history(self.owner, name)


class Store:
    def __init__(self, database: Database) -> None:
        self.database = database
        self.fault: str | None = None  # why the last write failed
        self._ledgers: dict[Owner, Ledger] = {}
        self._changes = Changes()
        self._waiting: list[asyncio.Future[None]] = []
        self._writer: asyncio.Task[None] | None = None
        self._refill = False
        self._loop = asyncio.get_running_loop()  # asking is a system call before Python 3.12

    async def ledger(self, owner: Owner) -> Ledger:
        if owner not in self._ledgers:
            self._ledgers[owner] = Ledger(self, owner, await self.database.load(owner))
        return self._ledgers[owner]

    async def close(self) -> None:
        if self._writer is not None:
            await self._writer
        await self.database.close()

    def join(self) -> tuple[Changes, asyncio.Future[None]]:
        """A place in the next commit. Each caller has its own future, so one may give up alone."""
        if self._writer is None:
            self._writer = self._loop.create_task(self._write_all())
        self._waiting.append(done := self._loop.create_future())
        return self._changes, done

    def _take(self) -> tuple[Changes, list[asyncio.Future[None]]]:
        taken = self._changes, self._waiting
        self._changes, self._waiting = Changes(), []
        return taken

    async def _write_all(self) -> None:
        waiting: list[asyncio.Future[None]] = []
        try:
            while self._waiting:
                if len(waiting) > 1 or len(self._waiting) > 1:
                    await self._gather()
                changes, waiting = self._take()
                try:
                    if changes:
                        await self._write_making_room(changes)
                except Exception as error:  # whatever it was, nobody may be left waiting
                    self._fail(error, waiting)
                else:
                    self._publish(changes, waiting)
        finally:
            self._writer = None

    async def _gather(self) -> None:
        """In a burst, let the loop finish the requests it has in hand, so that they share a commit."""
        joined = 0
        while joined < len(self._waiting) < BURST:
            joined = len(self._waiting)
            for _ in range(3):  # the turns of the loop from a socket to a push
                await asyncio.sleep(0)

    async def _write_making_room(self, changes: Changes) -> None:
        """On a full disk the read-ahead copy gives way."""
        while True:
            try:
                return await self._write(changes)
            except StoreError:
                if not await self.database.make_room():
                    raise

    async def _write(self, changes: Changes) -> None:
        if not self._refill:
            try:
                return await self.database.write(changes)
            except Replaced as error:
                log.warning("%s; writing it anew from memory", error.cause)
                self._refill = True
        known = Changes()
        for owner, ledger in self._ledgers.items():
            known.markers |= {(owner, name): one for name, one in ledger.committed.items()}
            known.stretches |= {(owner, name): one for name, one in ledger.committed_stretches.items()}
            known.bookmarks |= {(owner, key): one for key, one in ledger.bookmarks.items()}
        await self.database.write(
            replace(
                changes,
                markers=known.markers | changes.markers,
                stretches=known.stretches | changes.stretches,
                bookmarks=known.bookmarks | changes.bookmarks,
            )
        )
        self._refill = False
        return None

    def _publish(self, changes: Changes, waiting: list[asyncio.Future[None]]) -> None:
        if self.fault and (changes.markers or changes.stretches or changes.bookmarks):
            log.info("the database can be written again")
            self.fault = None
        for done in waiting:
            if not done.done():
                done.set_result(None)
        for (owner, status_id), bookmark in changes.bookmarks.items():
            _put(self._ledgers[owner].bookmarks, status_id, bookmark)
        stretched = []
        for (owner, name), held in changes.stretches.items():
            ledger = self._ledgers[owner]
            if held != ledger.committed_stretches.get(name, NONE):
                _put(ledger.committed_stretches, name, held)
                stretched.append((ledger, name))
        for (owner, name), marker in changes.markers.items():
            ledger = self._ledgers[owner]
            before = ledger.committed.get(name)
            _put(ledger.committed, name, marker)
            ledger.on_commit(name, before, marker)
        for ledger, name in stretched:
            ledger.on_stretches(name)

    def _fail(self, error: Exception, waiting: list[asyncio.Future[None]]) -> None:
        if not self.fault:
            log.error("%s", error, exc_info=not isinstance(error, StoreError))
        self.fault = str(error)
        # What was staged meanwhile builds on what failed, so it fails too.
        for done in waiting + self._take()[1]:
            if not done.done():
                done.set_exception(StoreError(self.fault))
        for ledger in self._ledgers.values():
            ledger.staged = dict(ledger.committed)
            ledger.staged_stretches = dict(ledger.committed_stretches)
