-- A store as schema version 1 wrote it. Every later release must open it; never edit it.
PRAGMA application_id = 1330336848;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE cabling (id INTEGER PRIMARY KEY CHECK (id = 1), record TEXT NOT NULL);
INSERT INTO "cabling" VALUES(1,'[[9], [[1, 4, 9, 3, 1]]]');
CREATE TABLE sessions (address TEXT PRIMARY KEY, record TEXT NOT NULL);
INSERT INTO "sessions" VALUES('232.1.1.1','{"address":"232.1.1.1","source":"a","destinations":["Z\u00fcrich"],"bandwidth":7200000,"chain":["fw"],"max_delay":30.0,"max_hops":4,"avoid":[["x"],[["a","y"]],["232.1.1.2"]],"resources":{"fw":{"cpu":0.1}},"value":2.5,"igmp":true,"owner":[7,3],"hops":[["a","Z\u00fcrich",1,1]],"visits":[["a","fw",0]],"served":["Z\u00fcrich","a"],"members":["a"],"lower_bound":[7200000.0,"routing cost"]}');
COMMIT;
