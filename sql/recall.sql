-- An exact index has a recall of 1, whatever the distance, the ties and the rows without a distance.
CREATE TABLE measured (id int PRIMARY KEY, v knn_vector) WITH (autovacuum_enabled = off);
CREATE INDEX measured_l2 ON measured USING knn_scan (v);

-- A row is not its own neighbour, so it takes two to measure anything.
SELECT knn_recall('measured_l2') IS NULL AS no_rows;
INSERT INTO measured VALUES (-1, NULL), (-2, '[0,0,0]');
SELECT knn_recall('measured_l2') IS NULL AS one_row;
INSERT INTO measured VALUES (-3, '[1,1,1]');
SELECT knn_recall('measured_l2') AS two_rows;

INSERT INTO measured SELECT i, ARRAY[sin(i), cos(i * i), i % 7] FROM generate_series(1, 1000) i;
INSERT INTO measured SELECT i, '[1,1,1]' FROM generate_series(1001, 1100) i;
CREATE INDEX measured_cosine ON measured USING knn_scan (v knn_cosine_ops);
CREATE INDEX measured_ip ON measured USING knn_scan (v knn_ip_ops);
CREATE INDEX measured_l1 ON measured USING knn_scan (v knn_l1_ops);
CREATE INDEX measured_partial ON measured USING knn_scan (v) WHERE id % 2 = 0;
CREATE INDEX measured_expression ON measured USING knn_scan (knn_subvector(v, 1, 2));
CREATE VIEW recalls AS
SELECT relname, knn_recall(oid) AS usual, knn_recall(oid, 1, 10000) AS every_row,
	knn_recall(oid, k => 1000, queries => 3) AS deep
FROM pg_class JOIN pg_index ON indexrelid = oid
WHERE indrelid = 'measured'::regclass AND NOT indisprimary ORDER BY relname;
TABLE recalls;

-- Dead rows are neither queries nor answers, and updated ones count once.
DELETE FROM measured WHERE id % 3 = 0;
UPDATE measured SET v = v + v WHERE id % 5 = 0;
TABLE recalls;

-- Rows that the index lacks lower it.
BEGIN;
UPDATE pg_index SET indisready = false WHERE indexrelid = 'measured_l1'::regclass;
INSERT INTO measured SELECT i, ARRAY[sin(i), cos(i * i), i % 7] FROM generate_series(2001, 2700) i;
SELECT knn_recall('measured_l1') BETWEEN 0.3 AND 0.7 AS about_half;
ROLLBACK;

-- Bad arguments.
SELECT knn_recall('measured_l2', 0);
SELECT knn_recall('measured_l2', 1001);
SELECT knn_recall('measured_l2', queries => -1);
SELECT knn_recall('measured_l2', queries => 10001);
\echo :LAST_ERROR_SQLSTATE
SELECT knn_recall('measured_l2', NULL) IS NULL AS strict;
SELECT knn_recall('measured');
SELECT knn_recall('measured_pkey');

-- The caller must be able to read the whole table.
CREATE ROLE regress_knn_measurer;
SET ROLE regress_knn_measurer;
SELECT knn_recall('measured_l2');
RESET ROLE;
GRANT SELECT ON measured TO regress_knn_measurer;
SET ROLE regress_knn_measurer;
SELECT knn_recall('measured_l2'), current_user;
RESET ROLE;
ALTER TABLE measured ENABLE ROW LEVEL SECURITY;
SET ROLE regress_knn_measurer;
SELECT knn_recall('measured_l2');
RESET ROLE;

DROP VIEW recalls;
DROP TABLE measured;
DROP ROLE regress_knn_measurer;
