# Estimates follow the data, and lead to the cheaper plan.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Plans;
use Knn::Suite;
use Test::More;

my $node = start_node('max_parallel_workers_per_gather = 0');
my @pairs = pairs($node);

# The same points lie in a narrow table and in one whose vectors are in TOAST.
$node->safe_psql(
	'postgres', q{
	SELECT setseed(0.5);
	CREATE TABLE points AS
	SELECT n AS id, (10000 * random())::int AS share, ARRAY[random(), random(), random()]::knn_vector AS v
	FROM generate_series(1, 20000) n;
	CREATE INDEX points_share ON points (share);
	CREATE TABLE wide AS SELECT id, v || array_fill(0, '{597}')::knn_vector AS v FROM points WHERE id <= 2000;
	CREATE TABLE medium AS SELECT id, knn_subvector(v, 1, 400) AS v FROM wide;
	CREATE TABLE narrow AS SELECT id, knn_subvector(v, 1, 3) AS v FROM wide;
	CREATE TABLE noise AS
	SELECT id, v FROM sample_knn_vector('uniform', 64, 5000) WITH ORDINALITY s (v, id);
	CREATE TABLE probes AS SELECT id, v FROM points WHERE id <= 50;
	VACUUM ANALYZE;

	CREATE FUNCTION estimated_within(factor float8, query text) RETURNS text LANGUAGE plpgsql AS $$
	DECLARE
		guess float8 := (estimate(query)).rows;
		truth float8;
	BEGIN
		EXECUTE format('SELECT count(*) FROM (%s) s', query) INTO truth;
		RETURN expect(guess BETWEEN truth / factor AND truth * factor, (guess, truth));
	END $$;

	CREATE FUNCTION entries_estimated(query text) RETURNS text LANGUAGE plpgsql
	SET enable_seqscan = off SET enable_indexscan = off AS $$
	DECLARE
		plan jsonb;
		scan jsonb;
	BEGIN
		EXECUTE 'EXPLAIN (ANALYZE, FORMAT JSON) ' || query INTO plan;
		scan := jsonb_path_query_first(plan, 'strict $.** ? (@."Node Type" == "Bitmap Index Scan")');
		RETURN expect(scan ? 'Index Cond' AND
			(scan -> 'Plan Rows')::float8 / (scan -> 'Actual Rows')::float8 BETWEEN 0.5 AND 2, scan);
	END $$;

	CREATE FUNCTION call_cost(source text) RETURNS float8 LANGUAGE sql
		RETURN (estimate('SELECT v <-> v FROM ' || source)).cost - (estimate('SELECT v FROM ' || source)).cost;});

my $q = q{'[0.5,0.5,0.5]'};
my $wide_q = "(${q}::knn_vector || array_fill(0, '{597}')::knn_vector)";

sub estimated
{
	my ($factor, $query) = @_;

	return [ "$query is estimated within ${factor}x", "estimated_within($factor, \$q\$$query\$q\$)" ];
}

plan_steps(
	$node, 'estimates',
	'CREATE INDEX ON wide USING knn_scan (v); CREATE INDEX exact ON points USING knn_scan (v)',
	(   map { estimated($_->[0], "SELECT FROM points WHERE $_->[1]") } [ 5, "v <-> $q < 0.08" ],
		[ 2, "v <-> $q < 0.3" ],
		[ 1.2, "v <-> $q < 0.6" ],
		[ 2, "v <-> $q > 0.6" ],
		[ 2, "v <-> $q BETWEEN 0.3 AND 0.4" ],
		[ 3, "v <-> '[0,0,0]' < 0.5" ],
		[ 2, "-2 * knn_l2_distance(v, $q) > -0.6" ]),
	(map { estimated(2, "SELECT FROM wide WHERE v <-> $wide_q < $_") } 0.4, 0.7),
	estimated(3, 'SELECT FROM probes p JOIN points i ON i.v <-> p.v < 0.15'),
	[   'a call costs more with width, and far more in TOAST',
		q{expect(medium > 1.2 * narrow AND wide > 10 * medium, c) FROM
			(SELECT call_cost('narrow') narrow, call_cost('medium') medium, call_cost('wide') wide) c}
	],
	'DROP INDEX exact');

