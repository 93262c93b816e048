-- Reads what EXPLAIN says of a search.

-- With `types` and `arguments`, the query has parameters and gets a generic plan.
CREATE FUNCTION explained(query text, options text = 'ANALYZE', types text = NULL, arguments text = NULL)
RETURNS jsonb LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan AS $$
DECLARE
	plan jsonb;
BEGIN
	IF types IS NOT NULL THEN
		DEALLOCATE ALL;
		EXECUTE format('PREPARE explained (%s) AS %s', types, query);
		query := format('EXECUTE explained (%s)', arguments);
	END IF;
	EXECUTE format('EXPLAIN (%s, FORMAT JSON) %s', options, query) INTO plan;
	RETURN plan;
END $$;

-- The fields of the topmost "knn search" node, without its children.  Empty if there is none.
CREATE FUNCTION search_node(plan jsonb) RETURNS jsonb LANGUAGE sql
	RETURN coalesce(jsonb_path_query_first(plan, 'strict $.** ? (@."Custom Plan Provider" == "knn search")') - 'Plans', '{}');
