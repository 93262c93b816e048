# knn_scan builds with workers, in little shared memory, and finds what a sequential scan finds.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Suite;
use List::Util qw(max sum);
use PostgreSQL::Test::Utils;
use Test::More;
use Time::HiRes qw(usleep);

# Under mmap, shared memory is files whose sizes anyone can see.
my $node = start_node('dynamic_shared_memory_type = mmap', 'maintenance_work_mem = 3MB', 'max_parallel_maintenance_workers = 3');
my $pair = pair_named($node, 'knn_scan knn_l2_ops');
my $INFO = "knn_index_info('items_index')";

# Tenant 0 has a third of the rows, 1 to 4 have another third, and five hundred share the rest.
run_steps(
	$node, $pair,
	"CALL load('pool', 'knn_vector', 'mixture', 128, 18000, 2)",
	"UPDATE pool SET v = array_fill(1, '{128}') WHERE id % 7 = 0",
	"UPDATE pool SET v = array_fill(1e30, '{128}') WHERE id % 1009 = 0",
	'CREATE TABLE items WITH (parallel_workers = 1) AS
		SELECT id, v, CASE id % 3 WHEN 0 THEN 0 WHEN 1 THEN 1 + id % 4 ELSE nullif(100 + id % 500, 100) END AS tenant,
			id % 11 AS lot FROM pool ORDER BY id',
	'CREATE TABLE items_probes AS TABLE pool_probes', 'ANALYZE items (id, tenant, lot)');

# Asserts how many workers each build of the statements had.
sub builds
{
	my ($name, $workers, $statements) = @_;
	my ($status, undef, $messages) = $node->psql('postgres', "SET client_min_messages = debug1; $statements");

	is("$status " . join(' ', $messages =~ /((?<=building with )\d+(?= parallel workers)|WARNING.*)/g), "0 $workers", "$name: workers")
	  or diag $messages;
	return;
}

sub index_on
{
	return "DROP INDEX IF EXISTS items_index; CREATE INDEX items_index ON items USING knn_scan @_";
}

sub has_segments
{
	my ($name, $count) = @_;

	return [ "$name: $count segments", "expect(n = $count, n) FROM jsonb_array_length($INFO->'segments') n" ];
}

builds('two processes', 1, index_on('(v)'));
run_steps(
	$node, $pair,
	sound($pair, 'two processes', 'items'),
	has_segments('two processes', 4),
	[ 'all rows are counted', "expect(every(reltuples = 18000), array_agg(reltuples)) FROM pg_class WHERE relname IN ('items', 'items_index')" ],
	[ 'it is calibrated', "expect(c->'rows' = '18000' AND (c->'clusters'->'0.95')::int > 0, c) FROM (SELECT $INFO->'calibration') s (c)" ],
	[ 'no page is wasted', "expect(n = '0', n) FROM (SELECT $INFO->'pages'->'free') s (n)" ]);

# Each process needs a megabyte, so there are three.
builds('three processes', 2, 'ALTER TABLE items SET (parallel_workers = 3); REINDEX INDEX CONCURRENTLY items_index');
run_steps($node, $pair, sound($pair, 'three processes', 'items'), has_segments('three processes', 3));

builds('leading columns', 2, index_on('(tenant, lot, v, id)'));
run_steps(
	$node, $pair,
	sound($pair, 'leading columns', 'items'),
	has_segments('leading columns', 3),
	map { [ "leading columns: $_", "searches('items', filter => '$_')" ] } 'tenant = 0', 'tenant = 2 AND lot = 3',
	'tenant = 333', 'tenant IS NULL');

builds('an expression, for some rows', 2, index_on('((v + v)) WHERE lot > 2'));
run_steps($node, $pair, sound($pair, 'an expression', 'items', "key => '(v + v)', filter => 'lot > 2'"));

