# The input functions hand their errors to a caller that asks for them, and do not raise them.
use strict;
use warnings;

use Knn::Suite;
use PostgreSQL::Test::Utils;
use Test::More;

my ($version) = (run_command([ 'pg_config', '--version' ]))[0] =~ /(\d+)/;

plan skip_all => 'soft errors came with PostgreSQL 16' if $version < 16;

my $node = start_node();

sub answer
{
	return $node->safe_psql('postgres', "CREATE EXTENSION IF NOT EXISTS knn; $_[0]");
}

for (
	[ q{'[1,2]'}, 'knn_vector(2)', 't|' ],
	[ q{'[1,two]'}, 'knn_vector', 'f|22P02' ],
	[ q{''}, 'knn_vector(2)', 'f|22000' ],
	[ q{'[1e39]'}, 'knn_vector', 'f|22003' ],
	[ q{'[1,2,3]'}, 'knn_vector(2)', 'f|22000' ],
	[ q{repeat('1 ', 16001)}, 'knn_vector', 'f|54000' ],
	[ q{'{"[1,2]","[3]"}'}, 'knn_vector(2)[]', 'f|22000' ],
	[ q{'\x01'}, 'knn_blob', 't|' ],
	[ q{'\x0g'}, 'knn_blob', 'f|22023' ],
	[ q{'\9'}, 'knn_blob', 'f|22P02' ],
	[ q{repeat('a', 1048577)}, 'knn_blob', 'f|54000' ],
	[ q{'1'}, 'knn_sphere', 'f|0A000' ])
{
	my ($text, $type, $expected) = @$_;

	is( answer(
			"SELECT pg_input_is_valid($text, '$type'), sql_error_code
			FROM pg_input_error_info($text, '$type')"),
		$expected,
		"$text as $type");
}

is( answer(q{SELECT message, detail FROM pg_input_error_info('[1,,3]', 'knn_vector')}),
	'vector element 2 is missing|At character 4: ",3]".',
	'a soft error keeps its cause and its position');

SKIP:
{
	skip 'ON_ERROR and JSON_VALUE came with PostgreSQL 17', 2 if $version < 17;

	is(answer(<<'SQL'), '[1,2]|\x01' . "\n" . '[7,8]|\x04', 'COPY skips the bad rows only');
CREATE TABLE loaded (v knn_vector(2), b knn_blob);
COPY loaded FROM stdin (FORMAT csv, ON_ERROR ignore);
1 2,\x01
3 x,\x02
3 4 5,\x02
5 6,\x0
7 8,\x04
\.
SELECT * FROM loaded ORDER BY v;
SQL

	is( answer(
			q{SELECT JSON_VALUE(j, '$' RETURNING knn_vector(2) DEFAULT '[0,0]' ON ERROR)
			FROM unnest(ARRAY['"[1,2]"', '"[1,?]"', '"[1,2,3]"']::jsonb[]) j}),
		"[1,2]\n[0,0]\n[0,0]",
		'JSON_VALUE takes its default');
}

done_testing();
