-- Compares an index's answers with a sequential scan's.
--
-- A query here selects an id and a distance.  The settings test.operator and test.recall, its
-- target, describe the index.  A check yields 'ok' or says what is wrong.

CREATE TYPE answer AS (ids int[], distances float8[]);

-- Of the `wanted` right rows, the index `found` so many.
CREATE TYPE trial AS (problem text, found bigint, wanted bigint);

CREATE FUNCTION is_exact() RETURNS boolean LANGUAGE sql STABLE
	RETURN current_setting('test.recall')::float8 = 1;

-- Until the end of the transaction.  The plans are seq, ordered, index and bitmap.
CREATE FUNCTION force_plan(plan text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
	PERFORM set_config('enable_seqscan', (plan = 'seq')::text, true),
		set_config('enable_indexscan', (plan IN ('ordered', 'index'))::text, true),
		set_config('enable_bitmapscan', (plan = 'bitmap')::text, true),
		set_config('enable_sort', (plan <> 'ordered')::text, true);
END $$;

CREATE FUNCTION plan_of(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
	line text;
	plan text := '';
BEGIN
	FOR line IN EXECUTE 'EXPLAIN (COSTS OFF) ' || query LOOP
		plan := plan || left(line, 100) || ' ';
	END LOOP;
	RETURN plan;
END $$;

CREATE FUNCTION require_plan(query text, plan text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
	chosen text := plan_of(query);
	fits boolean := CASE plan
		WHEN 'seq' THEN chosen !~ 'Index Cond|Order By'
		WHEN 'ordered' THEN chosen ~ 'Index (Only )?Scan using .*Order By' AND chosen !~ '(?<!Incremental )Sort  '
		WHEN 'index' THEN chosen ~ 'Index (Only )?Scan using .*Index Cond'
		WHEN 'bitmap' THEN chosen ~ 'Bitmap Index Scan .*Index Cond'
	END;
BEGIN
	IF fits IS NOT TRUE THEN
		RAISE 'no % plan for %: %', plan, left(query, 200), chosen;
	END IF;
END $$;

-- With `types` and `arguments`, the query has parameters and gets a generic plan.
CREATE FUNCTION answer(query text, plan text, types text = NULL, arguments text = NULL)
RETURNS answer LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan AS $$
DECLARE
	id int;
	distance float8;
	ids int[] := '{}';
	distances float8[] := '{}';
BEGIN
	PERFORM force_plan(plan);
	IF types IS NOT NULL THEN
		IF EXISTS (SELECT FROM pg_prepared_statements WHERE name = 'generic') THEN
			DEALLOCATE generic;
		END IF;
		EXECUTE format('PREPARE generic (%s) AS %s', types, query);
		query := format('EXECUTE generic (%s)', arguments);
	END IF;
	PERFORM require_plan(query, plan);
	FOR id, distance IN EXECUTE query LOOP
		ids := ids || id;
		distances := distances || distance;
	END LOOP;
	RETURN (ids, distances)::answer;
END $$;

-- What no index may do, whether it is exact or not.
CREATE FUNCTION stray_row(got answer, truth answer) RETURNS text LANGUAGE plpgsql
SET plan_cache_mode = force_generic_plan SET enable_sort = on AS $$
BEGIN
	-- Without ties, an exact index gives just the first rows, which is quick to see.
	IF got = (truth.ids[:cardinality(got.ids)], truth.distances[:cardinality(got.ids)])::answer THEN
		RETURN NULL;
	END IF;
	RETURN (SELECT format('row %s is repeated or does not qualify', id)
		FROM (SELECT * FROM unnest(got.ids, got.distances) EXCEPT ALL
			SELECT * FROM unnest(truth.ids, truth.distances)) stray (id) LIMIT 1);
END $$;

CREATE FUNCTION descents(distances float8[]) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
	previous float8 := '-Infinity';
	distance float8;
	count bigint := 0;
BEGIN
	FOREACH distance IN ARRAY distances LOOP
		-- Arrays compare as ORDER BY does, with NULL after NaN.
		count := count + (ARRAY[distance] < ARRAY[previous])::int;
		previous := distance;
	END LOOP;
	RETURN count;
END $$;

-- `truth` has every row in order, and `got` should be `taken` of them after the `skipped`.
-- An approximate index may come up short only `within_radius`.
CREATE FUNCTION judge_order(label text, got answer, truth answer, taken int, skipped int = 0,
	within_radius boolean = false) RETURNS trial LANGUAGE plpgsql
SET plan_cache_mode = force_generic_plan AS $$
DECLARE
	expected float8[] := truth.distances[skipped + 1 : skipped + taken];
	wanted int := cardinality(expected);
	farthest float8 := expected[wanted];
	problem text := stray_row(got, truth);
BEGIN
	problem := CASE
		WHEN problem IS NOT NULL THEN problem
		WHEN cardinality(got.ids) <> wanted AND (is_exact() OR NOT within_radius) THEN
			format('%s rows instead of %s', cardinality(got.ids), wanted)
		WHEN is_exact() AND got.distances <> expected THEN
			(SELECT format('at place %s the distance is %s instead of %s', place, a, b)
			FROM unnest(got.distances, expected) WITH ORDINALITY pair (a, b, place)
			WHERE a IS DISTINCT FROM b LIMIT 1)
		WHEN NOT is_exact() AND descents(got.distances) > 0 THEN 'out of order'
	END;

	-- Scans run to their end would flatter the recall.
	IF is_exact() OR (wanted = cardinality(truth.ids) AND NOT within_radius) THEN
		RETURN (problem || ': ' || left(label, 300), 0, 0)::trial;
	END IF;

	-- One missed row shifts every later page, so there the recall is of all the rows up to the page's end.
	IF skipped > 0 THEN
		RETURN (problem || ': ' || left(label, 300), skipped + wanted, greatest(skipped + wanted,
			(SELECT count(*) + 1 FROM unnest(truth.distances) d WHERE d < got.distances[wanted])))::trial;
	END IF;
	RETURN (problem || ': ' || left(label, 300),
		(SELECT count(*) FROM unnest(got.distances) d WHERE farthest IS NULL OR d <= farthest),
		wanted)::trial;
END $$;

-- Only under a limit does an approximate index walk.  The planner takes this one for a few rows, so
-- it keeps the index for any count; the search is told the true one.
CREATE FUNCTION limited(query text, taken int, skipped int = 0) RETURNS text LANGUAGE sql STABLE
	RETURN format('%s LIMIT (SELECT %s) OFFSET %s', query, taken, skipped);

CREATE FUNCTION try_order(query text, limits int[] = '{1,10,100,1000000}', skipped int = 0,
	within_radius boolean = false, types text = NULL, arguments text = NULL)
RETURNS SETOF trial LANGUAGE plpgsql AS $$
DECLARE
	truth answer := answer(query, 'seq', types, arguments);
	taken int;
BEGIN
	FOREACH taken IN ARRAY limits LOOP
		RETURN NEXT judge_order(format('limit %s of %s', taken, query),
			answer(limited(query, taken, skipped), 'ordered', types, arguments), truth, taken,
			skipped, within_radius);
	END LOOP;
END $$;

CREATE FUNCTION try_radius(query text, types text = NULL, arguments text = NULL,
	known answer = NULL) RETURNS SETOF trial LANGUAGE plpgsql AS $$
DECLARE
	truth answer := coalesce(known, answer(query, 'seq', types, arguments));
	got answer;
	plan text;
	problem text;
BEGIN
	FOREACH plan IN ARRAY '{index,bitmap}'::text[] LOOP
		got := answer(query, plan, types, arguments);
		problem := stray_row(got, truth);
		IF problem IS NULL AND is_exact() AND cardinality(got.ids) <> cardinality(truth.ids) THEN
			problem := format('%s rows instead of %s', cardinality(got.ids), cardinality(truth.ids));
		END IF;
		RETURN NEXT (problem || format(': %s scan of %s %s', plan, left(query, 300), arguments),
			cardinality(got.ids), cardinality(truth.ids))::trial;
	END LOOP;
END $$;

-- A search that misses one row often misses many, so each trial counts as one draw, whose variance
-- is at most target * (1 - target).  Their mean may be short by two standard errors, and, since
-- they are few, by one whole trial.  keeps_target() is the sharper test.
-- The `unlike` among them had a query unlike the rows, for which the target is 0.9.
CREATE FUNCTION least_recall(trials bigint, unlike bigint) RETURNS float8 LANGUAGE sql STABLE AS $$
	SELECT avg(target) - (2 * sqrt(sum(target * (1 - target))) + 1) / trials
	FROM generate_series(1, trials) n,
		least(current_setting('test.recall')::float8, CASE WHEN n <= unlike THEN 0.9 END) target;
$$;

-- However few the trials are, they must find 0.8 of all their rows.
CREATE FUNCTION verdict_of(trials trial[], unlike bigint) RETURNS text LANGUAGE sql AS $$
	SELECT CASE
		WHEN count(*) = 0 THEN 'nothing was tried'
		WHEN count(problem) > 0 THEN format('%s of %s trials failed, as: %s', count(problem),
			count(*), translate(min(problem), E'\n\t', '  '))
		WHEN avg(recall) < least_recall(count(recall), unlike) THEN
			format('a recall of only %s in %s trials', round(avg(recall), 3), count(recall))
		WHEN sum(found) < sum(wanted) * least(0.8, current_setting('test.recall')::float8) THEN
			format('found only %s of %s rows', sum(found), sum(wanted))
		ELSE 'ok' END
	FROM unnest(trials), LATERAL (SELECT found::numeric / nullif(wanted, 0)) share (recall);
$$;

CREATE FUNCTION verdict_of(trials trial[]) RETURNS text LANGUAGE sql RETURN verdict_of(trials, 0);

CREATE AGGREGATE verdict(trial) (SFUNC = array_append, STYPE = trial[], FINALFUNC = verdict_of);

-- For each probe, the nearest rows, and the rows within the distance of the twentieth.
-- Probe 3 may be unlike all the rows (see load.sql): see load.sql.
CREATE FUNCTION searches(tab text, probes text = NULL, key text = 'v', filter text = 'true')
RETURNS text LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan AS $$
DECLARE
	probe text;
	distance text;
	query text;
	truth answer;
	taken int;
	radius float8;
	closed boolean;
	inside answer;
	is_unlike boolean;
	trials trial[] := '{}';
	before int;
	unlike bigint := 0;
BEGIN
	FOR probe, is_unlike IN EXECUTE format(
		'SELECT format(''%%L::%%s'', %s, pg_typeof(v)), to_jsonb(p) @> ''{"id": 3}'' FROM (SELECT * FROM %s) p',
		key, coalesce(probes, tab || '_probes'))
	LOOP
		before := cardinality(trials);
		distance := format('(%s %s %s)', key, current_setting('test.operator'), probe);
		query := format('SELECT id, %s FROM %s WHERE %s', distance, tab, filter);
		truth := answer(query || ' ORDER BY 2', 'seq');
		FOREACH taken IN ARRAY '{1,10,100,1000000}'::int[] LOOP
			trials := trials || judge_order(format('limit %s of %s', taken, query),
				answer(limited(query || ' ORDER BY 2', taken), 'ordered'), truth, taken);
		END LOOP;

		radius := coalesce(truth.distances[20], truth.distances[1], 1);
		FOREACH closed IN ARRAY '{false,true}'::boolean[] LOOP
			SELECT coalesce(array_agg(id), '{}'), coalesce(array_agg(d), '{}') INTO inside
			FROM (SELECT unnest(truth.ids) AS id, unnest(truth.distances) AS d) rows
			WHERE d < radius OR (closed AND d = radius);
			trials := trials || ARRAY(SELECT try_radius(known => inside, query =>
				format('%s AND %s %s %L', query, distance, CASE WHEN closed THEN '<=' ELSE '<' END, radius)));
		END LOOP;
		IF is_unlike AND NOT is_exact() THEN
			unlike := unlike + (SELECT count(*) FROM unnest(trials[before + 1 :]) WHERE wanted > 0);
		END IF;
	END LOOP;
	RETURN verdict_of(trials, unlike);
END $$;

-- Over many probes, the margin is narrow: three of the standard errors that their recalls show.
CREATE FUNCTION keeps_target(tab text, probes text, taken int) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
	query text := format('SELECT p.id, d FROM %s p, LATERAL (SELECT t.v %s p.v FROM %s t ORDER BY 1 LIMIT %s) n (d)',
		probes, current_setting('test.operator'), tab, taken);
	got answer := answer(query, 'ordered');
	truth answer := answer(query, 'seq');
BEGIN
	RETURN (
		SELECT expect(avg(recall) + 3 * stddev(recall) / sqrt(count(*)) >= current_setting('test.recall')::float8,
			round(avg(recall), 3))
		FROM (SELECT avg((d <= farthest)::int) AS recall
			FROM unnest(got.ids, got.distances) g (id, d)
			JOIN (SELECT id, max(d) AS farthest FROM unnest(truth.ids, truth.distances) t (id, d) GROUP BY id) t USING (id)
			GROUP BY id) each_probe);
END $$;

-- The index may be partitioned.
CREATE FUNCTION whole(index regclass) RETURNS text LANGUAGE sql AS $$
	SELECT CASE WHEN count(knn_check(oid, true)::text) > 0 THEN 'ok' END
	FROM pg_class
	WHERE relkind = 'i' AND oid IN (SELECT index UNION SELECT relid FROM pg_partition_tree(index));
$$;

CREATE FUNCTION expect(holds boolean, seen anyelement) RETURNS text LANGUAGE sql
	AS $$ SELECT CASE WHEN holds THEN 'ok' ELSE format('got %s', seen) END $$;

-- The pattern is for the SQLSTATE, a space and the message.
CREATE FUNCTION fails(statement text, pattern text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE statement;
	RETURN 'no error';
EXCEPTION WHEN OTHERS THEN
	RETURN expect(SQLSTATE || ' ' || SQLERRM ~ pattern, SQLSTATE || ' ' || SQLERRM);
END $$;

-- The rest of a cursor's rows.
CREATE FUNCTION drain(portal refcursor, most int = 1000000) RETURNS answer LANGUAGE plpgsql AS $$
DECLARE
	id int;
	distance float8;
	ids int[] := '{}';
	distances float8[] := '{}';
BEGIN
	FOR i IN 1 .. most LOOP
		FETCH portal INTO id, distance;
		EXIT WHEN NOT FOUND;
		ids := ids || id;
		distances := distances || distance;
	END LOOP;
	RETURN (ids, distances)::answer;
END $$;

CREATE FUNCTION joined(a answer, b answer) RETURNS answer LANGUAGE sql
	RETURN (a.ids || b.ids, a.distances || b.distances)::answer;
