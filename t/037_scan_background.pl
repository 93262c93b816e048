# Inserts leave knn_scan's long seals and merges to a background worker, which is in nobody's way.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Suite;
use PostgreSQL::Test::Utils;
use Test::More;
use Time::HiRes qw(usleep);

my $node = start_node('knn.background_merges = on', 'log_min_messages = debug1', 'synchronous_commit = off',
	'restart_after_crash = on');
my $pair = pair_named($node, 'knn_scan knn_l2_ops');
my $WORKERS = "FROM pg_stat_activity WHERE backend_type = 'knn merge'";

# A quick job has 2,048 of these rows.  A list of 64 kB has about 480, and one of 512 kB about 3,900.
my $TOOLS = q{
	CREATE FUNCTION segments() RETURNS int LANGUAGE sql
		AS $$ SELECT jsonb_array_length(knn_index_info(to_regclass('items_index'))->'segments') $$;
	CREATE FUNCTION largest() RETURNS int LANGUAGE sql AS $$
		SELECT coalesce(max(n::int), 0) FROM jsonb_path_query(knn_index_info(to_regclass('items_index')), '$.segments[*].rows') n $$;

	-- Fifty rows to a statement.  Returns the most pages that one of them asked for.
	CREATE FUNCTION add_rows(count int) RETURNS bigint LANGUAGE plpgsql AS $$
	DECLARE
		before bigint;
		most bigint = 0;
	BEGIN
		FOR low IN 1 .. count BY 50 LOOP
			before = pg_stat_get_xact_blocks_fetched('items_index'::regclass);
			INSERT INTO items SELECT * FROM pool WHERE id BETWEEN low AND low + 49;
			most = greatest(most, pg_stat_get_xact_blocks_fetched('items_index'::regclass) - before);
		END LOOP;
		RETURN most;
	END $$};

run_steps(
	$node, $pair, $TOOLS,
	"CALL load('pool', 'knn_vector', 'mixture', 32, 12000, 2)",
	'CREATE INDEX ON pool (id); CREATE TABLE items_probes AS TABLE pool_probes');

sub fresh
{
	my ($limit, $kind) = @_;

	return "SET client_min_messages = warning; DROP TABLE IF EXISTS items; CREATE ${\ ($kind // '')} TABLE items (LIKE pool);
		CREATE INDEX items_index ON items USING knn_scan (v) WITH (pending_limit = $limit)";
}

sub logged
{
	my ($pattern) = @_;

	return scalar(() = slurp_file($node->logfile) =~ /$pattern/g);
}

sub workers_so_far
{
	return logged(qr/ registering background worker "knn merge"/);
}

# A registered worker is in no view until it has started.
sub await_workers
{
	for (1 .. 100 * $PostgreSQL::Test::Utils::timeout_default)
	{
		return if workers_so_far() == logged(qr/unregistering background worker "knn merge"/);
		usleep(10_000);
	}
	die 'a worker does not end';
}

sub needs_no_worker
{
	my ($name, @steps) = @_;
	my $before = workers_so_far();

	run_steps($node, $pair, @steps, [ "$name: merges all the same", 'expect(largest() > 2048, largest())' ]);
	is(workers_so_far(), $before, "$name: no worker");
	return;
}

needs_no_worker('with the setting off', fresh(64), 'SET knn.background_merges = off', "SELECT add_rows(12000) AS most \\gset\n",
	'CREATE TABLE alone AS SELECT :most AS most');
needs_no_worker('a temporary index', 'DROP TABLE items', fresh(512, 'TEMP'), 'SELECT add_rows(5000)');
needs_no_worker('an index that is not committed', 'BEGIN', fresh(512), 'SELECT add_rows(5000)', 'COMMIT');

run_steps($node, $pair, fresh(64),
	[ 'no statement does a long merge', 'expect(n < most - 100, (n, most)) FROM add_rows(12000) n, alone' ]);
await_workers();
cmp_ok(workers_so_far(), '>', 0, 'workers ran');
run_steps($node, $pair, [ 'they merged', 'expect(largest() > 2048 AND segments() < 14, (largest(), segments()))' ],
	[ 'and calibrated', "expect(i ? 'calibration', i) FROM knn_index_info('items_index') i" ],
	sound($pair, 'after merges', 'items'));