for my $rows (0, 200)
{
	builds("$rows rows", 2, index_on("(v) WHERE id <= $rows"));
	run_steps($node, $pair, [ "$rows rows", "whole('items_index')" ], has_segments("$rows rows", $rows > 0 ? 1 : 0));
}

builds('no worker is free', 0, 'SET max_parallel_workers = 0;' . index_on('(v) WHERE lot = 1'));
run_steps($node, $pair, [ 'no worker is free', "whole('items_index')" ]);

$node->safe_psql(
	'postgres', q{
	CREATE FUNCTION unsafe(v knn_vector) RETURNS knn_vector IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN v; END';

	-- The leader is slow, so that the workers get rows.  They do as `test.fate` says.
	CREATE FUNCTION fate(v knn_vector) RETURNS knn_vector IMMUTABLE PARALLEL SAFE LANGUAGE plpgsql AS $$
	BEGIN
		IF pg_backend_pid()::text = current_setting('test.leader') THEN
			PERFORM pg_sleep(0.01);
		ELSIF current_setting('test.fate') = 'narrow' THEN
			PERFORM pg_sleep(0.01);
			RETURN '[1,2]';
		ELSIF current_setting('test.fate') = 'fail' THEN
			RAISE 'the worker fails';
		ELSE
			PERFORM pg_sleep(600);
		END IF;
		RETURN v;
	END $$});
builds('an unsafe function', '', index_on('(unsafe(v)) WHERE lot = 1'));
builds('a temporary table', '',
	'CREATE TEMP TABLE own WITH (parallel_workers = 2) AS SELECT v FROM items LIMIT 9; CREATE INDEX ON own USING knn_scan (v)');

# The heap of wide vectors is small, since they are in TOAST.
builds(
	'unlogged partitions, as planned', '1 1', q{
	CREATE TABLE parts (id int, v knn_vector) PARTITION BY HASH (id);
	CREATE UNLOGGED TABLE part0 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
	CREATE UNLOGGED TABLE part1 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 1);
	INSERT INTO parts SELECT id, v FROM sample_knn_vector('uniform', 600, 800) WITH ORDINALITY s (v, id);
	CREATE TABLE parts_probes AS SELECT * FROM parts WHERE id = 1;
	SET maintenance_work_mem = '64MB'; SET min_parallel_table_scan_size = '512kB';
	CREATE INDEX parts_index ON parts USING knn_scan (v)});
run_steps($node, $pair, sound($pair, 'partitions', 'parts'));

sub fated
{
	return "SELECT set_config('test.leader', pg_backend_pid()::text, false); SET test.fate = $_[0];" . index_on('(fate(v))');
}

like(($node->psql('postgres', fated('fail')))[2], qr/ERROR:  the worker fails/, "a worker's error");
like(($node->psql('postgres', fated('narrow')))[2], qr/ERROR:  different vector dimensions/, 'processes meet two widths');
like(($node->psql('postgres', "SET temp_file_limit = '1MB';" . index_on('(v)')))[2], qr/ERROR: .*temp_file_limit/, 'no temporary space');

my $builder = $node->background_psql('postgres', on_error_stop => 0);
my $SLEEPERS = "FROM pg_stat_activity WHERE backend_type = 'parallel worker' AND query ~ 'CREATE INDEX' AND wait_event = 'PgSleep'";

$builder->query_until(qr/started/, "SET maintenance_work_mem = '1GB';\n\\echo started\n" . fated('sleep') . ";\n");
ok($node->poll_query_until('postgres', "SELECT count(*) = 3 $SLEEPERS"), 'the workers show the statement');
cmp_ok(sum(map { -s } glob $node->data_dir . '/pg_dynshmem/*'), '<', 4 << 20, 'shared memory is small under a large setting');
$node->safe_psql('postgres', 'SELECT pg_cancel_backend(pid) FROM pg_stat_progress_create_index');
like($builder->query('\echo :LAST_ERROR_SQLSTATE'), qr/^57014$/m, 'a build is cancelled');
$builder->quit;
is($node->safe_psql('postgres', "SELECT count(*) $SLEEPERS"), 0, 'its workers are gone');
is_deeply([ glob $node->data_dir . '/base/pgsql_tmp/*' ], [], 'and so are all temporary files');

