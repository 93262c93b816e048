# A cursor over knn_scan yields its snapshot's rows, once each and in order, while rows move from
# the pending list to a segment and between segments, and while pages and heap slots are reused.

setup
{
	CREATE TABLE items (id int, v knn_vector(2)) WITH (autovacuum_enabled = off);
	CREATE FUNCTION add_rows(first int, last int) RETURNS void LANGUAGE sql AS $$
		INSERT INTO items SELECT i, ARRAY[i * 37 % 1009, i * 91 % 997] FROM generate_series(first, last) i
	$$;
	SELECT add_rows(1, 1000);
	CREATE INDEX items_index ON items USING knn_scan (v) WITH (pending_limit = 8);
	SELECT add_rows(1001, 1300);

	CREATE VIEW layout AS
	SELECT jsonb_array_length(info->'segments') AS segments, (info->'pending_rows')::int AS pending,
		(info->'pages'->'total')::int AS pages, (info->'pages'->'free')::int AS free
	FROM knn_index_info('items_index') info;
	CREATE TABLE noted AS TABLE layout WITH NO DATA;

	CREATE TABLE fetched (place serial, id int, distance float8);
	CREATE FUNCTION take(portal refcursor, most int) RETURNS int LANGUAGE plpgsql AS $$
	DECLARE
		item record;
	BEGIN
		FOR i IN 1 .. most LOOP
			FETCH portal INTO item;
			IF NOT FOUND THEN
				RETURN i - 1;
			END IF;
			INSERT INTO fetched (id, distance) VALUES (item.id, item.distance);
		END LOOP;
		RETURN most;
	END $$;
}

teardown
{
	DROP VIEW layout;
	DROP TABLE items, noted, fetched;
	DROP FUNCTION add_rows, take;
}

session reader
setup { SET enable_seqscan = off; SET enable_sort = off; SET jit = off; }
step open
{
	BEGIN ISOLATION LEVEL REPEATABLE READ;
	SELECT FROM knn_stats_reset();
	DECLARE held CURSOR FOR SELECT id, v <-> '[500,500]' AS distance FROM items ORDER BY 2;
	SELECT take('held', 5);
}
step more { SELECT take('held', 100); }
step finish
{
	SELECT take('held', 100000), (SELECT searches > 0 FROM knn_stats()) AS by_index;
	SELECT count(*) FILTER (WHERE fetched.id IS NULL) AS lost,
		count(*) - count(DISTINCT items.id) AS extra,
		array_agg(distance ORDER BY place) = array_agg(v <-> '[500,500]' ORDER BY distance) AS in_order
	FROM items FULL JOIN fetched USING (id);
	COMMIT;
}

session writer
setup { SET knn.background_merges = off; }
# Rows that were rolled back are dead to vacuum whatever snapshots there are.
step litter { BEGIN; SELECT FROM add_rows(10001, 11000); ROLLBACK; }
step seal { SELECT FROM add_rows(2001, 2300); }
step merge { SELECT FROM add_rows(3001, 4600); }
step delete { DELETE FROM items WHERE id % 2 = 0; }
step vacuum { VACUUM (INDEX_CLEANUP on, TRUNCATE off) items; }
step show { SELECT segments, pending FROM layout; }
step note { INSERT INTO noted TABLE layout; }
step reused
{
	SELECT layout.pages = noted.pages AND layout.free < noted.free AS reused FROM layout, noted;
}

permutation show open seal show finish
permutation open seal more merge show finish
permutation open delete vacuum show finish
permutation litter open vacuum show more note seal reused finish
