# What the released library made works with today's, before and after ALTER EXTENSION ... UPDATE.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Released;
use Knn::Suite;
use Test::More;

plan skip_all => 'the last release is not installed: make test builds it, if it has the git history'
  unless has_released();

$Knn::Suite::CREATE_EXTENSION = 'CREATE EXTENSION knn VERSION released';

# A worker would load today's library.  The width is for the rows that no vacuum has seen yet.
my $node = start_node('max_parallel_maintenance_workers = 0', 'knn.search_width = 64');
my $has_pgvector =
  $node->safe_psql('postgres', "SELECT count(*) FROM pg_available_extensions WHERE name = 'vector'");
my $NO_PAIR = { name => 'values', operator => '<->', recall => 1 };

note 'this server has no pgvector, so knn_pgvector is left out' unless $has_pgvector;

# The objects after CREATE EXTENSION at these versions, and these updates.
sub objects
{
	my ($knn, $bridge, @updates) = @_;

	$node->safe_psql('postgres', 'DROP DATABASE IF EXISTS objects; CREATE DATABASE objects');
	$node->safe_psql('objects', "CREATE EXTENSION knn $knn");
	$node->safe_psql('objects', "CREATE EXTENSION knn_pgvector $bridge CASCADE") if $has_pgvector;
	$node->safe_psql('objects', $TO_TODAY);
	$node->safe_psql('objects', "ALTER EXTENSION $_ UPDATE") for grep { $has_pgvector || $_ eq 'knn' } @updates;
	return objects_of($node, 'objects');
}

my ($RELEASED, $OLD) = ('VERSION released', "VERSION '0.1.0'");
my $fresh = objects('', '');
my $released = objects($RELEASED, $RELEASED);

isnt("@$released", "@$fresh", 'the versions differ');
is_deeply(objects($OLD, $OLD), $released, "today's scripts for 0.1.0 make the released objects");
is_deeply(objects($RELEASED, $RELEASED, qw(knn knn_pgvector)), $fresh, 'an updated database equals a fresh one');
if ($has_pgvector)
{
	is_deeply(objects($RELEASED, $RELEASED, qw(knn_pgvector knn)), $fresh, 'in either order');
	is_deeply(objects($OLD, '', 'knn'), $fresh, 'with the new knn_pgvector put on the old knn');
	is_deeply(objects('', $OLD, 'knn_pgvector'), $fresh, 'with the old knn_pgvector put on the new knn');
}

# The same methods for a metric and a similarity of the user's.
sub registered
{
	my ($pair) = @_;

	return () unless $pair->{class} eq 'knn_edit_ops' && $pair->{checked};
	return map { +{ %$pair, name => "$pair->{method} $_->[0]", class => $_->[0], operator => $_->[1] } }
	  [ gap_ops => '<@@>' ], $pair->{exact} ? () : [ score_ops => '<%%>' ];
}

# And for pgvector's types.  The probes' type is a domain, since a cast to plain "bit" keeps one.
sub bridged
{
	my ($pair) = @_;
	my %columns =
	    $pair->{class} eq 'knn_bit_hamming_ops' ? (bit_hamming_ops => "bit($pair->{width})")
	  : $pair->{class} =~ /^knn_(l2|cosine|ip|l1)_ops$/ ? (map { ("${_}_$1_ops" => $_) } qw(vector halfvec))
	  : ();

	return map { +{ %$pair, name => "$pair->{method} $_", class => $_, column => $columns{$_} } } sort keys %columns;
}

my @pairs = pairs($node);

push @pairs, (map { registered($_) } @pairs), $has_pgvector ? map { bridged($_) } @pairs : ();
$pairs[$_]{table} = "items_$_" for 0 .. $#pairs;

$node->safe_psql('postgres', 'CREATE EXTENSION knn_pgvector VERSION released CASCADE') if $has_pgvector;
$node->safe_psql(
	'postgres', q{
	CREATE FUNCTION gap(a text, b text) RETURNS float8 IMMUTABLE RETURN 2 * (a <~~> b);
	CREATE FUNCTION score(a text, b text) RETURNS float8 IMMUTABLE RETURN 1 / (1 + (a <~~> b));
	SELECT knn_create_distance('gap', 'gap(text, text)', '<@@>');
	SELECT knn_create_similarity('score', 'score(text, text)', '<%%>')});

my %pools = map { $_->{type} => $_->{width} } @pairs;

$node->safe_psql('postgres', "CALL load('pool_$_', '$_', 'mixture', $pools{$_}, 1200, 2)") for sort keys %pools;

sub insert
{
	my ($pair, $table, $first, $last) = @_;
	my $column = $pair->{column} // $pair->{type};

	return "INSERT INTO $table SELECT id, v::$column FROM pool_$pair->{type} WHERE id BETWEEN $first AND $last";
}