# 40 MB of rows.
run_steps(
	$node, $pair,
	"CALL load('seeds', 'knn_vector', 'uniform', 256, 400)",
	'CREATE UNLOGGED TABLE large WITH (parallel_workers = 3) AS
		SELECT a.id, a.v + b.v AS v FROM seeds a, seeds b WHERE a.id <= 200 AND b.id > 200');

SKIP:
{
	skip 'needs the /proc of Linux, and no sanitizer', 2 if !-r "/proc/$$/status" || $ENV{SANITIZE};

	my ($session, $watcher) = map { $node->background_psql('postgres') } 1, 2;
	my $leader = $session->query_safe('SELECT pg_backend_pid()');
	my %peaks;

	$session->query_until(qr/started/,
		"SET maintenance_work_mem = '32MB';\n\\echo started\nCREATE INDEX large_index ON large USING knn_scan (v);\n");
	until ($watcher->query_safe("SELECT to_regclass('large_index')"))
	{
		for my $pid (split /\n/, $watcher->query_safe("SELECT pid FROM pg_stat_activity WHERE leader_pid = $leader"))
		{
			$peaks{$pid} = max($peaks{$pid} // 0, (eval { slurp_file("/proc/$pid/status") } // '') =~ /^RssAnon:\s*(\d+)/m);
		}
		usleep(5000);
	}
	$_->quit for $session, $watcher;
	note explain \%peaks;
	is(scalar keys %peaks, 3, 'three workers are watched');

	# Any process takes a few megabytes for its caches and for OpenBLAS.
	cmp_ok(max(values %peaks), '<', (32 / 4 + 5) * 1024, 'each keeps to its share of the memory');
	$node->safe_psql('postgres', 'DROP INDEX large_index');
}

# Reads the pages' tags from the file.  Returns how many pages of a run there are for each break in one.
sub extent_length
{
	my $file = $node->safe_psql('postgres', "SELECT pg_relation_filepath('large_index')");
	my ($pages, $breaks, $expected) = (0, 0, '');

	$node->restart;
	for my $page (unpack '(a8192)*', slurp_file($node->data_dir . "/$file"))
	{
		my ($kind, $owner, $sequence) = unpack 'x30 S Q L', $page;

		$pages += $kind == 2;
		$breaks += $kind == 2 && "$owner $sequence" ne $expected;
		$expected = "$owner " . ($sequence + 1);
	}
	note "$pages pages, $breaks breaks";
	return $pages / $breaks;
}

builds('a large table', 3, "SET maintenance_work_mem = '64MB'; CREATE INDEX large_index ON large USING knn_scan (v)");
cmp_ok(extent_length(), '>', 100, 'processes that write at once leave long extents');

# The holes of many small seals lie before the long stretches that rewriting frees.
run_steps(
	$node, $pair,
	'ALTER INDEX large_index SET (pending_limit = 64)',
	'INSERT INTO large SELECT id, v FROM large WHERE id <= 15',
	map { ("DELETE FROM large WHERE id % 5 = $_", 'VACUUM large') } 0, 1);
cmp_ok(extent_length(), '>', 30, 'and so does the reuse of free pages');
run_steps($node, $pair, [ 'after reuse', "whole('large_index')" ], 'DROP TABLE large');

# The workers' pages are in the WAL, or under wal_level = minimal are synced at the commit.
for my $level (qw(replica minimal))
{
	$node->append_conf('postgresql.conf', "wal_level = $level\nmax_wal_senders = 0");
	$node->restart;
	builds("wal_level $level", 2, index_on('(v)'));
	$node->stop('immediate');
	$node->start;
	run_steps($node, $pair, [ "wal_level $level: after a crash", "whole('items_index')" ]);
}

done_testing();
