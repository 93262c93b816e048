# The SQL examples of each page run, in order, in a database of their own.
use strict;
use warnings;

use Knn::Suite;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node();

# The worked examples have a test of their own.
for my $page ('README.md', grep { $_ ne 'docs/examples.md' } glob 'docs/*.md')
{
	my $script = join '', slurp_file($page) =~ /^```sql\n(.*?)^```$/msg;

	# t/clients runs those that need pgvector.
	next if $script eq '' || $script =~ /CREATE EXTENSION knn_pgvector/;
	$node->safe_psql('postgres', 'DROP DATABASE IF EXISTS page; CREATE DATABASE page');
	$node->safe_psql('page', 'CREATE EXTENSION knn') if $script !~ /CREATE EXTENSION knn;/;

	my ($status, undef, $errors) = $node->psql('page', $script);

	is("$status $errors", '0 ', "$page: the examples run");
	next if $page !~ m{^docs/(indexes|queries)\.md};

	# A search that a page recommends must reach an index unprompted.
	for my $query (grep { !/knn_query_recall|knn_explain/ && /<[-=#+]>|_distance\(|_product\(/ } $script =~ /^(SELECT .*?;)/msg)
	{
		like(
			$node->safe_psql('page', "EXPLAIN $query"),
			qr/Order By:|Index Cond: .* <<.>> /,
			"$page: " . $query =~ s/\s+/ /gr);
	}
}

done_testing();
