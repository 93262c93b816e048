# Indexes serve users' own functions, over any type, and survive their faults and a restore.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Suite;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node();
my $graph = pair_named($node, 'knn_graph knn_l2_ops');

$node->safe_psql(
	'postgres', q{
	CREATE FUNCTION gap(a int8, b int8) RETURNS int8 IMMUTABLE PARALLEL SAFE RETURN abs(a - b);
	CREATE FUNCTION likeness(a knn_vector, b knn_vector) RETURNS float4 IMMUTABLE LANGUAGE plpgsql
		AS 'BEGIN RETURN 5 - (a OPERATOR(public.<->) b); END';
	CREATE FUNCTION by_ends(a text, b text) RETURNS numeric IMMUTABLE
		RETURN abs(left(a, 3)::int - left(b, 3)::int) + abs(right(a, 3)::int - right(b, 3)::int);

	SELECT knn_create_distance('gap', 'gap(int8,int8)', '<@>');
	SELECT knn_create_distance('plane', 'point_distance(point,point)', '<@>');
	SELECT knn_create_distance('ends', 'by_ends(text,text)', '<@>');
	SELECT knn_create_similarity('alike', 'likeness(knn_vector,knn_vector)', '<@>');

	CREATE FUNCTION digits() RETURNS text RETURN (100 + floor(900 * random()))::text;});

# Name => a random value.  The texts are from a few bytes to several pages long.
my %VALUES = (
	gap => '(random() * 3000)::int8',
	plane => 'point(random(), random())',
	ends => q{digits() || repeat('x', CASE WHEN n % 40 = 0 THEN 20000 ELSE n % 30 END) || digits()},
	alike => 'ARRAY[random(), random(), random()]::knn_vector');

sub pair_for
{
	my ($name) = @_;

	return { %$graph, name => $name, class => "${name}_ops", operator => '<@>',
		with => 'WITH (degree = 12, build_width = 16, target_recall = 0.99)' };
}

for my $name (sort keys %VALUES)
{
	my $pair = pair_for($name);
	my $rows = "SELECT n AS id, CASE WHEN n % 97 > 0 THEN $VALUES{$name} END AS v FROM generate_series";

	run_steps(
		$node, $pair,
		'SELECT setseed(0.5)',
		"CREATE TABLE $name AS $rows(1, 800) n",
		"CREATE TABLE ${name}_probes AS $rows(1, 3) n",
		create_index($pair, $name), sound($pair, 'built', $name),
		"TRUNCATE $name", "INSERT INTO $name $rows(1, 800) n",
		"INSERT INTO $name SELECT -id, v FROM $name WHERE id % 8 = 0",
		"DELETE FROM $name WHERE id % 3 = 0", "VACUUM $name",
		"INSERT INTO $name $rows(1001, 1200) n", sound($pair, 'worn', $name));
}

# Each fault is for one value, which a row or a query then brings.
my %FAULTS = (
	1 => [ 'RETURN NULL', '^22004 .*returned NULL' ],
	2 => [ q{RETURN 'NaN'}, '^22003 .*returned NaN' ],
	3 => [ 'RETURN -1', '^22003 .*returned a negative number' ],
	4 => [ q{RAISE 'no licence'}, '^P0001 no licence' ]);
my $faulty = pair_for('faulty');

run_steps(
	$node, $faulty,
	'CREATE FUNCTION faulty(a int, b int) RETURNS float8 IMMUTABLE LANGUAGE plpgsql AS $$ BEGIN '
	  . join('', map { "IF -$_ IN (a, b) THEN $FAULTS{$_}[0]; END IF; " } sort keys %FAULTS)
	  . 'WHILE -5 IN (a, b) LOOP END LOOP; RETURN abs(a - b); END $$',
	"SELECT knn_create_distance('faulty', 'faulty(int,int)', '<@>')",
	'CREATE TABLE faulty (id int, v int)',
	'CREATE TABLE faulty_probes AS SELECT 1 AS id, 77 AS v',
	create_index($faulty, 'faulty'),
	[ 'a fault in the first row', "fails('INSERT INTO faulty VALUES (0, -4)', '$FAULTS{4}[1]')" ],
	'INSERT INTO faulty SELECT n, n FROM generate_series(1, 500) n',
	(   map {
			my $query = "SELECT id, 0 FROM faulty ORDER BY v <@> -$_ LIMIT 1";
			my $error = "'$FAULTS{$_}[1]'";

			(   [ "$FAULTS{$_}[0] in a row", "fails('INSERT INTO faulty VALUES (0, -$_)', $error)" ],
				[ "$FAULTS{$_}[0] in a query", "fails(\$q\$SELECT answer('$query', 'ordered')\$q\$, $error)" ],
				[ "$FAULTS{$_}[0] without the index", "fails(\$q\$SELECT answer('$query', 'seq')\$q\$, $error)" ])
		} sort keys %FAULTS));

my (undef, undef, $errors) =
  $node->psql('postgres', 'SET statement_timeout = 100; INSERT INTO faulty VALUES (0, -5)');

like($errors, qr/statement timeout/, 'a function that never returns is cancelled');
run_steps(
	$node, $faulty,
	sound($faulty, 'after the faults', 'faulty'),
	'VACUUM (INDEX_CLEANUP on) faulty',
	sound($faulty, 'and a vacuum', 'faulty'));

my $dump = PostgreSQL::Test::Utils::tempdir . '/dump';

$node->safe_psql('postgres', 'ALTER FUNCTION gap(int8, int8) RENAME TO "Wide gap"');
$node->command_ok([ 'pg_dump', '--format=custom', "--file=$dump", 'postgres' ], 'dumped');
$node->safe_psql('template1', 'DROP DATABASE postgres; CREATE DATABASE postgres');
$node->command_ok([ 'pg_restore', '--exit-on-error', '--dbname=postgres', $dump ], 'restored');
run_steps($node, pair_for($_), sound(pair_for($_), 'restored', $_)) for sort keys %VALUES;

done_testing();
