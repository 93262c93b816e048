-- Quadratic forms.
\pset format unaligned
\pset fieldsep ' | '
\set SHOW_CONTEXT never

-- The last digits depend on LAPACK and the processor.
SET extra_float_digits = -5;

SELECT matrix, knn_quadratic_distance('[4,6]', '[1,2]', matrix) AS distance,
	array_dims(knn_factor(matrix)) AS factor
FROM (VALUES ('{{1,0},{0,1}}'::float8[]), ('{{1,0.5},{0.5,1}}'), ('{{1,1},{1,1}}'), ('{{0,0},{0,4}}'),
	('{{0,0},{0,0}}'), ('[0:1][5:6]={{1,0},{0,1}}'), (NULL)) matrices (matrix);
SELECT knn_factor('{{9}}') AS single, knn_factor('{{1,2},{2,4}}') AS singular,
	knn_factor('{{0,0},{0,0}}') AS zero, knn_transform('[1,2,3]', '{{1,0,1},{0,0.5,0}}') AS transformed;

-- Squares that leave float8's range, dimensions in very different units, and a small difference
-- between large values
SELECT a, b, matrix, knn_quadratic_distance(a, b, matrix) AS distance
FROM (VALUES ('[3e38,3e38]'::knn_vector, '[-3e38,-3e38]'::knn_vector, '{{1e308,1e308},{1e308,1e308}}'::float8[]),
	('[1e-45,0]', '[0,0]', '{{1e-300,0},{0,1e-300}}'), ('[1]', '[0]', '{{5e-324}}'),
	('[0,1]', '[0,0]', '{{1e12,500},{500,1e-6}}'),
	('[16777216,1e30]', '[16777215,1e30]', '{{1,0.5},{0.5,1}}')) cases (a, b, matrix);

-- G'G, for a G of random integers with `rank` rows
CREATE FUNCTION pg_temp.gram(n int, rank int) RETURNS float8[] LANGUAGE sql AS $$
	WITH g AS MATERIALIZED (
		SELECT i, array_agg(hashint4(i * 1000 + k) % 100 ORDER BY k)::knn_vector AS v
		FROM generate_series(1, n) i, generate_series(1, rank) k GROUP BY i)
	SELECT array_agg(ARRAY(SELECT knn_inner_product(l.v, r.v) / 7 FROM g r ORDER BY i) ORDER BY i) FROM g l
$$;
CREATE FUNCTION pg_temp.wave(n int, phase int) RETURNS knn_vector LANGUAGE sql AS $$
	SELECT array_agg(sin(i * i + phase) ORDER BY i)::knn_vector FROM generate_series(1, n) i
$$;
CREATE FUNCTION pg_temp.by_definition(a real[], b real[], matrix float8[]) RETURNS float8 LANGUAGE sql AS $$
	SELECT sqrt(sum(value * (a[i]::float8 - b[i]) * (a[j]::float8 - b[j])))
	FROM unnest(matrix) WITH ORDINALITY elements (value, place),
		LATERAL (VALUES ((place - 1) / cardinality(a) + 1, (place - 1) % cardinality(a) + 1)) places (i, j)
$$;
CREATE TEMP TABLE forms AS
SELECT n, rank, pg_temp.gram(n, rank) AS matrix, pg_temp.wave(n, 1) AS a, pg_temp.wave(n, 2) AS b
FROM (VALUES (1, 1), (3, 2), (7, 7), (8, 1), (9, 9), (54, 20), (54, 54), (512, 100), (512, 600)) shapes (n, rank);
ALTER TABLE forms ADD expected float8;
UPDATE forms SET expected = pg_temp.by_definition(a::real[], b::real[], matrix);

SELECT n, rank, array_dims(factor), abs(distance / expected - 1) < 1e-11 AS as_defined,
	abs((knn_transform(a, factor) <-> knn_transform(b, factor)) / expected - 1) < 1e-5 AS transformed,
	distance = knn_quadratic_distance(b, a, matrix) AS symmetric,
	knn_quadratic_distance(a, a, matrix) AS to_itself,
	abs(knn_quadratic_distance(a, b, matrix::real[]) / expected - 1) < 1e-4 AS from_float4
FROM forms, knn_factor(matrix) factor, knn_quadratic_distance(a, b, matrix) distance ORDER BY n, rank;

