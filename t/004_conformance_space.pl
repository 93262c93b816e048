# Under steady churn, an index reuses its pages.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Suite;
use Test::More;

# Workers would make an approximate index differ from run to run.
my $node = start_node('max_parallel_maintenance_workers = 0');

# Enough that the pages that any index of the method has are a small part.
my %ROWS = (knn_scan => 20000);

for my $pair (first_pair_of_each_method($node))
{
	my ($width) = (grep({ $_ >= 100 && $_ < 1000 } @{ $pair->{widths} }), $pair->{width});
	my $rows = $ROWS{ $pair->{method} } // 3000;
	my $size = "pg_relation_size('items_index')";
	my @rounds = map {
		(
			"DELETE FROM items WHERE hashint4(id + $_) % 2 = 0",
			'VACUUM items',
			"INSERT INTO items SELECT * FROM pool WHERE hashint4(id + $_) % 2 = 0",
			'VACUUM items',
			[ "size after round $_", "expect($size <= 2 * :fresh, ${size}::float8 / :fresh)" ])
	} 1 .. 8;

	run_steps(
		$node,
		$pair,
		"CALL load('pool', '$pair->{type}', 'mixture', $width, $rows, 1)",
		'CREATE TABLE items AS TABLE pool',
		create_index($pair, 'items', defaults => 1),
		"SELECT $size AS fresh \\gset\n",
		@rounds,
		sound($pair, 'after the last round', 'items', "'pool_probes'"),
		'DROP TABLE items, pool, pool_probes');
}

done_testing();
