-- Hamming distance.
\pset format unaligned
\pset fieldsep ' | '

SELECT a, b, a <~> b AS distance
FROM (VALUES (0::bigint, 0::bigint), (5, 6), (0, -1), (0, -9223372036854775808),
	(9223372036854775807, -9223372036854775808), (1, NULL)) pairs (a, b);
SELECT '\x0f00'::knn_blob <~> '\xff01' AS blobs, ''::knn_blob <~> '' AS empty_blobs,
	B'101' <~> B'110' AS bits, B'101'::varbit <~> '010' AS varbits, B'' <~> B'' AS empty_bits,
	knn_hamming_distance(5, 6) AS integers, pg_typeof(5 <~> 6) AS type,
	knn_binary_quantize('[1,-1,2]') <~> '111' AS quantized;

-- Against bit_count, at lengths on both sides of every register size and of TOAST's threshold.
CREATE TEMP TABLE pairs AS
SELECT n, a, b, ('x' || encode(a, 'hex'))::varbit AS x, ('x' || encode(b, 'hex'))::varbit AS y
FROM (SELECT generate_series(1, 200) UNION VALUES (1023), (1024), (5000), (1048576)) lengths (n),
	LATERAL (SELECT substr(string_agg(sha512(int8send(n * 100000::bigint + i)), ''), 1, n) AS a,
		substr(string_agg(sha512(int8send(-n * 100000::bigint - i)), ''), 1, n) AS b
		FROM generate_series(0, n / 64) i) bytes;
CREATE TEMP VIEW verdict AS
SELECT count(*), bool_and(a::knn_blob <~> b::knn_blob = bit_count(x # y)) AS blobs,
	bool_and(x <~> y = bit_count(x # y)) AS whole_bytes,
	bool_and(substring(x FOR n) <~> substring(y FOR n) = bit_count(substring(x # y FOR n))) AS any_bits,
	bool_and(x::bit(64)::bigint <~> y::bit(64)::bigint = bit_count((x # y)::bit(64))) AS integers
FROM pairs;
TABLE verdict;
SET knn.kernels = portable;
TABLE verdict;
RESET knn.kernels;

SELECT '\x00'::knn_blob <~> '\x0000';
\echo :LAST_ERROR_SQLSTATE
SELECT B'101' <~> B'1010';
\echo :LAST_ERROR_SQLSTATE

-- Damaged bit strings. Their bytes mean the same in either byte order.
CREATE CAST (bytea AS varbit) WITHOUT FUNCTION;
SELECT '\x00'::bytea::varbit <~> B'1';
SELECT B'1' <~> '\xffffffff'::bytea::varbit;
SELECT v <~> v FROM CAST('\x01000001 00'::bytea AS varbit) v;
\echo :LAST_ERROR_SQLSTATE
DROP CAST (bytea AS varbit);