-- F'F = A
SELECT n, rank, bool_and(abs(matrix[i][j] -
		(SELECT sum(factor[k][i] * factor[k][j]) FROM generate_series(1, rank) k)) < 1e-9) AS restored
FROM forms, knn_factor(matrix) factor, generate_series(1, n) i, generate_series(1, n) j
WHERE n < 10 GROUP BY n, rank ORDER BY n;

-- Rounding errors pass, and little more does.
SELECT matrix, knn_quadratic_distance('[1,0]', '[0,0]', matrix)::numeric(9, 6) AS distance
FROM (VALUES ('{{1,0.5},{0.50000003,1}}'::float8[]), ('{{1,1.0000001},{1.0000001,1}}'),
	('{{1,1e-17},{-1e-17,-1e-16}}')) matrices (matrix);
SELECT knn_factor('{{1,0.5},{0.50001,1}}');
\echo :LAST_ERROR_SQLSTATE
SELECT knn_factor('{{1,1.00001},{1.00001,1}}');
\echo :LAST_ERROR_SQLSTATE
SELECT knn_factor('{{1e9,0},{0,-1}}');
SELECT knn_factor('{{0,1},{1,0}}');
SELECT knn_factor('{{-1e-300}}');

SELECT knn_factor('{}');
SELECT knn_factor('{1}');
SELECT knn_factor('{{{1}}}');
SELECT knn_factor('{{1,0,0},{0,1,0}}');
\echo :LAST_ERROR_SQLSTATE
SELECT knn_factor('{{1,0},{NULL,1}}');
\echo :LAST_ERROR_SQLSTATE
SELECT knn_factor('{{1,NaN},{NaN,1}}');
SELECT knn_factor('{{1,0},{0,-Infinity}}');
SELECT knn_factor(array_fill(0, '{1025,1025}'));
\echo :LAST_ERROR_SQLSTATE
SELECT array_dims(knn_factor(array_fill(1, '{1024,1024}'))) AS largest;
SELECT knn_quadratic_distance('[1,2]', '[1]', '{{1}}');
SELECT knn_quadratic_distance('[1,2]', '[3,4]', '{{1}}');
SELECT knn_transform('[1,2]', '{{1,2,3}}');
SELECT knn_transform('[1]', '{1}');
SELECT knn_transform('[1]', '{{NULL}}');
SELECT knn_transform('[1]', '{{Infinity}}');
SELECT knn_transform('[1]', array_fill(1, '{1025,1}'));
SELECT knn_transform('[1e30]', '{{1},{1e30}}');
SELECT knn_transform('[1e30,1e30]', '{{1e308,-1e308}}');

-- A matrix that changes from row to row, at one size and address
SELECT i, knn_quadratic_distance('[1]', '[0]', ARRAY[[i * i]]), knn_factor(ARRAY[[i * i]]),
	knn_transform('[1]', ARRAY[[i]])
FROM unnest('{1,2,2,3,1}'::int[]) i;

-- One that changes in place in a variable, with an error on the way. It once held a NULL.
DO $$
DECLARE
	matrix float8[] := '{{NULL}}';
	value float8;
BEGIN
	FOREACH value IN ARRAY '{4,9,-1,-1,9,16}'::float8[] LOOP
		matrix[1][1] := value;
		BEGIN
			RAISE NOTICE '%', knn_quadratic_distance('[1]', '[0]', matrix);
		EXCEPTION WHEN data_exception THEN
			RAISE NOTICE '%', SQLERRM;
		END;
	END LOOP;
END
$$;

-- Factoring for each row would take minutes, whether the matrix is stored or computed.
SET statement_timeout = '60s';
SELECT count(knn_quadratic_distance(a, CASE WHEN i > 0 THEN b END, matrix)) AS stored,
	count(knn_quadratic_distance(a, CASE WHEN i > 0 THEN b END,
		(SELECT matrix[:][:] FROM forms WHERE rank = 100))) AS computed
FROM forms, generate_series(1, 4000) i WHERE rank = 100;

SET statement_timeout = '50ms';
SELECT count(knn_factor(array_fill(i, '{512,512}'))) FROM generate_series(1, 10000) i;
RESET statement_timeout;
