CREATE TABLE points (id int, v knn_vector(3));
INSERT INTO points SELECT n, ARRAY[n % 20, n / 20 % 20, n / 400] FROM generate_series(0, 7999) n;
ANALYZE points;

\set VERBOSITY terse
CREATE INDEX ON points USING knn_graph (v) WITH (degree = 7);
CREATE INDEX ON points USING knn_graph (v) WITH (degree = 201);
CREATE INDEX ON points USING knn_graph (v) WITH (build_width = 0);
CREATE INDEX ON points USING knn_graph (v) WITH (search_width = 100001);
CREATE INDEX ON points USING knn_graph (v) WITH (target_recall = 1.5);
CREATE INDEX ON points USING knn_graph (v) WITH (precision = half);
CREATE UNIQUE INDEX ON points USING knn_graph (v);
CREATE INDEX ON points USING knn_graph (v, v);
\set VERBOSITY sqlstate
SET knn.search_width = 100001;
\set VERBOSITY default

SELECT opcname, amvalidate(class.oid) FROM pg_opclass class JOIN pg_am am ON am.oid = opcmethod
WHERE amname = 'knn_graph' ORDER BY 1;

SET max_parallel_maintenance_workers = 0;
CREATE INDEX points_index ON points USING knn_graph (v) WITH (degree = 16, search_width = 20);
SELECT i -> 'rows' AS rows, i -> 'degree' AS degree, i -> 'precision' AS precision,
	i -> 'search_width' AS width, i #> '{calibration,target_recall}' AS target
FROM knn_index_info('points_index') i;

-- A prepared statement obeys knn.exact too.
PREPARE nearest AS SELECT id FROM points ORDER BY v <-> '[3.1,4.2,5.3]' LIMIT 3;
EXPLAIN (COSTS OFF) EXECUTE nearest;
EXECUTE nearest;
SET knn.exact = on;
EXPLAIN (COSTS OFF) EXECUTE nearest;
EXECUTE nearest;
RESET knn.exact;

-- With nothing in range, a search ends with its global phase.  With much, it goes on.
SET enable_seqscan = off;
SELECT knn_stats_reset();
SELECT count(*) FROM points WHERE v <-> '[9.5,9.5,9.5]' < 0.5;
SELECT searches, distance_calls < 400 AS quick FROM knn_stats();
SELECT knn_stats_reset();
SELECT count(*) FROM points WHERE v <-> '[9.5,9.5,9.5]' < 2.5;
SELECT searches, distance_calls < 2000 AS local FROM knn_stats();
-- A bitmap scan computes the distance only of the rows that the index is unsure of.
SET enable_indexscan = off;
EXPLAIN (COSTS OFF) SELECT id FROM points WHERE v <-> '[9.5,9.5,9.5]' < 2.5;
RESET enable_indexscan;
RESET enable_seqscan;
SELECT count(*) FROM points WHERE (v <-> '[9.5,9.5,9.5]') + 0 < 2.5;

DROP TABLE points;
