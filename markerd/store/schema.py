"""The database format. To change it, append a migration; never edit one that was released."""

import aiosqlite

MIGRATIONS = [
    """
    CREATE TABLE markers (
        account TEXT NOT NULL,
        server TEXT NOT NULL,
        name TEXT NOT NULL,
        last_read_id TEXT NOT NULL,
        id TEXT NOT NULL,
        percentage INTEGER NOT NULL,
        version INTEGER NOT NULL,
        updated_at REAL NOT NULL,
        moved_at REAL NOT NULL,
        settled INTEGER NOT NULL,
        rewinding INTEGER NOT NULL,
        lowered_from TEXT,
        attempted_id TEXT,
        attempted_percentage INTEGER,
        seen_last_read_id TEXT,
        seen_id TEXT,
        seen_percentage INTEGER,
        seen_version,  -- no type, so that a number stays a number and text stays text
        PRIMARY KEY (account, server, name)
    ) WITHOUT ROWID;

    CREATE TABLE history (
        account TEXT NOT NULL,
        server TEXT NOT NULL,
        name TEXT NOT NULL,
        number INTEGER NOT NULL,
        last_read_id TEXT NOT NULL,
        id TEXT NOT NULL,
        source TEXT NOT NULL,
        at REAL NOT NULL,
        PRIMARY KEY (account, server, name, number)
    ) WITHOUT ROWID;

    -- What a sync worker remembers across restarts, as JSON: rate limits and the last sync.
    CREATE TABLE memos (
        account TEXT NOT NULL,
        server TEXT NOT NULL,
        memo TEXT NOT NULL,
        PRIMARY KEY (account, server)
    ) WITHOUT ROWID;
    """,
    """
    ALTER TABLE markers ADD COLUMN passed TEXT NOT NULL DEFAULT '';  -- IDs, with spaces between
    ALTER TABLE history ADD COLUMN discarded TEXT;
    ALTER TABLE history ADD COLUMN detail TEXT;
    """,
    """
    ALTER TABLE markers ADD COLUMN timed INTEGER NOT NULL DEFAULT 0;  -- moved_at is by the server's clock

    -- Apart from the markers, as they may be there before one is, and a push need not write them.
    CREATE TABLE stretches (
        account TEXT NOT NULL,
        server TEXT NOT NULL,
        name TEXT NOT NULL,
        lists TEXT NOT NULL,  -- JSON
        PRIMARY KEY (account, server, name)
    ) WITHOUT ROWID;

    CREATE TABLE bookmarks (
        account TEXT NOT NULL,
        server TEXT NOT NULL,
        status_id TEXT NOT NULL,
        wanted INTEGER NOT NULL,
        url TEXT,
        refusal TEXT,
        at REAL NOT NULL,
        PRIMARY KEY (account, server, status_id)
    ) WITHOUT ROWID;
    """,
]


async def version(connection: aiosqlite.Connection) -> int:
    ((number,),) = await connection.execute_fetchall("PRAGMA user_version")
    return int(number)


async def migrate(connection: aiosqlite.Connection) -> None:
    """Each step commits together with its version number, so a crash leaves a whole format."""
    for done in range(await version(connection), len(MIGRATIONS)):
        await connection.executescript(
            f"BEGIN IMMEDIATE; {MIGRATIONS[done]}; PRAGMA user_version = {done + 1}; COMMIT;"
        )
