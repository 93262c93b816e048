# Recall holds for unlike queries, other targets, larger limits, pages by key, and replaced rows.
use strict;
use warnings;

use Knn::Released;
use Knn::Suite;
use Test::More;

my $node = start_node('max_parallel_maintenance_workers = 0');

# Rows lie near planes of a few dimensions, one for each topic.  Unlike queries lie on none.
my $DATA = q{
	SELECT setseed(0.5);
	CREATE FUNCTION noise(size float8) RETURNS knn_vector LANGUAGE sql
		AS $$ SELECT ARRAY(SELECT size * (random() - 0.5) FROM generate_series(1, 48))::knn_vector $$;
	CREATE FUNCTION times(v knn_vector, factor float8) RETURNS knn_vector
		RETURN v * array_fill(factor, ARRAY[48])::knn_vector;
	CREATE TABLE topics AS SELECT t, noise(1) AS centre, noise(1) AS a, noise(1) AS b, noise(1) AS c
	FROM generate_series(0, 399) t;
	CREATE TABLE pool AS
	SELECT id, centre + times(a, random() - 0.5) + times(b, random() - 0.5) + times(c, random() - 0.5) + noise(0.3) AS v
	FROM generate_series(1, 20100) id JOIN topics ON t = id % 400 ORDER BY id;
	CREATE TABLE items AS SELECT * FROM pool WHERE id <= 20000;
	CREATE TABLE alike AS SELECT * FROM pool WHERE id > 20000;
	CREATE TABLE unlike AS SELECT id, noise(1) AS v FROM generate_series(1, 100) id;
	CREATE INDEX items_index ON items USING knn_graph (v);
	ANALYZE;

	-- Of walks alone: an exact pass would find anything.
	CREATE FUNCTION recall(probes regclass, k int, OUT recall float8, OUT nearest float8, OUT distances float8)
	LANGUAGE plpgsql AS $$
	DECLARE
		found int[];
		probe record;
		tried int := 0;
	BEGIN
		recall := 0;
		nearest := 0;
		PERFORM knn_stats_reset();
		FOR probe IN EXECUTE format('SELECT v, truth FROM %s', probes) LOOP
			EXECUTE format('SELECT ARRAY(SELECT id FROM items ORDER BY v <-> $1 LIMIT %s)', k) INTO found USING probe.v;
			recall := recall + (SELECT count(*) FROM unnest(probe.truth[1:k]) id WHERE id = ANY (found)) / k::float8;
			nearest := nearest + (found[1] = probe.truth[1])::int;
			tried := tried + 1;
		END LOOP;
		SELECT recall / tried, nearest / tried, distance_calls / tried INTO recall, nearest, distances FROM knn_stats();
		ASSERT distances BETWEEN 1 AND 19000, format('%s distances: no walk', distances);
	END $$;}
  . join '', map {
	"ALTER TABLE $_ ADD truth int[];
	UPDATE $_ p SET truth = ARRAY(SELECT id FROM items ORDER BY (v <-> p.v) + 0 * id LIMIT 100);"
  } qw(alike unlike);

sub steps
{
	my ($name, @steps) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return run_steps($node, { name => $name, operator => '<->', recall => 0.95 }, @steps);
}

my @THE_RULE = (
	[ 'like queries', "expect(recall >= 0.94, r) FROM recall('alike', 10) r" ],
	[ 'unlike queries', "expect(recall >= 0.9, r) FROM recall('unlike', 10) r" ],
	"SELECT distances AS like_cost FROM recall('alike', 10) \\gset\n",
	"SELECT set_config('knn.search_width', knn_index_info('items_index') ->> 'search_width', false)",
	[ 'which a fixed width serves badly', "expect(recall < 0.85, r) FROM recall('unlike', 10) r" ],
	[ 'like queries cost little more', "expect(:like_cost < 1.3 * distances, r) FROM recall('alike', 10) r" ],
	'RESET knn.search_width');

$node->safe_psql('postgres', $DATA);
steps(
	'knn_graph', @THE_RULE,
	[ 'a larger limit', "expect(recall >= 0.94, r) FROM recall('alike', 100) r" ],
	[ 'brings the nearest row', "expect(nearest >= 0.97, r) FROM recall('unlike', 100) r" ],
	"SELECT distances AS usual FROM recall('unlike', 10) \\gset\n",
	'SET knn.target_recall = 0.999',
	[ 'a higher target', "expect(recall >= 0.99, r) FROM recall('alike', 10) r" ],
	[ 'takes more work', "expect(distances > :usual, r) FROM recall('unlike', 10) r" ]);

my $PAGES = q{
	CREATE OR REPLACE FUNCTION on_pages(q knn_vector, pages int) RETURNS int[] LANGUAGE plpgsql AS $$
	DECLARE
		seen int[] := '{}';
		last record;
	BEGIN
		SELECT -1::float8 AS d, 0 AS id INTO last;
		FOR page IN 1 .. pages LOOP
			FOR last IN EXECUTE 'SELECT v <-> $1 AS d, id FROM items WHERE (v <-> $1, id) > ($2, $3)
				ORDER BY v <-> $1, id LIMIT 20' USING q, last.d, last.id
			LOOP
				seen := seen || last.id;
			END LOOP;
		END LOOP;
		RETURN seen;
	END $$};

