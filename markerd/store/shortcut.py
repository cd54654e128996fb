"""Committing one scroll event without leaving the event loop.

Such a commit is a page appended to the WAL with no fsync: a copy into the kernel's cache, which costs far
less than waking aiosqlite's thread and being woken by it. Whatever waits for the disk or for a lock stays
with that thread.
"""

import sqlite3
import time
from pathlib import Path

from markerd.store import rows

SLOW_SECONDS = 0.02


class Shortcut:
    def __init__(self, path: Path) -> None:
        self.is_open = False
        self._uri = f"{path.as_uri()}?mode=rw"  # never creates the file
        self._connection: sqlite3.Connection | None = None

    def put(self, row: rows.Row) -> bool:
        """Whether it is committed. If not, the thread can wait for the lock or name the fault."""
        if not self.is_open:
            return False
        began = time.monotonic()
        try:
            if self._connection is None:
                self._connection = sqlite3.connect(self._uri, uri=True, isolation_level=None, timeout=0)
                self._connection.executescript("PRAGMA synchronous = NORMAL; PRAGMA wal_autocheckpoint = 0")
            self._connection.execute(rows.PUT_MARKER, row)
        except sqlite3.Error:
            self.close()
            return False
        self.is_open = time.monotonic() - began < SLOW_SECONDS  # a struggling disk must not stall the loop
        return True

    def close(self) -> None:
        connection, self._connection, self.is_open = self._connection, None, False
        if connection is not None:
            connection.close()
