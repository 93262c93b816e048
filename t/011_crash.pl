# Recovery leaves every index whole, wherever the crash fell.
use strict;
use warnings;

use Knn::Churn;
use Knn::Pairs;
use Knn::Suite;
use Test::More;

# Replay then compares each page that it makes with the page that was written.
my $node = start_node("wal_consistency_checking = 'generic,gist,spgist'", 'restart_after_crash = on');
my $seed = 0;

sub stop_at_once
{
	$node->stop('immediate');
	$node->start;
	return;
}

# The server then ends every other process, and recovers by itself.
sub kill_a_writer
{
	my $offset = -s $node->logfile;
	my $pid = $node->safe_psql('postgres',
		"SELECT pid FROM pg_stat_activity WHERE application_name = 'pgbench' ORDER BY state LIMIT 1");

	die 'no writer is connected' unless $pid;
	kill 'KILL', $pid;
	$node->wait_for_log(qr/ready to accept connections/, $offset);
	return;
}

sub crash_during_churn
{
	my ($pair, $name, $crash) = @_;
	my $churn = start_churn($node, ++$seed);

	# Replay starts from pages on disk as well as from whole images.
	await_writes($churn, 30);
	$node->safe_psql('postgres', 'CHECKPOINT');
	await_writes($churn, 70);
	$crash->();
	stop_churn($churn);

	run_steps(
		$node,
		$pair,
		sound($pair, $name, 'items', "'pool_probes'"),
		'INSERT INTO items SELECT id + 10000, v FROM pool WHERE id <= 300',
		'DELETE FROM items WHERE id > 10000',
		'VACUUM items',
		sound($pair, "$name, then vacuumed", 'items', "'pool_probes'"));
	return;
}

my @pairs = pairs($node);

for my $pair (with_filters(sample_of(4, @pairs)))
{
	my $fill = 'INSERT INTO unlogged SELECT * FROM pool';

	# No checkpoint comes between these builds and the first crash.
	create_items($node, $pair);
	run_steps(
		$node, $pair,
		'CREATE UNLOGGED TABLE unlogged AS TABLE pool',
		create_index($pair, 'unlogged'));
	stop_at_once();
	run_steps(
		$node,
		$pair,
		sound($pair, 'build replayed', 'items', "'pool_probes'"),
		[ 'unlogged table reset', 'expect(count(*) = 0, count(*)) FROM unlogged' ],
		sound($pair, 'unlogged index reset', 'unlogged', "'pool_probes'"),
		$fill,
		sound($pair, 'unlogged index filled again', 'unlogged', "'pool_probes'"),
		'DROP TABLE unlogged');

	crash_during_churn($pair, 'immediate shutdown', \&stop_at_once);
	crash_during_churn($pair, 'kill -9', \&kill_a_writer);
	drop_items($node);
}

# With wal_level = minimal, a build in the table's own transaction may write no WAL.
$node->append_conf('postgresql.conf', "wal_level = minimal\nmax_wal_senders = 0");
$node->stop;
$node->start;

my @minimal = sample_of(5, @pairs);

for my $i (0 .. $#minimal)
{
	my $pair = $minimal[$i];

	run_steps(
		$node, $pair, 'BEGIN',
		"CALL load('items_$i', '$pair->{type}', 'mixture', $pair->{width}, 1000, 2)",
		create_index($pair, "items_$i"), 'COMMIT');
}
stop_at_once();
run_steps($node, $minimal[$_], sound($minimal[$_], 'minimal WAL', "items_$_")) for 0 .. $#minimal;

done_testing();
