# A damaged index gives errors that name it, and never a crash or a hang.
#
# KNN_SEED and KNN_TRIALS choose other random damage, and more of it.
use strict;
use warnings;

use Knn::Damage;
use Knn::Pairs;
use Knn::Suite;
use Test::More;

my $node = start_node();
my $block_size = $node->safe_psql('postgres', 'SHOW block_size');

# Places in a page: see src/page/page.h.
my ($PD_LOWER, $PD_UPPER, $TAG, $VERSION, $PAYLOAD) = (12, 14, 24, 28, 64);

sub overwrite
{
	my ($file, $block, $offset, $bytes) = @_;

	sysseek($file, $block * $block_size + $offset, 0) or die "seek: $!";
	syswrite($file, $bytes) or die "write: $!";
	return;
}

# Counts and links lie mostly in the metapage, and near the start of other pages.
sub scramble
{
	my ($file, $blocks) = @_;
	my $block = rand() < 0.4 ? 0 : int rand $blocks;
	my $reach = $block == 0 || rand() < 0.3 ? 400 : $block_size - $TAG;

	overwrite($file, $block, $TAG + int rand $reach, chr int rand 256) for 0 .. rand $reach / 100;
	return;
}

sub end_payloads_at
{
	my ($field, $end, $file, $blocks) = @_;

	for my $block (1 .. $blocks - 1)
	{
		sysseek($file, $block * $block_size + $PD_LOWER, 0) or die "seek: $!";
		sysread($file, my $lower, 2) or die "read: $!";
		overwrite($file, $block, $field, $end // $lower);
	}
	return;
}

# Name, damage, and an error that must come of it.
my @CASES = (
	[ 'version', sub { overwrite($_[0], 0, $VERSION, pack 'S', 999) }, qr/has format version 999/ ],
	[ 'zeroed metapage', sub { overwrite($_[0], 0, 0, "\0" x $block_size) }, qr/at block 0/ ],
	[ 'zeroed page', sub { overwrite($_[0], 1, 0, "\0" x $block_size) }, qr/at block 1\b/ ],
	[ 'cut short', sub { truncate $_[0], 2 * $block_size or die "truncate: $!" }, qr/corrupt/ ],
	[ 'pd_lower', sub { end_payloads_at($PD_LOWER, pack('S', $PAYLOAD), @_) }, qr/corrupt/ ],
	[ 'pd_upper', sub { end_payloads_at($PD_UPPER, undef, @_) } ],
	map { [ "random $_", \&scramble ] } 1 .. $ENV{KNN_TRIALS} // effort(30, 60));

sub try_everything
{
	my ($pair, $table, $case) = @_;
	my ($name, undef, $expected) = @$case;
	my $distance = "v $pair->{operator} (SELECT v FROM pool_probes LIMIT 1)";
	my $named = qr/index "${table}_index"/i;
	my @errors = errors_of(
		$node,
		qq{SELECT knn_check('${table}_index', true);
		SELECT knn_index_info('${table}_index');
		SET enable_seqscan = off;
		SET enable_sort = off;
		SELECT id FROM $table ORDER BY $distance LIMIT 10;
		SELECT id FROM $table ORDER BY $distance LIMIT (SELECT 1000000);
		SELECT id FROM $table WHERE $distance < 4;
		INSERT INTO $table SELECT * FROM pool WHERE id <= 400;
		DELETE FROM $table WHERE id % 3 = 0;
		VACUUM (INDEX_CLEANUP on) $table;});
	my $noticed = grep { /^psql:<stdin>:1:/ && /$named/ } @errors;

	is(join('', grep { !/$named/ && !($noticed && !$expected && /$UNSEEN/) } @errors),
		'', "$pair->{name}: $name: errors name the index");
	like($errors[0], $expected, "$pair->{name}: $name: knn_check says why") if $expected;
	return;
}

sub set_ready
{
	my ($index, $ready) = @_;

	return "UPDATE pg_index SET indisready = $ready WHERE indexrelid = '$index'::regclass";
}

# The pages are as they were written, but one row's indexed expression changes behind their back.
sub stale_entries
{
	my ($pair) = @_;
	my $define = sub {
		"CREATE OR REPLACE FUNCTION shown(n int, x $pair->{type}) RETURNS $pair->{type} IMMUTABLE
			LANGUAGE plpgsql AS 'BEGIN RETURN CASE n WHEN $_[0] THEN $_[1] ELSE x END; END'"
	};
	my $noticed = q{fails($$SELECT knn_check('pool_index', true)$$, '^XX002 .*"pool_index"')};
	my $other = '(SELECT v FROM public.pool_probes WHERE id = 1)';

	return (
		$define->(0, 'x'),
		create_index($pair, 'pool', key => 'shown(id, v)'),
		[ 'knn_check passes true entries', "whole('pool_index')" ],
		$define->(300, $other), [ 'knn_check finds the entry of another value', $noticed ],
		$define->(300, 'NULL'), [ 'knn_check finds a value in place of NULL', $noticed ],
		$define->(97, $other), [ 'knn_check finds NULL in place of a value', $noticed ],
		'DROP INDEX pool_index',
		'DROP FUNCTION shown');
}

for my $pair (with_filters(sample_of(8, grep { $_->{checked} } pairs($node))))
{
	my @tables = map { "items_$_" } 0 .. $#CASES;

	run_steps(
		$node, $pair,
		"CALL load('pool', '$pair->{type}', 'mixture', $pair->{width}, 750)",

		# A table may hold no row that is older than itself.
		(map { ("CREATE UNLOGGED TABLE $_ (LIKE pool)", create_index($pair, $_)) } @tables, 'spared'),
		'CREATE UNLOGGED TABLE lacking AS SELECT * FROM pool WHERE id <= 600',
		create_index($pair, 'lacking'),
		'INSERT INTO lacking SELECT * FROM pool WHERE id > 600');
	damage_copies($node, [ map { $_->[1] } @CASES ], 'lacking', @tables, 'spared');
	try_everything($pair, $tables[$_], $CASES[$_]) for 0 .. $#CASES;

	run_steps(
		$node, $pair,
		sound($pair, 'a copy without damage', 'spared', "'pool_probes'"),
		"REINDEX INDEX $tables[0]_index",
		sound($pair, 'rebuilt from an unknown version', $tables[0], "'pool_probes'"),
		set_ready('lacking_index', 'false'),
		'INSERT INTO lacking SELECT * FROM pool WHERE id = 1',
		set_ready('lacking_index', 'true'),
		[
			'knn_check finds a row without an entry',
			q{fails($$SELECT knn_check('lacking_index', true)$$, '^XX002 .*"lacking_index" has no entry')}
		],
		stale_entries($pair),
		'DROP TABLE ' . join(', ', @tables, qw(lacking spared pool pool_probes)));
}

done_testing();
