# The races of src/graph/README.md.  The distance function stops at the call that test.stop names:
# "old new 3" is the third with some other value as its first argument and 5001 as its second.
#
# Rows that were rolled back are dead to vacuum whatever snapshots there are.

setup
{
	CREATE FUNCTION gap(a int, b int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$
	DECLARE
		stop text[] = string_to_array(current_setting('test.stop', true), ' ');
	BEGIN
		IF stop[1] = (CASE a WHEN 5001 THEN 'new' ELSE 'old' END) AND
			stop[2] = (CASE b WHEN 5001 THEN 'new' ELSE 'old' END) THEN
			PERFORM set_config('test.stop', concat_ws(' ', stop[1], stop[2], stop[3]::int - 1), true);
			IF stop[3] = '1' THEN
				PERFORM pg_advisory_lock_shared(1), pg_advisory_unlock_shared(1);
			END IF;
		END IF;
		RETURN abs(a - b);
	END $$;
	SELECT knn_create_distance('gap', 'gap(int,int)', '<@>');

	-- knn_check computes this for each row that it meets.
	CREATE FUNCTION key(v int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$
	BEGIN
		IF current_setting('test.stop', true) = 'key' THEN
			PERFORM pg_advisory_lock_shared(1), pg_advisory_unlock_shared(1);
		END IF;
		RETURN v;
	END $$;

	-- A row to a page, since vacuum passes over a page that a stopped scan has pinned.
	CREATE TABLE items (v int, filler char(900) DEFAULT '')
		WITH (autovacuum_enabled = off, fillfactor = 10);
	CREATE INDEX items_index ON items USING knn_graph (key(v) gap_ops)
		WITH (degree = 8, build_width = 8, search_width = 12);
	CREATE FUNCTION add_rows(first int, last int, step int) RETURNS void LANGUAGE sql AS $$
		INSERT INTO items SELECT generate_series(first, last, step)
	$$;
	CREATE FUNCTION take(portal refcursor) RETURNS SETOF int LANGUAGE plpgsql AS $$
	DECLARE
		v int;
	BEGIN
		LOOP
			FETCH portal INTO v;
			EXIT WHEN NOT FOUND;
			RETURN NEXT v;
		END LOOP;
	END $$;
}

teardown
{
	DROP TABLE items;
	SELECT knn_drop_distance('gap');
	DROP FUNCTION gap, key, add_rows, take;
}

session slow
setup { SET enable_seqscan = off; SET enable_sort = off; SET jit = off; }
step at_first_value { SET test.stop = 'new new 1'; }
step at_choosing { SET test.stop = 'old old 1'; }
step at_pruning { SET test.stop = 'new old 1'; }
step at_twin { SET test.stop = 'new new 2'; }
step at_walking { SET test.stop = 'old new 3'; }
step at_descending { SET test.stop = 'old new 1'; }
step at_checking { SET test.stop = 'key'; }
step slow_insert { INSERT INTO items VALUES (5001); }
step slow_vacuum { VACUUM (INDEX_CLEANUP on, TRUNCATE off) items; }
step slow_check { SELECT knn_check('items_index', true); }
step slow_search
{
	SELECT count(*), count(DISTINCT v), sum(v)
	FROM (SELECT v FROM items ORDER BY key(v) <@> 5001 LIMIT 1000) nearest;
}
step open
{
	BEGIN;
	DECLARE held CURSOR FOR SELECT v FROM items WHERE key(v) <@> 5001 < 1;
	FETCH 2 FROM held;
}
step finish { SELECT count(*), min(v), max(v) FROM take('held') v; COMMIT; }
teardown { RESET test.stop; }

session other
setup { SET enable_seqscan = off; SET jit = off; }
step load { SELECT FROM add_rows(0, 10000, 100); }
step litter { BEGIN; SELECT FROM add_rows(4981, 5021, 2); ROLLBACK; }
step litter_beside { BEGIN; SELECT FROM add_rows(4982, 5022, 2); ROLLBACK; }
step litter_widely { BEGIN; SELECT FROM add_rows(1, 200, 1); ROLLBACK; }
step twins { INSERT INTO items SELECT 5001 FROM generate_series(1, 5); }
step litter_twins { BEGIN; INSERT INTO items SELECT 5001 FROM generate_series(1, 5); ROLLBACK; }
step close_in { SELECT FROM add_rows(4952, 4998, 2) a, add_rows(5048, 5004, -2) b; }
step insert_near { SELECT FROM add_rows(5002, 5012, 1) a, add_rows(4990, 4999, 1) b; }
step insert_far { SELECT FROM add_rows(20001, 20030, 1); }
step vacuum { VACUUM (INDEX_CLEANUP on, TRUNCATE off) items; }

session judge
setup { SET enable_seqscan = off; SET enable_sort = off; SET jit = off; }
step close { SELECT FROM pg_advisory_lock(1); }
step release { SELECT FROM pg_advisory_unlock(1); }
step check
{
	SELECT knn_check('items_index', true), (info->'rows')::int - (SELECT count(*) FROM items) AS extra,
		(SELECT count(*) FROM items WHERE key(v) <@> 5001 < 1) AS found
	FROM knn_index_info('items_index') info;
}

# Two first values.
permutation close at_first_value slow_insert insert_far(slow_insert) release check

# Two writers of a node's edges.
permutation load close_in close at_pruning slow_insert insert_near release check

# An insert's neighbours, and then its twin, are freed and their slots reused.
permutation load litter_beside close at_choosing slow_insert vacuum insert_far release check
permutation load litter close at_twin slow_insert vacuum insert_far release check

# Inserts, also of a doomed node's value, while vacuum repairs.
permutation load litter close at_choosing slow_vacuum insert_near twins release check

# A walk's nodes, and then a cursor's next twin, are freed and their slots reused.
permutation load litter close at_walking slow_search vacuum insert_far release check
permutation load twins litter_twins twins open vacuum insert_far finish check

# knn_check meets slots that have changed since it copied their page.
permutation load litter litter_twins close at_checking slow_check vacuum insert_near twins release check

# The graph retires while a walk is among the routers, and its successor takes the pages.
permutation litter_widely close at_descending slow_search vacuum load release check

# It does not retire under an insert that has read the metapage.
permutation litter close at_choosing slow_insert vacuum insert_far release check
