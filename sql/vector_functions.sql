-- Arithmetic, functions and aggregates of knn_vector.
\pset format unaligned
\pset fieldsep ' | '

SELECT a + b AS sum, a - b AS difference, a * b AS product, a || b AS joined
FROM (VALUES ('[1,2.5,-3]'::knn_vector, '[4,2,0.5]'::knn_vector)) pair (a, b);
SELECT '[1e-30]'::knn_vector * '[1e-30]' AS underflow;
SELECT '[1,3e38]'::knn_vector + '[1,3e38]';
SELECT '[-3e38]'::knn_vector - '[3e38]';
SELECT '[1e20]'::knn_vector * '[1e20]';
\echo :LAST_ERROR_SQLSTATE
SELECT '[1,2]'::knn_vector + '[1]';
SELECT knn_dims(array_fill(1, ARRAY[15999])::knn_vector || '[1]');
SELECT array_fill(1, ARRAY[16000])::knn_vector || '[1]';

-- The squares of the last two overflow and underflow float4.
SELECT v, knn_dims(v), knn_norm(v)::real, knn_normalize(v)
FROM unnest('{"[3,-4]","[0,0,0]","[3e30,4e30]","[1e-45]"}'::knn_vector[]) v;

SELECT start, count, knn_subvector('[1,2,3,4,5]', start, count)
FROM (VALUES (1, 5), (2, 2), (5, 1), (4, 9), (-1, 4), (2, 2147483647)) ranges (start, count);
SELECT knn_subvector('[1,2,3]', 4, 1);
SELECT knn_subvector('[1,2,3]', 1, 0);
SELECT knn_subvector('[1,2,3]', 2147483647, 2147483647);
SELECT knn_subvector('[1,2,3]', -2147483648, -2147483648);

SELECT v, knn_binary_quantize(v)
FROM unnest('{"[1]","[0,-0,-1,1e-45]","[1,0,0,0,0,0,1,1]","[0,1,0,0,0,0,0,0,1]"}'::knn_vector[]) v;

-- Aggregates skip NULLs, and are NULL without a row.
SELECT sum(v), avg(v) FROM unnest('{"[1,2]",NULL,"[2,-6]"}'::knn_vector[]) v;
SELECT sum(v) IS NULL AS no_sum, avg(v) IS NULL AS no_avg FROM unnest('{NULL}'::knn_vector[]) v;
SELECT sum(v) OVER (ORDER BY v), avg(v) OVER (ORDER BY v ROWS 1 PRECEDING)
FROM unnest('{[1],[2],[4]}'::knn_vector[]) v;
SELECT sum(v) FROM unnest('{"[1,2]",[3]}'::knn_vector[]) v;

-- Only the result has to fit float4.
SELECT sum(v) FROM unnest('{[16777216],[1],[1]}'::knn_vector[]) v;
SELECT avg(v) FROM unnest('{[3e38],[3e38]}'::knn_vector[]) v;
SELECT sum(v) FROM unnest('{[3e38],[3e38]}'::knn_vector[]) v;

-- Partial states combine, empty ones too.
CREATE TABLE vector_parts (i int, v knn_vector) PARTITION BY RANGE (i);
CREATE TABLE vector_part_1 PARTITION OF vector_parts FOR VALUES FROM (MINVALUE) TO (1);
CREATE TABLE vector_part_2 PARTITION OF vector_parts FOR VALUES FROM (1) TO (300);
CREATE TABLE vector_part_3 PARTITION OF vector_parts FOR VALUES FROM (300) TO (MAXVALUE);
INSERT INTO vector_parts SELECT i, ARRAY[i, -1] FROM generate_series(1, 1000) i;
ANALYZE vector_parts;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SET max_parallel_workers_per_gather = 2;
EXPLAIN (COSTS OFF) SELECT sum(v), avg(v) FROM vector_part_3;
SELECT sum(v), avg(v) FROM vector_part_3;
SET enable_partitionwise_aggregate = on;
SELECT sum(v), avg(v) FROM vector_parts;
DROP TABLE vector_parts;

-- Called directly, the support functions leave their arguments alone and trust none of them.
SELECT knn_vector_accumulate(state, '[1,1]'), knn_vector_combine(state, state),
	knn_vector_combine('{0}', state), knn_vector_combine(state, '{0}'), state
FROM unnest(ARRAY[1]) i, LATERAL (SELECT ARRAY[2, i, 5]::float8[] AS state OFFSET 0) states;
SELECT knn_vector_combine('{1,1}', '{1,1,1}');
SELECT knn_vector_accumulate('{}', '[1]');
SELECT knn_vector_accumulate('{1,NULL}', '[1]');
SELECT knn_vector_combine('{0}', '{{1,2},{3,4}}');
SELECT knn_vector_avg_final('{0,1}');
SELECT knn_vector_sum_final(array_fill(1, ARRAY[16002]));
SELECT knn_vector_sum_final('{1,NaN}');
