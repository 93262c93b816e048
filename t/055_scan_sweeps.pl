# A long exact search of knn_scan, shared with workers, against a sequential scan.
use strict;
use warnings;

use Knn::Suite;
use Test::More;

my $node = start_node('max_parallel_workers_per_gather = 2', 'min_parallel_table_scan_size = 1GB');

# Small cells make many clusters out of few rows.  The tenant's name is too long for a key.
$node->safe_psql(
	'postgres', q{
	CALL load('items', 'knn_vector', 'mixture', 8, 8000, 3);
	CREATE TYPE size AS ENUM ('small', 'large');
	ALTER TABLE items ADD tenant text, ADD tags int[], ADD size size, ADD amount numeric;
	UPDATE items SET v = (v::real[] || array_fill(0::real, ARRAY[1200]))::knn_vector WHERE v IS NOT NULL;
	UPDATE items SET amount = id / 3.0,
		tenant = repeat('name', 9) || id % 3, tags = ARRAY[id % 5], size = (enum_range(NULL::size))[id % 2 + 1];
	UPDATE items_probes SET v = (v::real[] || array_fill(0::real, ARRAY[1200]))::knn_vector;
	DELETE FROM items_probes WHERE id > 1;
	CREATE INDEX ON items (id);
	SET maintenance_work_mem = '1MB';
	CREATE INDEX items_index ON items USING knn_scan (tenant, v, tags, size, amount);
	DELETE FROM items WHERE id % 13 = 0;
	ANALYZE items});

my $NEAREST = 'SELECT id FROM items ORDER BY v <-> (SELECT v FROM items_probes) LIMIT 10';

sub workers
{
	my ($name, $condition, $statement) = @_;

	return [
		$name,
		"expect(coalesce((n -> 'Search Workers')::int, 0) $condition AND n ? 'Exact Passes', n)
		FROM search_node(explained(\$\$" . ($statement // $NEAREST) . '$$)) n'
	];
}

my $WORKERS = q{pg_stat_activity WHERE backend_type = 'knn search worker'};
my $FILTER = q{tenant <> 'x' AND tags && ARRAY[1, 2, 3] AND size > 'small' AND amount IS NOT NULL AND amount <> 7};
my $TENANTS = q{tenant IN (repeat('name', 9) || 1::text, repeat('name', 9) || 2::text)};

run_steps(
	$node,
	{ name => 'sweeps', operator => '<->', recall => 1 },
	'SET enable_seqscan = off',
	workers('a short search has no workers', '= 0'),
	'SET parallel_setup_cost = 0',
	[ 'the rows are exact', "searches('items')" ],
	[ 'those rows too', "searches('items', filter => \$\$$FILTER\$\$)" ],
	[ 'and some tenants', "searches('items', filter => \$\$$TENANTS\$\$)" ],
	[ 'and a bitmap', "searches('items', filter => 'id < 3000')" ],

	# So short a sweep could be over before a worker has started.
	'SET parallel_leader_participation = off',
	workers('a long search has workers', '>= 1'),
	workers('also under a filter', '>= 1', $NEAREST =~ s/ORDER/WHERE $FILTER ORDER/r),
	[ 'the rows of workers alone', "searches('items')" ],
	[ 'with filter columns', "searches('items', filter => \$\$$FILTER AND $TENANTS\$\$)" ],
	[ 'and with a bitmap', "searches('items', filter => 'id < 3000')" ],
	"CREATE TABLE copied AS $NEAREST; INSERT INTO copied $NEAREST",
	[ 'in a statement that writes', 'expect(count(*) = 20 AND count(DISTINCT id) = 10, count(*)) FROM copied' ],
	'BEGIN; REINDEX INDEX items_index',
	workers("none can read the transaction's own index", '= 0'),
	'ROLLBACK',
	workers('and they serve the next', '>= 1'),
	"SELECT count(pg_terminate_backend(pid, 60000)) AS ended FROM $WORKERS \\gset\n",
	[ 'workers that were ended are replaced', "CASE WHEN :ended > 0 THEN searches('items') END" ],
	'SET max_parallel_workers = 0',
	workers('no worker is free', '= 0'),
	[ 'and the leader does all', "searches('items')" ],
	'RESET max_parallel_workers; SET max_parallel_workers_per_gather = 0',
	workers('none is allowed', '= 0'));

# One connection's workers use up max_parallel_workers, until they have been idle for a while.
my $reader = $node->background_psql('postgres');
my $SHARED = 'SET enable_seqscan = off; SET parallel_setup_cost = 0; SET parallel_leader_participation = off;
	SET max_parallel_workers = 1';

wait_until($node, "count(*) = 0 FROM $WORKERS");
$reader->query_safe($SHARED);
$reader->query_until(qr/begun/, "\\echo begun\nDO \$\$ BEGIN
	WHILE to_regclass('enough') IS NULL LOOP PERFORM FROM ($NEAREST) s; COMMIT; END LOOP; END \$\$;\n");
wait_until($node, "count(*) = 1 FROM $WORKERS");
run_steps($node, { name => 'another connection', operator => '<->', recall => 1 },
	$SHARED, workers('gets no worker', '= 0'), 'CREATE TABLE enough ()');
$reader->query_safe('RESET ALL');
wait_until($node, "count(*) = 0 FROM $WORKERS");

# A label that is added under a cursor changes the keys that a condition stands for.
my $ALL = q{SELECT id, 0::float8 FROM items WHERE size >= 'small' AND v <-> (SELECT v FROM items_probes) < 1e9};

$node->safe_psql(
	'postgres', q{
	DROP INDEX items_index;
	SET maintenance_work_mem = '1MB';
	CREATE INDEX items_index ON items USING knn_scan (size, v);
	DELETE FROM items WHERE id % 5 = 0});
$reader->query_safe(
	"SET parallel_setup_cost = 0; SET work_mem = 64;
	BEGIN ISOLATION LEVEL REPEATABLE READ;
	SELECT force_plan('index'), require_plan(\$\$$ALL\$\$, 'index');
	DECLARE held CURSOR FOR $ALL;
	SELECT drain('held', 1) AS head \\gset");
$node->safe_psql(
	'postgres', q{
	ALTER TYPE size ADD VALUE 'huge';
	INSERT INTO items (id, v, size) SELECT -id, v, 'huge' FROM items WHERE id <= 1500;
	SET maintenance_work_mem = '1MB';
	VACUUM (TRUNCATE off) items});
is( $reader->query_safe(
		"SELECT expect(ids = truth, (cardinality(ids), cardinality(truth)))
		FROM (SELECT ARRAY(SELECT unnest((joined(:'head', drain('held'))).ids) ORDER BY 1) AS ids,
			ARRAY(SELECT unnest((answer(\$\$$ALL\$\$, 'seq')).ids) ORDER BY 1) AS truth OFFSET 0) both_ways"),
	'ok',
	'a cursor outlasts a new label');
$reader->quit;

SKIP:
{
	skip 'from 18 on, the extension itself is found by that path', 1 if $node->pg_version >= 18;
	$node->append_conf('postgresql.conf', "dynamic_library_path = '/nowhere'");
	$node->restart;
	run_steps(
		$node,
		{ name => 'without $libdir in the path', operator => '<->', recall => 1 },
		$SHARED,
		workers('a search has workers', '>= 1'),
		'ALTER TABLE items SET (parallel_workers = 1); REINDEX INDEX items_index');
}

done_testing();
