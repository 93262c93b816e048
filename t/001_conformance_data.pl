# Every index answers rightly on awkward values and at every width, built or grown by inserts.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Suite;
use Test::More;

# Workers would make an approximate index differ from run to run.
my $node = start_node('max_parallel_maintenance_workers = 0');
my %loaded;

sub table_of
{
	my ($pair, $shape, $width, $rows, $probes) = @_;
	my $table = "$pair->{type}_${shape}_$width";

	$loaded{$table} //= $node->safe_psql('postgres',
		"CALL load('$table', '$pair->{type}', '$shape', $width, $rows, $probes)");
	return $table;
}

sub built
{
	my ($pair, $name, $table) = @_;

	return (create_index($pair, $table), sound($pair, "$name, built", $table),
		"DROP INDEX ${table}_index");
}

sub grown
{
	my ($pair, $name, $table) = @_;

	return (
		"CREATE TABLE grown (LIKE $table)",
		create_index($pair, 'grown'),
		"INSERT INTO grown SELECT * FROM $table",

		# Only then does an approximate index promise its recall.
		$pair->{exact} ? () : 'VACUUM grown',
		sound($pair, "$name, inserted", 'grown', "'${table}_probes'"),
		'DROP TABLE grown');
}

for my $pair (pairs($node))
{
	for my $shape (@{ $pair->{shapes} })
	{
		my $table = table_of($pair, $shape, $pair->{width}, 1200, 4);

		run_steps($node, $pair, built($pair, $shape, $table), grown($pair, $shape, $table));
	}

	for my $width (@{ $pair->{widths} })
	{
		my $wide = $width > 1000;
		my $table = table_of($pair, 'mixture', $width, $width > 100 ? 600 : 1200, $wide ? 1 : 4);

		# A few inserts are enough to cross pages, and they take a fraction of the time.
		run_steps(
			$node, $pair,
			$wide
			? ( create_index($pair, $table),
				'BEGIN',
				"INSERT INTO $table SELECT -id, v FROM $table WHERE id <= 20",
				sound($pair, "width $width", $table),
				'ROLLBACK',
				"DROP INDEX ${table}_index")
			: (built($pair, "width $width", $table), grown($pair, "width $width", $table)));
	}
}

done_testing();
