-- Edit distance. t/017_encodings.pl compares it with a plain table, in several encodings.
\pset format unaligned
\pset fieldsep ' | '

SELECT a, b, a <~~> b AS distance, knn_edit_distance(b, a) AS reversed
FROM (VALUES ('kitten', 'sitting'), ('', ''), ('', 'abc'), ('same', 'same'), ('ab', 'ba'),
	('Case', 'case'), ('a ', 'a'), ('a', NULL)) pairs (a, b);
SELECT 'flaw' <~~> 'lawn' AS literals, 'flaw'::varchar(9) <~~> 'flaws'::char(9) AS other_types,
	pg_typeof('a' <~~> 'b') AS type;

-- The side that repeats may be either, neither, or change. Runs of one letter differ by their
-- lengths, and are stored in each way: short, plain, compressed, external.
CREATE TEMP TABLE runs (n int, s text);
INSERT INTO runs SELECT n, repeat('a', n) FROM unnest('{0,1,1,64,65,200,3000,3001}'::int[]) n;
ALTER TABLE runs ALTER s SET STORAGE external;
INSERT INTO runs SELECT n, repeat('a', n) FROM unnest('{3000,3002}'::int[]) n;
SELECT count(*), bool_and(l.s <~~> r.s = abs(l.n - r.n)) AS outer_first,
	bool_and(r.s <~~> l.s = abs(l.n - r.n)) AS inner_first,
	bool_and('aaa' <~~> l.s = abs(l.n - 3) AND r.s <~~> 'aaa' = abs(r.n - 3)) AS constant,
	bool_and((l.s || r.s) <~~> (r.s || 'a') = abs(l.n - 1)) AS neither
FROM runs l, runs r;

-- Values of one size, which each row makes at the same address
SELECT array_agg(i::text <~~> (i + 11)::text ORDER BY i) FROM generate_series(185, 192) i;

-- The limit, on each side
SELECT repeat('ab', 50000) <~~> repeat('ba', 50000) AS longest;
SELECT repeat('a', 100001) <~~> 'a';
\echo :LAST_ERROR_SQLSTATE
SELECT '' <~~> repeat('a', 100001);
INSERT INTO runs VALUES (-1, repeat('a', 1000000));
SELECT s <~~> 'a' FROM runs WHERE n = -1;

SET statement_timeout = '50ms';
SELECT sum(repeat('a', 100000) <~~> repeat('b', 100000 - i)) FROM generate_series(1, 1000) i;
RESET statement_timeout;
