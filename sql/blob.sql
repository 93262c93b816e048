-- The knn_blob type.
\pset format unaligned
\pset fieldsep ' | '
\set SHOW_CONTEXT never

SELECT '\x00Ff 10'::knn_blob AS hex, 'a\000\\'::knn_blob AS escaped, ''::knn_blob AS empty,
	'\x01'::bytea::knn_blob::bytea AS cast, knn_blob_send('\x0102') AS sent;
SET bytea_output = escape;
SELECT '\x4100'::knn_blob;
RESET bytea_output;
SELECT '\x0'::knn_blob;

-- The limit holds on every way in: a cast, an assignment, an array, text and binary input.
CREATE TEMP TABLE sources AS
SELECT extra, convert_to(repeat('a', 1048576 + extra), 'UTF8') AS bytes FROM generate_series(0, 1) extra;
CREATE TEMP TABLE blobs (b knn_blob);
INSERT INTO blobs SELECT bytes FROM sources WHERE extra = 0;
INSERT INTO blobs SELECT bytes::text::knn_blob FROM sources WHERE extra = 0;
INSERT INTO blobs SELECT bytes FROM sources WHERE extra = 1;
\echo :LAST_ERROR_SQLSTATE
SELECT bytes::knn_blob FROM sources WHERE extra = 1;
SELECT ARRAY[bytes]::bytea[]::knn_blob[] FROM sources WHERE extra = 1;
SELECT bytes::text::knn_blob FROM sources WHERE extra = 1;
ALTER TABLE sources ALTER bytes TYPE knn_blob;

\getenv directory PG_ABS_BUILDDIR
\set file :directory '/results/blob.data'
\set write '\\copy (SELECT bytes FROM sources ORDER BY extra LIMIT current_setting(''test.rows'')::int) TO ''' :file ''' (FORMAT binary)'
\set read '\\copy blobs FROM ''' :file ''' (FORMAT binary)'
SET test.rows = 1;
:write
:read
SET test.rows = 2;
:write
:read
SELECT length(b::bytea), b::bytea = bytes AS intact FROM blobs, sources WHERE extra = 0;

-- Every operator agrees with that of bytea, and so does a sort.
CREATE TEMP TABLE items AS
SELECT a::knn_blob AS b, a
FROM unnest('{"","\\x00","\\x7f","\\x80","\\xff"}'::bytea[]) x, unnest('{"","\\x00","\\xff"}'::bytea[]) y,
	LATERAL (VALUES (x || y), (convert_to(repeat('a', 3000), 'UTF8') || x || y)) strings (a);
SELECT count(*) AS pairs, count(*) FILTER (WHERE
	(l.b = r.b, l.b <> r.b, l.b < r.b, l.b <= r.b, l.b > r.b, l.b >= r.b, sign(knn_blob_cmp(l.b, r.b))) <>
	(l.a = r.a, l.a <> r.a, l.a < r.a, l.a <= r.a, l.a > r.a, l.a >= r.a, sign(byteacmp(l.a, r.a))))
	AS disagreements
FROM items l, items r;
SELECT array_agg(a ORDER BY b) = array_agg(a ORDER BY a) AS sorted, count(DISTINCT a) AS strings,
	count(DISTINCT b) AS blobs, count(DISTINCT knn_blob_hash(b)) AS hashes,
	bool_and(knn_blob_hash(b)::bit(32) = knn_blob_hash_extended(b, 0)::bit(32)) AS same_with_seed_0,
	bool_and(knn_blob_hash_extended(b, 7) <> knn_blob_hash_extended(b, 0)) AS seed_matters
FROM items;

SELECT amname, amvalidate(c.oid) FROM pg_opclass c JOIN pg_am am ON am.oid = opcmethod
WHERE opcname = 'knn_blob_ops' ORDER BY amname;

DELETE FROM items WHERE length(a) > 2;
SET enable_seqscan = off;
SET enable_bitmapscan = off;
CREATE INDEX items_btree ON items (b);
EXPLAIN (COSTS OFF) SELECT a FROM items WHERE b > '\xff';
SELECT a FROM items WHERE b > '\xff';
DROP INDEX items_btree;
CREATE INDEX items_hash ON items USING hash (b);
EXPLAIN (COSTS OFF) SELECT count(*) FROM items WHERE b = '\x00';
SELECT count(*) FROM items WHERE b = '\x00';

-- A b-tree's entry holds 2,692 bytes that do not compress.  A hash constraint has no limit.
RESET enable_seqscan;
CREATE TEMP TABLE noise AS
SELECT string_agg(sha256(int4send(i)), '' ORDER BY i) AS a FROM generate_series(1, 1000) i;
CREATE TEMP TABLE by_btree (b knn_blob UNIQUE);
CREATE TEMP TABLE by_hash (b knn_blob, EXCLUDE USING hash (b WITH =));
\set VERBOSITY sqlstate
INSERT INTO by_btree SELECT substr(a, 1, 2692) FROM noise;
INSERT INTO by_btree SELECT substr(a, 1, 2693) FROM noise;
INSERT INTO by_hash SELECT a FROM noise;
INSERT INTO by_hash SELECT a FROM noise;
INSERT INTO by_hash SELECT unnest(ARRAY[a, a || a]) FROM noise ON CONFLICT DO NOTHING;
SELECT (SELECT count(*) FROM by_btree) AS by_btree, (SELECT count(*) FROM by_hash) AS by_hash;
