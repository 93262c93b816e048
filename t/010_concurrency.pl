# Readers get right answers while others insert, update, delete, vacuum and rebuild.
use strict;
use warnings;

use Knn::Churn;
use Knn::Pairs;
use Knn::Suite;
use Test::More;

# Vacuums then run in parallel.
my $node = start_node('min_parallel_index_scan_size = 0');

for my $pair (pairs($node))
{
	create_items($node, $pair);

	my $churn = start_churn($node, 1);

	read_during_churn($churn, $node, $pair, 10);
	is(stop_churn($churn), '', "$pair->{name}: the writers met no error");
	run_steps($node, $pair, sound($pair, 'after churn', 'items', "'pool_probes'"));

	# A vacuum and a concurrent build can wait for each other, whatever the index.
	$churn = start_churn($node, 2, without => 'vacuum');
	await_writes($churn, 10);
	run_steps(
		$node,
		$pair,
		'REINDEX INDEX CONCURRENTLY items_index',
		'BEGIN ISOLATION LEVEL REPEATABLE READ',
		sound($pair, 'rebuilt during churn', 'items', "'pool_probes'"),
		'COMMIT',
		'DROP INDEX CONCURRENTLY items_index',
		create_index($pair, 'items', concurrently => 1));
	is(stop_churn($churn), '', "$pair->{name}: the builds disturbed no writer");
	run_steps($node, $pair, sound($pair, 'built during churn', 'items', "'pool_probes'"));
	drop_items($node);
}

done_testing();
