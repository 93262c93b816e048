# The plan node "knn search" tells a search how many rows are wanted, and keeps its results in order.
#
# The counts of passes and walks fail if a scan key no longer carries the goal: see src/search/goal.h.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Plans;
use Knn::Suite;
use Test::More;

# Workers would make an approximate index differ from run to run.
my $node = start_node('max_parallel_maintenance_workers = 0', 'max_parallel_workers_per_gather = 0');
my @pairs = grep { $_->{class} eq 'knn_l2_ops' } pairs($node);

# No two rows tie.  In noise of this width, a narrow walk finds many rows too late for the order.
$node->safe_psql(
	'postgres', q{
	CALL load('pool', 'knn_vector', 'uniform', 16, 2400, 8);
	CREATE TABLE items AS SELECT id, v, id % 3 AS grp, 0 AS mark FROM pool;
	CREATE TABLE parts (LIKE items) PARTITION BY LIST (grp);
	CREATE TABLE parts_0 PARTITION OF parts FOR VALUES IN (0);
	CREATE TABLE parts_1 PARTITION OF parts FOR VALUES IN (1);
	CREATE TABLE parts_2 (mark int, grp int, v knn_vector, id int);
	ALTER TABLE parts ATTACH PARTITION parts_2 DEFAULT;
	INSERT INTO parts TABLE items;
	CREATE TABLE groups AS SELECT generate_series(0, 2) AS grp;
	CREATE TABLE probes AS TABLE pool_probes;
	VACUUM ANALYZE;

	-- For each probe: `query`, with PROBE replaced, gives `taken` of the rows of `whole`, in order.
	CREATE FUNCTION pages(query text, whole text, taken int, types text = NULL, arguments text = NULL)
	RETURNS text LANGUAGE sql AS $$
		SELECT verdict(judge_order(format('probe %s', id),
			answer(replace(query, 'PROBE', quote_literal(v)), 'ordered', types, arguments),
			answer(replace(whole, 'PROBE', quote_literal(v)), 'seq'), taken))
		FROM probes;
	$$;

	CREATE FUNCTION rest_of(portal refcursor, direction text) RETURNS int[] LANGUAGE plpgsql AS $$
	DECLARE
		item record;
		ids int[] := '{}';
	BEGIN
		FOR item IN EXECUTE format('FETCH %s FROM %I', direction, portal) LOOP
			ids := ids || item.id;
		END LOOP;
		RETURN ids;
	END $$});

my $q = $node->safe_psql('postgres', 'SELECT quote_literal(v) FROM probes WHERE id = 1');
my $NEAREST = "SELECT id, v <-> $q FROM items ORDER BY 2";
my @FORCE = ('SET enable_seqscan = off', 'SET enable_sort = off');

sub quoted
{
	return join ', ', map { defined ? "\$q\$$_\$q\$" : 'NULL' } @_;
}

