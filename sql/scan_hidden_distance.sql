-- A sort key that nothing reads is not computed.  The plan shows it all the same, and one that may be read is right.
CREATE TABLE line (id int, v knn_vector(1));
INSERT INTO line VALUES (1, '[1]'), (2, '[2]'), (3, '[-2]'), (4, '[4]'), (5, '[5]');
CREATE INDEX ON line USING knn_scan (v);
SET enable_seqscan = off;

CREATE FUNCTION scan_output(query text) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
	plan jsonb;
BEGIN
	EXECUTE 'EXPLAIN (VERBOSE, FORMAT JSON) ' || query INTO plan;
	RETURN jsonb_path_query_first(plan, 'strict $.** ? (exists(@."Order By")).Output');
END $$;

\set query 'SELECT id FROM line ORDER BY v <-> ''[0.5]'' LIMIT 2'
SELECT scan_output(:'query');
:query;

\set query 'SELECT id, v <-> ''[0.5]'' AS distance FROM line ORDER BY 2 LIMIT 2'
SELECT scan_output(:'query');
:query;

\set query 'SELECT abs(id - 2.5) FROM line ORDER BY v <-> ''[0]'' OFFSET 1 FETCH FIRST 1 ROW WITH TIES'
SELECT scan_output(:'query');
:query;

\set query 'SELECT id FROM line ORDER BY v <-> ''[0.5]'' LIMIT 2 FOR UPDATE'
SELECT scan_output(:'query');
:query;

-- The outer query reads the column.
\set query 'SELECT d + 1 AS sum FROM (SELECT v <-> ''[0.5]'' AS d FROM line ORDER BY 1 LIMIT 2) s'
SELECT scan_output(:'query');
:query;

DROP FUNCTION scan_output;
DROP TABLE line;
