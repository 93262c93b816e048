-- pgvector has <~> on bit. Both extensions go into one schema, in either order, and its queries
-- keep their meaning. distance_pgvector_1.out is for a server without it.
SELECT NOT EXISTS (SELECT FROM pg_available_extensions WHERE name = 'vector') AS missing \gset
\if :missing
\quit
\endif
\pset format unaligned
\pset fieldsep ' | '

BEGIN;
SET LOCAL client_min_messages = warning;
SET LOCAL enable_seqscan = off;
CREATE TEMP TABLE hashes AS SELECT i::bit(8) AS fixed, i::bit(8)::varbit AS flexible FROM generate_series(0, 255) i;

-- A view depends on the operator that its query chose.
CREATE FUNCTION pg_temp.resolve(expression text, OUT extension name, OUT total float8) LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE format('CREATE TEMP VIEW probe AS SELECT sum(%s) FROM hashes', expression);
	EXECUTE 'TABLE probe' INTO total;
	SELECT extname INTO extension
	FROM pg_rewrite rule
	JOIN pg_depend used ON used.objid = rule.oid AND used.refclassid = 'pg_operator'::regclass
	JOIN pg_depend member ON member.objid = used.refobjid AND member.deptype = 'e'
	JOIN pg_extension ON pg_extension.oid = member.refobjid
	WHERE ev_class = to_regclass('probe');
	DROP VIEW probe;
END
$$;
CREATE TEMP VIEW resolved AS
SELECT * FROM unnest(ARRAY['fixed <~> ~fixed', $$fixed <~> '00001111'$$, $$B'00001111' <~> fixed$$,
	'fixed <~> flexible', 'flexible <~> (~fixed)::varbit']) expression, pg_temp.resolve(expression);

-- pgvector second
CREATE EXTENSION vector;
TABLE resolved;

-- pgvector alone
DROP EXTENSION knn CASCADE;
TABLE resolved;

-- pgvector first
CREATE INDEX hashes_hnsw ON hashes USING hnsw (fixed bit_hamming_ops);
CREATE EXTENSION knn;
TABLE resolved;
EXPLAIN (COSTS OFF) SELECT fixed FROM hashes ORDER BY fixed <~> '00001111' LIMIT 1;
SELECT binary_quantize('[1,-1]'::vector) <~> binary_quantize('[1,1]'::vector) AS theirs,
	knn_hamming_distance(B'10', B'11') AS ours;
ROLLBACK;
