# While someone holds knn_scan's merge and seal locks, searches and inserts go on, the inserts
# leave their upkeep for later, and vacuum waits.  knn_check is the holder: the index's expression
# stops it at a pending row.

setup
{
	CREATE FUNCTION gate(v knn_vector) RETURNS knn_vector IMMUTABLE LANGUAGE plpgsql AS $$
	BEGIN
		IF current_setting('test.gated', true) = 'on' THEN
			PERFORM pg_advisory_xact_lock_shared(1);
		END IF;
		RETURN v;
	END $$;
	CREATE TABLE items (id int, v knn_vector(2)) WITH (autovacuum_enabled = off);
	CREATE INDEX items_index ON items USING knn_scan (gate(v)) WITH (pending_limit = 8);
	INSERT INTO items VALUES (0, '[0,0]');
}

teardown
{
	DROP TABLE items;
	DROP FUNCTION gate;
}

session checker
setup { SET test.gated = on; }
step check { SELECT knn_check('items_index', true); }

session writer
setup { SET enable_seqscan = off; }
step close { SELECT FROM pg_advisory_lock(1); }
step open { SELECT FROM pg_advisory_unlock(1); }
step fill { INSERT INTO items SELECT i, ARRAY[i, i] FROM generate_series(1, 600) i; }
step search { SELECT id FROM items ORDER BY gate(v) <-> '[600,600]' LIMIT 1; }
step pending { SELECT knn_index_info('items_index')->'pending_rows' AS pending; }

session cleaner
step vacuum { VACUUM items; }

permutation close check fill search vacuum(check) pending open pending
