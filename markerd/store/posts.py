"""The read-ahead copy's file. One for each account, so that deleting the copy is deleting a file."""

import contextlib
import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import aiosqlite

from markerd import files, paths
from markerd.errors import StoreError
from markerd.store import pictures
from markerd.store.database import create_private, is_damage
from markerd.store.rows import Owner

FOLDER = "read-ahead"

# No WAL, and secure_delete, so that a pruned post does not linger in the file.
_SETUP = """
    PRAGMA secure_delete = ON;
    PRAGMA cache_size = -128;  -- KiB; the system caches the file anyway
    CREATE TABLE IF NOT EXISTS posts (feed TEXT, id TEXT, body TEXT NOT NULL, PRIMARY KEY (feed, id));
    CREATE TABLE IF NOT EXISTS spans (feed TEXT PRIMARY KEY, span TEXT NOT NULL);
"""


def path_for(owner: Owner) -> Path:
    return files.state_file(FOLDER, *owner, ".db")


def delete(path: Path) -> None:
    for suffix in ("", "-journal"):
        Path(f"{path}{suffix}").unlink(missing_ok=True)
    pictures.delete(path.with_suffix(pictures.SUFFIX))


def delete_all_but(owners: Iterable[Owner]) -> None:
    kept = {path_for(owner) for owner in owners}
    with contextlib.suppress(OSError):  # a read-only disk; the next start or reload tries again
        for path in {one.with_suffix(".db") for one in Path(paths.state_folder(), FOLDER).glob("*")} - kept:
            delete(path)


class PostFile:
    def __init__(self, path: Path, connection: aiosqlite.Connection) -> None:
        self._path = path
        self._connection = connection
        self.damaged = False

    @classmethod
    async def open(cls, path: Path) -> "PostFile":
        with _translated(path):
            files.private_folder(path.parent)
            create_private(path)
            return cls(path, await aiosqlite.connect(path))

    async def close(self) -> None:
        await self._connection.close()
        if self.damaged:
            delete(self._path)  # it holds nothing that cannot be fetched again

    async def load(self, feeds: Iterable[str]) -> tuple[list[tuple[str, str, str | None]], dict[str, str]]:
        """Drop every other feed. Returns each (feed, ID, body if a filter matched), and the spans."""
        with self._guarded():
            await self._connection.executescript(_SETUP)
            for table in ("posts", "spans"):
                await self._connection.execute(
                    f"DELETE FROM {table} WHERE feed NOT IN (SELECT value FROM json_each(?))",
                    (json.dumps([*feeds]),),
                )
            await self._connection.commit()
            held = await self._connection.execute_fetchall(
                "SELECT feed, id, CASE WHEN instr(body, 'filter_action') THEN body END FROM posts"
            )
            spans = await self._connection.execute_fetchall("SELECT feed, span FROM spans")
        return [(row[0], row[1], row[2]) for row in held], {row[0]: row[1] for row in spans}

    async def bodies(self, feed: str, ids: Sequence[str]) -> dict[str, str]:
        with self._guarded():
            found = await self._connection.execute_fetchall(
                "SELECT id, body FROM posts WHERE feed = ? AND id IN (SELECT value FROM json_each(?))",
                (feed, json.dumps(ids)),
            )
        return {row[0]: row[1] for row in found}

    async def change(self, feed: str, drop: Iterable[str], put: Mapping[str, str], span: str) -> None:
        connection = self._connection
        with self._guarded():
            try:
                await connection.executemany(
                    "DELETE FROM posts WHERE feed = ? AND id = ?", [(feed, post_id) for post_id in drop]
                )
                await connection.executemany(
                    "REPLACE INTO posts VALUES (?, ?, ?)", [(feed, *post) for post in put.items()]
                )
                await connection.execute("REPLACE INTO spans VALUES (?, ?)", (feed, span))
                await connection.commit()
            except sqlite3.Error:
                await connection.rollback()
                raise

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        with _translated(self._path):
            try:
                yield
            except sqlite3.Error as error:
                self.damaged |= is_damage(error)
                raise


@contextlib.contextmanager
def _translated(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError, ValueError) as error:  # ValueError: closed meanwhile
        raise StoreError(f"cannot use the read-ahead copy {path}: {error}; check the disk") from None
