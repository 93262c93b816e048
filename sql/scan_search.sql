-- The paper's worked example: the nearest two have squared distances 2 and 5.
CREATE TABLE paper (v knn_vector(3));
INSERT INTO paper VALUES ('[1,1,1]'), ('[2,2,2]'), ('[8,1,2]'), ('[3,5,3]');
CREATE INDEX ON paper USING knn_scan (v);
SET enable_seqscan = off;
EXPLAIN (COSTS OFF) SELECT v FROM paper ORDER BY v <-> '[1,2,3]' LIMIT 2;
SELECT v, round((v <-> '[1,2,3]') ^ 2) AS squared FROM paper ORDER BY v <-> '[1,2,3]' LIMIT 2;
RESET enable_seqscan;
DROP TABLE paper;

-- The later dimensions vary most, so that the transforms differ.
CREATE TABLE points AS
SELECT n AS id, ARRAY(SELECT (sin(n * i * i) + cos(n % 17 * i)) * 1.1 ^ i
	FROM generate_series(1, 50) i)::knn_vector AS v
FROM generate_series(1, 2000) n;

CREATE FUNCTION nearest(operator text, by_index boolean) RETURNS float8[] LANGUAGE plpgsql AS $$
DECLARE
	query text := format('SELECT ARRAY(SELECT v %s (q.v + q.v) FROM points ORDER BY 1 LIMIT 10)
		FROM points q WHERE id %% 200 = 0 ORDER BY id', operator);
	plan json;
	distances float8[];
BEGIN
	PERFORM set_config('enable_indexscan', by_index::text, true),
		set_config('enable_sort', (NOT by_index)::text, true), set_config('jit', 'off', true);
	EXECUTE 'EXPLAIN (FORMAT JSON) ' || query INTO plan;
	IF (plan::text ~ '"Order By"') <> by_index THEN
		RAISE 'wrong plan: %', plan;
	END IF;
	EXECUTE format('SELECT ARRAY(%s)', query) INTO distances;
	RETURN distances;
END $$;

-- `abandons` is whether fewer than half of the rows were measured in full.
CREATE FUNCTION try(class text, operator text, options text,
	OUT transform text, OUT exact boolean, OUT abandons boolean) LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE format('CREATE INDEX tried ON points USING knn_scan (v %s) WITH (%s)', class, options);
	transform := knn_index_info('tried')->'segments'->0->>'transform';
	PERFORM knn_check('tried', true), knn_stats_reset();
	exact := nearest(operator, true) = nearest(operator, false);
	abandons := (SELECT distance_calls < searches * 1000 FROM knn_stats());
	DROP INDEX tried;
END $$;

CREATE TABLE classes (class, operator) AS VALUES
	('knn_l2_ops', '<->'), ('knn_cosine_ops', '<=>'), ('knn_ip_ops', '<#>'), ('knn_l1_ops', '<+>');

SELECT class, options, try.*
FROM classes,
	unnest('{transform=pca, transform=variance, transform=none, abandon=off}'::text[]) options,
	try(class, operator, options)
ORDER BY class COLLATE "C", options COLLATE "C";

-- Each set of kernels that this machine has reads what each other wrote.
CREATE FUNCTION failing_kernels(class text, operator text) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
	sets text[] := (SELECT enumvals FROM pg_settings WHERE name = 'knn.kernels');
	truth float8[] := nearest(operator, false);
	writer text;
	reader text;
BEGIN
	FOREACH writer IN ARRAY sets LOOP
		PERFORM set_config('knn.kernels', writer, true);
		EXECUTE format('CREATE INDEX tried ON points USING knn_scan (v %s)', class);
		FOREACH reader IN ARRAY sets LOOP
			PERFORM set_config('knn.kernels', reader, true), knn_check('tried', true);
			IF nearest(operator, true) <> truth THEN
				RETURN NEXT format('%s after %s', reader, writer);
			END IF;
		END LOOP;
		DROP INDEX tried;
	END LOOP;
END $$;

SELECT 'portable' = ANY (enumvals) AS has_portable FROM pg_settings WHERE name = 'knn.kernels';
SELECT class, failing_kernels(class, operator) FROM classes;

DROP FUNCTION nearest, try, failing_kernels;
DROP TABLE points, classes;
