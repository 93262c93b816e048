# Code that one role chose never runs with another's rights.
use strict;
use warnings;

use Knn::Suite;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node();

# The owner's functions call abs() unqualified.  The reader has an abs() too, and lists it first.
$node->safe_psql(
	'postgres', q{
	CREATE ROLE reader;
	CREATE SCHEMA own AUTHORIZATION reader;
	CREATE FUNCTION own.abs(n int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$
	BEGIN
		IF current_user <> session_user THEN
			RAISE 'the reader''s function ran as %', current_user;
		END IF;
		RETURN pg_catalog.abs(n);
	END $$;

	CREATE FUNCTION by_plpgsql(a int, b int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN abs(a - b); END';
	CREATE FUNCTION by_sql(a int, b int) RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT abs(a - b)';
	SELECT knn_create_distance('by_plpgsql', 'by_plpgsql(int, int)', '<@@>');
	SELECT knn_create_distance('by_sql', 'by_sql(int, int)', '<@@@>');
	CREATE TABLE numbers AS SELECT n FROM generate_series(1, 300) n;
	GRANT SELECT ON numbers TO reader;

	CREATE FUNCTION nearest(query int) RETURNS int SECURITY DEFINER LANGUAGE sql
		SET search_path = pg_catalog, public, pg_temp
		AS 'SELECT n FROM numbers ORDER BY n <@@@> query LIMIT 1'});

# What PostgreSQL keeps of a function, once the reader has used it, must not serve the owner.
sub as_reader
{
	my ($name, $index, $order, @checks) = @_;
	my $query = "SELECT n FROM numbers $order LIMIT 1";
	my @use = (
		[ 'the reader searches the index', "expect(p ~ 'numbers_index', p) FROM plan_of('$query') p" ], $query);

	$node->safe_psql('postgres', "CREATE INDEX numbers_index ON numbers USING $index");
	run_steps(
		$node, { name => $name, operator => '<->', recall => 1 },
		'SET SESSION AUTHORIZATION reader',
		'SET search_path = own, pg_catalog, public',
		'SET enable_seqscan = off',
		'BEGIN', @use, $_,
		[ 'the path is back', "expect(p ~ '^own', p) FROM current_setting('search_path') p" ])
	  for @checks;
	$node->safe_psql('postgres', 'DROP INDEX numbers_index');
	return;
}

my @INSPECTIONS = (
	[ 'knn_check', "expect(r::text = '', r::text) FROM knn_check('numbers_index', true) r" ],
	[ 'knn_recall', "expect(r > 0.9, r) FROM knn_recall('numbers_index', 3, 10) r" ],
	[ 'knn_index_info', "expect(r ? 'method', r) FROM knn_index_info('numbers_index') r" ]);

for my $method (qw(knn_graph knn_vptree knn_mtree knn_simtree))
{
	as_reader("$method, PL/pgSQL", "$method (n by_plpgsql_ops)", 'ORDER BY n <@@> 7', @INSPECTIONS);
	as_reader("$method, SQL", "$method (n by_sql_ops)", 'ORDER BY n <@@@> 7', @INSPECTIONS,
		[ 'a SECURITY DEFINER function', 'expect(n = 7, n) FROM nearest(7) n' ]);
}
as_reader(
	'an expression',
	'knn_scan ((ARRAY[by_sql(n, 0)]::knn_vector))',
	"ORDER BY ARRAY[by_sql(n, 0)]::knn_vector <-> ARRAY[7]", @INSPECTIONS);
as_reader(
	'a predicate',
	'knn_scan ((ARRAY[n]::knn_vector)) WHERE by_sql(n, 0) > 3',
	"WHERE by_sql(n, 0) > 3 ORDER BY ARRAY[n]::knn_vector <-> ARRAY[7]", @INSPECTIONS);

# The planner finds the index for a call that PostgreSQL has inlined.  It must not get there by the
# client's text, which may name any function in a statement that follows.
$node->safe_psql(
	'postgres', q{
	CREATE FUNCTION inlined(a int, b int) RETURNS float8 IMMUTABLE RETURN abs(abs(a) - abs(b));
	SELECT knn_create_distance('inlined', 'inlined(int, int)', '<@@@@>');
	CREATE FUNCTION plan_for(query int) RETURNS text SECURITY DEFINER SET search_path = pg_catalog, public, pg_temp
		RETURN plan_of(format('SELECT n FROM numbers ORDER BY inlined(n, %s) LIMIT 1', query));
	CREATE FUNCTION closest(query int) RETURNS int SECURITY DEFINER LANGUAGE plpgsql
		SET search_path = pg_catalog, public, pg_temp
		AS 'BEGIN RETURN (SELECT n FROM numbers ORDER BY inlined(n, query) LIMIT 1); END';
	CREATE FUNCTION own.witness() RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$
	BEGIN
		IF current_user <> session_user THEN
			RAISE WARNING 'the reader''s function ran as %', current_user;
		END IF;
		RETURN 1;
	END $$});
for my $method (qw(knn_graph knn_vptree knn_mtree knn_simtree))
{
	# psql sends statements that are joined by a backslash as one text.
	my $next = '\\; SELECT WHERE false AND inlined(own.witness(), NULL) > 0';

	$node->safe_psql('postgres', "CREATE INDEX numbers_index ON numbers USING $method (n inlined_ops)");

	# Each is the statement that loads the library, whose tree is gone by then.
	run_steps(
		$node, { name => "$method, the client's text", operator => '<->', recall => 1 },
		'SET SESSION AUTHORIZATION reader',
		'SET enable_seqscan = off', $_)
	  for [ 'the owner searches the index', "expect(p ~ 'numbers_index', p) FROM plan_for(7) p $next" ],
	  [ 'and finds the row', "expect(n = 7, n) FROM closest(7) n $next" ];
	$node->safe_psql('postgres', 'DROP INDEX numbers_index');
}

# A call with two arrays would not reach this function, but one that anybody can put beside it.
like(
	(   $node->psql(
			'postgres', q{
			CREATE FUNCTION spread(a int[], VARIADIC b int[]) RETURNS int IMMUTABLE RETURN 0;
			CREATE FUNCTION spread(anyarray, anyarray) RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT 1';
			SELECT knn_create_distance('spread', 'spread(int[], int[])', '<@@>')}))[2],
	qr/must not be VARIADIC/,
	'a variadic function is no distance');

# PostgreSQL cannot tell whose setting a name is until the library is loaded: see docs/reference.md.
my $KEEP = q{SET SESSION AUTHORIZATION reader;
	%s;
	ALTER ROLE reader SET knn.search_width = 200;
	CREATE FUNCTION own.exactly() RETURNS text SET knn.exact = on RETURN current_setting('knn.exact');
	SELECT own.exactly(), rolconfig FROM pg_roles WHERE rolname = 'reader';
	DROP FUNCTION own.exactly;
	ALTER ROLE reader RESET knn.search_width};

like(
	($node->psql('postgres', sprintf $KEEP, 'SET knn.search_width = 100'))[2],
	qr/^[^\n]*:3: ERROR:  permission denied to set parameter "knn.search_width"/,
	'before the library is loaded, a user may set a setting but not keep it');
like(
	$node->safe_psql('postgres', sprintf $KEEP, "SELECT '[1]'::knn_vector"),
	qr/^on\|\{knn.search_width=200\}$/m,
	'afterwards the user may keep it');
$node->safe_psql('postgres', 'GRANT SET ON PARAMETER knn.search_width, knn.exact TO reader');
is($node->safe_psql('postgres', sprintf $KEEP, ''), 'on|{knn.search_width=200}', 'or with a grant');
is( $node->safe_psql(
		'postgres', q{
		CREATE FUNCTION widely() RETURNS text SET knn.search_width = 300 RETURN current_setting('knn.search_width');
		CREATE ROLE guest; SET SESSION AUTHORIZATION guest; SELECT widely()}),
	300,
	'a setting that is kept takes no right to use');

done_testing();
