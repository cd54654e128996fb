-- What format 2 adds to format-1.sql.
ALTER TABLE markers ADD COLUMN passed TEXT NOT NULL DEFAULT '';
ALTER TABLE history ADD COLUMN discarded TEXT;
ALTER TABLE history ADD COLUMN detail TEXT;
UPDATE markers SET passed = '5 60';
UPDATE history SET source = 'correction', discarded = '7000', detail = 'too far';
REPLACE INTO memos VALUES ('main', 'https://server.example', '{"now": 1.5, "writing": false, "last_sync": 2.5,
    "budgets": {}, "vouched": {"home": ["700", true]}, "corrected": {"home": ["7000", "too far", 2.5]},
    "shared": true, "heard_at": 2500,
    "roaming": {"user_id": "7", "limit": 255, "entries": ["list:1,5,,0,9"], "heeded": {"home": 9}}}');
PRAGMA user_version = 2;
