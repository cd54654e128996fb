BEGIN TRANSACTION;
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
INSERT INTO "history" VALUES('main','http://127.0.0.1:1','home',1,'1000','1000','server',1.79774286355129265784e+09);
INSERT INTO "history" VALUES('main','http://127.0.0.1:1','home',2,'1003','1002','reader',1.79774286458374786372e+09);
INSERT INTO "history" VALUES('main','http://127.0.0.1:1','list:42',1,'700','700','reader',1.79774286458671045301e+09);
INSERT INTO "history" VALUES('main','http://127.0.0.1:1','list:42',2,'650','650','rewind',1.79774286458879733086e+09);
INSERT INTO "history" VALUES('main','http://127.0.0.1:1','notifications',1,'3','3','server',1.79774286355131196978e+09);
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
INSERT INTO "markers" VALUES('main','http://127.0.0.1:1','home','1003','1002',40,3,1.79774286458374786372e+09,1.79774286458374786372e+09,1,0,NULL,NULL,NULL,'1000',NULL,NULL,1);
INSERT INTO "markers" VALUES('main','http://127.0.0.1:1','list:42','650','650',0,2,1.79774286458879733086e+09,1.79774286458879733086e+09,1,1,'700',NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "markers" VALUES('main','http://127.0.0.1:1','notifications','3','3',0,1,1.79774286355131196978e+09,1.79774286355131196978e+09,1,0,NULL,NULL,NULL,'3',NULL,NULL,1);
CREATE TABLE memos (
        account TEXT NOT NULL,
        server TEXT NOT NULL,
        memo TEXT NOT NULL,
        PRIMARY KEY (account, server)
    ) WITHOUT ROWID;
INSERT INTO "memos" VALUES('main','http://127.0.0.1:1','{"now": 508.240906044, "writing": false, "last_sync": 1797742863.5578282, "budgets": {"requests": {"spent": [], "remaining": 288, "reset_at": 807.6805508406453}, "paging": {"spent": [507.107695159, 507.110767785, 507.112922333, 507.114829614, 507.115303019, 507.117382716, 507.11932604], "remaining": 290, "reset_at": 807.7003574656453}}}');
COMMIT;
PRAGMA user_version = 1;
