-- Distances between vectors.
\pset format unaligned
\pset fieldsep ' | '

-- The last digits depend on the order of summation, and so on the processor.
SET extra_float_digits = -5;

-- From the fifth pair on, squares or sums overflow or underflow float4.
SELECT a, b, a <-> b AS l2, a <=> b AS cosine, a <#> b AS negated, knn_inner_product(a, b) AS product,
	a <+> b AS l1, knn_angular_distance(a, b) AS angle, knn_minkowski_distance(a, b, 3) AS l3
FROM (VALUES ('[3,0]'::knn_vector, '[0,4]'::knn_vector), ('[1,2]', '[1,2]'), ('[1,2]', '[-2,-4]'),
	('[0,0]', '[3,4]'), ('[3e38,3e38]', '[-3e38,-3e38]'), ('[1e-45,0]', '[1e-45,1e-45]'),
	('[3e38,0]', '[1e-45,0]')) pairs (a, b);

-- Against the definitions, at widths on both sides of every register size.
CREATE TEMP TABLE elements AS
SELECT dims, scale, i, (sin(i * dims) * scale)::real::float8 AS x, (cos(i + dims) * scale)::real::float8 AS y
FROM (SELECT generate_series(2, 70) UNION VALUES (127), (128), (129), (1000), (16000)) widths (dims),
	unnest('{1,1e38,1e-35}'::float8[]) scale, generate_series(1, dims) i;
CREATE TEMP TABLE pairs AS
SELECT array_agg(x ORDER BY i)::knn_vector AS a, array_agg(y ORDER BY i)::knn_vector AS b,
	sqrt(sum((x - y) ^ 2)) AS l2, sum(abs(x - y)) AS l1, cbrt(sum(abs(x - y) ^ 3)) AS l3,
	max(abs(x - y)) AS largest, sum(x * y) AS dot, sqrt(sum(x * x) * sum(y * y)) AS norms
FROM elements GROUP BY dims, scale;
SELECT count(*),
	bool_and(abs((a <-> b) / l2 - 1) < 1e-11) AS l2,
	bool_and(abs((a <+> b) / l1 - 1) < 1e-11) AS l1,
	bool_and(abs((a <#> b) + dot) / norms < 1e-11) AS negated,
	bool_and(abs((a <=> b) - (1 - dot / norms)) < 1e-11) AS cosine,
	bool_and(abs(cos(knn_angular_distance(a, b)) - dot / norms) < 1e-11) AS angle,
	bool_and(abs(knn_minkowski_distance(a, b, 3) / l3 - 1) < 1e-11) AS l3
FROM pairs;

-- These hold to the last bit.
SELECT bool_and((a <-> b, a <=> b, a <#> b, a <+> b, knn_angular_distance(a, b)) =
		(b <-> a, b <=> a, b <#> a, b <+> a, knn_angular_distance(b, a))) AS symmetric,
	bool_and((a <-> a, a <=> a, a <+> a, knn_angular_distance(a, a)) = (0, 0, 0, 0)) AS identity,
	bool_and(knn_minkowski_distance(a, b, 1) = (a <+> b)) AS order_1,
	bool_and(knn_minkowski_distance(a, b, 2) = (a <-> b)) AS order_2,
	bool_and(knn_minkowski_distance(a, b, 'Infinity') = largest) AS order_infinity
FROM pairs;

-- Rounding never takes the cosine distance of parallel vectors out of its range.
SELECT min(a <=> a * factor) >= 0 AS at_least_0, max(a <=> a * factor) <= 2 AS at_most_2
FROM pairs, generate_series(-20, 20) i,
	LATERAL (SELECT array_fill((i + 0.5) / 21, ARRAY[knn_dims(a)])::knn_vector) factors (factor)
WHERE knn_dims(a) < 10;

-- Angles so near to 0 and to pi that their cosines round to 1 and -1
SELECT knn_angular_distance('[1,0]', '[5,5e-20]')::real AS near_0,
	round((pi() - knn_angular_distance('[1,0]', '[-1,1e-10]'))::numeric, 14) AS short_of_pi;

SELECT p, knn_minkowski_distance('[3,0]', '[0,4]', p) AS small,
	knn_minkowski_distance('[3e38,3e38]', '[-3e38,-3e38]', p) AS huge,
	knn_minkowski_distance('[1e-40,1e-40]', '[0,0]', p) AS tiny
FROM unnest('{1,1.5,2,1000,1e308,Infinity}'::float8[]) p;
SELECT knn_minkowski_distance('[1]', '[2]', 0.5);
SELECT knn_minkowski_distance('[1]', '[2]', 'NaN');

-- A zero vector sorts after every number and before NULL.
SELECT v, v <=> '[1,0]' AS cosine FROM unnest('{NULL,"[0,0]","[-1,0]","[2,0]"}'::knn_vector[]) v ORDER BY 2;

SELECT '[1,2]'::knn_vector <-> '[1,2,3]';
\echo :LAST_ERROR_SQLSTATE
SELECT '[1,2]'::knn_vector <=> '[1]';
SELECT '[1,2]'::knn_vector <#> '[1]';
SELECT '[1,2]'::knn_vector <+> '[1]';
SELECT knn_angular_distance('[1,2]', '[1]');
SELECT knn_minkowski_distance('[1,2]', '[1]', 3);

-- What the planner relies on
SELECT oprname, oprcode, oprcom = o.oid AS own_commutator, provolatile, proisstrict, proparallel
FROM pg_operator o JOIN pg_proc p ON p.oid = oprcode
WHERE oprleft = 'knn_vector'::regtype AND oprright = oprleft AND oprname IN ('<->', '<=>', '<#>', '<+>')
ORDER BY oprname;
