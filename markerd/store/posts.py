"""The read-ahead copy's file. One for each account, so that deleting the copy is deleting a file.

It holds each feed's posts, and a record for each feed. Both come and go as bytes, as either may be damaged.
"""

import asyncio
import contextlib
import json
import os
import sqlite3
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import aiosqlite

from markerd import files, paths
from markerd.errors import StoreError
from markerd.store import pictures, space
from markerd.store.database import create_private
from markerd.store.rows import Owner

ROWS_AT_ONCE = 20

# No WAL, and secure_delete, so that a pruned post does not linger in the file.
_SETUP = """
    PRAGMA secure_delete = ON;
    PRAGMA cache_size = -128;  -- KiB; the system caches the file anyway
    CREATE TABLE IF NOT EXISTS posts (feed TEXT, id TEXT, body TEXT NOT NULL, PRIMARY KEY (feed, id));
    CREATE TABLE IF NOT EXISTS spans (feed TEXT PRIMARY KEY, span TEXT NOT NULL);
"""
_AMONG = "IN (SELECT value FROM json_each(?))"
_OF_THE_DISK = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_BUSY)

Statement = tuple[str, Sequence[Sequence[object]]]


class Damaged(StoreError):
    """The file is not as it was written."""


def path_for(owner: Owner) -> Path:
    return files.state_file(space.FOLDER, *owner, ".db")


def delete(path: Path) -> None:
    delete_posts(path)
    space.remove(path.with_suffix(pictures.SUFFIX))


def delete_posts(path: Path) -> None:
    for suffix in ("", "-journal", "-wal", "-shm"):
        space.remove(Path(f"{path}{suffix}"))


def delete_all_but(owners: Iterable[Owner]) -> None:
    kept = {path_for(owner) for owner in owners}
    with contextlib.suppress(OSError):  # a read-only disk; the next start or reload tries again
        found = Path(paths.state_folder(), space.FOLDER).glob("*")
        for path in {one.with_suffix(".db") for one in found} - kept:
            delete(path)


def _prepare(path: Path) -> None:
    if not path.parent.is_dir():
        space.remove(path.parent)
    files.private_folder(path.parent)
    for one in (path, Path(f"{path}-journal")):
        if not one.is_file():
            space.remove(one)
    create_private(path)


def _stamp(path: Path) -> tuple[int, ...]:
    with contextlib.suppress(OSError):
        return (status := path.stat()).st_ino, status.st_size, status.st_ctime_ns
    return ()


async def peek_records(path: Path) -> dict[str, bytes]:
    """Whether or not a daemon is using the file. Empty if it cannot be read."""
    with contextlib.suppress(sqlite3.Error, StoreError):
        if path.is_file():
            async with aiosqlite.connect(f"{path.as_uri()}?mode=ro", uri=True) as connection:
                return await PostFile(path, connection).records()
    return {}


