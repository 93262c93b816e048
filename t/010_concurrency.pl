# Readers get right answers while others insert, update, delete, vacuum and rebuild.
use strict;
use warnings;

use Knn::Churn;
use Knn::Pairs;
use Knn::Suite;
use Test::More;

# Vacuums then run in parallel.
my $node = start_node('min_parallel_index_scan_size = 0');

for my $pair (with_filters(sample_of(3, pairs($node))))
{
	create_items($node, $pair);

	my $churn = start_churn($node, 1);

	read_during_churn($churn, $node, $pair, effort(3, 10));
	is(stop_churn($churn), '', "$pair->{name}: the writers met no error");
	run_steps($node, $pair, sound($pair, 'after churn', 'items', "'pool_probes'"));

	# A vacuum and a concurrent build can wait for each other, whatever the index.  Writers at full
	# speed would leave the builds little of the processors.
	$churn = start_churn($node, 2, without => 'vacuum', rate => 100);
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
