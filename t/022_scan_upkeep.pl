# knn_scan survives a seal that fails half way, and a search survives the reuse of its pages.
use strict;
use warnings;

use IPC::Run;
use Knn::Pairs;
use Knn::Suite;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node();
my $pair = pair_named($node, 'knn_scan knn_l2_ops');

run_steps(
	$node, $pair,
	"CALL load('items', 'knn_vector', 'mixture', 100, 2000, 3)",
	'CREATE INDEX items_index ON items USING knn_scan (v) WITH (pending_limit = 64)');

SKIP:
{
	skip 'no prlimit', 1 unless -r '/proc/self/statm' && system('prlimit --version >/dev/null 2>&1') == 0;

	# The backend may grow by enough for the libraries, but not for OpenBLAS's buffer.
	my $starve = join "\n", 'SELECT pg_backend_pid() AS pid \gset', '\setenv BACKEND :pid',
	  q{\! prlimit --pid $BACKEND --as=$(($(cut -d' ' -f1 /proc/$BACKEND/statm) * $(getconf PAGESIZE) + 120000000))}, '';
	my $pending = "(knn_index_info('items_index')->'pending_rows')::int";
	my ($status, undef, $messages) = $node->psql('postgres', "$starve INSERT INTO items SELECT 0, v FROM items");

	like("$status $messages", qr/^0 .*WARNING: .* upkeep .*: out of memory/, 'OpenBLAS is refused its memory');
	run_steps($node, $pair, sound($pair, 'with a list half sealed', 'items'));
	run_steps(
		$node, $pair,
		'VACUUM (INDEX_CLEANUP on) items',
		[ 'vacuum finishes the seal', "expect($pending = 0, $pending)" ],
		sound($pair, 'after that', 'items'));
}

# Each seal frees the list that a search may be reading, and the next rows take its pages.  They are
# far from the query, so its answer stays the same.
$node->safe_psql('postgres', 'ALTER INDEX items_index SET (pending_limit = 8); CREATE TABLE done ()');

my $writer = IPC::Run::start(
	[
		'psql', '-Xq', '-d', $node->connstr('postgres'), '-c', q{
		DO $$ BEGIN
			WHILE NOT EXISTS (TABLE done) LOOP
				INSERT INTO items SELECT 0, array_fill(1e6, '{100}') FROM generate_series(1, 25);
				COMMIT;
			END LOOP;
		END $$}
	],
	'<', \undef);

run_steps(
	$node, $pair, q{
	CREATE FUNCTION search_until_restarted() RETURNS text LANGUAGE plpgsql AS $$
	DECLARE
		query text = format('SELECT id, v <-> %L FROM items ORDER BY 2 LIMIT 150',
			(SELECT v FROM items_probes WHERE id = 1));
		truth answer = answer(query, 'seq');
	BEGIN
		WHILE (SELECT restarts FROM knn_stats()) < 3 LOOP
			IF (answer(query, 'ordered')).distances <> truth.distances THEN
				RETURN 'a wrong answer';
			END IF;
		END LOOP;
		RETURN 'ok';
	END $$},
	[ 'searches that start again are right', 'search_until_restarted()' ],
	'INSERT INTO done DEFAULT VALUES');
ok($writer->finish, 'the writer met no error');

done_testing();
