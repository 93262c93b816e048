# Each type of filter column answers each of its operators as a sequential scan does.
use strict;
use warnings;
no warnings 'qw';

use Knn::Plans;
use Knn::Suite;
use Test::More;

my $node = start_node('max_parallel_maintenance_workers = 0', "timezone = 'America/New_York'");
my $ANY = 100000;    # as a slack: the index may pass any row

my $has_icu = $node->psql(
	'postgres', q{
	SET client_min_messages = warning;
	CREATE COLLATION spoken (provider = icu, locale = 'en');
	CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false)}) == 0;

$node->safe_psql(
	'postgres', q{
	CREATE TYPE mood AS ENUM ('sad', 'glad');
	ALTER TYPE mood ADD VALUE 'calm' BEFORE 'glad';
	ALTER TYPE mood ADD VALUE 'grim' BEFORE 'sad';
	CREATE DOMAIN amount AS int CHECK (VALUE >= 0);
	CREATE DOMAIN labels AS varchar[]});

sub typed
{
	my ($type, @values) = @_;

	return map { "'$_'::$type" } @values;
}

my @int2 = typed('int2', qw(-32768 0 7 32767));
my @int4 = typed('int4', qw(-2147483646 -1 7 2147483647));
my @int8 = typed('int8', qw(-9223372036854775806 -2147483649 7 2147483648 9223372036854775807));
my @least4 = typed('int4', qw(-2147483648 -2147483647));
my @least8 = typed('int8', qw(-9223372036854775808 -9223372036854775807));
my @float4 = typed('float4', qw(-Infinity -1e-45 -0 0 0.1 3.4028235e38 Infinity NaN));
my @float8 = typed('float8', qw(-1e300 -1e-300 -0 1e-300 0.1 0.0999999999 1e300 NaN));
my @numeric = typed('numeric', qw(-Infinity -1e400 0 1e-400 1 1.00 1.00000000000000000001 1e400 NaN));
my @dates = typed('date', qw(1999-12-31 2024-01-20 2024-01-21));
my @times = ('1999-12-31 12:00', '2024-01-20', '2024-01-20 00:00:00.000001');
my @ordinary = (@dates, typed('timestamp', @times), typed('timestamptz', @times));

# The ends of each type, and where the clocks skip an hour and repeat one.
my @odd_dates = typed('date', '-infinity', '4714-11-24 BC', '2024-03-10', '5874897-12-31', 'infinity');
my @odd_times = (
	'-infinity', '4714-11-25 BC', '2024-03-10 02:30', '2024-03-10 03:15',
	'2024-11-03 01:30', '294276-12-30', 'infinity');
my @odd_stamps = typed('timestamp', @odd_times);
my @odd_zoned = typed('timestamptz', @odd_times, '2024-11-03 01:15 EDT', '2024-11-03 01:45 EDT');
my @short = map { "'$_'" } '', qw(a A ab b B abcdefg);
my @longer = map { "'$_'" } qw(abcdefgh abcdefghijklmno abcdefghijklmnz);
my @long = ("'abcdefghijklmnop'", "'ABCDEFGHIJKLMNOP'", map { "(repeat('abcdefgh', 3000) || '$_')" } qw(x y));
my @uuids = typed('uuid', map { sprintf '%016s%016s', @$_ } [ 0, 2 ], [ 0, 'f' x 16 ], [ 1, 0 ], [ ('f' x 16) x 2 ]);
my @least_uuids = typed('uuid', map { sprintf '%032d', $_ } 0, 1);
my @documents = typed(
	'jsonb',
	qw(null 1 1.0 "a" true [] {} [[]] [1,"a"] [[1]] {"a":1} {"a":1.00,"b":null} {"a":[1,2]} {"a":{}}
	  {"a":{"b":1}} {"b":{"a":1}} {"a":[{"b":1},{"c":2}]}));
my @EQUALITIES = qw(= <>);
my @ORDERS = qw(< <= >= >);

# The conditions on the column c, for these operators and arguments.
sub on
{
	my ($operators, @arguments) = @_;

	return map {
		my $operator = $_;

		map { "c $operator $_" } @arguments;
	} @$operators;
}

sub compared
{
	return on([ @EQUALITIES, @ORDERS ], @_);
}

sub listed
{
	my $list = join ', ', @_;

	return ("c IN ($list, NULL)", "c = ANY (ARRAY[$list])", "c < ANY (ARRAY[$_[0], $_[1]])");
}

