CREATE TABLE seen (id int PRIMARY KEY, v knn_vector) WITH (autovacuum_enabled = off);
CREATE INDEX seen_index ON seen USING knn_scan (v);
SELECT jsonb_pretty(knn_index_info('seen_index'));

-- Clusters and pages depend on the machine's arithmetic, so only their sum is shown.
CREATE VIEW summary AS
SELECT info->'dimensions' AS dimensions, info->'rows' AS rows, info->'pending_rows' AS pending,
	jsonb_path_query_array(info, '$.segments[*].rows') AS segments,
	(SELECT sum(value::int) FROM jsonb_each((info->'pages') - 'total'))
		* current_setting('block_size')::int = pg_relation_size('seen_index') AS pages_add_up
FROM knn_index_info('seen_index') info;

INSERT INTO seen SELECT i, ARRAY[i % 40, i / 40] FROM generate_series(1, 1000) i;
TABLE summary;
VACUUM seen;
INSERT INTO seen VALUES (0, NULL);
TABLE summary;
SELECT knn_check('seen_index'), knn_check('seen_index', true);

-- The counters.
SET enable_seqscan = off;
SELECT knn_stats_reset();
SELECT id FROM seen ORDER BY v <-> '[3.1,3.2]' LIMIT 1;
SELECT searches, distance_calls BETWEEN 1 AND 999 AS some_distances, pages_read > 0 AS some_pages,
	rows_returned > 0 AS some_rows, restarts
FROM knn_stats();
SELECT knn_stats_reset();
SELECT * FROM knn_stats();
RESET enable_seqscan;

-- Other relations.
CREATE TABLE parted (id int, v knn_vector) PARTITION BY RANGE (id);
CREATE INDEX parted_index ON parted USING knn_scan (v);
SELECT knn_index_info('seen');
SELECT knn_index_info('seen_pkey');
SELECT knn_check('parted_index');
SELECT knn_check(0);
SELECT knn_index_info(NULL) IS NULL AS strict;

-- The caller must be able to read the whole table.
CREATE ROLE regress_knn_reader;
SET ROLE regress_knn_reader;
SELECT knn_check('seen_index');
SELECT knn_index_info('seen_index');
SELECT searches FROM knn_stats_reset(), knn_stats();
RESET ROLE;

GRANT SELECT (id) ON seen TO regress_knn_reader;
SET ROLE regress_knn_reader;
SELECT knn_index_info('seen_index');
RESET ROLE;

GRANT SELECT ON seen TO regress_knn_reader;
SET ROLE regress_knn_reader;
SELECT knn_check('seen_index', true), knn_index_info('seen_index')->'rows' AS rows;
RESET ROLE;

ALTER TABLE seen ENABLE ROW LEVEL SECURITY;
CREATE POLICY even ON seen USING (id % 2 = 0);
SET ROLE regress_knn_reader;
SELECT knn_check('seen_index');
SELECT knn_index_info('seen_index');
SET enable_seqscan = off;
SELECT id FROM seen ORDER BY v <-> '[3.1,3.2]' LIMIT 2;
RESET enable_seqscan;
RESET ROLE;

-- The owner is exempt from the policies until they are forced.
ALTER TABLE seen OWNER TO regress_knn_reader;
SET ROLE regress_knn_reader;
SELECT knn_index_info('seen_index')->'rows' AS rows;
ALTER TABLE seen FORCE ROW LEVEL SECURITY;
SELECT knn_index_info('seen_index');
RESET ROLE;

DROP VIEW summary;
DROP TABLE seen, parted;
DROP ROLE regress_knn_reader;