# Each index has NULLs, freed space, rows that came after its last vacuum, and dead rows.  Another
# has never had a row.
sub make
{
	my ($pair) = @_;
	my ($table, $column) = ($pair->{table}, $pair->{column} // $pair->{type});

	return (
		"CREATE DOMAIN ${table}_value AS $column",
		"CREATE TABLE ${table}_probes AS SELECT id, v::${column}::${table}_value FROM pool_$pair->{type}_probes",
		(map { "CREATE TABLE $_ (id int, v $column)" } $table, "${table}_empty"),
		create_index($pair, "${table}_empty"),
		insert($pair, $table, 1, 700),
		create_index($pair, $table),
		"DELETE FROM $table WHERE id % 7 = 0",
		"VACUUM ANALYZE $table",
		insert($pair, $table, 701, 900),
		"DELETE FROM $table WHERE id % 11 = 0");
}

sub use_indexes
{
	my ($pair, $stage) = @_;
	my $table = $pair->{table};

	return (
		sound($pair, "$stage, as released", $table),
		insert($pair, $table, 901, 1200),
		"UPDATE $table SET id = -id WHERE id % 13 = 0",
		"DELETE FROM $table WHERE id % 3 = 0",
		"VACUUM $table",
		sound($pair, "$stage, changed and vacuumed", $table),
		insert($pair, "${table}_empty", 80, 110),
		sound($pair, "$stage, no longer empty", "${table}_empty", "'${table}_probes'"));
}

# One psql for them all.
$node->safe_psql('postgres', join ";\n", map { make($_) } @pairs);

# The values of our types, short, TOASTed and extreme, with what the release wrote for them.
$node->safe_psql(
	'postgres', q{
	CREATE TABLE kept (id serial, v knn_vector, b knn_blob);
	INSERT INTO kept (v, b) VALUES ('[0]', ''), ('[-0, 1e-45, 3.4028235e38]', '\x00ff'), (NULL, NULL);
	INSERT INTO kept (v, b)
	SELECT ARRAY(SELECT sin(i) FROM generate_series(1, n) i),
		(SELECT string_agg(sha256(int4send(i)), '') FROM generate_series(1, n) i)
	FROM unnest('{2, 30, 31, 500, 16000}'::int[]) n;
	CREATE VIEW shown AS
	SELECT id, md5(v::text) AS v_text, md5(knn_vector_send(v)) AS v_sent, knn_vector_hash_extended(v, 1),
		md5(b::text) AS b_text, md5(knn_blob_send(b)) AS b_sent, knn_blob_hash_extended(b, 1),
		rank() OVER (ORDER BY v) AS v_rank, rank() OVER (ORDER BY b) AS b_rank
	FROM kept ORDER BY id;
	CREATE TABLE keyed AS
	SELECT id, v, knn_vector_send(v)::knn_blob AS b
	FROM (SELECT id, ARRAY[sin(id), id % 3]::knn_vector FROM generate_series(1, 500) id) s (id, v)}
	  . join '', map { ";CREATE INDEX ON keyed USING $_" } 'btree (v)', 'hash (b)');
$node->safe_psql('postgres',
	'CREATE TABLE keyed_too AS TABLE keyed; CREATE INDEX ON keyed_too USING hash (v); CREATE INDEX ON keyed_too (b)');

my $shown = $node->safe_psql('postgres', 'TABLE shown');
my $INFO_KEYS = q{
	SELECT DISTINCT amname || ' ' || key
	FROM pg_class c JOIN pg_am am ON am.oid = relam AND amname ~ '^knn_',
		jsonb_object_keys(CASE WHEN amname ~ '^knn_' THEN knn_index_info(c.oid) END) key};
my @keys = split /\n/, $node->safe_psql('postgres', $INFO_KEYS);
my $SEARCH = "SELECT '[1]'::knn_vector <-> '[2]' AS distance";

is(libraries_after($node, $SEARCH), 'knn_released', 'the release made the data');
$node->safe_psql('postgres', $TO_TODAY);
is(libraries_after($node, $SEARCH), 'knn', "today's library reads it");

sub use_everything
{
	my ($stage) = @_;
	my %has = map { $_ => 1 } split /\n/, $node->safe_psql('postgres', $INFO_KEYS);

	is(join(', ', grep { !$has{$_} } @keys), '', "$stage: knn_index_info has the released keys");
	is($node->safe_psql('postgres', 'TABLE shown'), $shown, "$stage: the values are the same");
	for my $table (qw(keyed keyed_too))
	{
		run_steps(
			$node, $NO_PAIR,
			map {
				my $query = "SELECT (SELECT min(id + 0) FROM $table WHERE $_ = k.$_) FROM keyed k ORDER BY id";

				[ "$stage: $table finds each $_", "agrees('$query', 'Index Cond', 'seqscan', NULL, NULL)" ]
			} qw(v b));
	}
	run_steps($node, $_, use_indexes($_, $stage)) for @pairs;
	return;
}

# Both stages start from the pages that the release wrote.
$node->safe_psql('template1', 'CREATE DATABASE spare TEMPLATE postgres STRATEGY file_copy');
use_everything('not updated');
$node->safe_psql('template1', 'DROP DATABASE postgres; ALTER DATABASE spare RENAME TO postgres');
$node->safe_psql('postgres', "ALTER EXTENSION $_ UPDATE") for 'knn', $has_pgvector ? 'knn_pgvector' : ();
is( $node->safe_psql(
		'postgres',
		"SELECT bool_and(installed_version = default_version) FROM pg_available_extensions WHERE name ~ '^knn(_pgvector)?\$'"),
	't', 'the extensions are updated');
use_everything('updated');

done_testing();