class PostFile:
    def __init__(self, path: Path, connection: aiosqlite.Connection) -> None:
        self._path = path
        self._connection = connection
        self._stamp: tuple[int, ...] | None = None

    @classmethod
    async def open(cls, path: Path) -> "PostFile":
        with _translated(path):
            await asyncio.to_thread(_prepare, path)
            file = cls(path, await aiosqlite.connect(path))
            try:
                await file._set_up()
            except BaseException:
                await file.close()
                raise
        return file

    async def _set_up(self) -> None:
        await self._connection.executescript(_SETUP)
        if [*await self._connection.execute_fetchall("PRAGMA integrity_check(1)")] != [("ok",)]:
            raise Damaged(f"the read-ahead copy {self._path} is damaged")
        if [*await self._connection.execute_fetchall("PRAGMA auto_vacuum")] == [(0,)]:
            with contextlib.suppress(sqlite3.Error):  # without it, the file only gives no room back
                await self._connection.executescript("PRAGMA auto_vacuum = FULL; VACUUM")
        self._stamp = await asyncio.to_thread(_stamp, self._path)

    async def close(self) -> None:
        with contextlib.suppress(sqlite3.Error):
            await self._connection.close()

    async def was_touched(self) -> bool:
        """By anything but this object."""
        return await asyncio.to_thread(_stamp, self._path) != self._stamp

    async def records(self) -> dict[str, bytes]:
        with _translated(self._path):
            found = await self._connection.execute_fetchall("SELECT feed, CAST(span AS BLOB) FROM spans")
        return {row[0]: row[1] for row in found}

    async def posts(self, feed: str) -> AsyncIterator[tuple[str, bytes]]:
        statement = "SELECT id, CAST(body AS BLOB) FROM posts WHERE feed = ?"
        with _translated(self._path):
            async with self._connection.execute(statement, (feed,)) as cursor:
                while rows := await cursor.fetchmany(ROWS_AT_ONCE):
                    for row in rows:
                        yield row[0], row[1]

    async def bodies(self, feed: str, ids: Sequence[str]) -> dict[str, bytes]:
        statement = f"SELECT id, CAST(body AS BLOB) FROM posts WHERE feed = ? AND id {_AMONG}"
        with _translated(self._path):
            found = await self._connection.execute_fetchall(statement, (feed, json.dumps(ids)))
        return {row[0]: row[1] for row in found}

    async def change(self, feed: str, drop: Iterable[str], put: Mapping[str, bytes], record: bytes) -> None:
        if put and await asyncio.to_thread(space.for_posts) < sum(map(len, put.values())):
            raise StoreError("the disk is nearly full, and what is left is kept for your place")
        await self._commit(
            ("DELETE FROM posts WHERE feed = ? AND id = ?", [(feed, post_id) for post_id in drop]),
            ("REPLACE INTO posts VALUES (?, ?, ?)", [(feed, *post) for post in put.items()]),
            ("REPLACE INTO spans VALUES (?, ?)", [(feed, record)]),
        )

    async def drop_all_but(self, feeds: Iterable[str]) -> None:
        kept = [(json.dumps([*feeds]),)]
        await self._commit(
            *((f"DELETE FROM {one} WHERE feed NOT {_AMONG}", kept) for one in ("posts", "spans"))
        )

    async def _commit(self, *statements: Statement) -> None:
        try:
            with _translated(self._path):
                try:
                    await self._transact(statements)
                except sqlite3.Error as error:
                    if _code(error) != sqlite3.SQLITE_FULL:
                        raise
                    await self._transact_without_a_journal(statements)
        finally:
            stamp = await asyncio.to_thread(_stamp, self._path)
            self._stamp = stamp if self._stamp and stamp[:1] == self._stamp[:1] else None  # the same file

    async def _transact_without_a_journal(self, statements: Iterable[Statement]) -> None:
        """Deleting posts has to work on a full disk. A crash meanwhile costs the copy."""
        await self._connection.execute_fetchall("PRAGMA journal_mode = MEMORY")
        try:
            await self._transact(statements)
        finally:
            await self._connection.execute_fetchall("PRAGMA journal_mode = DELETE")

    async def _transact(self, statements: Iterable[Statement]) -> None:
        try:
            for statement, rows in statements:
                await self._connection.executemany(statement, rows)
            await self._connection.commit()
        except sqlite3.Error:
            await self._connection.rollback()
            raise


def _code(error: Exception) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


@contextlib.contextmanager
def _translated(path: Path) -> Iterator[None]:
    """A changed byte can cause almost any error, so whatever the disk does not explain is damage."""
    try:
        yield
    except (sqlite3.Error, OSError, ValueError, MemoryError) as error:
        read_only = _code(error) == sqlite3.SQLITE_READONLY and not os.access(path.parent, os.W_OK)
        if isinstance(error, OSError) or read_only or _code(error) in _OF_THE_DISK:
            raise StoreError(f"cannot use the read-ahead copy {path}: {error}; check the disk") from None
        raise Damaged(f"the read-ahead copy {path} is damaged") from None
