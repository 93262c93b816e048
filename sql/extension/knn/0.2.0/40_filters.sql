-- Filter columns: see src/filter/README.md.  src/filter/layout.h numbers the operators.

-- One class takes every type, so that it is the index that names a type which it cannot store.
CREATE OPERATOR CLASS knn_filter_ops DEFAULT FOR TYPE anyelement USING knn_scan AS
	OPERATOR 9 pg_catalog.&& (anyarray, anyarray),
	OPERATOR 10 pg_catalog.@> (anyarray, anyarray),
	OPERATOR 10 pg_catalog.@> (jsonb, jsonb);

CREATE OPERATOR CLASS knn_filter_ops DEFAULT FOR TYPE anyelement USING knn_graph AS
	OPERATOR 9 pg_catalog.&& (anyarray, anyarray),
	OPERATOR 10 pg_catalog.@> (anyarray, anyarray),
	OPERATOR 10 pg_catalog.@> (jsonb, jsonb);

-- On knn_graph, bigint and text have default classes of their own, which get their comparisons too.
DO $$
DECLARE
	path pg_catalog.text := pg_catalog.current_setting('search_path');
	home pg_catalog.text := pg_catalog.quote_ident(pg_catalog.current_schema());
	family pg_catalog.record;
BEGIN
	SET LOCAL search_path = pg_catalog, pg_temp;
	FOR family IN
		SELECT f.name, f.method,
			string_agg(format('OPERATOR %s pg_catalog.%s (%s, %s)', number + 2, symbol, a, b), ', ')
				AS operators
		FROM (VALUES ('knn_filter_ops', 'knn_scan', NULL), ('knn_filter_ops', 'knn_graph', NULL),
				('knn_int8_hamming_ops', 'knn_graph', 'int8'), ('knn_edit_ops', 'knn_graph', 'text'))
				f (name, method, only_type),
			(VALUES ('{int2, int4, int8}'::text[]), ('{float4, float8}'), ('{numeric}'), ('{bool}'),
				('{text, name}'), ('{uuid}'), ('{anyenum}'), ('{date, timestamp, timestamptz}'))
				comparable (types),
			unnest(types) a, unnest(types) b,
			unnest('{<, <=, =, >=, >, <>}'::text[]) WITH ORDINALITY o (symbol, number)
		WHERE a = coalesce(only_type, a) AND a <> 'name'
		GROUP BY 1, 2
	LOOP
		EXECUTE format('ALTER OPERATOR FAMILY %s.%I USING %I ADD %s',
			home, family.name, family.method, family.operators);
	END LOOP;
	PERFORM set_config('search_path', path, true);
END $$;
