-- What format 3 adds to format-2.sql.
ALTER TABLE markers ADD COLUMN timed INTEGER NOT NULL DEFAULT 0;
CREATE TABLE stretches (
    account TEXT NOT NULL, server TEXT NOT NULL, name TEXT NOT NULL, lists TEXT NOT NULL,
    PRIMARY KEY (account, server, name)
) WITHOUT ROWID;
CREATE TABLE bookmarks (
    account TEXT NOT NULL, server TEXT NOT NULL, status_id TEXT NOT NULL, wanted INTEGER NOT NULL,
    url TEXT, refusal TEXT, at REAL NOT NULL,
    PRIMARY KEY (account, server, status_id)
) WITHOUT ROWID;
UPDATE markers SET timed = 1;
INSERT INTO stretches VALUES ('main', 'https://server.example', 'it''s;--',
    '{"ahead": [["710", "720"]], "skipped": [["600", "640", 2.5]], "late": [["660", "661", 3.5]],
      "doubted": [["720", "99999"]]}');
INSERT INTO bookmarks VALUES ('main', 'https://server.example', '650', 1, 'https://posts.example/650', 'gone', 2.5);
PRAGMA user_version = 3;