# pg_upgrade and a restore of statistics keep only PostgreSQL's own kinds.  The slots go as they do there.
plan_steps(
	$node, 'without the sample',
	'CREATE INDEX exact ON points USING knn_scan (v)',
	'BEGIN',
	"CREATE TEMP VIEW slots AS SELECT ARRAY[stakind1, stakind2, stakind3, stakind4, stakind5] AS kinds
	FROM pg_statistic WHERE starelid IN ('points'::regclass, 'wide'::regclass)",
	[ 'both tables have one', 'expect(count(*) = 2, count(*)) FROM slots WHERE 99 < ANY (kinds)' ],
	(map { "UPDATE pg_statistic SET stakind$_ = 0, stavalues$_ = NULL, stanumbers$_ = NULL WHERE stakind$_ > 99" } 1 .. 5),
	estimated(2, "SELECT FROM points WHERE v <-> $q < 0.3"),
	estimated(1.5, "SELECT FROM points WHERE v <-> $q < 0.6"),
	(map { estimated(2, "SELECT FROM wide WHERE v <-> $wide_q < $_") } 0.4, 0.7),
	planned("SELECT id FROM points WHERE v <-> $q < 0.05", 'Index Cond'),
	planned("SELECT id FROM points WHERE v <-> $q < 5", 'Seq Scan'),
	planned("SELECT id FROM points ORDER BY v <-> $q LIMIT 10", 'Order By'),
	'ROLLBACK',
	'DROP INDEX exact');

for my $predicate ('id < 2000', 'id BETWEEN 100 AND 5000', 'id < 1000 OR id > 17000', 'id IS NOT NULL')
{
	plan_steps(
		$node, "an index where $predicate",
		"CREATE INDEX part ON points USING knn_scan (v) WHERE $predicate",
		[   'its entries are estimated within 2x',
			"entries_estimated(\$q\$SELECT FROM points WHERE ($predicate) AND v <-> $q < 0.4\$q\$)"
		],
		'DROP INDEX part');
}

# The planner asks nobody what a user's function costs, and sees only the table's few pages.
plan_steps(
	$node, "a cheap function of values in TOAST",
	q{CREATE FUNCTION own(knn_vector, knn_vector) RETURNS float8 IMMUTABLE STRICT COST 1
		AS 'knn', 'knn_l1_distance' LANGUAGE C},
	q{SELECT knn_create_distance('own', 'own(knn_vector,knn_vector)', '<@>')},
	'CREATE INDEX ON wide USING knn_vptree (v own_ops)',
	planned("SELECT id FROM wide ORDER BY own(v, $wide_q) LIMIT 10", 'Order By'),
	planned("SELECT id FROM wide WHERE own(v, $wide_q) < 0.3", 'Index Cond'));

for my $method (map { $_->[0] } vector_methods(@pairs))
{
	my $nearest = "ORDER BY v <-> $q LIMIT 10";

	plan_steps(
		$node, $method,
		"CREATE INDEX near ON points USING $method (v knn_l2_ops) " . light_options($method),
		(map { planned("SELECT id FROM points WHERE share < $_ $nearest", 'points_share') } 1, 100),
		(map { planned("SELECT id FROM points WHERE share < $_ $nearest", 'using near') } 2000, 5000),
		planned("SELECT id FROM points WHERE v <-> $q < 0.05", 'Index Cond'),
		planned("SELECT id FROM points WHERE v <-> $q < 5", 'Seq Scan'),
		'DROP INDEX near');
}

# Among points of few dimensions an exact search is the quickest.  In noise it rules nothing out.
my $in_noise = q{SELECT id FROM noise ORDER BY v <-> (SELECT v FROM noise LIMIT 1) LIMIT 10};

plan_steps(
	$node, 'several indexes',
	(   map {
			(   "CREATE INDEX ${_}_scan ON $_ USING knn_scan (v)",
				"CREATE INDEX ${_}_tree ON $_ USING knn_vptree (v)",
				"CREATE INDEX ${_}_graph ON $_ USING knn_graph (v) WITH (degree = 8, build_width = 8)")
		} qw(noise points)),
	'SET knn.search_width = 200',
	planned("SELECT id FROM points ORDER BY v <-> $q LIMIT 10", 'points_scan|points_tree'),
	planned($in_noise, 'noise_scan'),
	'SET knn.search_width = 12',
	planned($in_noise, 'noise_graph'),

	# These read every row before the LIMIT, so they must not meet a graph's late ones.
	'BEGIN; DROP INDEX points_scan, points_tree; SET LOCAL enable_seqscan = off',
	planned("SELECT rank() OVER (ORDER BY v <-> $q) FROM points ORDER BY id LIMIT 10", '^(?!.*points_graph)'),
	planned("SELECT array_agg(id ORDER BY v <-> $q) FROM points LIMIT 1", '^(?!.*points_graph)'),
	'ROLLBACK',

	"PREPARE cached AS $in_noise",
	planned('EXECUTE cached', 'noise_graph'),
	'SET knn.exact = on',
	planned('EXECUTE cached', 'noise_scan'),
	'BEGIN; SET LOCAL knn.exact = off',
	planned('EXECUTE cached', 'noise_graph'),
	'ROLLBACK',
	planned('EXECUTE cached', 'noise_scan'),
	'DROP INDEX noise_scan, noise_tree; SET enable_seqscan = off',
	planned('EXECUTE cached', '^(?!.*noise_graph)'),
	'RESET knn.exact',
	planned('EXECUTE cached', 'noise_graph'));

done_testing();
