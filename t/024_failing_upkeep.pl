# A vacuum or an insert goes on without the upkeep that it cannot do, and a vacuum keeps to its limits.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Suite;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('maintenance_work_mem = 1MB', 'min_parallel_index_scan_size = 0');
my $WARNING = qr/WARNING:  could not finish the upkeep of index "items_index"/;

$node->safe_psql(
	'postgres', q{
	CREATE FUNCTION pages() RETURNS int LANGUAGE sql AS $$ SELECT pg_relation_size(to_regclass('items_index')) / 8192 $$;
	CREATE FUNCTION frozen() RETURNS int LANGUAGE sql AS $$ SELECT age(relfrozenxid) FROM pg_class WHERE relname = 'items' $$});

sub warns
{
	my ($name, $statements, $cause) = @_;
	my ($status, undef, $messages) = $node->psql('postgres', $statements);

	like("$status $messages", qr/^0 (?!.*(?:leak|not closed)).*$WARNING: [^\n]*$cause/s, $name);
	return $messages;
}

# Each vacuum after the first has no dead rows to remove.  One connection shows what an error leaves behind.
sub vacuums_go_on
{
	my ($pair, $name, $settings, $options, $cause) = @_;
	my $vacuum = "VACUUM (FREEZE, $options) items";

	warns("$pair->{name}: $name", "$settings; $vacuum", $cause);
	my $pages = $node->safe_psql('postgres', 'SELECT pages()');
	my ($status, undef, $messages) = $node->psql('postgres', join(';', $settings, ($vacuum) x 3));

	is($status . $messages =~ s/.*(?:$WARNING|DETAIL:|HINT:).*\n?//gr, '0', "$pair->{name}: $name, again");
	run_steps(
		$node, $pair,
		[ "$name: the table is frozen", 'expect(frozen() = 0, frozen())' ],
		[ "$name: no pages are lost", "expect(pages() = $pages, pages() - $pages)" ],

		# An entry that was not removed would now lead to one of these rows.
		'SET client_min_messages = error',
		'INSERT INTO items SELECT (SELECT min(id) FROM items) - n, NULL FROM generate_series(1, 500) n',
		sound($pair, $name, 'items'));
	return;
}

run_steps($node, pair_named($node, 'knn_scan knn_l2_ops'), "CALL load('source', 'knn_vector', 'mixture', 64, 9000, 1)",
	'CREATE TABLE items_probes AS TABLE source_probes');

for my $method (qw(knn_scan knn_vptree))
{
	my $pair = pair_named($node, "$method knn_l2_ops");

	# Two more indexes make the vacuum parallel.  Until 17 it can then start no subtransaction.
	run_steps(
		$node, $pair,
		'CREATE TABLE items AS SELECT * FROM source WHERE id <= 2000',
		'CREATE INDEX ON items (id); CREATE INDEX ON items (id)',
		"CREATE INDEX items_index ON items USING $method (v knn_l2_ops)"
		  . ($method eq 'knn_scan' ? ' WITH (pending_limit = 4096)' : ''),
		'INSERT INTO items SELECT * FROM source WHERE id > 2000');
	for my $workers (0, 1)
	{
		run_steps($node, $pair, "DELETE FROM items WHERE id % 20 = $workers");
		vacuums_go_on($pair, "no temporary space, $workers workers",
			"SET temp_file_limit = '64kB'", "PARALLEL $workers", 'temp_file_limit');
	}
	run_steps($node, $pair, 'VACUUM items', sound($pair, 'with space again', 'items'), 'DROP TABLE items');
}

my @methods = grep { $_->{checked} && $_->{class} eq 'knn_l2_ops' } pairs($node);

# The free space map lies on a full disk.  Every method's vacuum has to make one.
for my $pair (-c '/dev/full' ? @methods : ())
{
	run_steps(
		$node, $pair,
		'CREATE TABLE items AS SELECT * FROM source WHERE id <= 1500',
		create_index($pair, 'items'),
		'DELETE FROM items WHERE id % 5 > 0');

	my $map = $node->data_dir . '/' . $node->safe_psql('postgres', "SELECT pg_relation_filepath('items_index')") . '_fsm';

	$node->stop;
	unlink $map;
	symlink '/dev/full', $map or die "symlink: $!";
	$node->start;
	vacuums_go_on($pair, 'a full disk', '', 'PARALLEL 0', 'No space left');
	unlink $map;
	run_steps($node, $pair, 'VACUUM items', sound($pair, 'with disk again', 'items'), 'DROP TABLE items');
}

# The index is several times the ring.  Whatever else a vacuum reads would stay in shared buffers,
# where a search for all rows would find it.  knn_graph's walks go past the ring, so no row is dead.
for my $pair (@methods)
{
	run_steps(
		$node, $pair,
		'CREATE TABLE items AS SELECT id, v FROM source, generate_series(1, 3)',
		create_index($pair, 'items') =~ s/target_recall = 0.99/build_width = 8/r =~ s/(simtree.*) WITH.*/$1/r,
		$pair->{method} eq 'knn_graph' ? () : 'DELETE FROM items WHERE id % 5 = 0');
	$node->restart;

	my $ring = $node->safe_psql('postgres', 'SHOW server_version_num') >= 160000 ? ", BUFFER_USAGE_LIMIT '256kB'" : '';
	my $read = q{pg_stat_get_xact_blocks_fetched('items_index'::regclass) - pg_stat_get_xact_blocks_hit('items_index'::regclass)};

	run_steps($node, $pair, "VACUUM (TRUNCATE off$ring) items");
	run_steps(
		$node, $pair, 'BEGIN',
		"SELECT knn_check('items_index')",
		[ 'a vacuum leaves few pages in shared buffers', "expect($read > pages() / 3, $read || ' of ' || pages())" ],
		'COMMIT', 'DROP TABLE items');
}

# An empty file hides the library from a server that is started after this.
my $hiding = PostgreSQL::Test::Utils::tempdir();
my $pair = pair_named($node, 'knn_scan knn_l2_ops');
my $ALL_ROWS = q{DO $$ BEGIN FOR i IN 0 .. 89 LOOP
	INSERT INTO items SELECT * FROM source WHERE (id - 1) / 100 = i; COMMIT; END LOOP; END $$};

run_steps(
	$node, $pair,
	'CREATE TABLE items AS SELECT * FROM source WHERE id <= 1000',
	'CREATE INDEX items_index ON items USING knn_scan (v) WITH (pending_limit = 32)');
append_to_file("$hiding/libopenblas.so.0", '');
{
	local $ENV{LD_LIBRARY_PATH} = join ':', $hiding, $ENV{LD_LIBRARY_PATH} // ();
	$node->stop;
	$node->start;
}

SKIP:
{
	my $messages = ($node->psql('postgres', 'CREATE INDEX ON source USING knn_scan (v)'))[2];

	skip "the server's own search path comes first", 1 unless $messages =~ /could not load library/;
	$messages = warns('inserts without OpenBLAS', $ALL_ROWS, 'could not load library');
	cmp_ok(scalar(() = $messages =~ /$WARNING/g), '<=', 10, 'they try ever more seldom');
	run_steps($node, $pair, 'DELETE FROM items WHERE id % 5 = 0');
	warns('a vacuum without OpenBLAS', 'VACUUM FREEZE items', 'could not load library');
	run_steps($node, $pair, [ 'the table is frozen', 'expect(frozen() = 0, frozen())' ],
		sound($pair, 'without OpenBLAS', 'items'));
}

done_testing();