# The type, its values, and then lists of conditions, each after the slack that it is allowed.  A
# table has each value twice.
my @CASES = (
	[ 'bool', [qw(true false)], 0 => [ 'c', 'NOT c', 'c IS TRUE', 'c IS FALSE', compared('(SELECT true)') ] ],
	[ 'int2', \@int2, 0 => [ compared(@int2, $int4[0], $int8[-1]), listed(@int2) ] ],
	[
		'int4', [ @least4, @int4 ],
		0 => [ compared(@int4, @int8[ 1, 3 ], $int2[0]), listed(@int4), '7 >= c' ],
		4 => [ compared(@least4) ]
	],
	[ 'int8', [ @least8, @int8 ], 0 => [ compared(@int8, $int4[1]), listed(@int8) ], 4 => [ compared(@least8) ] ],
	[
		'amount', [ 0 .. 40 ],
		0 => [
			listed(map { 3 * $_ } 0 .. 12), 'c BETWEEN 5 AND 9 AND c <> 7', 'c > 9 AND c < 5',
			'c IN (1, 2, 3) AND c IN (3, 4)', 'c IS NULL AND c = 1', 'c = (SELECT NULL::int)',
			"c = ANY ((SELECT '{}'::int[])::int[])", 'c = ANY ((SELECT NULL::int[])::int[])'
		]
	],
	[ 'float4', \@float4, 0 => [ compared(@float4[ 0, 2, 4, 6, 7 ], @float8), listed(@float4) ] ],
	[ 'float8', \@float8, 0 => [ compared(@float8[ 0, 2, 4, 7 ], @float4[ 3, 4, 6 ]) ] ],
	[ 'numeric', \@numeric, 6 => [ compared(@numeric[ 0, 2, 4, 7, 8 ]), listed(@numeric) ] ],
	[ 'mood', [ typed('mood', qw(grim sad calm glad)) ], 0 => [ compared(qw('grim' 'calm')), listed(typed('mood', qw(sad calm))) ] ],
	(
		map {
			[
				$_->[0], [ @ordinary, @{ $_->[1] } ],
				0 => [ compared(@ordinary[ 1, 3, 5, 7, 8 ]) ],
				8 => [ on([qw(< = >=)], @odd_dates, @odd_stamps, @odd_zoned) ]
			]
		} [ date => \@odd_dates ], [ timestamp => \@odd_stamps ], [ timestamptz => \@odd_zoned ]
	),
	[ 'uuid', [ @least_uuids, @uuids ], 0 => [ compared(@uuids), listed(@uuids) ], 4 => [ compared($least_uuids[1]) ] ],
	[
		'text COLLATE "C"', [ @short, @longer, @long ],
		0 => [ compared(@short[ 0, 1, 6 ], "'ab'::name"), on(['='], @longer, @long), listed(@short) ],
		12 => [ compared(@longer[ 0, 1 ], @long[ 0, 2 ]) ]
	],
	[ 'varchar', [ @short, @long, 'current_user' ], 0 => [ on(['='], @short, @long, 'current_user'), 'current_user = c' ] ],
	$has_icu
	? (
		[ 'text COLLATE spoken', [ @short, @longer, @long ], 8 => [ compared(@short[ 0, 2, 4 ], $longer[1], $long[2]) ] ],
		[
			'text COLLATE caseless', [ @short, @long ],
			0 => [ on(['='], @short, @long) ],
			$ANY => [ compared($short[2]), listed(@short) ]
		],
		[ 'text[] COLLATE caseless', [qw('{a,b}' '{A}' '{c}')], 0 => [ on([qw(&& @>)], qw('{A}' '{B,a}')) ] ])
	: (),
	[
		'int[]', [ typed('int[]', '{}', '{NULL}', '{1}', '{1,2,NULL}', '{{2,3},{4,5}}'), 'ARRAY(SELECT generate_series(3, 9000))' ],
		2 => [ on([qw(&& @>)], map { "'$_'" } '{}', '{1}', '{2,1}', '{5,2}', '{77777}'), "'{2}' <@ c", "c @> '{2}' AND c && '{1,9}'" ],
		$ANY => [ on([qw(&& @>)], "'{NULL}'", "'{1,NULL}'", 'ARRAY(SELECT generate_series(5, 900))'), "c IS NULL AND c @> '{}'" ]
	],
	[ 'numeric[]', [qw('{1.0,NaN}' '{1,2}' '{}')], 0 => [ on([qw(&& @>)], qw('{1.00}' '{NaN,2}')) ] ],
	[ 'labels', [ "'{a,b}'", "'{b}'", "ARRAY[$long[2]]" ], 0 => [ on([qw(&& @>)], "'{a}'", "ARRAY[$long[2], 'b']::varchar[]") ] ],
	[
		'jsonb', [ @documents, '(SELECT jsonb_object_agg(i, i) FROM generate_series(1, 3000) i)' ],
		2 => [ on(['@>'], qw('"a"' '{"b":null}' '{"b":{"a":1}}' '{"c":1}')), "c @> ANY (ARRAY['\"a\"', 'true']::jsonb[])" ],
		$ANY => [ on(['@>'], @documents, q('{"2999":2999.0}'), q('{"a":[{"c":2,"b":1}]}')) ]
	]);

# Half of the rows are built and half are inserted.  Some have no vector.
sub steps_for
{
	my ($method, $columns, $case) = @_;
	my ($type, $values, @conditions) = @$case;
	my $bare = $type =~ s/ COLLATE.*//r;
	my $rows = join ', ', map { "(($_)::$bare)" } @$values, 'NULL';
	my $fill = "INSERT INTO t (c) SELECT * FROM (VALUES $rows) r";
	my @steps = (
		"CREATE TABLE t (id serial, c $type,
			v knn_vector GENERATED ALWAYS AS (CASE WHEN id % 7 > 0 THEN ARRAY[id, id % 3]::knn_vector END) STORED)",
		$fill, "CREATE INDEX t_index ON t USING $method ($columns)", $fill);

	push @conditions, 0 => [ 'c IS NULL', 'c IS NOT NULL' ];
	while (my ($slack, $list) = splice @conditions, 0, 2)
	{
		my $array = join ', ', map { "\$c\$$_\$c\$" } @$list;

		push @steps, [ "$type in ($columns), from $list->[0]", "filters_agree('t', ARRAY[$array], $slack)" ];
	}
	return (@steps, [ "$type in ($columns): knn_check", "whole('t_index')" ], 'DROP TABLE t');
}

# The tests of attributes are the same everywhere, so the two methods and places take turns.
my @PLACES = map { ([ $_, 'c, v' ], [ $_, 'v, c' ]) } qw(knn_scan knn_graph);

for my $i (0 .. $#CASES)
{
	my $everywhere = $ENV{FULL} || $CASES[$i][0] =~ /^(int8|varchar|amount)$/;

	plan_steps($node, $_->[0], 'SET knn.target_recall = 1', steps_for(@$_, $CASES[$i]))
	  for $everywhere ? @PLACES : $PLACES[ $i % @PLACES ];
}

done_testing();
