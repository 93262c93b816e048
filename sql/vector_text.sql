-- Text input and output of knn_vector.
\pset format unaligned
\pset fieldsep ' | '

CREATE FUNCTION pg_temp.read(input text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
	detail text;
BEGIN
	RETURN input::knn_vector;
EXCEPTION WHEN OTHERS THEN
	GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL;
	RETURN format('%s %s. %s', SQLSTATE, SQLERRM, detail);
END $$;

-- Every bracket, separator, quote and spelling goes with every other.
SELECT pg_temp.read(format(bracket, quote || array_to_string(numbers, quote || gap || quote) || quote)),
	count(*)
FROM unnest(ARRAY['[%s]', '{%s}', '(%s)', '%s', '[[%s]]', '{{%s}}', '[(%s)]', '[[[%s]]]',
		E' \t[ %s\r\n]\n', E'\xef\xbb\xbf[%s]']) bracket,
	unnest(ARRAY[',', ', ', ' , ', E',\n  ', ' ', '   ', E'\t', E'\n', E'\r\n ']) gap,
	unnest(ARRAY['', '"', '''']) quote,
	(VALUES (ARRAY['1', '2.5', '3']), (ARRAY['1.0E0', '+2.5', '3.']),
		(ARRAY['.1e1', '25e-1', '3.000000000000000000000e+00'])) spelling (numbers)
GROUP BY 1;

-- NumPy wraps a row over lines.
SELECT E'[1.  2.5\n 3. ]'::knn_vector;

-- What languages print around a list and its numbers
SELECT pg_temp.read(input), count(*) FROM unnest(ARRAY[
	'array([1. , 2.5, 3. ])', 'array([[1. , 2.5, 3. ]], dtype=float32)', 'np.array([1, 2.5, 3])',
	E'array([1. , 2.5,\n       3. ],\n      dtype=float32)', 'Array([1. , 2.5, 3. ], dtype=float32)',
	'[np.float32(1.0), np.float64(2.5), np.int64(3)]', 'tensor([1.0000, 2.5000, 3.0000])',
	$$tensor([[1.0000, 2.5000, 3.0000]], device='cuda:0', grad_fn=<DivBackward0>)$$,
	'tf.Tensor([1.  2.5 3. ], shape=(3,), dtype=float32)', 'c(1, 2.5, 3)', 'Float32[1.0, 2.5, 3.0]',
	'Float32Array(3) [ 1, 2.5, 3 ]', 'ARRAY[1,2.5,3]', '"[1, 2.5, 3]"', E' ''array([1, 2.5, 3])''\r\n',
	E'[\r\n    1.0,\r\n    2.5,\r\n    3.0,\r\n]', E'[1,\xc2\xa02.5,\xc2\xa03]\xc2\xa0']) input
GROUP BY 1;
SELECT '(1.5,)'::knn_vector AS tuple_of_one, pg_temp.read(E'[\xe2\x88\x921.5, \xe2\x88\x92.5]') AS typeset;
SELECT input, pg_temp.read(input) FROM unnest(ARRAY[
	'range(1, 5)', 'array(1, 2)', 'array([1, 2], 3)', 'array([1, 2], dtype=int), [3]', 'array([1], dtype=int',
	'array([[1], dtype=int)', '([1, 2], dtype=int)', 'array([1, 2]', '[np.float32(1]', '[np.float32(1)2]',
	'[np.float32(nan)]', '[np.float32(1, 2)]', '(1, 2,)', '[1,]', '"[1, 2]', '"1,5"', 'c(1, NA)', '[1, <NA>]',
	'[ 1, undefined ]', '{"0":1,"1":2.5}', '{1:1,3:2}/5', '1:3', '[F@1b6d3586',
	'tensor([1.0, 2.0,  ..., 9.0])', '[ 1, 2, ... 28 more items ]', '[1.0, 2.5, 3....']) input;
SELECT split_part(pg_temp.read(input), '. ', 1) FROM unnest(ARRAY[
	E'1\xc2\xa0250', E'[\xe2\x88\x92-1]', E'0    1.0\n1    2.5\ndtype: float64']) input;

-- The rules go by a name's last noun, so they hold for types that no table lists.
SELECT pg_temp.read(input), count(*) FROM unnest(ARRAY[
	'Float32[0.5, -2.0f0, 4.0f-6]', E'3-element Vector{Float32}:\n  0.5\n -2.0\n  4.0f-6\n',
	'SVector{3, Float64}(0.5, -2.0, 4.0e-6)', 'Any[0.5, -2, 4.0e-6]', '0.5D0 -2.0D+00 4.0D-06',
	'[]float64{0.5, -2, 4e-06}', '[3]float32{0.5, -2, 4e-06}', '[][]float32{[]float32{0.5, -2, 4e-06}}',
	'new float[] {0.5f, -2f, 4e-6F}', 'float[3] { 0.5, -2, 4E-06 }', 'new[] { 0.5, -2, 4E-06 };',
	'List<double>(3) { 0.5, -2, 4E-06 }', '<0.5, -2, 4E-06>', 'std::array<float, 3>{0.5, -2, 4e-6}',
	'vec![0.5f32, -2f32, 4e-6_f32]', '&[0.5f64, -2.0, 4e-6]', '[Some(0.5), Some(-2.0), Some(4e-6)]',
	'ArraySeq(0.5, -2.0, 4.0E-6)', 'Array[Float](0.5, -2, 4e-6)', 'floatArrayOf(0.5f, -2f, 4e-6f)',
	'List.of(0.5d, -2d, 4e-6d)', 'Vectors.dense(0.5, -2, 4e-6)', 'Vector[0.5, -2, 4.0e-06]',
	'SIMD3<Float>(0.5, -2.0, 4e-06)', 'Vector3f(0.5, -2, 4e-6)', '[|0.5; -2.0; 4e-06|]', '#(0.5 -2 4e-6)',
	'Row(id=7, features=DenseVector([0.5, -2.0, 4e-06]))', $$array('d', [0.5, -2.0, 4e-06])$$,
	$$Embedding(embedding=[0.5, -2.0, 4e-06], index=0, object='embedding')$$,
	'[tensor([[0.5, -2., 4e-06]])]', 'jnp.asarray([0.5, -2, 4e-6], jnp.float32)', 'single([0.5 -2 4e-6])',
	E'<tf.Tensor: shape=(1, 3), dtype=float64, numpy=\narray([[ 5.e-01, -2.e+00,  4.e-06]])>',
	$$[tensor(0.5, device='cuda:0'), tensor(-2.), Array(4.e-06, dtype=float32)]$$,
	$$(Decimal('0.5'), Decimal("-2"), mpf('4.0e-6'))$$, '"Vector([0.5, -2.0, 4e-06])"',
	'new Float64Array([0.5, -2, 4e-6])', '(3) [0.5, -2, 0.000004]', 'x <- c(0.5, -2L, 4e-6)',
	E' [1]  5e-01 -2e+00\n [3]  4e-06\n', ' num [1:3] 5e-01 -2e+00 4e-06', 'v = [0.5; -2; 4e-6];',
	E'ans =\n\n    0.5000   -2.0000    4.0e-06\n\n', '0.5;-2;4e-6',
	$$'[0.5,-2,4e-6]'::vector(3)$$, 'ARRAY[0.5,-2,4e-6]::real[]', 'fromList [0.5,-2.0,4.0e-6]',
	E'Parameter containing:\ntensor([0.5, -2., 4e-6], requires_grad=True)', '[]interface {}{0.5, -2, 4e-06}',
	$$<tf.Variable 'w:0' shape=(3,) dtype=float32, numpy=array([0.5, -2, 4e-6])>$$, '(array([0.5, -2, 4e-6]),)',
	'[<tf.Tensor: shape=(), dtype=float32, numpy=0.5>, Float( -2 ), 4e-6]', E'[\n [0.5, -2, 4e-6],\n]',
	'[0.5, -2.0, 4e-6], shape=[3], strides=[1], layout=CFcf (0xf), const ndim=1',
	E'1\xc3\x973 Matrix{Float32}:\n 0.5  -2.0  4.0f-6', E'v =\n\n  1x3 single row vector\n\n  0.5  -2  4e-6',
	E'x =\n\n  Columns 1 through 2\n\n    0.5   -2.0\n\n  Column 3\n\n    4e-6\n']) input
GROUP BY 1;
SELECT input, pg_temp.read(input) FROM unnest(ARRAY[
	'(0.75)', '[-0,5,1,25]', '[1]', '[1] ', 'c(3)', 'ARRAY[3]', 'Float32[3]', 'tensor(3)', 'Uint8Array(1) [ 3 ]',
	'Int16Array(2) [ 7, -9 ]', 'List(2, 3)', 'Tensor[0.5, 3]', 'Float32[1.5f32]', 'vec![1.5f32]']) input;

-- Prints that do not hold one whole list of values
SELECT input, pg_temp.read(input) FROM unnest(ARRAY[
	'Float32Array(3) [ 1, 2 ]', '[3]float32{1, 2}', 'vec3(1.0)', 'tf.Tensor([1. 2.], shape=(3,))',
	'<tf.Tensor: shape=(2, 2), numpy=array([1., 2., 3., 4.])>', 'num [1:9] 1 2 ...',
	'Array(3)', '[Array(3)]', 'new float[3]', 'float[1][3]', 'torch.Tensor(2, 3)', 'vec![0.5; 3]',
	'np.zeros([1, 3])', 'torch.Size([3])', 'seq(1, 5)', 'unit_vector([3, 4])', 'std::vector<float>(3, 0.5)',
	'SparseVector(3, {0: 1.0})', '(3,[0],[1.0])', '[Fraction(1, 2)]', 'Decimal(10, 2)', 'shape=(2, 3)', 'n = 3',
	'Vector([1, 2], z=3)', 'Vector3(x=1, y=2, z=3)', 'Row(a=[1], b=[2])', 'Row(a=List(1.5), b=List(2.5))',
	'[array([1, 2]), array([3, 4])]', '[List(1.5), List(2.5)]', '{"embedding": [1, 2]}',
	'[1.5f32]', '1f4', '[1.5k]', '1.250;2.500', '[1;;3]', '[1, missing]', 'Float32[1.0, NaN32]',
	'AAAAPwAAAMA=', '"AAAAPwAAAMAAAIBA"', '\x0000003f', '[object Float32Array]', 'System.Single[]',
	'<map object at 0x7f00>', '[1, 2]::vector(3)', 'ARRAY[1.5]::int[]', 'numeric(0)', '[]rune{1}',
	'<tf.Tensor: shape=(2,), numpy=1>', '2x2 Matrix{Int}: 1 2 3 4']) input;
SELECT split_part(pg_temp.read(input), '. At', 1) FROM unnest(ARRAY[
	E'[1] 1 2\n[4] 4', E'[1] 1 2\n[1] 3 4', E'Columns 1 and 2:\n\n 1 2\n 3 4', E'1.0e-03 *\n\n 1.5 2.5',
	E'3-element Vector{Int64}:\n 1\n 2', E'9-element Vector{Int64}:\n 1\n \xe2\x8b\xae\n 9',
	repeat('List(', 100000), 'List' || repeat('<', 100000), 'array([1], a=b' || repeat('(', 100000)]) input;

-- An empty cell of a spreadsheet's row or column is a missing element, with any line ending.
SELECT cells, regexp_replace(pg_temp.read(translate(replace(cells, '$', ending), '>', E'\t')), '\. At.*', '') AS read,
	count(*)
FROM unnest(ARRAY['1>>3', '1> >3', '>2>3', '$>2>3$', '1>2>', '1>2>$', '>2', '1>', '[1>>3]', '[>2>3]', '[1>2>]',
		'1$$3', '1$ $3$', '[1$$3]', '1>$>4', '1$2>$', '"1">>"3"', '"1">"">"3"', '"1"$" "$"3"', '"",2',
		-- These are padding.
		'1>2$', ' 1 > 2 ', '$1$2$$', '>1$>2', '>1 2>', '1,>>2', '1,$$2', '>[1>2]>', '[$>>1$>>2$]', '[$>1>2$>]',
		'[1  2$ 3]']) WITH ORDINALITY inputs (cells, n),
	unnest(ARRAY[E'\n', E'\r\n', E'\r', E'\r\r\n']) ending
GROUP BY n, 1, 2 ORDER BY n;

-- Uneven spacing and padding are fine while they have one meaning.
SELECT input, pg_temp.read(input) FROM unnest(ARRAY[
	'7', '1,5', '[1,2.5, 3]', '[1,2, 3.5]', '[1,2,3, 4]', '[1,-2, 3]', '[1e1,2, 3]', '["1","5", "2"]',
	'[01,02,10]', '[1, 02]', '[" 1 ", 2]']) input;

-- Faults of syntax
SELECT input, pg_temp.read(input) FROM unnest(ARRAY[
	'', '[]', '{ }', '[[]]', '[1,,3]', '[,1]', '[1,2,]', '1,2,', '[1,2', '[[1,2]', '[1,2)', '1,2]',
	'[1,2]]', '[1,2] x', '[1,2],', '[1,x]', '[0x10]', '[0x1p3]', '[1e]', '[1e+]', '[1.2.3]', '[1-2]',
	'[- 1]', '[--1]', '[.]', '[1_000]', '[1.5ff]', '[info]', '["1]', '["1'']', '["1 2"]', '["1""2"]',
	'[""]']) input;

-- Values that a vector cannot hold
SELECT input, pg_temp.read(input) FROM unnest(ARRAY[
	'[1,NaN]', '[1 -nan]', '["NaN"]', '[inf]', '[1,-Infinity]', '{1,NULL}', '[null]', '[1, None]',
	'[1,3.5e38]', '[-1e99999999999999999999999]']) input;

-- Text that would be misread if it were accepted
SELECT input, pg_temp.read(input) FROM unnest(ARRAY[
	'[1. 2. ... 9.]', '[1, 2, ..., 9]', '[1,2...9]',
	'[1,5; 2,5]', '[1; 2,5]', '[1,5 2,5]', '[1 2,5 3]', '[1,5, 2,5]', '[1, 2,5, 3]', '[1,5e-3, 2]',
	'["1,5","2,5"]', '[0,05,0,12]', '[1,250.5, 3.5]', '[1 000 2 000]', '[1.5, 2 3]',
	'[[1,2],[3,4]]', '[[1 2] [3 4]]', '{{1},{2}}', '[1,2][3,4]', '[1 2; 3 4]', '[1,[2]]',
	'[[[[[[[1]]]]]]]']) input;
SELECT pg_temp.read(E'1 2\n3 4');
SELECT pg_temp.read(E'1.5,2.5\n3.5,4.5');

-- A message stays short however long the input is, and has a hint where one helps.
SELECT pg_temp.read('[' || repeat('1.5,', 5000) || 'oops' || repeat(',1.5', 5000) || ']');
SELECT pg_temp.read(repeat('[', 1000000));
SELECT '[1. 2. ... 9.]'::text::knn_vector;

-- Width
SELECT knn_dims(('1' || repeat(',1', 15999))::knn_vector);
SELECT pg_temp.read('1' || repeat(',1', 16000));

-- The ends of the range, and values at or just off half way between two float4 values
SELECT input, pg_temp.read(input) FROM unnest(ARRAY[
	'3.4028235e38', '340282356779733661637539395458142568447', '340282356779733661637539395458142568448',
	'1.17549435e-38', '1e-45', '7.1e-46', '7e-46', '1e-99999999999999999999999', '0e99999', '-0',
	'16777217', '16777217.0000000001', '16777219', '16777218.9999999999', '7.038531e-26']) input;
SELECT ('16777217.' || repeat('0', 500) || '1')::knn_vector AS late_digit,
	('0.' || repeat('0', 500) || '25e501')::knn_vector AS leading_zeros,
	('25' || repeat('0', 500) || 'e-501')::knn_vector AS trailing_zeros;

-- At every magnitude, input rounds as real does, and output is real's shortest form.
SELECT count(*), count(*) FILTER (WHERE (number::knn_vector::real[])[1] <> number::real) AS misread,
	count(*) FILTER (WHERE number::knn_vector::text <> format('[%s]', number::real)) AS misprinted,
	count(*) FILTER (WHERE number::knn_vector::text::knn_vector <> number::knn_vector) AS changed
FROM generate_series(1, 20000) i,
	format('%s.%se%s', i % 9 + 1, left(translate(md5(i::text), 'abcdef', ''), i % 23), i % 82 - 44) number;

-- Output does not depend on the session.
SET extra_float_digits = -3;
SELECT '[0.1,1.2345678,-1.17549435e-38,1e10]'::knn_vector;
RESET extra_float_digits;

-- The type modifier
CREATE TEMP TABLE sized (v knn_vector(3), many knn_vector(2)[]);
SELECT format_type(atttypid, atttypmod), attstorage FROM pg_attribute
WHERE attrelid = 'sized'::regclass AND attnum > 0 ORDER BY attnum;
INSERT INTO sized VALUES ('[1,2,3]', '{"[1,2]","[3,4]"}') RETURNING *;
INSERT INTO sized (v) VALUES ('[1,2]');
INSERT INTO sized (many) VALUES ('{"[1,2]","[3]"}');
COPY sized (v) FROM stdin;
[1,2,3,4]
\.
SELECT v::knn_vector(2) FROM sized;
\set VERBOSITY sqlstate
SELECT NULL::knn_vector(0);
SELECT NULL::knn_vector(16001);
SELECT NULL::knn_vector(2, 3);
SELECT NULL::knn_vector(wide);
