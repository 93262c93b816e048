-- As for knn's own GiST classes.  The function is not knn's, so that either extension can be
-- updated first.

CREATE FUNCTION knn_pgvector_gist_options(internal) RETURNS void
	AS 'MODULE_PATHNAME', 'knn_gist_options' LANGUAGE C IMMUTABLE PARALLEL SAFE;

DO $$
DECLARE
	path pg_catalog.text := pg_catalog.current_setting('search_path');
	home pg_catalog.text := pg_catalog.quote_ident(pg_catalog.current_schema());
	class pg_catalog.record;
BEGIN
	SET LOCAL search_path = pg_catalog, pg_temp;
	FOR class IN
		SELECT opcname, opcnamespace::regnamespace, opcintype::regtype
		FROM pg_opclass c
		JOIN pg_am am ON am.oid = opcmethod
		JOIN pg_depend ON classid = c.tableoid AND objid = c.oid AND deptype = 'e'
		JOIN pg_extension e ON e.oid = refobjid
		WHERE amname = 'gist' AND extname = 'knn_pgvector'
	LOOP
		EXECUTE format(
			'ALTER OPERATOR FAMILY %s.%I USING gist ADD FUNCTION 10 (%s) %s.knn_pgvector_gist_options(internal)',
			class.opcnamespace, class.opcname, class.opcintype, home);
	END LOOP;
	PERFORM set_config('search_path', path, true);
END $$;
