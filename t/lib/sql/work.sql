-- The nearest ten rows for each row of the table probes: their recall, and the mean work of a search.
CREATE FUNCTION work(tab text, filter text, OUT recall float8, OUT pages float8,
	OUT distances float8, OUT dropped float8, OUT passes float8) LANGUAGE plpgsql AS $$
DECLARE
	query text;
	plan jsonb;
	found int := 0;
	wanted int := 0;
	truth answer;
	probes int := (SELECT count(*) FROM probes);
BEGIN
	SELECT 0, 0, 0, 0 INTO pages, distances, dropped, passes;
	FOR query IN SELECT format('SELECT id, v <-> %L FROM %s WHERE %s ORDER BY 2 LIMIT 10', v, tab, filter)
		FROM probes
	LOOP
		truth := answer(query, 'seq');
		wanted := wanted + cardinality(truth.ids);
		found := found + (SELECT count(*) FROM unnest((answer(query, 'ordered')).ids) id WHERE id = ANY (truth.ids));
		PERFORM force_plan('ordered'), knn_stats_reset();
		plan := search_node(explained(query));
		pages := pages + (knn_stats()).pages_read::float8 / probes;
		distances := distances + (knn_stats()).distance_calls::float8 / probes;
		dropped := dropped + (plan ->> 'Rows Dropped by Filter')::float8 / probes;
		passes := passes + coalesce((plan ->> 'Exact Passes')::float8, 0) / probes;
	END LOOP;
	recall := found::float8 / wanted;
END $$;
