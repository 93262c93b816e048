# The worked examples give the results that their page shows, by their indexes, also when restored.
use strict;
use warnings;

use Knn::Suite;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node();
my $page = slurp_file('docs/examples.md');
my (@setup, @searches);

# A block of SQL that a block of text follows is a search and its result.
while ($page =~ /^```sql\n(.*?)^```\n(?:```text\n(.*?)^```$)?/msg)
{
	push @{ defined $2 ? \@searches : \@setup }, { sql => $1, result => $2 };
}
is(scalar @searches, scalar(() = $page =~ /^```text$/mg), 'every result follows its search');

sub printed
{
	my ($database, $sql) = @_;
	my $output = $node->safe_psql($database, "\\a \\t off \\pset footer off\n$sql");

	return $output =~ s/ +$//mgr =~ s/\n*\z/\n/r;
}

sub try_searches
{
	my ($database) = @_;

	for my $search (@searches)
	{
		my $name = "$database: " . substr $search->{sql} =~ s/\s+/ /gr, 0, 70;

		is(printed($database, $search->{sql}), $search->{result}, $name);
		like($node->safe_psql($database, "EXPLAIN $search->{sql}"),
			qr/Order By:|Index Cond: .*<</, "$name: by an index");
		like($node->safe_psql($database, "$search->{sql} SELECT searches, rows_returned FROM knn_stats()"),
			qr/^1\|\d\d?\z/m, "$name: by one short search")
		  if $search->{sql} =~ /FROM chunks/;
	}
	is( $node->safe_psql(
			$database, q{
			SELECT count(knn_check(indexrelid, true)::text)
			FROM pg_stat_user_indexes WHERE pg_get_indexdef(indexrelid) ~ 'USING knn_'}),
		scalar(() = $page =~ /^CREATE INDEX.* USING knn_/mg),
		"$database: the indexes are whole");
	return;
}

sub error_of
{
	return ($node->psql('restored', shift))[2];
}

$node->safe_psql('postgres', "CREATE DATABASE $_ TEMPLATE template0 ENCODING 'UTF8' LOCALE 'C'")
  for qw(examples restored);
$node->safe_psql('examples', join '', 'CREATE EXTENSION knn;', map { $_->{sql} } @setup);
try_searches('examples');
is(printed('examples', "SET enable_indexscan = off; SET enable_bitmapscan = off; $_->{sql}"),
	$_->{result}, 'a sequential scan agrees')
  for @searches;

# The restore builds the matcher's index with an empty search path, and must load its library first.
my $dump = PostgreSQL::Test::Utils::tempdir . '/dump';

$node->command_ok([ 'pg_dump', '--format=custom', "--file=$dump", 'examples' ], 'dumped');
$node->command_ok([ 'pg_restore', '--exit-on-error', '--dbname=restored', $dump ], 'restored');
$node->safe_psql('restored', 'ANALYZE');
try_searches('restored');

is( $node->safe_psql(
		'restored', q{
		SELECT matcher_score('\x0304', '\x0403'), matcher_score('\x0000', '\x0403'), matcher_score(t, t)
		FROM CAST(decode(repeat('ff', 65536), 'hex') AS knn_blob) t}),
	'0.96|0|1',
	"the matcher's scores");
like(
	error_of(q{SELECT matcher_score(t, t) FROM CAST(repeat('a', 65537)::bytea AS knn_blob) t}),
	qr/more than 65536 bytes/,
	'a template that is too long');
like(
	error_of(q{INSERT INTO faces VALUES (0, '\x01')}),
	qr/cannot match templates of (1 and 32|32 and 1) bytes/,
	"the matcher's error reaches the client through the index");

done_testing();
