-- Test data for the Hamming and edit distances.

-- Each value is `width` symbols below `symbols`: one of a few originals, with some of them changed.
CREATE FUNCTION sample_symbols(shape text, width int, count int, symbols int) RETURNS SETOF int[]
LANGUAGE sql AS $$
	SELECT ARRAY(
		SELECT CASE
			WHEN shape = 'zero' THEN 0
			WHEN random() < change THEN floor(random() * symbols)::int
			ELSE (hashint4(original * 100 + i) & 65535) % symbols END
		FROM generate_series(1, width) i)
	FROM (SELECT floor(random() * CASE shape WHEN 'duplicates' THEN 2 ELSE 20 END)::int AS original,
			CASE WHEN n % 31 = 0 OR (shape = 'duplicates' AND n % 10 > 0) THEN 0
			ELSE random() / 2 END AS change
		FROM generate_series(1, count) n OFFSET 0) rows;
$$;

CREATE FUNCTION sample_varbit(shape text, width int, count int) RETURNS SETOF varbit LANGUAGE sql
	AS $$ SELECT array_to_string(s, '')::varbit FROM sample_symbols(shape, width, count, 2) s $$;

CREATE FUNCTION sample_int8(shape text, width int, count int) RETURNS SETOF int8 LANGUAGE sql
	AS $$ SELECT v::bit(64)::int8 FROM sample_varbit(shape, 64, count) v $$;

-- A wide one repeats its first bytes.
CREATE FUNCTION sample_knn_blob(shape text, width int, count int) RETURNS SETOF knn_blob
LANGUAGE sql AS $$
	SELECT decode(rpad(digits, 2 * width, digits), 'hex')::knn_blob
	FROM sample_symbols(shape, 2 * least(width, 16), count, 16) s,
		LATERAL (SELECT string_agg(to_hex(x), '') AS digits FROM unnest(s) x) hex;
$$;

-- Symbol 0 is left out, so lengths vary, and the "zero" shape is the empty string.
CREATE FUNCTION sample_text(shape text, width int, count int) RETURNS SETOF text LANGUAGE sql AS $$
	SELECT translate(array_to_string(s, ''), '1234567890', 'abcdefghi')
	FROM sample_symbols(shape, width, count, 10) s;
$$;
