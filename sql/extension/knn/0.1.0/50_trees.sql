-- knn_vptree

CREATE FUNCTION knn_vptree_handler(internal) RETURNS index_am_handler
	AS 'MODULE_PATHNAME' LANGUAGE C;
CREATE ACCESS METHOD knn_vptree TYPE INDEX HANDLER knn_vptree_handler;
COMMENT ON ACCESS METHOD knn_vptree IS 'exact search in a dynamic vp-tree';

-- knn_mtree

CREATE FUNCTION knn_mtree_handler(internal) RETURNS index_am_handler
	AS 'MODULE_PATHNAME' LANGUAGE C;
CREATE ACCESS METHOD knn_mtree TYPE INDEX HANDLER knn_mtree_handler;
COMMENT ON ACCESS METHOD knn_mtree IS 'exact search in an M-tree that grows top-down';

-- knn_simtree

CREATE FUNCTION knn_simtree_handler(internal) RETURNS index_am_handler
	AS 'MODULE_PATHNAME' LANGUAGE C;
CREATE ACCESS METHOD knn_simtree TYPE INDEX HANDLER knn_simtree_handler;
COMMENT ON ACCESS METHOD knn_simtree IS 'approximate search in a similarity tree';

-- Each tree has the classes of knn_graph, except that the exact ones have no inner product.
DO $$
DECLARE
	path pg_catalog.text := pg_catalog.current_setting('search_path');
	home pg_catalog.text := pg_catalog.quote_ident(pg_catalog.current_schema());
	method pg_catalog.text;
	class pg_catalog.record;
BEGIN
	SET LOCAL search_path = pg_catalog, pg_temp;
	FOREACH method IN ARRAY '{knn_vptree,knn_mtree,knn_simtree}'::text[] LOOP
		FOR class IN
			SELECT * FROM (VALUES
				('l2', true, home || '.knn_vector', '<->', 'knn_l2_distance'),
				('cosine', false, home || '.knn_vector', '<=>', 'knn_cosine_distance'),
				('ip', false, home || '.knn_vector', '<#>', 'knn_negative_inner_product'),
				('l1', false, home || '.knn_vector', '<+>', 'knn_l1_distance'),
				('hamming', true, home || '.knn_blob', '<~>', 'knn_hamming_distance'),
				('int8_hamming', true, 'bigint', '<~>', 'knn_hamming_distance'),
				('bit_hamming', true, 'varbit', '<~>', 'knn_hamming_distance'),
				('edit', true, 'text', '<~~>', 'knn_edit_distance')
			) classes (name, is_default, type, operator, function)
			WHERE name <> 'ip' OR method = 'knn_simtree'
		LOOP
			EXECUTE format(
				'CREATE OPERATOR CLASS %7$s.knn_%1$s_ops %2$s FOR TYPE %3$s USING %6$s AS
					OPERATOR 1 %7$s.%4$s (%3$s, %3$s) FOR ORDER BY pg_catalog.float_ops,
					OPERATOR 2 %7$s.<%4$s> (%3$s, record),
					FUNCTION 1 %7$s.%5$s(%3$s, %3$s),
					FUNCTION 2 %7$s.knn_%1$s_space(internal)',
				class.name, CASE WHEN class.is_default THEN 'DEFAULT' END, class.type,
				class.operator, class.function, method, home);
		END LOOP;
	END LOOP;
	PERFORM set_config('search_path', path, true);
END $$;

