-- The binary and the stored forms of knn_vector.
\pset format unaligned
\pset fieldsep ' | '
\getenv directory PG_ABS_BUILDDIR
\set file :directory '/results/vector_binary.data'

SELECT knn_vector_send('[1,-2.5,-0]');

-- A bytea is sent as it is, so it can stand for any message. psql does the file access, because
-- the server may not be allowed to.
CREATE TEMP TABLE received (v knn_vector);
CREATE TEMP TABLE sized (v knn_vector(3));
\set write '\\copy (SELECT current_setting(''test.message'')::bytea) TO ''' :file ''' (FORMAT binary)'
\set read '\\copy received FROM ''' :file ''' (FORMAT binary)'
\set read_sized '\\copy sized FROM ''' :file ''' (FORMAT binary)'
\set SHOW_CONTEXT never

SET test.message = '\x00020000 3f800000 c0200000';
:write
:read
TABLE received;
:read_sized

SET test.message = '\x0001';
:write
:read
SET test.message = '\x00000000';
:write
:read
SET test.message = '\xffff0000';
:write
:read
SET test.message = '\x00010001 3f800000';
:write
:read
SET test.message = '\x00020000 3f800000';
:write
:read
SET test.message = '\x00010000 3f800000 00';
:write
:read
SET test.message = '\x00020000 3f800000 7fc00000';
:write
:read
SET test.message = '\x00010000 ff800000';
:write
:read

-- The widest vector survives both TOAST and the binary form.
CREATE TEMP TABLE wide AS
SELECT array_agg(sin(i) ORDER BY i)::knn_vector AS v FROM generate_series(1, 16000) i;
SELECT set_config('test.message', knn_vector_send(v)::text, false) IS NULL AS failed FROM wide;
:write
:read
SELECT knn_dims(v), pg_column_size(wide.v) FROM wide JOIN received USING (v);

-- knn_dims is right for every way of storing a value: short header, plain, compressed, external.
CREATE TEMP TABLE stored (v knn_vector);
INSERT INTO stored SELECT array_fill(1, ARRAY[n]) FROM unnest(ARRAY[1, 100, 5000]) n;
ALTER TABLE stored ALTER v SET STORAGE extended;
INSERT INTO stored SELECT array_fill(1, ARRAY[6000]);
SELECT knn_dims(v), pg_column_size(v) < 4 * knn_dims(v) AS compressed, v <#> v AS product FROM stored;

-- Damaged values. Their bytes mean the same in either byte order.
CREATE CAST (bytea AS knn_vector) WITHOUT FUNCTION;
SELECT '\x'::bytea::knn_vector;
SELECT knn_dims('\x01010000 0000'::bytea::knn_vector);
SELECT '\x01010000 00000000'::bytea::knn_vector <-> '[1]';
SELECT knn_norm('\xffff0000 00000000'::bytea::knn_vector);
\echo :LAST_ERROR_SQLSTATE
DROP CAST (bytea AS knn_vector);
