# Under steady churn, an index reuses its pages.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Samples;
use Knn::Suite;
use Test::More;

# Workers would make an approximate index differ from run to run.
my $node = start_node('max_parallel_maintenance_workers = 0');

# Enough that the pages that any index of the method has are a small part.
my %ROWS = (knn_scan => 20000);

$node->safe_psql('postgres', 'CREATE TABLE ratios (pair text, ratio float8)');

for my $pair (map { with_defaults($_) } sample_of(2, pairs($node)))
{
	my ($width) = (grep({ $_ >= 100 && $_ < 1000 } @{ $pair->{widths} }), $pair->{width});
	my $rows = $ROWS{ $pair->{method} } // 3000;
	my $pool = sample_table($node, $pair, 'mixture', $width, $rows, 5);
	my $size = "pg_relation_size('items_index')";
	my @rounds = map {
		(
			"DELETE FROM items WHERE hashint4(id + $_) % 2 = 0",
			'VACUUM items',
			"INSERT INTO items SELECT * FROM $pool WHERE hashint4(id + $_) % 2 = 0",
			'VACUUM items',
			"INSERT INTO ratios VALUES ('$pair->{name}', ${size}::float8 / :fresh)",
			[ "size after round $_", "expect($size <= 2 * :fresh, ${size}::float8 / :fresh)" ])
	} 1 .. effort(4, 20);

	run_steps(
		$node,
		$pair,
		"CREATE UNLOGGED TABLE items AS TABLE $pool",
		create_index($pair, 'items'),
		"SELECT $size AS fresh \\gset\n",
		@rounds,
		sound($pair, 'after the last round', 'items', "'${pool}_probes'"),
		'DROP TABLE items');
}

report($node->safe_psql(
		'postgres', "SELECT format('%s: at most %s times its fresh size', pair, max(ratio)::numeric(9, 2))
		FROM ratios GROUP BY pair ORDER BY pair"));

done_testing();
