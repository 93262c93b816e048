-- The work of a write depends on all of an index's rows, so it is counted only for a user who may
-- read them all.
CREATE ROLE regress_knn_writer;
CREATE TABLE written (id int, v knn_vector(2)) WITH (autovacuum_enabled = off);
INSERT INTO written SELECT i, ARRAY[i % 30, i / 30] FROM generate_series(1, 900) i;
ALTER TABLE written OWNER TO regress_knn_writer;
GRANT CREATE ON SCHEMA public TO regress_knn_writer;

CREATE FUNCTION is_counted(statement text) RETURNS bool LANGUAGE plpgsql AS $$
BEGIN
	PERFORM knn_stats_reset();
	EXECUTE statement;
	RETURN (SELECT distance_calls + pages_read + restarts > 0 FROM knn_stats());
END $$;

CREATE FUNCTION counted_writes(OUT method text, OUT build bool, OUT inserts bool)
RETURNS SETOF record LANGUAGE plpgsql AS $$
BEGIN
	FOREACH method IN ARRAY '{knn_scan, knn_graph, knn_vptree, knn_mtree, knn_simtree, knn_rtree,
		gist, spgist}'::text[] LOOP
		build = is_counted(
			format('CREATE INDEX written_index ON written USING %I (v knn_l2_ops)', method));
		inserts = is_counted('INSERT INTO written SELECT 0, ARRAY[i, 0.5] FROM generate_series(1, 20) i');
		RETURN NEXT;
		DROP INDEX written_index;
	END LOOP;
END $$;

SELECT * FROM counted_writes();

-- The owner sees all rows, but gist and spgist cannot tell.
SET ROLE regress_knn_writer;
SELECT * FROM counted_writes();
CREATE INDEX vacuumed ON written USING knn_vptree (v knn_l2_ops);
SELECT knn_stats_reset();
VACUUM (INDEX_CLEANUP ON) written;
SELECT pages_read > 0 AS vacuum FROM knn_stats();

CREATE POLICY even ON written USING (id % 2 = 0);
ALTER TABLE written ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
SELECT knn_stats_reset();
VACUUM (INDEX_CLEANUP ON) written;
SELECT pages_read > 0 AS vacuum FROM knn_stats();
DROP INDEX vacuumed;
SELECT * FROM counted_writes();
RESET ROLE;

DROP FUNCTION counted_writes, is_counted;
DROP OWNED BY regress_knn_writer;
DROP ROLE regress_knn_writer;
