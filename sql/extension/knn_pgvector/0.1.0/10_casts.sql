-- Casts
--
-- None is implicit: with two types' operators on offer, queries that work now would be ambiguous.
-- No object of this extension looks a name up later, so all three extensions can be moved.

DO $$
DECLARE
	path pg_catalog.text := pg_catalog.current_setting('search_path');
	home pg_catalog.text := pg_catalog.quote_ident(pg_catalog.current_schema());
	knn pg_catalog.text;
	pgvector pg_catalog.text;
BEGIN
	SET LOCAL search_path = pg_catalog, pg_temp;
	knn := (SELECT extnamespace::regnamespace FROM pg_extension WHERE extname = 'knn');
	pgvector := (SELECT extnamespace::regnamespace FROM pg_extension WHERE extname = 'vector');

	-- Beside an older pgvector, anyone could have made a type of this name.
	IF NOT EXISTS (
		SELECT FROM pg_depend JOIN pg_extension e ON e.oid = refobjid
		WHERE classid = 'pg_type'::regclass AND objid = to_regtype(pgvector || '.halfvec')
			AND deptype = 'e' AND extname = 'vector')
	THEN
		RAISE EXCEPTION 'knn_pgvector needs pgvector 0.7.0 or later'
			USING ERRCODE = 'feature_not_supported', HINT = 'Run ALTER EXTENSION vector UPDATE.';
	END IF;

	EXECUTE format($sql$
		CREATE FUNCTION %1$s.knn_vector_from_pgvector(%3$s) RETURNS %2$s
			AS 'MODULE_PATHNAME', 'knn_pgvector_convert' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
		CREATE CAST (%3$s AS %2$s) WITH FUNCTION %1$s.knn_vector_from_pgvector(%3$s) AS ASSIGNMENT;

		CREATE FUNCTION %1$s.knn_vector_to_pgvector(%2$s) RETURNS %3$s
			AS 'MODULE_PATHNAME', 'knn_pgvector_convert' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
		CREATE CAST (%2$s AS %3$s) WITH FUNCTION %1$s.knn_vector_to_pgvector(%2$s) AS ASSIGNMENT;

		CREATE FUNCTION %1$s.knn_vector_from_halfvec(%4$s) RETURNS %2$s
			LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN $1::%3$s::%2$s;
		CREATE CAST (%4$s AS %2$s) WITH FUNCTION %1$s.knn_vector_from_halfvec(%4$s) AS ASSIGNMENT;

		CREATE FUNCTION %1$s.knn_vector_to_halfvec(%2$s) RETURNS %4$s
			LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN $1::%3$s::%4$s;
		CREATE CAST (%2$s AS %4$s) WITH FUNCTION %1$s.knn_vector_to_halfvec(%2$s) AS ASSIGNMENT
		$sql$, home, knn || '.knn_vector', pgvector || '.vector', pgvector || '.halfvec');
	PERFORM set_config('search_path', path, true);
END $$;
