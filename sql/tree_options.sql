-- The trees' options, and what they do to the similarity tree.
CREATE TABLE points AS
	SELECT n AS id, ARRAY[sin(n), cos(3 * n), sin(7 * n)]::knn_vector AS v FROM generate_series(1, 2000) n;

CREATE INDEX ON points USING knn_vptree (v) WITH (capacity = 8);
CREATE INDEX ON points USING knn_mtree (v) WITH (fillfactor = 50);
CREATE INDEX ON points USING knn_vptree (v knn_ip_ops);
CREATE INDEX ON points USING knn_simtree (v) WITH (representative = best);
CREATE INDEX ON points USING knn_simtree (v) WITH (threshold = 0.5);
CREATE INDEX ON points USING knn_simtree (v) WITH (capacity = 1);
CREATE INDEX ON points USING knn_simtree (v) WITH (max_height = 101);
CREATE INDEX ON points USING knn_simtree (v) WITH (search_width = 100001);
CREATE INDEX ON points USING knn_simtree (v) WITH (target_recall = 0);

CREATE FUNCTION tree_with(options text, OUT info jsonb, OUT recall float8) LANGUAGE plpgsql AS $$
BEGIN
	EXECUTE format('CREATE INDEX tree ON points USING knn_simtree (v) WITH (%s)', options);
	PERFORM knn_check('tree', true), setseed(0);
	SELECT knn_index_info('tree'), knn_recall('tree') INTO info, recall;
	DROP INDEX tree;
END $$;

-- Each of the paper's choices gives another tree, and each reaches the target.
SELECT count(*) AS choices, count(DISTINCT info) AS trees, min(recall) > 0.9 AS recalled
FROM unnest('{variance,reverse_neighbours,random,closest_pair,farthest_pair}'::text[]) representative,
	unnest('{steps,halving,median}'::text[]) threshold,
	tree_with(format('capacity = 8, representative = %s, threshold = %s', representative, threshold));

SELECT (info ->> 'leaves')::int >= 2000 / 4 AS small_leaves FROM tree_with('capacity = 4');
SELECT info -> 'height' AS height, (info ->> 'leaves')::int <= 4 * 4 AS few_leaves
FROM tree_with('capacity = 4, max_height = 2');

-- The width follows the target, unless an option or the setting gives one.
SELECT (low.info ->> 'search_width')::int < (high.info ->> 'search_width')::int AS wider,
	low.recall BETWEEN 0.5 AND 0.95 AS low, high.recall > 0.97 AS high
FROM tree_with('capacity = 4, target_recall = 0.5') low, tree_with('capacity = 4, target_recall = 0.99') high;
-- A width of 1 reads just the leaves that fill the limit, and falls well short of the default target.
SELECT info -> 'search_width' AS width, recall < 0.9 AS poor FROM tree_with('capacity = 4, search_width = 1');
SET knn.search_width = 1000;
SELECT recall FROM tree_with('capacity = 4, search_width = 1');
RESET knn.search_width;

CREATE INDEX tree ON points USING knn_simtree (v) WITH (capacity = 4, target_recall = 0.5);
ALTER INDEX tree SET (target_recall = 0.99);
VACUUM points;
SELECT round((knn_index_info('tree') #>> '{calibration,target_recall}')::numeric, 2) AS target,
	knn_recall('tree') > 0.97 AS reached;

DROP FUNCTION tree_with;
DROP TABLE points;
