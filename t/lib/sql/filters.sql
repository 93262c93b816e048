-- Compares conditions on filter columns with a sequential scan.

-- The rows that the index passed and the executor then dropped, and whether anything was left to a filter.
CREATE FUNCTION dropped_after(query text, OUT rechecked bigint, OUT filtered boolean) LANGUAGE sql AS $$
	SELECT (SELECT sum(n::numeric) FROM jsonb_path_query(plan, 'strict $.**."Rows Removed by Index Recheck"', silent => true) n),
		plan::text ~ '"Filter"'
	FROM explained(query) plan;
$$;

-- TAB has an id and a vector v.  The index must decide the condition, in an ordered scan and in one
-- that has no distance, and let through at most `slack` rows that fail it.  Gives the fault, or NULL.
CREATE FUNCTION filter_fault(tab text, condition text, slack int) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
	query text := format('SELECT id, v <-> ''[0,0]'' FROM %s WHERE %s', tab, condition);
	ordered text := limited(query || ' ORDER BY 2', 100000);
	truth answer := answer(query || ' ORDER BY 2', 'seq');
	dropped record;
BEGIN
	-- The planner sees through some conditions, such as "= NULL".
	IF plan_of(query) ~ 'One-Time Filter: false' THEN
		RETURN NULL;
	END IF;
	IF ARRAY(SELECT unnest((answer(query, 'bitmap')).ids) ORDER BY 1) <> ARRAY(SELECT unnest(truth.ids) ORDER BY 1) THEN
		RETURN 'other rows: ' || condition;
	END IF;
	IF (answer(ordered, 'ordered')).distances <> truth.distances THEN
		RETURN 'other rows in order: ' || condition;
	END IF;
	dropped := dropped_after(ordered);
	RETURN CASE WHEN dropped.filtered THEN 'left to a filter: ' || condition
		WHEN dropped.rechecked > slack THEN format('%s rows rechecked in vain: %s', dropped.rechecked, condition) END;
END $$;

CREATE FUNCTION filters_agree(tab text, conditions text[], slack int = 0) RETURNS text LANGUAGE sql AS $$
	SELECT CASE WHEN count(*) = 0 THEN 'nothing was tried' WHEN count(fault) = 0 THEN 'ok'
		ELSE format('%s faults, as: %s', count(fault), left(min(fault), 300)) END
	FROM unnest(conditions) condition, filter_fault(tab, condition, slack) f (fault);
$$;
