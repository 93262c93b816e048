# An index whose format version is not one that this release reads is refused, and can be rebuilt.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Suite;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node();
my @pairs = grep { $_->{class} eq 'knn_l2_ops' } pairs($node);

plan skip_all => 'KNN_PAIRS leaves out knn_l2_ops' unless @pairs;

# The version's place in the metapage: see src/page/page.h.
my $VERSION = 28;

# Table => how its index's version changes, and the error that must come of it.
my %CASES = (
	later => [ sub { $_[0] + 100 }, '^0A000 .* has format version \d+, from a later release' ],
	zero => [ sub { 0 }, '^XX002 .* is corrupt' ]);

# Returns the version that the file had.  GiST and SP-GiST have it in each key, after the key's
# length and width: see src/sphere/sphere.h.
sub change_version
{
	my ($pair, $path, $change) = @_;
	my $bytes = slurp_file($path);
	my $version;

	if ($pair->{checked})
	{
		$version = unpack 'S', substr $bytes, $VERSION, 2;
		substr($bytes, $VERSION, 2) = pack 'S', $change->($version);
	}
	else
	{
		my $start = pack 'LS', 24 << 2, 2;

		$bytes =~ s/\Q$start\E\K(.)(?=\x01)/chr $change->($version = ord $1)/gse or die "no key in $path";
	}
	open my $file, '>:raw', $path or die "$path: $!";
	print $file $bytes;
	close $file;
	return $version;
}

my (%paths, %reported);

$node->safe_psql('postgres', "CALL load('pool', 'knn_vector', 'mixture', 2, 1000, 2)");
for my $pair (@pairs)
{
	for my $table (map { "$pair->{method}_$_" } keys %CASES)
	{
		$paths{$table} = $node->safe_psql('postgres', join ';', "CREATE TABLE $table AS TABLE pool",
			create_index($pair, $table), "SELECT pg_relation_filepath('${table}_index')");
		$reported{$table} =
		  $node->safe_psql('postgres', "SELECT knn_index_info('${table}_index') -> 'format_version'")
		  if $pair->{checked};
	}
}

stop_for_damage($node);
for my $pair (@pairs)
{
	for my $case (sort keys %CASES)
	{
		my $table = "$pair->{method}_$case";
		my $version = change_version($pair, $node->data_dir . "/$paths{$table}", $CASES{$case}[0]);

		is($reported{$table}, $version, "$table: knn_index_info gave the stored version") if $pair->{checked};
	}
}
$node->start;

for my $pair (@pairs)
{
	for my $case (sort keys %CASES)
	{
		my $table = "$pair->{method}_$case";
		my @refused = (
			"SELECT id FROM $table ORDER BY v <-> '[0,0]' LIMIT 1",
			"INSERT INTO $table VALUES (0, '[0,0]')",
			$pair->{checked} ? map { "SELECT $_('${table}_index')" } qw(knn_check knn_index_info knn_recall) : ());

		run_steps(
			$node, $pair,
			'SET enable_seqscan = off',
			(map { [ $_, "fails(\$\$$_\$\$, '$CASES{$case}[1]')" ] } @refused),
			"REINDEX INDEX ${table}_index",
			sound($pair, "$case, rebuilt", $table, "'pool_probes'"));
	}
}

done_testing();
