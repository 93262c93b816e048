# The install and upgrade scripts use nothing that another role has put in their schemas.
use strict;
use warnings;

use Knn::Suite;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node();
my $has_pgvector = $node->safe_psql('postgres', "SELECT count(*) FROM pg_available_extensions WHERE name = 'vector'");
my $databases = 0;

# The rule of sql/extension/README.md.
for my $part (glob 'sql/extension/*/*/*.sql')
{
	my $text = slurp_file($part) =~ s/--.*//gr;

	for my $block ($text =~ /^DO \$\$(.*?)\$\$;/msg)
	{
		like(
			$block =~ s/^.*?^BEGIN\s*//msr,
			qr/^SET LOCAL search_path = pg_catalog, pg_temp;/,
			"$part: a block starts by emptying the path");
	}
	unlike($text =~ s/^DO \$\$.*?\$\$;//msgr, qr/\b(SELECT|DO|RETURN)\b/, "$part: no query is outside a block");
}

# plant(SCHEMA) makes operators and functions that match better than PostgreSQL's, and raise an
# error; and types and tables with the names of PostgreSQL's.
my $PLANT = q{
	CREATE PROCEDURE pg_temp.plant(schema text) LANGUAGE plpgsql AS $$
	DECLARE
		types text[] := '{oid, regproc, regprocedure, regclass, regtype, regoperator, regnamespace,
			name, text, int2, int4, "\"char\"", text[], oid[]}';
		trap text := 'CREATE FUNCTION %I.%s(%s) RETURNS boolean LANGUAGE plpgsql
			AS ''BEGIN RAISE ''''a planted function ran''''; END''';
		a text;
		b text;
	BEGIN
		FOREACH a IN ARRAY types LOOP
			FOREACH b IN ARRAY types LOOP
				EXECUTE format(trap, schema, 'trap', a || ',' || b);
				EXECUTE format(trap, schema, 'format', 'text,' || a || ',' || b);
				EXECUTE (SELECT string_agg(format('CREATE OPERATOR %1$I.%s (LEFTARG = %s, RIGHTARG = %s,
					FUNCTION = %1$I.trap)', schema, operator, a, b), ';') FROM unnest('{=,<>,<=,||}'::text[]) operator);
			END LOOP;
			EXECUTE (SELECT string_agg(format(trap, schema, name, a), ';')
				FROM unnest('{unnest,quote_ident,to_regtype,current_setting,btequalimage}'::text[]) name);
			EXECUTE format(trap, schema, 'format', 'text,' || a);
		END LOOP;
		FOR count IN 4 .. 10 LOOP
			EXECUTE format(trap, schema, 'format', 'text' || repeat(',text', count - 1));
		END LOOP;
		FOREACH a IN ARRAY '{knn_check,knn_stats,knn_create_distance,knn_l2_distance,knn_gist_options}'::text[] LOOP
			EXECUTE format(trap, schema, a, 'VARIADIC date[]');
		END LOOP;
		FOREACH a IN ARRAY '{text,record,float8,internal,pg_opclass,pg_extension}'::text[] LOOP
			EXECUTE format('CREATE TABLE %I.%I ()', schema, a);
		END LOOP;
	END $$;};

# Runs the role app's statements, then a superuser's, in a new database.  Returns the errors.
sub install
{
	my ($first, $planted, $statements) = @_;
	my $database = 'trial' . ++$databases;

	$node->safe_psql('postgres', "CREATE DATABASE $database");
	$node->safe_psql(
		$database, qq{
		CREATE SCHEMA ours; CREATE SCHEMA theirs; CREATE SCHEMA "The %s bridge"; CREATE SCHEMA moved;
		GRANT ALL ON SCHEMA ours, theirs, "The %s bridge" TO app;
		$first; $PLANT
		SET ROLE app; $planted});

	# The drop fails if an extension has come to depend on something of app's.
	return ($node->psql($database, "$statements; DROP OWNED BY app"))[2];
}

$node->safe_psql('postgres', 'CREATE ROLE app');

my $IN_OURS = "CALL pg_temp.plant('ours')";
my $KNN = 'CREATE EXTENSION knn SCHEMA ours';

is(install('', $IN_OURS, "$KNN; ALTER EXTENSION knn SET SCHEMA moved"), '', 'knn is installed, and moved');
is(install('', $IN_OURS, "$KNN VERSION '0.1.0'; ALTER EXTENSION knn UPDATE"), '', 'knn is updated');
for (
	[ '', 'DOMAIN ours.knn_vector AS int' ],
	[ '', 'FUNCTION ours.knn_edit_distance(text, text) RETURNS float8 RETURN 0' ],
	[ "$KNN VERSION '0.1.0'", 'FUNCTION ours.knn_l2_distance_text(ours.knn_vector, text) RETURNS float8 RETURN 0' ])
{
	my ($first, $object) = @$_;

	like(install($first, "CREATE $object", $first ? 'ALTER EXTENSION knn UPDATE' : $KNN),
		qr/already exists/, "knn does not adopt $object");
}

SKIP:
{
	skip 'this server has no pgvector', 4 unless $has_pgvector;

	my $both = "CREATE EXTENSION vector SCHEMA theirs; $KNN";
	my $bridge = 'CREATE EXTENSION knn_pgvector SCHEMA "The %s bridge"';
	my $everywhere = qq{
		$IN_OURS; CALL pg_temp.plant('theirs'); CALL pg_temp.plant('The %s bridge');
		SET search_path = "The %s bridge";
		CREATE DOMAIN vector AS int; CREATE DOMAIN halfvec AS int; CREATE DOMAIN knn_vector AS int;
		CREATE DOMAIN knn_sphere AS int; CREATE DOMAIN ours.vector AS int; CREATE DOMAIN theirs.knn_vector AS int;
		CREATE FUNCTION far(theirs.vector, theirs.vector) RETURNS float8 RETURN 0;
		CREATE OPERATOR <-> (LEFTARG = theirs.vector, RIGHTARG = theirs.vector, FUNCTION = far);
		CREATE OPERATOR ours.<=> (LEFTARG = theirs.vector, RIGHTARG = theirs.vector, FUNCTION = far)};

	is(install($both, $everywhere, "$bridge; ALTER EXTENSION knn_pgvector SET SCHEMA moved"),
		'', 'knn_pgvector is installed, and moved');
	is(install($both, $everywhere, "$bridge VERSION '0.1.0'; ALTER EXTENSION knn_pgvector UPDATE"),
		'', 'knn_pgvector is updated');
	like(
		install(
			$both,
			'CREATE FUNCTION "The %s bridge".knn_vector_l2_spgist_compress(theirs.vector) RETURNS theirs.vector RETURN $1',
			$bridge),
		qr/already exists/,
		'knn_pgvector does not adopt a support function');
	like(
		install("$both; ALTER TYPE theirs.halfvec RENAME TO gone", 'CREATE DOMAIN theirs.halfvec AS int', $bridge),
		qr/needs pgvector 0\.7\.0/,
		'nor a type that pgvector lacks');
}

done_testing();
