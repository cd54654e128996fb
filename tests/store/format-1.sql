-- A database in format 1, as released. Every later release must open it; never edit it.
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

INSERT INTO markers VALUES ('main', 'https://server.example', 'it''s;--', '0700', '650', 40, 9, 2.5, 1.5, 0, 1,
    '900', '700', 1, '600', '590', 5, '12');
INSERT INTO history VALUES ('main', 'https://server.example', 'it''s;--', 1, '0700', '650', 'rewind', 2.5);
PRAGMA user_version = 1;