# A condition on n, the node's fields.
sub shows
{
	my ($name, $condition, $query, $options, @parameters) = @_;

	return [ $name, "expect($condition, n) FROM search_node(explained(" . quoted($query, $options // 'ANALYZE', @parameters) . ')) n' ];
}

# Each is a name, the number of searches that it makes, a query, and perhaps its parameters.
my @REQUESTS = (
	[ 'a constant', 1, "$NEAREST LIMIT 300" ],
	[ 'a hidden sort key', 1, "SELECT id FROM items ORDER BY v <-> $q LIMIT 300" ],
	[ 'a similarity', 1, "SELECT id FROM items WHERE v IS NOT NULL ORDER BY 1 - (v <-> $q) DESC NULLS LAST LIMIT 300" ],
	[ 'a subquery', 1, "$NEAREST LIMIT (SELECT 60)" ],
	[ 'a parameter', 1, "$NEAREST LIMIT \$1", 'int', 60 ],
	[ 'an expression', 1, "$NEAREST LIMIT 2 * \$1", 'int', 30 ],
	[ 'OFFSET', 1, "$NEAREST LIMIT 5 OFFSET 295" ],
	[ 'three parameters', 1, 'SELECT id FROM items ORDER BY v <-> $1 LIMIT $2 OFFSET $3', 'knn_vector, int, int', "$q, 5, 55" ],
	[ 'WITH TIES', 1, "$NEAREST FETCH FIRST 300 ROWS WITH TIES" ],
	[ 'partitions', 3, "SELECT id FROM parts ORDER BY v <-> $q LIMIT 300" ],
	[ 'partitions pruned late', 1, "SELECT id FROM parts WHERE grp = \$1 ORDER BY v <-> $q LIMIT 200", 'int', 2 ],
	[ 'a join', 1, "SELECT id FROM items JOIN groups probes USING (grp) ORDER BY v <-> $q LIMIT 300" ],
	[ 'a limit outside', 1, "SELECT * FROM ($NEAREST) s LIMIT 300" ],
	[ 'a window', 1, "SELECT id, rank() OVER (ORDER BY v <-> $q) FROM items ORDER BY v <-> $q LIMIT 300" ],
	[ 'FOR UPDATE', 1, "$NEAREST LIMIT 300 FOR UPDATE" ],
	[ 'a lock on partitions', 3, "SELECT id FROM parts ORDER BY v <-> $q LIMIT 300 FOR SHARE" ],
	[ 'SKIP LOCKED', 1, "$NEAREST LIMIT 300 FOR UPDATE SKIP LOCKED" ],
	[   'rescans', 8,
		'SELECT p.id, n.id FROM probes p, LATERAL (SELECT id FROM items ORDER BY v <-> p.v LIMIT 20 + p.id * 5) n'
	],
	[   'rescans of partitions', 24,
		'SELECT p.id, n.id FROM probes p, LATERAL (SELECT id FROM parts ORDER BY v <-> p.v LIMIT 200) n'
	]);

# A search that is not told starts with a pass for 16 rows, and needs more passes for all of these.
sub exact_requests
{
	my ($pair) = @_;

	return map {
		my ($name, $searches, $query, $types, $arguments) = @$_;

		(   [ "$name: the right rows", check($query, 'Order By', types => $types, arguments => $arguments)->[1] ],
			$pair->{checked}
			? shows("$name: one pass a search", "n \@> '{\"Ways\": [\"exact pass\"], \"Exact Passes\": $searches}'",
				$query, 'ANALYZE', $types, $arguments)
			: ())
	} @REQUESTS;
}

# A search that is not told does not walk.  Nor does one with SKIP LOCKED.
sub approximate_requests
{
	return map {
		my ($name, $searches, $query, @parameters) = @$_;

		shows("$name: a walk", "n \@> '{\"Search\": \"approximate\"}' AND (n -> 'Walks')::int >= $searches",
			$query, 'ANALYZE', @parameters)
	} grep { $_->[0] ne 'SKIP LOCKED' } @REQUESTS;
}

# Where no node knows the count, an approximate index is exact too.
sub bare_scans
{
	my $unknown = '200 + (random() * 0)::int';

	return (
		check("SELECT v <-> $q FROM items ORDER BY 1", 'Order By'),
		check("SELECT id FROM parts WHERE v IS NOT NULL ORDER BY v <-> $q LIMIT $unknown", 'Order By'),
		check("SELECT id FROM ($NEAREST OFFSET 0) s WHERE id % 97 > 0", 'Order By'),
		check("$NEAREST LIMIT $unknown", 'Order By'));
}

# The limits are met by the walk, by the rows that it skipped, by the NULLs, and not at all.
sub sorted_results
{
	my ($table) = @_;
	my @checks;

	for my $case (
		[ 'true', 10, 200, 2390 ],
		[ 'id % 40 = 0', 10, 59, 80 ],

		# No rewrite sees through the text, so this stays a filter, and is no radius.
		[ '(v <-> PROBE)::text::float8 <= 2.4', 5, 400 ])
	{
		my ($filter, @limits) = @$case;
		my $rows = "FROM $table WHERE $filter ORDER BY v <-> PROBE";
		my $whole = "SELECT id, v <-> PROBE $rows";

		for my $limit (@limits)
		{
			push @checks,
			  map { [ "$table where $filter, $limit rows, $_->[0]", 'pages(' . quoted($_->[1], $whole, $limit) . ')' ] }
			  [ 'key shown', "$whole LIMIT $limit" ],
			  [ 'key hidden', "SELECT id, v <-> PROBE FROM (SELECT id, v $rows LIMIT $limit) s" ];
		}
	}

	my $whole = "SELECT id, v <-> PROBE FROM $table WHERE id % 40 = 0 ORDER BY 2";

	return (
		@checks,
		[ "$table, LIMIT NULL", 'pages(' . quoted("$whole LIMIT \$1", $whole, 10000, 'int', 'NULL') . ')' ],
		[ "$table, a second key", 'pages(' . quoted("$whole, id LIMIT 59", $whole, 59) . ')' ],
		[ "$table, FOR UPDATE", 'pages(' . quoted("$whole LIMIT 59 FOR UPDATE", $whole, 59) . ')' ]);
}

# Each page is sorted, and together they have every row once.
sub offset_pages
{
	my ($table, $filter, $size) = @_;
	my $query = "SELECT id, v <-> $q FROM $table WHERE $filter ORDER BY 2";
	my $rows = "(SELECT count(*) FROM $table WHERE $filter)";
	my %page = (
		constants => 'answer(' . quoted("$query LIMIT $size OFFSET ") . " || skipped, 'ordered')",
		parameters => 'answer(' . quoted("$query LIMIT \$1 OFFSET \$2") . ", 'ordered', 'int, int', '$size, ' || skipped)");

	return map {
		[   "$table where $filter, in pages of $size by $_",
			"expect(count(*) = $rows AND count(DISTINCT id) = $rows AND sum(descents) = 0,
				(count(*), count(DISTINCT id), sum(descents)))
			FROM generate_series(0, $rows, $size) skipped, $page{$_} page, descents(page.distances), unnest(page.ids) id"
		]
	} sort keys %page;
}

# A cursor gives the rows that its query gives.
sub cursors
{
	my $query = "$NEAREST LIMIT 30";

	return (
		'BEGIN',
		"SELECT (answer(${\ quoted($query)}, 'ordered')).ids \\gset\n",
		"DECLARE scrolling SCROLL CURSOR FOR $query",
		"DECLARE held CURSOR WITH HOLD FOR $query",
		"DECLARE held_scrolling SCROLL CURSOR WITH HOLD FOR $query",
		'MOVE 10 IN held; MOVE 10 IN held_scrolling; MOVE 20 IN scrolling',
		[   'a cursor scrolls back',
			"expect(r = ARRAY[ids[19], ids[18]], r) FROM rest_of('scrolling', 'BACKWARD 2') r, CAST(:'ids' AS int[]) ids"
		],
		'MOVE ABSOLUTE 0 IN scrolling',
		[ 'and starts again', "expect(r = :'ids', r) FROM rest_of('scrolling', 'ALL') r" ],
		'COMMIT',
		(   map { [ "the cursor $_ goes on after a commit", "expect(r = (:'ids'::int[])[11:], r) FROM rest_of('$_', 'ALL') r" ] }
			  qw(held held_scrolling)),
		'CLOSE ALL',
		map { current_of(@$_) } [ items => '' ], [ items => 'LIMIT 30' ], [ items => 'LIMIT 59' ],
		[ items => 'LIMIT 30 FOR UPDATE' ], [ parts => 'LIMIT 30 FOR UPDATE' ]);
}

sub current_of
{
	my ($table, $rest) = @_;
	my $query = "SELECT id FROM $table WHERE id % 40 = 0 ORDER BY v <-> $q $rest";
	my $count = $rest =~ /(\d+)/ ? $1 : 60;

	return (
		'BEGIN',
		"SELECT require_plan(${\ quoted($query)}, 'ordered')",
		"DO \$\$ DECLARE c CURSOR FOR $query;
		BEGIN FOR r IN c LOOP UPDATE $table SET mark = r.id WHERE CURRENT OF c; END LOOP; END \$\$",
		[   "CURRENT OF a cursor on $table $rest",
			"expect(bool_and(mark = id) AND count(*) = $count, count(*)) FROM $table WHERE mark > 0"
		],
		'ROLLBACK');
}

# Another transaction holds all but a hundred rows, so the search must go far beyond its goal.
# It is exact on every index.
sub skip_locked
{
	my ($pair, @settings) = @_;
	my $other = $node->background_psql('postgres');

	$other->query_safe(join ';', 'BEGIN', map { "SELECT count(*) FROM (SELECT FROM $_ WHERE id % 24 > 0 FOR UPDATE) s" } qw(items parts));
	run_steps(
		$node, $pair, @settings, 'SET test.recall = 1',
		map {
			my $select = "SELECT id, v <-> PROBE FROM $_";

			map {
				[   "$select skips locked rows to LIMIT $_",
					'pages(' . quoted("$select ORDER BY 2 LIMIT $_ FOR UPDATE SKIP LOCKED", "$select WHERE id % 24 = 0 ORDER BY 2", $_) . ')'
				]
			} 10, 100
		} qw(items parts));
	$other->quit;
	return;
}

sub planner_choices
{
	my @queries = ("$NEAREST LIMIT 10", "SELECT id FROM parts ORDER BY 1 - (v <-> $q) DESC LIMIT (SELECT 10)");
	my $generic = "$NEAREST LIMIT \$1";

	return (
		'RESET enable_sort; RESET enable_seqscan; SET enable_indexscan = off',
		(map { planned($_, '^(?!.*(Index Scan|knn search))') } @queries),
		'RESET enable_indexscan',
		shows('an unknown limit that is small searches', q{n ? 'Sorts From' AND NOT coalesce(n -> 'Ways' ? 'sort', false)},
			$generic, 'ANALYZE', 'int', 5),
		map {
			(   shows("one that is $_ sorts", q{n @> '{"Ways": ["sort"]}'}, $generic, 'ANALYZE', 'int', $_),
				check($generic =~ s/ORDER BY 2/WHERE v IS NOT NULL $&/r, 'Order By', types => 'int', arguments => $_))
		} 'NULL', 100000);
}

sub explanations
{
	my ($pair) = @_;
	my $query = "SELECT id FROM items ORDER BY v <-> $q LIMIT 10";
	my $radius = "SELECT id FROM items WHERE v <-> $q < 2.2";
	my $search = $pair->{exact} ? '{"Search": "exact"}' : '{"Search": "approximate", "Target Recall": 0.95}';

	# knn_stats() also counts the pages that the planner reads.
	my $counts = q{(SELECT (n -> 'Distances Computed')::int = distance_calls AND (n -> 'Rows Found')::int = rows_returned
		AND rows_returned > 0 AND (n -> 'Index Pages Read')::int BETWEEN greatest(1, pages_read - 4) AND pages_read
		FROM knn_stats())};

	return (
		(   map {
				(   shows("EXPLAIN $_->[0]", "n \@> '$search' AND NOT n ? 'Ways'", $_->[1], 'COSTS'),
					'SELECT knn_stats_reset()',
					shows("EXPLAIN ANALYZE $_->[0] counts as knn_stats() does", $counts, $_->[1]))
			} [ 'of an order', $query ],
			[ 'of a radius', $radius ]),
		(   map {
				[   "EXPLAIN ($_) shows the distance",
					"expect(count(*) > 0 AND bool_and(o #>> '{}' ~ 'v <-> '), jsonb_agg(o))
					FROM jsonb_path_query(explained(${\ quoted($query, $_)}), 'strict \$.**.Output[1]', silent => true) o"
				]
			} 'VERBOSE',
			'VERBOSE, ANALYZE'),
		$pair->{exact} ? () : (
			'SET knn.target_recall = 0.5',
			shows('EXPLAIN shows the setting', q{n @> '{"Target Recall": 0.5}'}, $query, 'COSTS'),
			'SET knn.search_width = 7',
			shows('or the width that overrides it', q{n @> '{"Search Width": 7}' AND NOT n ? 'Target Recall'}, $query, 'COSTS'),
			'RESET knn.search_width; SET knn.target_recall = 1',
			shows('a target of 1 is exact', q{n @> '{"Search": "exact"}'}, $query, 'COSTS')));
}

for my $pair (@pairs)
{
	# The narrowest search owes no recall.
	my @narrow = $pair->{exact} ? @FORCE : (@FORCE, 'SET knn.search_width = 1', 'SET test.recall = 0');
	my $light = { %$pair, with => light_options($pair->{method}) };

	run_steps($node, $pair, map { create_index($light, $_) } qw(items parts));
	run_steps($node, $pair, @FORCE, 'SET knn.target_recall = 1', exact_requests($pair));
	run_steps($node, $pair, @narrow, bare_scans(), cursors());
	run_steps(
		$node, $pair, @narrow,
		approximate_requests(),
		[   'the narrowest search does miss rows',
			'expect(a <> b, a) FROM answer(' . quoted("$NEAREST LIMIT 50", 'ordered') . ') a, answer(' . quoted("$NEAREST LIMIT 50", 'seq') . ') b'
		],
		map { sorted_results($_), offset_pages($_, 'id % 20 = 0', 7), offset_pages($_, 'v IS NOT NULL', 250) } qw(items parts))
	  unless $pair->{exact};
	skip_locked($pair, @narrow);
	run_steps($node, $pair, @FORCE, $pair->{checked} ? explanations($pair) : ());
	run_steps($node, $pair, planner_choices());
	run_steps($node, $pair, 'DROP INDEX items_index, parts_index', 'VACUUM FULL items, parts');
}

done_testing();
