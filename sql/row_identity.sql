-- Rows keep their ctid when they are reordered.  These all tie, so each has to wait.
SET enable_seqscan = off;
SET enable_sort = off;
CREATE TABLE ring AS SELECT i AS id, ARRAY[sin(i), cos(i)]::knn_vector AS v, 0 AS mark FROM generate_series(1, 300) i;
CREATE INDEX ON ring USING knn_scan (v);

EXPLAIN (COSTS OFF) SELECT ctid FROM ring ORDER BY v <-> '[0,0]' LIMIT 40;
SELECT count(*) FROM (SELECT ctid AS address, id FROM ring ORDER BY v <-> '[0,0]' LIMIT 40) near
JOIN ring ON ring.id = near.id AND ring.ctid = address;
SELECT count(*) FROM (SELECT FROM ring WHERE id % 2 = 0 ORDER BY v <-> '[0,0]' LIMIT 40 FOR UPDATE) near;

BEGIN;
DECLARE nearest CURSOR FOR SELECT FROM ring ORDER BY v <-> '[0,0]';
MOVE 5 IN nearest;
UPDATE ring SET mark = 1 WHERE CURRENT OF nearest;
COMMIT;

DELETE FROM ring WHERE ctid = ANY (ARRAY(SELECT ctid FROM ring WHERE mark = 0 ORDER BY v <-> '[0,0]' LIMIT 40));
SELECT count(*), sum(mark) FROM ring;

-- On gist it is the executor that reorders them.
DROP INDEX ring_v_idx;
CREATE INDEX ON ring USING gist (v knn_l2_ops);
EXPLAIN (COSTS OFF) SELECT ctid FROM ring ORDER BY v <-> '[0,0]' LIMIT 40;
SELECT count(*) FROM (SELECT ctid AS address, id FROM ring ORDER BY v <-> '[0,0]' LIMIT 40) near
JOIN ring ON ring.id = near.id AND ring.ctid = address;
SELECT count(*) FROM (SELECT FROM ring WHERE id % 2 = 0 ORDER BY v <-> '[0,0]' LIMIT 40 FOR UPDATE) near;
DELETE FROM ring WHERE ctid = ANY (ARRAY(SELECT ctid FROM ring ORDER BY v <-> '[0,0]' LIMIT 40));
SELECT count(*) FROM ring;
DROP TABLE ring;
