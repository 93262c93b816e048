# Walks and sweeps of knn_scan, on a primary and a standby, while merges and vacuums reuse pages.
use strict;
use warnings;

use Knn::Churn;
use Knn::Pairs;
use Knn::Suite;
use PostgreSQL::Test::Cluster;
use Test::More;

my $primary = start_node('knn.background_merges = on', 'synchronous_commit = off', 'max_parallel_workers_per_gather = 1');
my $pair = pair_named($primary, 'knn_scan knn_l2_ops');

# The usual writers touch too few rows to rewrite a segment that is worth a walk.
my %REWRITE = (
	rewrite => [
		2, q{
		BEGIN;
		SELECT pg_advisory_xact_lock(0);
		UPDATE items SET id = id + 100000 WHERE id > 10000 AND id % 5 = :source % 5;
		COMMIT;
		VACUUM (INDEX_CLEANUP on, TRUNCATE off) items;} ]);

create_items($primary, $pair);
run_steps(
	$primary, $pair,
	"CALL load('more', 'knn_vector', 'clusters', $pair->{width}, 8000, 40)",
	'INSERT INTO items SELECT id + 10000, v FROM more; REINDEX INDEX items_index; ANALYZE items',
	q{CREATE FUNCTION walks(taken int) RETURNS text LANGUAGE sql
	SET knn.target_recall = 0.8 SET enable_seqscan = off AS $$
		SELECT expect(bool_and(cardinality(ids) = taken AND different = taken AND descents(distances) = 0),
			(min(cardinality(ids)), min(different), max(descents(distances))))
		FROM more_probes p, LATERAL (
			SELECT array_agg(id) AS ids, array_agg(d) AS distances
			FROM (SELECT id, v <-> p.v AS d FROM items ORDER BY 2 LIMIT taken) nearest) found,
			LATERAL (SELECT count(DISTINCT id) FROM unnest(ids) id) counted (different)
	$$});

my $standby = PostgreSQL::Test::Cluster->new('standby');

$primary->backup('base');
$standby->init_from_backup($primary, 'base', has_streaming => 1);
$standby->append_conf('postgresql.conf', 'max_standby_streaming_delay = -1');
$standby->start;

my $NEAREST = 'SELECT id, v <-> (SELECT v FROM more_probes WHERE id = 1) FROM items ORDER BY 2';
my $NODE = "FROM search_node(explained('$NEAREST LIMIT 10')) n";
my @ROUND = (
	(map { [ "walks for $_ rows are full and sorted, and repeat no row", "walks($_)" ] } 1, 10, 60),
	'BEGIN ISOLATION LEVEL REPEATABLE READ; SET LOCAL parallel_setup_cost = 0; SET LOCAL parallel_leader_participation = off',
	[ 'a sweep is exact', "verdict(t) FROM try_order('$NEAREST', '{10}') t" ],
	'COMMIT');

for my $node ($primary, $standby)
{
	run_steps(
		$node, $pair,
		'SET enable_seqscan = off; SET knn.target_recall = 0.8',
		[ 'the ' . $node->name . ' walks', "expect(n -> 'Ways' = '[\"walk\"]', n) $NODE" ],
		'RESET knn.target_recall; SET parallel_setup_cost = 0; SET parallel_leader_participation = off',
		[ 'and sweeps', "expect(n ? 'Search Workers', n) $NODE" ]);
}

my $churn = start_churn($primary, 1, with => \%REWRITE);
my $REWRITES = 'SELECT sum(most) FROM (SELECT max(id) / 100000 AS most FROM items GROUP BY id % 5) fifths';

subtest 'during churn' => sub {
	do
	{
		await_writes($churn, 1);
		run_steps($_, $pair, (@ROUND) x 2) for $primary, $standby;
	} while $primary->safe_psql('postgres', $REWRITES) < effort(10, 50);
};
is(stop_churn($churn), '', 'the writers met no error');
run_steps($primary, $pair, [ 'knn_check', "whole('items_index')" ]);

done_testing();
