-- A database as format 1 wrote it. Never edit this file: a later format gets one of its own.
PRAGMA application_id = 1347842926;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE collector (client_id TEXT NOT NULL);
INSERT INTO "collector" VALUES('pvsenseab6c5e2523411f16');
CREATE TABLE malformed (reason TEXT PRIMARY KEY, count INTEGER NOT NULL);
INSERT INTO "malformed" VALUES('not JSON',1);
CREATE TABLE records (
    id INTEGER PRIMARY KEY,
    device TEXT NOT NULL,
    boot INTEGER NOT NULL,
    seq INTEGER NOT NULL,
    type TEXT NOT NULL,
    time REAL NOT NULL,      -- Unix seconds: the record's own, or else `received`
    received REAL NOT NULL,
    digest INTEGER NOT NULL,
    body TEXT NOT NULL,      -- the JSON as it came
    UNIQUE (device, boot, seq, digest)
);
INSERT INTO "records" VALUES(1,'süd',1,1,'boot',1782043260.5,1782043260.5,-5366206990665555291,'{"type":"boot","v":1,"device":"süd","boot":1,"seq":1,"time":null}');
INSERT INTO "records" VALUES(2,'süd',1,2,'estimate',1782043200.0,1782043260.5,4481488348135370300,'{"type":"estimate","v":1,"device":"süd","boot":1,"seq":2,"time":"2026-06-21T12:00:00Z","status":"ok","rs_ohm":0.367,"rsh_ohm":null}');
INSERT INTO "records" VALUES(3,'it''s',4,9,'estimate',1782043210.0,1782043260.5,-5747694182109238901,'{"type":"estimate","v":1,"device":"it''s","boot":4,"seq":9,"time":"2026-06-21T12:00:10Z","status":"low_light"}');
CREATE INDEX records_by_time ON records (device, type, time);
COMMIT;
