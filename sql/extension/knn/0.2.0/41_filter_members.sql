-- To plan any comparison, PostgreSQL 18 calls the handler of every extension's access method that
-- holds the operator, to ask whether it can order.  That would load our library in every connection,
-- and add 2 to 5% to the work of a small statement on any table.
--
-- No interface avoids it.  So this relies on get_opmethod_canorder() answering for gist without a
-- call, and on nothing else in a search reading pg_amop.amopmethod, which only repeats the family's
-- method.  t/035_other_scans.pl fails if the first changes, and t/090_filter_columns.pl the second.
DO $$
DECLARE
	path pg_catalog.text := pg_catalog.current_setting('search_path');
	home pg_catalog.text := pg_catalog.current_schema();
BEGIN
	SET LOCAL search_path = pg_catalog, pg_temp;
	UPDATE pg_amop SET amopmethod = (SELECT oid FROM pg_am WHERE amname = 'gist')
	FROM pg_opfamily family, pg_namespace space, pg_am method, pg_operator operator
	WHERE current_setting('server_version_num')::int >= 180000
		AND family.oid = amopfamily AND space.oid = opfnamespace AND nspname = home
		AND method.oid = opfmethod AND amname IN ('knn_scan', 'knn_graph')
		AND operator.oid = amopopr AND oprnamespace = 'pg_catalog'::regnamespace;
	PERFORM set_config('search_path', path, true);
END $$;
