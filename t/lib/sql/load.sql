-- Makes TAB (id, v), with some NULLs, and TAB_probes (id, v) to search it with.
--
-- The values come from sample_TYPE(shape, width, count), which draws on random().  Probe 1 is
-- new, 2 is a row, 3 is the type's "zero" shape, and the rest are new.
CREATE PROCEDURE load(tab text, type text, shape text, width int, rows int, probes int = 5)
LANGUAGE plpgsql AS $$
BEGIN
	PERFORM setseed(0.25);
	EXECUTE format($sql$
		CREATE TABLE %1$s (id int, v %2$s);
		CREATE TABLE %1$s_probes (LIKE %1$s);
		WITH drawn AS (
			SELECT id - %6$s AS id, v
			FROM sample_%2$s(%3$L, %4$s, %5$s + %6$s) WITH ORDINALITY s (v, id)),
		filled AS (
			INSERT INTO %1$s SELECT id, CASE WHEN id %% 97 <> 0 THEN v END FROM drawn WHERE id > 0)
		INSERT INTO %1$s_probes
		SELECT id + %6$s, CASE id + %6$s
			WHEN 2 THEN (SELECT v FROM drawn WHERE id = %5$s / 2 + 1)
			WHEN 3 THEN (SELECT sample_%2$s('zero', %4$s, 1))
			ELSE v END
		FROM drawn WHERE id <= 0;
		ANALYZE %1$s (id);
		$sql$, tab, type, shape, width, rows, probes);
END $$;
