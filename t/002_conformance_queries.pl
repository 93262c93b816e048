# Every index serves every way of writing a search.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Suite;
use Test::More;

my $node = start_node();

# The pair under test, two probes as literals, and the distances to them.
my ($pair, $p, $q, $to_p, $to_q);

sub order_check
{
	my ($name, $query, $arguments) = @_;

	return [ $name, "verdict(t) FROM try_order(\$q\$$query\$q\$" . ($arguments // '') . ') t' ];
}

sub radius_check
{
	my ($name, $condition, $arguments) = @_;
	my $query = "SELECT id, $to_p FROM items WHERE $condition";

	return [ $name, "verdict(t) FROM try_radius(\$q\$$query\$q\$" . ($arguments // '') . ') t' ];
}

sub parameters
{
	my ($types, $values) = @_;

	return ", types => '$types', arguments => \$a\$$values\$a\$";
}

# The distance of a row, so that the row is on the radius.
sub radius_at
{
	my ($distance, $place) = @_;

	return $node->safe_psql('postgres',
		"SELECT $distance FROM items ORDER BY ($distance) + 0 LIMIT 1 OFFSET $place");
}

sub radius_checks
{
	my ($type, $operator) = @$pair{qw(type operator)};
	my $r = radius_at($to_p, 40);
	my @checks;

	for my $form ('D < R', 'D <= R', 'R > D', 'R >= D')
	{
		for my $distance ("v $operator Q", "Q $operator v")
		{
			my $condition = $form =~ s/D/$distance/r;

			push @checks,
			  radius_check("$condition, constants", $condition =~ s/Q/$p/r =~ s/R/'$r'/r),
			  radius_check(
				"$condition, parameters",
				$condition =~ s/Q/\$1/r =~ s/R/\$2/r,
				parameters("$type, float8", "$p, '$r'"));
		}
	}

	my @radii = (
		(map { [ float8 => "'$_'" ] } qw(NaN Infinity -Infinity -1 0 -0 1e-300 1e300)),
		[ float4 => "'$r'" ],
		[ float4 => "'NaN'" ],
		[ int => int($r) + 1 ],
		[ numeric => $r ]);
	for my $radius (@radii)
	{
		my ($kind, $value) = @$radius;

		push @checks, radius_check("radius < $value $kind", "$to_p < ($value)::$kind"),
		  radius_check("radius parameter <= $value $kind",
			"\$1 >= $to_p", parameters($kind, $value));
	}
	return (
		@checks,
		radius_check('NULL radius', "$to_p < \$1", parameters('float8', 'NULL')),
		radius_check('NULL centre', "v $operator \$1 < '$r'", parameters($type, 'NULL')),
		radius_check('radius from a subquery', "$to_p <= (SELECT '$r'::float8)"),
		radius_check('radius and a filter', "$to_p <= '$r' AND id % 3 = 0"));
}

sub combined_checks
{
	my ($near, $far) = map { radius_at($to_p, $_) } 40, 300;
	my $other = radius_at($to_q, 2000);
	my $select = "SELECT id, $to_p FROM items";
	my $may_miss = ', within_radius => true';

	return (
		radius_check('two radii', "$to_p < '$far' AND $to_p <= '$near'"),
		radius_check('one radius, open and closed', "$to_p <= '$near' AND $to_p < '$near'"),
		radius_check('a ring', "$to_p BETWEEN '$near' AND '$far'"),
		radius_check('two centres', "$to_p <= '$far' AND $to_q <= '$other'"),
		radius_check('a radius and NaN', "$to_p <= '$far' AND $to_q <= 'NaN'"),
		order_check('ordered within a radius', "$select WHERE $to_p <= '$far' ORDER BY 2", $may_miss),
		order_check(
			'ordered within a radius of another query',
			"$select WHERE $to_q <= '$other' ORDER BY 2", $may_miss),
		order_check(
			'ordered by NULL within a radius',
			"SELECT id, v $pair->{operator} \$1 FROM items WHERE $to_p <= '$far' ORDER BY 2",
			$may_miss . parameters($pair->{type}, 'NULL')));
}

sub order_checks
{
	my ($type, $operator) = @$pair{qw(type operator)};
	my $select = "SELECT id, $to_p FROM items";
	my $generic = "SELECT id, v $operator \$1 FROM items ORDER BY 2";
	my $zero = '(SELECT v FROM items_probes WHERE id = 3)';

	return (
		order_check('query on the left', "SELECT id, $p $operator v FROM items ORDER BY 2"),
		order_check('query parameter', $generic, parameters($type, $p)),
		order_check('NULL query', $generic, parameters($type, 'NULL')),
		# This query may be far from all the rows, and for such the target holds only nearly.
		$pair->{exact} ? () : 'SET test.recall = 0.9',
		order_check('zero query', "SELECT id, v $operator $zero FROM items ORDER BY 2"),
		"SET test.recall = $pair->{recall}",
		order_check('a filter', "$select WHERE id % 50 = 7 ORDER BY 2"),
		order_check('a filter that leaves NULLs', "$select WHERE v IS NULL ORDER BY 2"),
		order_check('a filter that leaves nothing', "$select WHERE id < 0 ORDER BY 2"),
		order_check('OFFSET', "$select ORDER BY 2", ', skipped => 700'),
		order_check('two distances', "$select ORDER BY 2, $to_q"),

		# The first distance is the same for all rows, or nearly, so the second decides.
		$pair->{exact}
		? ( map {
				order_check("a second distance after $_",
					"SELECT id, $to_q FROM items ORDER BY v $operator $_, 2")
			} $zero,
			"(SELECT NULL::$type)")
		: ());
}

sub cursor_checks
{
	my ($name) = @_;
	my $query = "SELECT id, $to_p FROM items ORDER BY 2";
	my $second = "SELECT id, $to_q FROM items ORDER BY 2";

	return (
		'BEGIN',
		"SELECT force_plan('ordered'), require_plan(limited(\$q\$$query\$q\$, 1000000), 'ordered')",
		"DECLARE a CURSOR FOR $query LIMIT (SELECT 1000000)",
		"DECLARE b CURSOR FOR $second LIMIT (SELECT 1000000)",
		"SELECT drain('a', 50) AS a, drain('b', 500) AS b \\gset\n",
		[
			"$name: a cursor run to its end",
			"verdict(judge_order('a', joined(:'a', drain('a')), answer(\$q\$$query\$q\$, 'seq'), 1000000))"
		],
		[
			"$name: another beside it",
			"verdict(judge_order('b', joined(:'b', drain('b')), answer(\$q\$$second\$q\$, 'seq'), 1000000))"
		],
		'COMMIT',
		radius_check("$name: a radius that holds all", "$to_p < 'Infinity'"));
}

# The outer rows include a zero and a NULL, so each rescan follows a different kind of scan.
sub rescan_checks
{
	my $distance = "i.v $pair->{operator} o.v";
	my $outer = '(SELECT * FROM items_probes UNION ALL SELECT * FROM items WHERE id + 0 BETWEEN 95 AND 99) o';
	my $r = radius_at($to_p, 40);
	my $nearest = "SELECT o.id, d FROM $outer, LATERAL "
	  . "(SELECT $distance AS d FROM items i ORDER BY 1 LIMIT 5 + o.id % 3 * 40) n";
	my $within = "SELECT o.id * 10000 + n.id, d FROM $outer, LATERAL "
	  . "(SELECT id, $distance AS d FROM items i WHERE $distance <= '$r' OFFSET 0) n";

	return (
		[
			'LATERAL nearest rows',
			"expect((got).ids = (truth).ids AND (got = truth OR NOT is_exact()), got)
			FROM (SELECT answer(\$q\$$nearest\$q\$, 'ordered') AS got,
				answer(\$q\$$nearest\$q\$, 'seq') AS truth OFFSET 0) s"
		],
		[ 'LATERAL radius', "verdict(t) FROM try_radius(\$q\$$within\$q\$) t" ]);
}

# Also where every other plan is disabled, and for a plan that was made before the setting.
sub exact_setting_checks
{
	my $r = radius_at($to_p, 40);
	my %queries = (
		ordered => "SELECT id FROM items ORDER BY $to_p LIMIT 10",
		map { $_ => "SELECT id FROM items WHERE $to_p <= '$r'" } qw(index bitmap));

	return map {
		my ($plan, $query) = ($_, $queries{$_});
		my $is = sub {
			my ($name, $operator, $statement) = @_;

			return [ "$plan scan: $name", "expect(p $operator 'items_index', p) FROM plan_of(\$q\$$statement\$q\$) p" ];
		};

		(   'BEGIN',
			"SELECT force_plan('$plan')",
			"PREPARE early_$plan AS $query",
			$is->('a prepared statement uses the index', '~', "EXECUTE early_$plan"),
			'SET LOCAL knn.exact = on',
			$is->('knn.exact keeps the index out', '!~', $query),
			$is->('and out of the prepared statement', '!~', "EXECUTE early_$plan"),
			'ROLLBACK')
	} sort keys %queries;
}

sub planner_checks
{
	my $sorted = "SELECT id, $to_p FROM items ORDER BY 2";
	my @checks = (
		'SET enable_seqscan = off',
		[ 'count(*) without a sequential scan', 'expect(count(*) = 4000, count(*)) FROM items' ],
		'RESET enable_seqscan',
		[
			'the index is chosen unprompted',
			"expect(plan ~ 'Order By', plan) FROM plan_of(\$q\$$sorted LIMIT 10\$q\$) plan"
		]);

	return @checks if $pair->{exact};
	return (
		@checks,
		[
			'sorting the whole table is exact',
			"expect(plan !~ 'Index', plan) FROM plan_of(\$q\$$sorted\$q\$) plan"
		],
		(   map {
				[   "the searches above walk under a limit of $_",
					"expect(n -> 'Ways' ? 'walk', n) FROM force_plan('ordered'),
					search_node(explained(limited(\$q\$$sorted\$q\$, $_))) n"
				]
			} 1, 100),
		exact_setting_checks(),
		'SET knn.search_width = 1',
		'SET test.recall = 0',
		order_check('the narrowest search', "SELECT id, $to_p FROM items WHERE id % 50 = 7 ORDER BY 2"));
}

sub recall_checks
{
	return if $pair->{exact};
	return (
		"CALL load('fresh', '$pair->{type}', 'mixture', $pair->{width}, 1500, 150)",
		create_index($pair, 'fresh'),
		(   map { [ "the recall at LIMIT $_", "keeps_target('fresh', '(SELECT * FROM fresh_probes WHERE id > 3)', $_)" ] }
			  1, 10, 100),
		'DROP TABLE fresh, fresh_probes');
}

# Parsing a literal would load the library, so the query comes from a table.
sub check_first_query
{
	my $r = radius_at($to_p, 40);
	my $distance = "v $pair->{operator} (SELECT v FROM items_probes WHERE id = 1)";

	like(
		$node->safe_psql(
			'postgres', "SET enable_seqscan = off; EXPLAIN SELECT id FROM items WHERE $distance < '$r'"),
		qr/Index Cond/,
		"$pair->{name}: a radius in a connection's first query");
	return;
}

for (sample_of(0, pairs($node)))
{
	$pair = $_;

	# Rows that were built in, rows that were inserted, and dead rows.
	run_steps(
		$node,
		$pair,
		"CALL load('items', '$pair->{type}', 'mixture', $pair->{width}, 4000)",
		create_index($pair, 'items'),
		'UPDATE items SET v = other.v FROM items other WHERE items.id <= 333 AND other.id = items.id + 1',
		'ANALYZE items');
	($p, $q) = split /\n/,
	  $node->safe_psql('postgres',
		"SELECT format('%L::$pair->{type}', v) FROM items_probes WHERE id <= 2 ORDER BY id");
	($to_p, $to_q) = map { "(v $pair->{operator} $_)" } $p, $q;

	check_first_query();
	run_steps($node, $pair, recall_checks());
	run_steps($node, $pair, radius_checks(), combined_checks(), order_checks(), rescan_checks(),
		cursor_checks('default memory'), planner_checks());
	run_steps($node, $pair, "SET work_mem = '64kB'", cursor_checks('least memory'),
		combined_checks());
	run_steps(
		$node,
		$pair,
		"DELETE FROM items WHERE id IN (SELECT id FROM items ORDER BY $to_p + 0 LIMIT 3000)",
		sound($pair, 'the nearest rows dead', 'items'),
		'DROP TABLE items, items_probes');
}

done_testing();
