CREATE TABLE tuned (id int, v knn_vector(2));
INSERT INTO tuned SELECT i, ARRAY[i % 40, i / 40] FROM generate_series(1, 1000) i;

CREATE INDEX ON tuned USING knn_scan (v) WITH (transform = fourier);
CREATE INDEX ON tuned USING knn_scan (v) WITH (abandon = sometimes);
CREATE INDEX ON tuned USING knn_scan (v) WITH (pending_limit = 7);
CREATE INDEX ON tuned USING knn_scan (v) WITH (pending_limit = 1048577);
CREATE INDEX ON tuned USING knn_scan (v) WITH (fillfactor = 50);

-- The class has no options.  The wording depends on the version of PostgreSQL.
\set VERBOSITY sqlstate
CREATE INDEX ON tuned USING knn_scan (v knn_l2_ops (transform = pca));
\set VERBOSITY default

-- What the method cannot do.
CREATE UNIQUE INDEX ON tuned USING knn_scan (v);
CREATE INDEX ON tuned USING knn_scan (v, v);
CREATE INDEX ON tuned USING knn_scan (v) INCLUDE (id);
CREATE INDEX ON tuned USING knn_scan (v DESC);
CREATE INDEX ON tuned USING knn_scan (id);

-- A new transform leaves the old segments valid, and a rebuild takes it up.
CREATE INDEX tuned_index ON tuned USING knn_scan (v);
CREATE VIEW transforms AS
SELECT jsonb_path_query_array(knn_index_info('tuned_index'), '$.segments[*].transform') AS used;
ALTER INDEX tuned_index SET (transform = fourier);
ALTER INDEX tuned_index SET (transform = variance);
SELECT used, knn_check('tuned_index', true) FROM transforms;
REINDEX INDEX tuned_index;
TABLE transforms;

DROP VIEW transforms;
DROP TABLE tuned;
