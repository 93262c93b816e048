# Starts a server for a test, and runs many checks through one psql.
package Knn::Suite;

use strict;
use warnings;

use Exporter 'import';
use File::Basename 'dirname';
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

our @EXPORT = qw(start_node stop_for_damage settings_for run_steps wait_until create_index sound report);

our $CREATE_EXTENSION = 'CREATE EXTENSION knn';

# The arguments are lines for postgresql.conf.
sub start_node
{
	my $node = PostgreSQL::Test::Cluster->new('primary');

	$node->init(allows_streaming => 1);
	$node->append_conf(
		'postgresql.conf', join "\n",
		'autovacuum = off',
		'jit = off',

		# So that the same statements leave the same index.  The last release has no such setting.
		$CREATE_EXTENSION =~ /released/ ? () : 'knn.background_merges = off',
		'log_statement = none',
		'max_connections = 30',
		'max_wal_size = 1GB',
		'shared_buffers = 128MB',
		'wal_log_hints = off', @_);
	$node->start;
	$node->safe_psql('postgres', join "\n", "$CREATE_EXTENSION;",
		map { slurp_file($_) } glob(dirname(__FILE__) . '/../sql/*.sql'));
	return $node;
}

# Stops the server, and turns off the checksums that would refuse a changed page.
sub stop_for_damage
{
	my ($node) = @_;
	my $checksums = $node->safe_psql('postgres', 'SHOW data_checksums');

	$node->stop;
	system_or_bail('pg_checksums', '--disable', '--no-sync', $node->data_dir) if $checksums eq 'on';
	return;
}

# Tells the functions of compare.sql what they are testing.
sub settings_for
{
	my ($pair) = @_;

	return "SET test.operator = '$pair->{operator}'; SET test.recall = $pair->{recall};";
}

# run_steps(NODE, PAIR, STEP...), in one new connection.  A step is SQL to run, or a check:
# [NAME, the rest of a SELECT that yields "ok" or says what is wrong].
sub run_steps
{
	my ($node, $pair, @steps) = @_;
	my ($script, @names) = (settings_for($pair) . "\n");

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	for my $step (@steps)
	{
		push @names, $step->[0] if ref $step;
		$script .= ref $step ? "SELECT 'check $#names', $step->[1];\n" : "$step;\n";
	}

	my ($status, $output, $errors) = $node->psql(
		'postgres', $script,
		on_error_stop => 0,
		timeout => $PostgreSQL::Test::Utils::timeout_default);
	my %results = $output =~ /^check (\d+)\|(.*)$/mg;

	is($results{$_} // 'no result', 'ok', "$pair->{name}: $names[$_]") for 0 .. $#names;
	is("$status $errors", '0 ', "$pair->{name}: no errors") if $status || $errors ne '';
	return;
}

# `condition` is the rest of a SELECT.  The server polls, which spares a psql for each look.
sub wait_until
{
	my ($node, $condition) = @_;

	$node->safe_psql(
		'postgres', "SET statement_timeout = '${PostgreSQL::Test::Utils::timeout_default}s';
		DO \$\$ BEGIN
			WHILE (SELECT $condition) IS NOT TRUE LOOP
				PERFORM pg_sleep(0.01), pg_stat_clear_snapshot();
				COMMIT;
			END LOOP;
		END \$\$");
	return;
}

# The statement that makes TABLE_index.
sub create_index
{
	my ($pair, $table, %with) = @_;

	return join ' ', 'CREATE INDEX', $with{concurrently} ? 'CONCURRENTLY' : (),
	  "${table}_index ON $table USING $pair->{method} (", $pair->{before} // (), $with{key} // 'v', $pair->{class},
	  $pair->{after} // (), ')',
	  $with{defaults} ? () : $pair->{with}, $with{where} ? "WHERE $with{where}" : ();
}

# The checks that TABLE_index is whole and answers rightly; `arguments` go to searches().
sub sound
{
	my ($pair, $name, $table, $arguments) = @_;

	$arguments = $arguments ? ", $arguments" : '';
	return ([ "$name: searches", "searches('$table'$arguments)" ],
		$pair->{filter} && $arguments !~ /filter =>/
		? [ "$name: filtered searches", "searches('$table'$arguments, filter => '$pair->{filter}')" ]
		: (),
		$pair->{checked} ? [ "$name: knn_check", "whole('${table}_index')" ] : ());
}

# Figures go to the test's log, and in a soak to the terminal.
sub report
{
	return $ENV{SOAK} ? diag(@_) : note(@_);
}

1;
