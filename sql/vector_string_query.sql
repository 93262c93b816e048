-- A vector that is typed as a string, beside a distance operator.
\pset format unaligned
\pset fieldsep ' | '

SELECT v <-> s AS l2, s <-> v AS l2, v <=> s AS cosine, s <=> v AS cosine,
	v <#> s AS ip, s <#> v AS ip, v <+> s AS l1, s <+> v AS l1
FROM (VALUES ('[3,0]'::knn_vector, '[0,4]'::text), ('[1,0]', '2 0'), ('[1,0]', NULL)) pairs (v, s);

CREATE DOMAIN spelled AS varchar;
SELECT '[3,0]'::knn_vector <-> '[0,4]'::varchar AS varchar, '[0,4]'::spelled <+> '[3,0]'::knn_vector AS domain;
SELECT '[3,0]'::knn_vector <-> 'north'::text;
SELECT '[3,0]'::knn_vector <-> '[1]'::text;

-- What has no type is still a vector.
CREATE VIEW untyped AS SELECT v <-> '[0,4]' AS a, '[0,4]' <=> v AS b, v <#> NULL AS c FROM (SELECT '[3,0]'::knn_vector) s (v);
SELECT DISTINCT m[1] AS type FROM regexp_matches(pg_get_viewdef('untyped'), '::(\w+)', 'g') m;
PREPARE untyped AS SELECT '[3,0]'::knn_vector <-> $1;
SELECT parameter_types FROM pg_prepared_statements WHERE name = 'untyped';

SELECT knn_hamming_distance('101', '100') AS literals, knn_hamming_distance(B'101', '100') AS bits,
	knn_hamming_distance(7, '1') AS integers, knn_hamming_distance('\x0f'::knn_blob, '\x00') AS blobs;
SELECT knn_hamming_distance('12', '10');

DROP VIEW untyped;
DROP DOMAIN spelled;
