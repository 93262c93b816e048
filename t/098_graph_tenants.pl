# knn_graph walks a large tenant on edges of its own, however its rows came and whatever has gone.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Suite;
use PostgreSQL::Test::Cluster;
use Test::More;

my $node = start_node();
my $pair = pair_named($node, 'knn_graph knn_l2_ops');
my $INDEX = 'INDEX items_index ON items USING knn_graph (tenant, v knn_l2_ops, grade) WITH (degree = 36, build_width = 24)';

# A walk of the whole graph measures over 600 nodes for any of these, and a shortlist every row.
sub walks
{
	my ($name, $filter, $most) = @_;

	$most //= 300;
	$filter =~ s/'/''/g;
	return [
		"$name: $filter",
		"expect(recall >= 0.9 AND dropped = 0 AND passes = 0 AND distances < $most, w) FROM work('items', '$filter') w"
	];
}

sub is_whole { return [ "$_[0]: knn_check", "whole('items_index')" ] }

# Tenants a to f have 2,000 rows each, as has NULL.  Many more have a few.
run_steps(
	$node, $pair,
	"CALL load('pool', 'knn_vector', 'uniform', 8, 18000, 12)",
	'CREATE TABLE probes AS TABLE pool_probes',
	'CREATE TABLE one_probe AS TABLE probes LIMIT 1',
	"CREATE TABLE items AS SELECT id, v, id % 10 AS grade,
		CASE WHEN id % 7 = 0 THEN NULL WHEN id % 70 = 1 THEN id::text ELSE chr(96 + id % 7) END AS tenant
		FROM pool WHERE id <= 14000",
	'ANALYZE items',
	"CREATE $INDEX",
	[
		'tenants are calibrated',
		"expect((i #>> '{tenants,calibration,recall}')::float8 >= 0.95
			AND (i #>> '{tenants,calibration,rows}')::int BETWEEN 1800 AND 2100, i) FROM knn_index_info('items_index') i"
	],
	walks('built', "tenant = 'b'"),
	walks('built', 'tenant IS NULL'),
	walks('built', "tenant = 'b' AND grade < 9"),
	walks('built', "tenant IN ('b', 'e', '71')", 900),
	[ 'any LIMIT is filled', "searches('items', 'one_probe', filter => 'tenant = ''c''')" ],
	is_whole('built'));

run_steps(
	$node, $pair,
	'CREATE TABLE centres AS SELECT c, array_agg(hashint4(c * 32 + d) / 2e9) AS at FROM generate_series(1, 60) c, generate_series(1, 32) d GROUP BY c',
	'CREATE VIEW around AS SELECT c * 100 + n AS id, (SELECT array_agg(at[d] + hashint4(c * 10000 + n * 32 + d) / 1e10)
		FROM generate_series(1, 32) d)::real[]::knn_vector AS v FROM centres, generate_series(0, 70) n',
	'CREATE UNLOGGED TABLE clusters AS SELECT id, v, 0 AS tenant FROM around WHERE id % 100 BETWEEN 1 AND 30',
	'CREATE INDEX ON clusters USING knn_graph (tenant, v knn_l2_ops) WITH (build_width = 20)',
	'INSERT INTO clusters SELECT id, v, 1 FROM around WHERE id % 100 > 30 ORDER BY id',
	'CREATE TEMPORARY TABLE probes AS SELECT v FROM around WHERE id % 100 = 0',
	[
		'a tenant that arrives cluster by cluster',
		"expect(recall >= 0.95 AND distances < 500, w) FROM work('clusters', 'tenant = 1') w"
	],
	'DROP VIEW around',
	'DROP TABLE centres, clusters');

$node->backup('backup');

my $standby = PostgreSQL::Test::Cluster->new('standby');

$standby->init_from_backup($node, 'backup', has_streaming => 1);
$standby->start;

# The rows of `copy` are twins of b's.  Two updates leave each value with a new leader.
run_steps(
	$node, $pair,
	"INSERT INTO items SELECT id, v, 0, 'late' FROM pool WHERE id > 14000 AND id <= 16000",
	"INSERT INTO items SELECT -id, v, 0, 'copy' FROM items WHERE tenant = 'b'",
	walks('inserted', "tenant = 'late'"),
	walks('twins of another tenant', "tenant = 'copy'"),
	"UPDATE items SET grade = 1 WHERE tenant IN ('copy', 'c')",
	"INSERT INTO items SELECT id - 100000, v, 2, tenant FROM items WHERE tenant = 'copy'",
	walks('followers', "tenant = 'copy' AND grade > 0", 450),
	walks('followers', "tenant IN ('b', 'copy')", 900),
	"DELETE FROM items WHERE tenant = 'b'",
	'VACUUM items',
	walks('heirs', "tenant = 'copy'"),
	walks('dead nodes that have twins', "tenant = 'c'"),
	"DELETE FROM items WHERE tenant = 'copy' AND grade = 1",
	"INSERT INTO items SELECT id, v, 0, 'd' FROM pool WHERE id > 16000",
	"DELETE FROM items WHERE tenant = 'd' AND id % 2 = 0",
	'VACUUM items');

my @CHANGED = (
	walks('heirs of heirs', "tenant = 'copy'"),
	walks('half deleted', "tenant = 'd'"),
	walks('inserted', "tenant = 'late'"),
	is_whole('changed'));

$node->wait_for_catchup($standby);
run_steps($standby, $pair, @CHANGED);
$standby->stop;
$node->stop('immediate');
$node->append_conf('postgresql.conf', 'shared_buffers = 1MB');
$node->start;
run_steps($node, $pair, @CHANGED, 'DROP INDEX items_index', "DELETE FROM items WHERE tenant IN ('a', 'e', 'f')");

my ($status, undef, $messages) = $node->psql('postgres',
	"SET client_min_messages = debug1; SET maintenance_work_mem = '2200kB'; SET max_parallel_maintenance_workers = 1; CREATE $INDEX");

like("$status $messages", qr/^0 .*parts.*linking with 1/s, 'a worker helps to link in parts');
run_steps($node, $pair, @CHANGED);

done_testing();
