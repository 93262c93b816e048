# A call of a user's distance or similarity reaches the index, whether or not it is inlined.
use strict;
use warnings;

use Knn::Plans;
use Knn::Suite;
use Test::More;

# At this width an approximate index is searched exhaustively, so its answers are exact too.
my $node = start_node('knn.search_width = 100000');

# Name => the type, "distance" or "similarity", a bound, and the function's result and body.
my %FUNCTIONS = (
	inlined => [ 'int', 'distance', 12, 'int8 RETURN abs(a - b)' ],
	exact => [ 'int', 'distance', 12.5, 'int STRICT RETURN abs(a - b)' ],
	folded => [ 'point', 'distance', 12, 'float8 RETURN sqrt((a[0] - b[0]) ^ 2 + (a[1] - b[1]) ^ 2)' ],
	digits => [ 'text', 'distance', 12, q{numeric LANGUAGE sql AS 'SELECT abs(a::numeric - b::numeric)'} ],

	# Only a numeric tells these distances apart.
	precise => [ 'int', 'distance', '1.00000000000000000000012', 'numeric RETURN least(abs(a - b), 1) + abs(a - b) * 1e-23' ],

	# 1 less any of these similarities is 1.
	tiny => [ 'int', 'similarity', '1e-31', 'float8 STRICT RETURN 1e-30::float8 / (1 + abs(a - b))' ],
	score => [
		'int', 'similarity', 0.1,
		q{float4 LANGUAGE plpgsql AS 'BEGIN RETURN 1.0 / (1 + abs(a - b)); END'}
	],
	percent => [ 'int', 'similarity', 96, 'int2 RETURN 100 - abs(a - b)' ],

	# A NULL counts as a value near the query.
	lenient => [
		'int', 'distance', 12,
		q{float8 LANGUAGE plpgsql AS 'BEGIN RETURN abs(coalesce(a, 505) - coalesce(b, 505)); END'}
	],
	forgiving => [ 'int', 'similarity', 0.1, 'numeric RETURN 1.0 / (1 + abs(coalesce(a, 505) - coalesce(b, 505)))' ]);

my %VALUES = (int => [ 'x', '500' ], text => [ 'x::text', q{'500'} ], point => [ 'point(x, x % 3)', q{'(500,1)'} ]);

sub first_plan
{
	return $node->safe_psql('postgres', join ';', @_);
}

my %METHODS = (distance => [qw(knn_graph knn_vptree knn_mtree)], similarity => [qw(knn_graph knn_simtree)]);
my $turn = 0;

for my $name (sort keys %FUNCTIONS)
{
	my ($type, $kind, $bound, $body) = @{ $FUNCTIONS{$name} };
	my ($value, $query) = @{ $VALUES{$type} };
	my ($near, $far, $direction) = $kind eq 'distance' ? ('<', '>', '') : ('>', '<', 'DESC');
	my $call = "$name(v, $query)";
	my $method = $METHODS{$kind}[ $turn++ % @{ $METHODS{$kind} } ];

	# Where nearly all distances tie, or a graph measures every row to save a call that costs
	# little, the index is rightly not chosen unprompted.
	my $wide = $name eq 'precise' || $name eq 'tiny' || ($method eq 'knn_graph' && $body !~ /plpgsql/);

	$body =~ s/^(\w+)/$1 IMMUTABLE/;
	plan_steps(
		$node, "$method $name",
		"CREATE FUNCTION $name(a $type, b $type) RETURNS $body",
		"SELECT knn_create_$kind('$name', '$name($type,$type)', '<@>')",
		"CREATE TABLE things AS SELECT id, CASE WHEN id % 200 > 0 THEN $value END AS v, repeat('x', 400)
			FROM generate_series(1, 1000) id, LATERAL (SELECT id * 37 % 997 AS x) x",
		"CREATE INDEX ON things USING $method (v ${name}_ops) " . light_options($method),
		'ANALYZE things',
		ordered('things', $call, $direction),
		ordered('things', "$name($query, v)", $direction ? 'DESC NULLS LAST' : 'NULLS FIRST'),
		(map { within('things', $_, wide => $wide) } "$call $near $bound", "$bound $far= $name($query, v)"),
		(   map {
				my %with = (types => "$type, numeric", arguments => "$_, $bound", without => 'sort');

				(   ordered('things', "$name(v, \$1)", $direction, %with),
					within('things', "$name(v, \$1) $near= \$2", %with, wide => 1))
			} $query, 'NULL'),
		check("SELECT count(*) FROM things WHERE $call $far $bound", 'Seq Scan'),
		check(
			"SELECT p.id, n.id FROM things p, LATERAL (SELECT id FROM things ORDER BY $name(v, p.v) $direction, id "
			  . 'LIMIT 5) n WHERE p.id BETWEEN 199 AND 201',
			'Order By'));

	like(first_plan('SET enable_seqscan = off', "EXPLAIN SELECT id FROM things WHERE $call $near $bound"),
		qr/Index Cond/, "$name: a bound in a connection's first query");
	like(
		first_plan(
			"PREPARE first ($type) AS SELECT id FROM things ORDER BY $name(\$1, v) $direction LIMIT 5",
			"EXPLAIN EXECUTE first ($query)"),
		qr/Order By/, "$name: an order in a connection's first query");
	$node->safe_psql('postgres', "DROP TABLE things; SELECT knn_drop_distance('$name')");
}

# A shard is sent the body of a function in place of its call.
plan_steps(
	$node, 'a body without a call',
	'CREATE SCHEMA apart',
	'CREATE FUNCTION apart.size(int) RETURNS int IMMUTABLE RETURN abs($1)',
	'SET search_path = public, apart',
	q{CREATE FUNCTION gap(a int, b int) RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT abs(a - b)'},
	q{SELECT knn_create_distance('gap', 'gap(int,int)', '<@>')},
	q{CREATE TABLE things AS SELECT id, id * 37 % 997 AS v, repeat('x', 400) FROM generate_series(1, 1000) id},
	'CREATE INDEX ON things USING knn_vptree (v gap_ops)',
	'ANALYZE things',
	ordered('things', 'abs(v - 500)', ''),
	within('things', 'abs(500 - v) < 12'),
	check('SELECT abs(v + 500) AS x FROM things ORDER BY x LIMIT 5', 'Seq Scan'),
	q{CREATE OR REPLACE FUNCTION gap(a int, b int) RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT size(a - b)'},
	'SET search_path = public',
	check('SELECT abs(v - 500) AS x FROM things ORDER BY x LIMIT 5', 'Seq Scan'));

done_testing();
