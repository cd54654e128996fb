BEGIN TRANSACTION;
CREATE TABLE history (
        account TEXT NOT NULL,
        server TEXT NOT NULL,
        name TEXT NOT NULL,
        number INTEGER NOT NULL,
        last_read_id TEXT NOT NULL,
        id TEXT NOT NULL,
        source TEXT NOT NULL,
        at REAL NOT NULL, discarded TEXT, detail TEXT,
        PRIMARY KEY (account, server, name, number)
    ) WITHOUT ROWID;
INSERT INTO "history" VALUES('main','http://127.0.0.1:1','home',1,'1002','1002','server',1.79787087661259555818e+09,NULL,NULL);
INSERT INTO "history" VALUES('main','http://127.0.0.1:1','home',2,'1003','1003','reader',1.79787087807098770143e+09,NULL,NULL);
INSERT INTO "history" VALUES('main','http://127.0.0.1:1','list:42',1,'650','650','reader',1.79787087724819684029e+09,NULL,NULL);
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
        seen_version, passed TEXT NOT NULL DEFAULT '',  -- no type, so that a number stays a number and text stays text
        PRIMARY KEY (account, server, name)
    ) WITHOUT ROWID;
INSERT INTO "markers" VALUES('main','http://127.0.0.1:1','home','1003','1003',40,2,1.79787087807098770143e+09,1.79787087807098770143e+09,1,0,NULL,NULL,NULL,'1002',NULL,NULL,1,'');
INSERT INTO "markers" VALUES('main','http://127.0.0.1:1','list:42','650','650',30,1,1.79787087724819684029e+09,1.79787087724819684029e+09,1,0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,'');
CREATE TABLE memos (
        account TEXT NOT NULL,
        server TEXT NOT NULL,
        memo TEXT NOT NULL,
        PRIMARY KEY (account, server)
    ) WITHOUT ROWID;
INSERT INTO "memos" VALUES('main','http://127.0.0.1:1','{"now": 3673.068110978, "writing": false, "last_sync": 1797870877.3337255, "budgets": {"requests": {"spent": [], "remaining": 264, "reset_at": 3971.69414101161}, "paging": {"spent": [3671.503642915, 3671.509066362, 3671.518705496, 3671.520801703, 3671.5287418, 3671.532885062, 3671.537675169, 3672.039525402, 3672.04059737, 3672.047327061, 3672.04838891, 3672.052688102, 3672.058209372, 3672.059319751, 3672.063059701, 3672.226864328, 3672.231583453, 3672.236957098, 3672.238151393, 3672.241635216, 3672.242552365, 3672.246464105, 3672.247560358, 3672.252480002, 3672.253447846], "remaining": 266, "reset_at": 3971.72349615461}, "note": {"spent": [], "remaining": 276, "reset_at": 3971.6946622026103}}, "vouched": {"home": ["1006", true]}, "corrected": {}, "shared": true, "heard_at": 1797870877334, "roaming": {"user_id": "id-of-first", "limit": 2000, "entries": ["list:42,650,,30,1797870877248"], "heeded": {}}}');
COMMIT;
PRAGMA user_version = 2;