run_steps($node, $pair, fresh(512), 'SELECT add_rows(5000)');
await_workers();
run_steps($node, $pair, [ 'a worker seals a long list', 'expect(largest() > 2048, largest())' ], sound($pair, 'after a seal', 'items'));

# Whether the stopped process is in a merge, and inserts and searches go on.  It may by chance hold
# one of the server's brief locks, and then they do not.
sub others_go_on
{
	my ($database, $pid) = @_;
	my (undef, $output) = $node->psql(
		$database, "SET synchronous_commit = on; SET enable_seqscan = off;
		SELECT count(*) FROM pg_locks WHERE pid = $pid AND locktype = 'tuple' AND tuple = 1;
		INSERT INTO items SELECT -n, array_fill(n, '{253}') FROM generate_series(1, 1000) n;
		SELECT id FROM items ORDER BY v <-> array_fill(7, '{253}')::knn_vector LIMIT 1",
		timeout => 5,
		timed_out => \my $timed_out);

	return !$timed_out && $output eq "1\n-7";
}

# Inserts until a worker merges, stops that process, and returns its id.
sub stopped_worker
{
	my ($database) = @_;

	for (1 .. 20)
	{
		my $pid = $node->safe_psql(
			$database, "SET maintenance_work_mem = '1MB';
			DO \$\$ BEGIN
				WHILE NOT EXISTS (SELECT $WORKERS AND query ^@ 'merging') LOOP
					INSERT INTO items SELECT n, array_fill(0.5, '{250}') || ARRAY[random(), random(), random()]
					FROM generate_series(1, 100) n;
					COMMIT;
				END LOOP;
			END \$\$;
			SELECT pid $WORKERS AND query ^@ 'merging' LIMIT 1");

		next unless $pid && kill 'STOP', $pid;
		return $pid if others_go_on($database, $pid);
		kill 'CONT', $pid;
	}
	die 'no worker was caught';
}

# Lets a stopped worker go on once the statement waits for it.
sub gives_way
{
	my ($database, $statement, $waiting) = @_;
	my $before = logged(qr/gives way/);

	# A worker that was stopped at the very end of its merge has no cause to give way.
	for (1 .. 5)
	{
		$node->safe_psql('postgres', "CREATE DATABASE $database") if $database ne 'postgres';
		$node->safe_psql($database,
			'CREATE EXTENSION IF NOT EXISTS knn; DROP TABLE IF EXISTS items; CREATE TABLE items (id int, v knn_vector);
			CREATE INDEX items_index ON items USING knn_scan (v) WITH (pending_limit = 900)');

		my $session = $node->background_psql('postgres');
		my $pid = stopped_worker($database);

		$session->query_until(qr/started/, "\\echo started\n$statement;\n");
		wait_until($node, $waiting // 'EXISTS (SELECT FROM pg_locks WHERE NOT granted)');
		kill 'CONT', $pid;
		$session->query_safe('SELECT');
		$session->quit;
		last if logged(qr/gives way/) > $before;
	}
	cmp_ok(logged(qr/gives way/), '>', $before, "a worker gives way to $statement");
	return;
}

gives_way('postgres', 'VACUUM items');
run_steps($node, $pair, [ 'after a vacuum took over', "whole('items_index')" ]);
gives_way('postgres', 'TRUNCATE items');
gives_way('other', 'DROP DATABASE other',
	"EXISTS (SELECT FROM pg_locks WHERE classid = 'pg_database'::regclass AND mode = 'AccessExclusiveLock')");

is(logged(qr/WARNING|ERROR/), 0, 'no worker has complained');
kill 'KILL', stopped_worker('postgres');
$node->wait_for_log(qr/reinitializing/);
$node->poll_query_until('postgres', 'SELECT true');
run_steps($node, $pair, [ 'after a crash in a merge', "whole('items_index')" ], 'VACUUM items', [ 'and a vacuum', "whole('items_index')" ]);

$node->append_conf('postgresql.conf', 'max_worker_processes = 0');
$node->restart;
needs_no_worker('without a free slot', fresh(64), 'SELECT add_rows(12000)');
needs_no_worker('without a free slot, a long list', fresh(512), 'SELECT add_rows(5000)');

done_testing();
