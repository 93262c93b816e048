-- Ordering, equality and hashing of knn_vector.
\pset format unaligned
\pset fieldsep ' | '

CREATE TEMP TABLE items AS
SELECT a::knn_vector AS v, a
FROM unnest('{-1,-0,0,1e-45,2}'::real[]) x, unnest('{-1,-0,0,2}'::real[]) y,
	LATERAL (VALUES (ARRAY[x]), (ARRAY[x, y]), (ARRAY[x, y, 0])) arrays (a);

-- Every operator agrees with that of real[].
SELECT count(*) AS pairs, count(*) FILTER (WHERE
	(l.v = r.v, l.v <> r.v, l.v < r.v, l.v <= r.v, l.v > r.v, l.v >= r.v) <>
	(l.a = r.a, l.a <> r.a, l.a < r.a, l.a <= r.a, l.a > r.a, l.a >= r.a)) AS disagreements
FROM items l, items r;

SELECT v FROM unnest('{"[2]","[1,0]","[-3,9]","[1]","[1,-1]"}'::knn_vector[]) v ORDER BY v;

-- Equal vectors hash alike, whatever the sign of their zeros, and these unequal ones do not.
SELECT count(DISTINCT a) AS arrays, count(DISTINCT v) AS vectors,
	count(DISTINCT knn_vector_hash(v)) AS hashes,
	count(DISTINCT knn_vector_hash_extended(v, 7)) AS extended_hashes,
	bool_and(knn_vector_hash(v)::bit(32) = knn_vector_hash_extended(v, 0)::bit(32)) AS same_with_seed_0,
	bool_and(knn_vector_hash_extended(v, 7) <> knn_vector_hash_extended(v, 0)) AS seed_matters
FROM items;

SELECT amname, amvalidate(c.oid) FROM pg_opclass c JOIN pg_am am ON am.oid = opcmethod
WHERE opcname = 'knn_vector_ops' ORDER BY amname;

SET enable_seqscan = off;
SET enable_bitmapscan = off;
CREATE INDEX items_btree ON items (v);
EXPLAIN (COSTS OFF) SELECT a FROM items WHERE v > '[2,0,0]';
SELECT a FROM items WHERE v > '[2,0,0]';
DROP INDEX items_btree;
CREATE INDEX items_hash ON items USING hash (v);
EXPLAIN (COSTS OFF) SELECT count(*) FROM items WHERE v = '[0,-0]';
SELECT count(*) FROM items WHERE v = '[0,-0]';

-- A b-tree's entry holds 672 dimensions that do not compress.  A hash constraint has no limit.
RESET enable_seqscan;
CREATE TEMP TABLE noise AS
SELECT ARRAY(SELECT hashint4(i) / 7.0 FROM generate_series(1, 16000) i)::knn_vector AS v;
CREATE TEMP TABLE by_btree (v knn_vector UNIQUE);
CREATE TEMP TABLE by_hash (v knn_vector, EXCLUDE USING hash (v WITH =));
\set VERBOSITY sqlstate
INSERT INTO by_btree SELECT knn_subvector(v, 1, 672) FROM noise;
INSERT INTO by_btree SELECT knn_subvector(v, 1, 673) FROM noise;
INSERT INTO by_hash SELECT v FROM noise;
INSERT INTO by_hash SELECT v FROM noise;
INSERT INTO by_hash SELECT unnest(ARRAY[v, v + v]) FROM noise ON CONFLICT DO NOTHING;
SELECT (SELECT count(*) FROM by_btree) AS by_btree, (SELECT count(*) FROM by_hash) AS by_hash;