steps(
	'pages by key', $PAGES,
	[
		'seldom skip a row',
		'expect(avg(kept::int) >= 0.99, avg(kept::int))
		FROM alike, on_pages(v, 5) seen, LATERAL (SELECT unnest(truth) = ANY (seen)) k (kept)'
	]);

my $NEAREST = q{format('SELECT id FROM items ORDER BY v <-> %L LIMIT 10', v)};

steps(
	'knn_query_recall',
	'SET knn.search_width = 12',
	[
		'is the share of the exact rows',
		"expect(abs(q - recall) < 1e-9 AND q < 0.9, ARRAY[q, recall])
		FROM recall('unlike', 10), (SELECT avg(knn_query_recall($NEAREST)) AS q FROM unlike) s"
	],
	[ 'and leaves the setting', "expect(s = 'off', s) FROM current_setting('knn.exact') s" ],
	'SET knn.search_width = 0; SET knn.target_recall = 1',
	[ 'a target of 1 is exact', "expect(r = 1, r) FROM (SELECT min(knn_query_recall($NEAREST)) AS r FROM unlike WHERE id < 20) s" ],
	[
		'rows of any type, and equal ones',
		q{expect(r = 1, r) FROM knn_query_recall($$
			SELECT NULL::text, '{}'::json, point(1, 2), 'a'::name, id % 2, repeat('x', 9000) FROM alike$$) r}
	],
	[
		'each copy counts',
		q{expect(r = 0.25, r) FROM knn_query_recall($$
			SELECT 1 FROM generate_series(1, CASE current_setting('knn.exact') WHEN 'on' THEN 4 ELSE 1 END)$$) r}
	],
	[
		'a NULL has its column',
		q{expect(r = 0, r) FROM knn_query_recall($$
			SELECT CASE WHEN e THEN 1 END, CASE WHEN NOT e THEN 1 END
			FROM (SELECT current_setting('knn.exact')::boolean) s (e)$$) r}
	],
	[ 'no rows', "expect(r IS NULL, r) FROM knn_query_recall('SELECT WHERE false') r" ],
	q{CREATE FUNCTION writes() RETURNS int LANGUAGE sql AS 'DELETE FROM alike RETURNING 1'},
	(   map { [ "refuses \"$_->[0]\"", "fails(\$\$SELECT knn_query_recall('$_->[0]')\$\$, '^$_->[1]')" ] }
		  [ '', 22023 ],
		[ 'SELECT 1; SELECT 2', 22023 ],
		[ 'DELETE FROM alike RETURNING id', 22023 ],
		[ 'WITH d AS (DELETE FROM alike) SELECT 1', 22023 ],
		[ 'SELECT 1 INTO made', 22023 ],
		[ 'SELECT FROM alike FOR UPDATE', 22023 ],
		[ 'COMMIT', 22023 ],
		[ 'SELECT writes()', 25006 ],
		[ 'SELEC', 42601 ]),
	q{BEGIN; SELECT knn_query_recall('SELECT 1'); CREATE ROLE nobody_much; COMMIT; SET ROLE nobody_much},
	[ "has the caller's rights", q{fails($$SELECT knn_query_recall('TABLE alike')$$, '^42501')} ]);

# Easy rows, on a curve, give way to hard ones a tenth at a time.
for my $method (qw(knn_graph knn_simtree))
{
	my $width = "(knn_index_info('drift_index') #> '{calibration,width}')::int";

	steps(
		"$method, replaced rows",
		'SELECT setseed(0.25)',
		'CREATE TABLE drift AS SELECT id, ARRAY(SELECT sin(id * i / 3000.0) FROM generate_series(1, 48) i)::knn_vector AS v
		FROM generate_series(1, 3000) id',
		"CREATE INDEX drift_index ON drift USING $method (v)",
		"SELECT $width AS before \\gset\n",
		(map { ("UPDATE drift SET v = noise(1) WHERE id % 10 = $_", 'VACUUM drift') } 0 .. 9),
		[ 'the width is measured again', "expect($width > :before, $width)" ],
		[ 'the recall holds', "expect(r >= 0.93, r) FROM knn_recall('drift_index', 10, 200) r" ],
		'SET knn.target_recall = 0.995',
		[ 'and follows the setting', "expect(r >= 0.99, r) FROM knn_recall('drift_index', 10, 200) r" ],
		'DROP TABLE drift');
}

SKIP:
{
	skip 'the last release is not installed', 1 unless has_released();
	$node->safe_psql('postgres', 'DROP EXTENSION knn CASCADE; DROP TABLE topics, pool, items, alike, unlike; DROP FUNCTION recall');
	$node->safe_psql('postgres', "CREATE EXTENSION knn VERSION released; $DATA");
	is(libraries_after($node, "SELECT recall('alike', 10)"), 'knn_released', 'the release made the index');
	$node->safe_psql('postgres', $TO_TODAY);
	steps('an index of 0.1.0', 'SET default_transaction_read_only = on', @THE_RULE);
	steps('an index of 0.1.0, vacuumed', 'VACUUM items', @THE_RULE, [ 'knn_check', "whole('items_index')" ]);
}

done_testing();
