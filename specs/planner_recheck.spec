# A locking search by falling similarity keeps the rows that another transaction changes under it.
# GiST finds the NULL, the zero vector and the others by three scans, and rechecks by one.
# A subquery that runs again during a recheck still needs all three.
# With a search for each of two queries, a row is rechecked by the first, whichever found it.

setup
{
	CREATE TABLE items (id int, v knn_vector(2), note text);
	INSERT INTO items VALUES (1, NULL), (2, '[0,0]'), (3, '[1,0]'), (4, '[1,1]'), (5, '[0,1]');
	CREATE INDEX ON items USING gist (v knn_cosine_ops);
}

teardown { DROP TABLE items; }

session writer
step change { BEGIN; UPDATE items SET note = 'changed'; }
step commit { COMMIT; }

session reader
setup { SET enable_seqscan = off; SET enable_sort = off; }
step plan { EXPLAIN (COSTS OFF) SELECT id, note FROM items ORDER BY 1 - (v <=> '[1,0]') DESC LIMIT 4 FOR UPDATE; }
step lock { SELECT id, note FROM items ORDER BY 1 - (v <=> '[1,0]') DESC LIMIT 4 FOR UPDATE; }
step several
{
	SELECT id, note FROM items ORDER BY least(v <=> '[1,0]', v <=> '[0.1,1]') LIMIT 3 FOR UPDATE;
}
step update
{
	UPDATE items outside
	SET note = ARRAY(SELECT id FROM items ORDER BY 1 - (v <=> outside.v) DESC LIMIT 4)::text
	WHERE id = 3 RETURNING note;
}

permutation plan change lock commit
permutation update change update commit
permutation change several commit
