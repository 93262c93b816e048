# knn_graph builds with workers and in little memory, vacuums wide rows, and checks its links.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Suite;
use PostgreSQL::Test::Utils;
use Test::More;

# Shared memory is then files, so the test can withhold it.  Workers build a different graph each
# time, in which one of a few narrow searches could go astray.
my $node = start_node('shared_buffers = 2MB', 'dynamic_shared_memory_type = mmap',
	'knn.search_width = 64');
my $pair = pair_named($node, 'knn_graph knn_l2_ops');
my $create = create_index($pair, 'items');

sub build_says
{
	my ($name, $settings, $statement, $expected) = @_;
	my ($status, undef, $messages) =
	  $node->psql('postgres', "SET client_min_messages = debug1; $settings; $statement");

	like("$status $messages", $expected, $name);
	run_steps($node, $pair, sound($pair, $name, 'items'), 'DROP INDEX items_index');
	return;
}

run_steps($node, $pair, "CALL load('items', 'knn_vector', 'mixture', 100, 16000, 3)");

my $WORKERS = qr/^0 .*linking with 2 parallel workers/s;

build_says('workers share an arena', '', $create, $WORKERS);
build_says('part of the pages fit', "SET maintenance_work_mem = '4MB'", $create, qr/^0 (?!.*parts).*linking with 2/s);
build_says('workers link parts', "SET maintenance_work_mem = '2500kB'", $create, qr/^0 .*parts.*linking with 2/s);
build_says('concurrently', '', create_index($pair, 'items', concurrently => 1), $WORKERS);
build_says(
	'one process links parts',
	"SET max_parallel_maintenance_workers = 0; SET maintenance_work_mem = '1500kB'",
	$create, qr/^0 (?!.*linking with).*parts/s);
build_says(
	'rows are sorted by a leading column on disk, and linked in parts',
	"SET maintenance_work_mem = '2500kB'; SET log_temp_files = 0",
	create_index($pair, 'items', key => '(id % 7), v'),
	qr/^0 .*temporary file.*parts.*linking with 2/s);

SKIP:
{
	my $folder = $node->data_dir . '/pg_dynshmem';

	skip 'root can write to any folder', 3 if $> == 0;
	chmod 0500, $folder or die "chmod: $!";
	build_says('no shared memory', '', $create, qr/^0 .*NOTICE: .* without parallel workers/s);
	chmod 0700, $folder or die "chmod: $!";
}

# The delay makes a vacuum slow enough to stop in each of its steps.
run_steps($node, $pair, $create, 'DELETE FROM items WHERE id % 3 = 0');
for my $timeout (100, 400)
{
	my (undef, undef, $errors) = $node->psql(
		'postgres',
		"SET vacuum_cost_delay = 1; SET vacuum_cost_limit = 20; SET statement_timeout = $timeout;
		VACUUM items");

	like($errors, qr/statement timeout/, "a vacuum is stopped after $timeout ms");
	run_steps($node, $pair, sound($pair, 'after a stopped vacuum', 'items'));
}
run_steps(
	$node, $pair,
	'VACUUM items',
	[ 'the next one finishes', "expect(i #> '{slots,dead}' = '0', i) FROM knn_index_info('items_index') i" ],
	sound($pair, 'after the whole vacuum', 'items'),
	'DROP TABLE items, items_probes');

run_steps(
	$node, $pair,
	"CALL load('pool', 'knn_vector', 'mixture', 9000, 124, 1)",
	'CREATE TABLE items AS TABLE pool', $create,
	"SELECT pg_relation_size('items_index') AS fresh \\gset\n",
	('DELETE FROM items', 'VACUUM items', 'INSERT INTO items TABLE pool') x 2,
	[
		'the pieces of wide rows are reused',
		"expect(size < 1.1 * :fresh, size / :fresh.0) FROM pg_relation_size('items_index') size"
	],
	sound($pair, 'wide rows', 'items', "'pool_probes'"),
	'DROP TABLE items, pool, pool_probes');

# See src/graph/format.h.  Links are numbered: next, previous, other, piece, then the edges.
sub open_slots
{
	my ($path) = @_;

	open my $file, '+<:raw', $node->data_dir . "/$path" or die "$path: $!";
	read $file, my $meta, 84 or die "read: $!";

	my (undef, $first_block, undef, $part_bytes, $slot_bytes) = unpack 'x64 L5', $meta;
	my $shift = length sprintf '%b', int(8128 / $slot_bytes) - 1;

	return (
		$first_block << $shift,
		sub {
			my ($id, $link, $value) = @_;
			my $slot = ($id >> $shift) * 8192 + 64 + $id % (1 << $shift) * $slot_bytes;

			sysseek($file, $slot + 12 + $part_bytes + 4 * $link, 0) or die "seek: $!";
			return syswrite($file, pack 'L', $value) if defined $value;
			sysread($file, my $bytes, 4) or die "read: $!";
			return unpack 'L', $bytes;
		});
}

my ($NEXT, $PREVIOUS, $FIRST_EDGE) = (0, 1, 4);
my @DAMAGE = (
	[ 'a cut thread', qr/neighbours in the thread disagree/, sub { $_[1]->($_[0], $NEXT, 0) } ],
	[ 'an edge to nowhere', qr/where there is no slot/, sub { $_[1]->($_[0], $FIRST_EDGE, 1 << 30) } ],
	[ 'an edge to itself', qr/edge to itself/, sub { $_[1]->($_[0], $FIRST_EDGE, $_[0]) } ],
	[
		'a loop apart from the thread',
		qr/cannot be reached from the entry/,
		sub {
			my ($id, $link) = @_;
			my ($before, $after) = map { $link->($id, $_) } $PREVIOUS, $NEXT;

			$link->($before, $NEXT, $after);
			$link->($after, $PREVIOUS, $before);
			$link->($id, $_, $id) for $NEXT, $PREVIOUS;
		}
	]);

run_steps($node, $pair,
	map { ("CALL load('t$_', 'knn_vector', 'uniform', 8, 300)", create_index($pair, "t$_")) }
	  0 .. $#DAMAGE);

my @paths = map { $node->safe_psql('postgres', "SELECT pg_relation_filepath('t${_}_index')") } 0 .. $#DAMAGE;

stop_for_damage($node);
for my $i (0 .. $#DAMAGE)
{
	my ($first, $link) = open_slots($paths[$i]);

	$DAMAGE[$i][2]->($first + 5, $link);
}
$node->start;
for my $i (0 .. $#DAMAGE)
{
	my (undef, undef, $errors) = $node->psql('postgres', "SELECT knn_check('t${i}_index')");

	like($errors, qr/is corrupt at block.*$DAMAGE[$i][1]/s, "knn_check finds $DAMAGE[$i][0]");
}

done_testing();
