-- Casts to and from knn_vector.
\pset format unaligned
\pset fieldsep ' | '

CREATE FUNCTION pg_temp.convert(input text, type text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
	result knn_vector;
BEGIN
	EXECUTE format('SELECT %L::%s::knn_vector', input, type) INTO result;
	RETURN result;
EXCEPTION WHEN OTHERS THEN
	RETURN SQLSTATE || ' ' || SQLERRM;
END $$;

-- Arrays of every type give one result for one input, so each input has one row.
SELECT input, pg_temp.convert(input, type), count(*)
FROM unnest(ARRAY['{1,-2,3}', '{{1,2}}', '[5:6]={1,2}', '{}', '{1,NULL}', '{{1,2},{3,4}}', '{{1},{2}}'])
		WITH ORDINALITY inputs (input, n),
	unnest(ARRAY['real[]', 'float8[]', 'smallint[]', 'integer[]', 'bigint[]', 'numeric[]']) type
GROUP BY n, 1, 2 ORDER BY n;

SELECT input, pg_temp.convert(input, type), count(*)
FROM unnest(ARRAY['{0.1,1e-60}', '{1,NaN}', '{-Infinity}', '{1,1e39}']) WITH ORDINALITY inputs (input, n),
	unnest(ARRAY['float8[]', 'numeric[]']) type
GROUP BY n, 1, 2 ORDER BY n;
SELECT pg_temp.convert('{1,NaN}', 'real[]');

-- Rounding happens once. By way of float8, these would round down.
SELECT ARRAY[16777217.0000000001]::knn_vector, ARRAY[(1::bigint << 60) + (1::bigint << 36) + 1]::knn_vector;

SELECT knn_dims(array_fill(1, ARRAY[16000])::knn_vector);
SELECT array_fill(1, ARRAY[16001])::knn_vector;

SELECT input, pg_temp.convert(input, type), count(*)
FROM unnest(ARRAY[' [1, 2.5, 3e0]', '[1,2,3]', '[1,2, 3]', '[[1,2]]', '["1","2"]', '[1e-60]', '[]', '[1,null]', '[1,true]',
		'["NaN"]', '[1e39]', '[[1,2],[3,4]]', '[{"1":2}]', '{"1":2}', '5', '"[1]"', 'null'])
		WITH ORDINALITY inputs (input, n),
	unnest(ARRAY['json', 'jsonb']) type
GROUP BY n, 1, 2 ORDER BY n;

-- JSON's null is a NULL vector, at any declared width.
SELECT E' \nnull '::json::knn_vector IS NULL AS json, 'null'::jsonb::knn_vector(2) IS NULL AS jsonb,
	ARRAY['null', '[1,2]']::jsonb[]::knn_vector(2)[] AS elements;
SELECT '"null"'::jsonb::knn_vector;

SELECT '[1,2.5,-3]'::knn_vector::real[];

-- The casts apply on assignment, and the column's width with them.
CREATE TEMP TABLE items (v knn_vector(2), a real[]);
INSERT INTO items VALUES (ARRAY[1.5, 2], '[3,4]'::knn_vector) RETURNING *;
INSERT INTO items (v) VALUES ('[5,6]'::jsonb) RETURNING v;
INSERT INTO items (v) VALUES ('7 8'::text), ('{9,10}'::text) RETURNING v;
INSERT INTO items (v) VALUES ('[7, 8]'::varchar) RETURNING v;
INSERT INTO items (v) VALUES (ARRAY[1, 2, 3]);
INSERT INTO items (v) VALUES ('[1, 2, 3]'::varchar);

-- Only the width is coerced implicitly, so arrays keep their own operators and gain none.
SELECT castsource::regtype, casttarget::regtype FROM pg_cast
WHERE 'knn_vector'::regtype IN (castsource, casttarget) AND castcontext = 'i';
SELECT ARRAY[1, 2] || '{3}' AS joined;
\set VERBOSITY sqlstate
SELECT ARRAY[1, 2] + ARRAY[3, 4];
