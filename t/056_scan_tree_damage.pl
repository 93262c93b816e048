# With a damaged centre tree or calibration, a walk or a sweep gives an answer or an error that names the index.
#
# KNN_SEED and KNN_TRIALS choose other random damage, and more of it.
use strict;
use warnings;

use Knn::Damage;
use Knn::Pairs;
use Knn::Suite;
use List::Util qw(reduce);
use Test::More;

my $node = start_node('max_parallel_maintenance_workers = 0', 'max_parallel_workers_per_gather = 1');
my $block_size = $node->safe_psql('postgres', 'SHOW block_size');

# See src/page/page.h, src/search/tuning.h and src/scan/format.h.
my ($KIND, $TUNING, $PAYLOAD, $RUN_PAGE, $META_HEADER, $LINE) = (30, 48, 64, 2, 168, 64);
my $DIMS = 8;
my $NODE_HEADER = 8 + 4 * $DIMS;
my $BRANCH = 96 + 8 + $DIMS;

# Lets `change` edit the tuning and the bytes of the first segment.  It also gets the offsets of the nodes, root first.
sub editing
{
	my ($change) = @_;

	return sub {
		my ($file, $blocks) = @_;

		sysread($file, my $bytes, $blocks * $block_size) or die "read: $!";

		my ($owner, $directory) = unpack 'Q x40 L', substr $bytes, $PAYLOAD + $META_HEADER;
		my @starts;

		for my $page (map { $_ * $block_size } 1 .. $blocks - 1)
		{
			my ($kind, $its_owner, $sequence) = unpack 'S Q L', substr $bytes, $page + $KIND, 14;

			$starts[$sequence] = $page + $PAYLOAD if $kind == $RUN_PAGE && $its_owner == $owner;
		}

		my $room = $block_size - $PAYLOAD;
		my $run = join '', map { substr $bytes, $_, $room } @starts;
		my $root = $LINE * unpack 'L', substr $run, $directory * $LINE + 8;
		my ($count, $height) = unpack 'L2', substr $run, $root;

		die "the tree has a height of $height" if $height != 1;
		$change->(
			\substr($bytes, $TUNING, $PAYLOAD - $TUNING),
			\$run, $root, map { $LINE * unpack 'L', substr $run, branch($root, $_) } 0 .. $count - 1);
		substr($bytes, $starts[$_], $room) = substr $run, $_ * $room, $room for 0 .. $#starts;
		sysseek($file, 0, 0) or die "seek: $!";
		syswrite($file, $bytes) or die "write: $!";
		return;
	};
}

sub branch
{
	my ($offset, $number) = @_;

	return $offset + $NODE_HEADER + $BRANCH * $number;
}

sub word
{
	my ($bytes, $offset, $value) = @_;

	substr($$bytes, $offset, 4) = pack 'L', $value if defined $value;
	return unpack 'L', substr $$bytes, $offset, 4;
}

# As floats, these are NaN, the infinities, the largest and the least.
sub odd_word
{
	my @words = (0, 1, 0xffffffff, 0x7f800000, 0xff800000, 0x7f7fffff, int rand 5000, int rand 2**32);

	return $words[ rand @words ];
}

sub scramble
{
	my (undef, $run, @nodes) = @_;

	for my $offset (map { $nodes[ rand @nodes ] } 0 .. rand 3)
	{
		my $words = rand() < 0.2 ? $NODE_HEADER / 4 : (branch($offset, 2) - $offset) / 4;

		word($run, $offset + 4 * int(rand $words), odd_word());
	}
	return;
}

sub share_one_leaf
{
	my (undef, $run, $root, @leaves) = @_;
	my $largest = reduce { word($run, $a) >= word($run, $b) ? $a : $b } @leaves;

	word($run, branch($root, $_), $largest / $LINE) for 0 .. $#leaves;
	return;
}

sub tuned
{
	my ($rows, $width) = @_;

	return [ "a calibration of $rows rows and width $width", sub { ${ $_[0] } = pack 'L f S4', 0, $rows, ($width) x 4 } ];
}

# Name, change, and an error that a walk must give.
my @CASES = (
	[ 'a link to the root', sub { word($_[1], branch($_[2], 0), $_[2] / $LINE) }, qr/leads forwards/ ],
	[ 'too many branches', sub { word($_[1], $_[2], 1 << 30) }, qr/node of the centre tree is not valid/ ],
	[ 'a root that is too high', sub { word($_[1], $_[2] + 4, 9) }, qr/node of the centre tree is not valid/ ],
	[ 'one leaf under every link', \&share_one_leaf, qr/too many branches/ ],
	(map { tuned(@$_) } [ 'NaN', 1 ], [ 'Inf', 0 ], [ 1, 65535 ], [ -1, 3 ]),
	map { [ "random $_", \&scramble ] } 1 .. $ENV{KNN_TRIALS} // effort(12, 60));

my @tables = map { "items_$_" } 0 .. $#CASES;

sub nearest
{
	my ($table) = @_;

	return "SELECT id FROM $table ORDER BY v <-> (SELECT v FROM pool_probes WHERE id = 1) LIMIT 10";
}

# Little memory makes small cells, and so many leaves.
run_steps(
	$node,
	{ name => 'undamaged', operator => '<->', recall => 1 },
	"CALL load('pool', 'knn_vector', 'clusters', $DIMS, 12000, 20)",
	'SET maintenance_work_mem = 1024',
	(map { "CREATE UNLOGGED TABLE $_ (LIKE pool); CREATE INDEX ${_}_index ON $_ USING knn_scan (v)" } @tables),
	'CREATE UNLOGGED TABLE source AS TABLE pool; CREATE INDEX source_index ON source USING knn_scan (v)',
	'SET enable_seqscan = off; SET knn.target_recall = 0.8',
	[ 'it is walked', "expect(n -> 'Ways' = '[\"walk\"]', n) FROM search_node(explained('" . nearest('source') . "')) n" ],
	'RESET knn.target_recall; SET parallel_setup_cost = 0; SET parallel_leader_participation = off',
	[ 'and swept', "expect(n ? 'Search Workers', n) FROM search_node(explained('" . nearest('source') . "')) n" ]);
damage_copies($node, [ map { editing($_->[1]) } @CASES ], 'source', @tables);

for my $i (0 .. $#CASES)
{
	my ($name, undef, $expected) = @{ $CASES[$i] };
	my $table = $tables[$i];
	my $named = qr/index "${table}_index"/i;
	my @errors = errors_of(
		$node, qq{SET enable_seqscan = off; SET enable_sort = off; SET knn.target_recall = 0.8;
		SELECT count(*) FROM pool_probes p, LATERAL (SELECT FROM $table ORDER BY v <-> p.v LIMIT 10) s;
		SELECT knn_check('${table}_index');
		SELECT knn_index_info('${table}_index');
		SELECT count(*) FROM pool_probes p, LATERAL (SELECT FROM $table WHERE v <-> p.v < 1 OFFSET 0) s;
		RESET knn.target_recall; SET parallel_setup_cost = 0; SET parallel_leader_participation = off;
		${\ nearest($table)};
		DELETE FROM $table WHERE id % 10 = 0;
		VACUUM (INDEX_CLEANUP on) $table;});
	my $noticed = grep { /^psql:<stdin>:3:/ && /$named/ } @errors;

	is(join('', grep { !/$named/ && !($noticed && /$UNSEEN/) } @errors), '', "$name: errors name the index");
	like($errors[0], qr/^psql:<stdin>:2:.*$expected/s, "$name: a walk says why") if $expected;
}

done_testing();
