# The extension works from any schema, and its indexes survive pg_dump and pg_upgrade.
#
# KNN_UPGRADE_TO names the folder of another installation with knn in it, to upgrade to.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Suite;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node();
my $schema = '"Odd schema"';
my $path = "SET search_path = public, $schema";
my $dump = PostgreSQL::Test::Utils::tempdir . '/dump';
my @all = pairs($node);
my @euclidean = grep { $_->{class} eq 'knn_l2_ops' } @all;

# Their functions are in a third schema, and the search path is empty during a restore.
my $REGISTER = qq{
	CREATE SCHEMA theirs;
	CREATE FUNCTION theirs.gap(a knn_vector, b knn_vector) RETURNS float8 IMMUTABLE RETURN a <+> b;
	CREATE FUNCTION theirs.score(a knn_vector, b knn_vector) RETURNS float8 IMMUTABLE
		LANGUAGE plpgsql AS 'BEGIN RETURN 1 - (a OPERATOR($schema.<->) b); END';
	SELECT knn_create_distance('gap', 'theirs.gap(knn_vector,knn_vector)', '<@@>');
	SELECT knn_create_similarity('score', 'theirs.score(knn_vector,knn_vector)', '<%%>')};
my %REGISTERED = (
	knn_graph => [ gap => '<@@>' ],
	knn_vptree => [ gap => '<@@>' ],
	knn_mtree => [ gap => '<@@>' ],
	knn_simtree => [ score => '<%%>' ]);

sub registered
{
	my ($pair) = @_;
	my ($name, $operator) = @{ $REGISTERED{ $pair->{method} } // return };

	return { %$pair, name => "$pair->{method} $name", class => "${name}_ops", operator => $operator };
}

my @pairs = (with_filters(sample_of(7, @all)), map { registered($_) } @euclidean);
my %tables = map { ("items_$_" => $pairs[$_]) } 0 .. $#pairs;

sub retype
{
	my ($table, $type) = @_;

	return map { "ALTER TABLE $_ ALTER v TYPE $type USING v::$type" } $table, "${table}_probes";
}

sub definitions
{
	return $node->safe_psql('postgres',
		"SELECT indexdef FROM pg_indexes WHERE schemaname = 'public' ORDER BY 1");
}

sub check_tables
{
	my ($name) = @_;

	for my $table (sort keys %tables)
	{
		my $pair = $tables{$table};
		my $distance = "v OPERATOR($schema.$pair->{operator}) (SELECT v FROM ${table}_probes LIMIT 1)";
		my $query = "SELECT id, $distance FROM $table";

		run_steps(
			$node, $pair,
			[
				"$name: nearest rows, off the search path",
				"verdict(t) FROM try_order('$query ORDER BY 2', '{100}') t"
			],
			[
				"$name: a radius, off the search path",
				"verdict(t) FROM try_radius('$query WHERE $distance < 4') t"
			],
			$path,
			sound($pair, $name, $table));
	}
	return;
}

# The rows wait as text while the extension is installed again.
for my $table (sort keys %tables)
{
	my $pair = $tables{$table};

	run_steps(
		$node, $pair,
		"CALL load('$table', '$pair->{type}', 'mixture', $pair->{width}, 1000)",
		retype($table, 'text'));
}
$node->safe_psql('postgres',
	"DROP EXTENSION knn CASCADE; CREATE SCHEMA $schema; CREATE EXTENSION knn SCHEMA $schema");
register_form($node, "SET search_path = $schema");
$node->safe_psql('postgres', "SET search_path = $schema; $REGISTER");
for my $table (sort keys %tables)
{
	my $pair = $tables{$table};

	run_steps($node, $pair, $path, retype($table, $pair->{type}), create_index($pair, $table));
}
check_tables('installed');

# Built with ample memory, and restored with the default, which these 72 MB exceed.
my @large = $ENV{SOAK} ? grep { $_->{checked} && !$_->{widest} } @euclidean : ();

$node->safe_psql(
	'postgres', "$path; SET maintenance_work_mem = '1GB'; SELECT setseed(0.5);
	CREATE TABLE large AS
	WITH seeds AS (SELECT ARRAY(SELECT floor(50 * random()) + 0 * n FROM generate_series(1, 2000))::knn_vector AS v
		FROM generate_series(1, 95) n)
	SELECT a.v * a.v - b.v AS v FROM seeds a, seeds b;"
	  . join '', map { "CREATE INDEX large_$_->{method} ON large USING $_->{method} (v);" } @large) if @large;

my $before = definitions();

$node->command_ok([ 'pg_dump', '--format=custom', '--compress=0', "--file=$dump", 'postgres' ], 'dumped');
$node->safe_psql('template1', 'DROP DATABASE postgres; CREATE DATABASE postgres');
$node->command_ok([ 'pg_restore', '--exit-on-error', '--dbname=postgres', $dump ], 'restored');
is(definitions(), $before, 'the same indexes, with the same options');
check_tables('restored');
run_steps($node, $_, $path, [ 'a large table restored', "whole('large_$_->{method}')" ]) for @large;

my $old = $node;
my @checksums = $old->safe_psql('postgres', 'SHOW data_checksums') eq 'on' ? '--data-checksums' : ();

$old->stop;
$node = PostgreSQL::Test::Cluster->new('upgraded', install_path => $ENV{KNN_UPGRADE_TO});
$node->init(extra => [ $node->pg_version >= 18 ? '--no-data-checksums' : (), @checksums ]);
$node->append_conf('postgresql.conf', "autovacuum = off\njit = off\nlog_statement = none");

# pg_upgrade leaves scripts where it is run.
chdir $node->basedir or die "chdir: $!";
$node->command_ok(
	[
		'pg_upgrade', '--no-sync', '--socketdir=' . $node->host,
		map { ("--$_->[0]-datadir=" . $_->[1]->data_dir, "--$_->[0]-bindir=" . $_->[1]->config_data('--bindir')) }
		  [ old => $old ], [ new => $node ]
	],
	'upgraded');
chdir '/' or die "chdir: $!";
$node->start;
report('upgraded from ' . $old->pg_version . ' to ' . $node->pg_version);
is(definitions(), $before, 'the same indexes after the upgrade');
check_tables('upgraded');
for my $table (sort keys %tables)
{
	run_steps(
		$node, $tables{$table}, $path,
		"INSERT INTO $table SELECT -id, v FROM $table WHERE id % 4 = 0",
		"DELETE FROM $table WHERE id % 3 = 0",
		"VACUUM $table",
		sound($tables{$table}, 'upgraded and worn', $table));
}

done_testing();
