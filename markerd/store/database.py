"""The database file: opening it, writing to it, and getting past its faults."""

import asyncio
import contextlib
import logging
import os
import sqlite3
import time
from pathlib import Path

import aiosqlite

from markerd import paths
from markerd.core.marker import Entry, Marker
from markerd.errors import MarkerdError, StoreError
from markerd.store import rows, schema, space
from markerd.store.changes import Changes, Stored
from markerd.store.rows import Bookmark, Owner

log = logging.getLogger(__name__)

SIDE_FILES = ("-wal", "-shm")


class Replaced(StoreError):
    """The file was damaged or deleted, so the next write starts an empty one."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause}; try again")
        self.cause = cause


def default_path() -> Path:
    return Path(paths.state_folder(), "markerd.db")


def is_damage(error: Exception) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def create_private(path: Path) -> None:
    """SQLite gives its side files the mode of the main one."""
    with contextlib.suppress(FileExistsError):
        os.close(os.open(path, os.O_CREAT | os.O_EXCL, 0o600))


def _read_only(path: Path) -> aiosqlite.Connection:
    """A connection that cannot change the file, not even by a checkpoint when it closes."""
    return aiosqlite.connect(f"{path.as_uri()}?mode=ro", uri=True)


async def peek(path: Path, owner: Owner) -> list[Marker]:
    """An owner's markers, whether or not a daemon is using the file."""
    return [rows.to_marker(row) for row in await _peek(path, rows.GET_MARKERS_OF_ANY_FORMAT, owner, 1)]


async def peek_bookmarks(path: Path, owner: Owner) -> list[Bookmark]:
    return [rows.to_bookmark(row) for row in await _peek(path, rows.GET_BOOKMARKS, owner, 3)]


async def peek_saved_state(path: Path, owner: Owner) -> str | None:
    return next((row[0] for row in await _peek(path, rows.GET_SAVED_STATE, owner, 1)), None)


async def _peek(path: Path, statement: str, owner: Owner, first_format: int) -> list[sqlite3.Row]:
    """Only the daemon migrates, and it may not have run since an upgrade."""
    if not path.exists():
        return []
    try:
        async with _read_only(path) as connection:
            if await schema.version(connection) < first_format:
                return []
            return list(await connection.execute_fetchall(statement, owner))
    except sqlite3.Error as error:
        raise StoreError(f"cannot read {path}: {error}; run markerd doctor") from None


class Database:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._connection: aiosqlite.Connection | None = None
        self._connecting = asyncio.Lock()
        self._inode = 0
        self.notice: str | None = None  # says where a damaged file went

    async def open(self) -> None:
        try:
            await self._inspect()
            await self._connect()
        except (sqlite3.Error, OSError) as error:
            if not (isinstance(fault := await self._fault(error), Replaced) or await self.make_room()):
                raise fault from None
            await self.open()

    async def make_room(self) -> bool:
        """After a failure. Returns whether the disk was full, and has more room now."""
        return await asyncio.to_thread(space.give_back)

    async def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            with contextlib.suppress(sqlite3.Error):
                await connection.close()

    async def load(self, owner: Owner) -> Stored:
        saved = await self._select(rows.GET_SAVED_STATE, owner)
        return Stored(
            [rows.to_marker(row) for row in await self._select(rows.GET_MARKERS, owner)],
            {name: rows.to_stretches(text) for name, text in await self._select(rows.GET_STRETCHES, owner)},
            [rows.to_bookmark(row) for row in await self._select(rows.GET_BOOKMARKS, owner)],
            saved[0][0] if saved else None,
        )

    async def history(self, owner: Owner, name: str) -> list[Entry]:
        return [rows.to_entry(row) for row in await self._select(rows.GET_HISTORY, (*owner, name))]

    async def write(self, changes: Changes) -> None:
        """Commit all of `changes` or none. Once this returns they survive the death of the process."""
        try:
            connection = self._connection or await self._connect()
            if (
                row := changes.lone_marker()
            ):  # one statement is its own transaction, and one trip to the thread
                await connection.execute_fetchall(rows.PUT_MARKER, row)
            else:
                await self._transact(connection, changes)
        except (sqlite3.Error, OSError) as error:
            raise await self._fault(error) from None

    async def _transact(self, connection: aiosqlite.Connection, changes: Changes) -> None:
        if changes.durable and not self._is_in_place():
            await self.close()
            raise Replaced(f"{self._path} was deleted while in use")
        fsync = "PRAGMA synchronous = FULL;" if changes.durable else ""
        await connection.executescript(f"{fsync} BEGIN IMMEDIATE")
        for statement, values in changes.statements():
            await connection.executemany(statement, values)
        await connection.commit()
        if changes.durable:
            await connection.execute_fetchall("PRAGMA synchronous = NORMAL")

    def _is_in_place(self) -> bool:
        return self._path.exists() and self._path.stat().st_ino == self._inode

    async def _select(self, statement: str, values: rows.Row) -> list[sqlite3.Row]:
        """On a connection of its own, so that it does not queue behind a write that the disk holds up."""
        try:
            if self._connection is None:
                await self._connect()
            async with _read_only(self._path) as connection:
                return list(await connection.execute_fetchall(statement, values))
        except (sqlite3.Error, OSError) as error:
            raise StoreError(f"cannot read {self._path}: {error}; check the disk") from None

    async def _inspect(self) -> None:
        if not self._path.exists():
            return
        async with _read_only(self._path) as connection:
            if (found := await schema.version(connection)) > len(schema.MIGRATIONS):
                raise MarkerdError(
                    f"{self._path} is from a newer markerd (format {found}; this one knows up to "
                    f"{len(schema.MIGRATIONS)}) and was left untouched; upgrade markerd"
                )
            ((verdict,),) = await connection.execute_fetchall("PRAGMA quick_check(1)")
        if verdict != "ok":
            self._set_aside()

    async def _connect(self) -> aiosqlite.Connection:
        async with self._connecting:
            if self._connection is None:
                self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                create_private(self._path)
                connection = await aiosqlite.connect(self._path, isolation_level=None, timeout=1)
                try:
                    await connection.executescript(
                        "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
                        "PRAGMA journal_size_limit = 4194304"
                    )
                    await schema.migrate(connection)
                except BaseException:
                    await connection.close()
                    raise
                self._connection, self._inode = connection, self._path.stat().st_ino
            return self._connection

    async def _fault(self, error: Exception) -> StoreError:
        """Closing rolls back, and the next write reopens: a file opened read-only stays so."""
        await self.close()
        if is_damage(error):
            with contextlib.suppress(OSError):
                self._set_aside()
                return Replaced(f"{self._path} was damaged")
        cause = error.strerror if isinstance(error, OSError) else error
        return StoreError(f"cannot write {self._path}: {cause}; check that the disk is writable and has room")

    def _set_aside(self) -> None:
        stem = f"{self._path}.corrupt-{time.strftime('%Y%m%d-%H%M%S')}"
        aside, copies = stem, 1
        while Path(aside).exists():
            copies += 1
            aside = f"{stem}-{copies}"
        for suffix in (*SIDE_FILES, ""):
            with contextlib.suppress(FileNotFoundError):
                Path(f"{self._path}{suffix}").rename(f"{aside}{suffix}")
        self.notice = (
            f"the database was corrupt and is set aside as {aside}; a new one was started, "
            "and positions that had reached a server come back from there"
        )
        log.error("%s", self.notice)
