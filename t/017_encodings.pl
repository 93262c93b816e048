# Edit distance counts characters in every kind of server encoding, as a plain table does.
use strict;
use warnings;

use Knn::Suite;
use PostgreSQL::Test::Utils;
use Test::More;

# Letters as hexadecimal bytes, the widest last.  Some share their first bytes, and some their last.
my %alphabets = (
	UTF8 => [qw(61 62 c3a9 c3a8 c4a9 e38182 e38184 f09f9880 f09f9881)],
	LATIN1 => [qw(61 62 a9 c3 e9 f0 ff)],
	EUC_JP => [qw(61 62 a4a2 a4a4 a5a2 8eb1 8fb0a1 8fb0a2)],
	SQL_ASCII => [qw(61 62 80 a9 c3 e3 ff)]);

my $setup = <<'SQL';
CREATE EXTENSION knn;

CREATE FUNCTION plain_distance(a text, b text) RETURNS int LANGUAGE plpgsql AS $$
DECLARE
	letters text[] := string_to_array(b, NULL);
	cells int[] := ARRAY(SELECT generate_series(0, length(b)));
	letter text;
	diagonal int;
	best int;
BEGIN
	FOREACH letter IN ARRAY string_to_array(a, NULL) LOOP
		diagonal := cells[1];
		cells[1] := diagonal + 1;
		FOR j IN 1 .. cardinality(letters) LOOP
			best := least(cells[j] + 1, cells[j + 1] + 1, diagonal + (letter <> letters[j])::int);
			diagonal := cells[j + 1];
			cells[j + 1] := best;
		END LOOP;
	END LOOP;
	RETURN cells[cardinality(cells)];
END
$$;

CREATE FUNCTION word(letters int) RETURNS text LANGUAGE sql AS $$
	SELECT coalesce(string_agg(alphabet[1 + floor(random() * cardinality(alphabet))], ''), '')
	FROM alphabet, generate_series(1, letters)
$$;

-- Unrelated strings, and strings a few edits apart
SELECT setseed(0.5);
CREATE TABLE strings AS SELECT word(n) AS s FROM unnest('{0,1,2,5,9,63,64,65,127,128,129,200}'::int[]) n;
CREATE TABLE pairs AS
SELECT l.s AS a, r.s AS b FROM strings l, strings r
UNION ALL
SELECT s, overlay(word(added) || s PLACING word(1) FROM place FOR 2)
FROM strings, generate_series(0, 2) added, unnest('{1,63,64,128}'::int[]) place;
SQL

my $node = start_node();

for my $encoding (sort keys %alphabets)
{
	my $database = lc $encoding;
	my $letters = join ', ', map { "convert_from('\\x$_', '$encoding')" } @{ $alphabets{$encoding} };
	my $widest = "(SELECT alphabet[cardinality(alphabet)] FROM alphabet)";

	$node->safe_psql('postgres',
		"CREATE DATABASE $database TEMPLATE template0 ENCODING '$encoding' LOCALE 'C'");
	$node->safe_psql($database, "CREATE TABLE alphabet AS SELECT ARRAY[$letters] AS alphabet; $setup");

	is( $node->safe_psql(
			$database, q{
			SELECT count(*), count(*) FILTER (WHERE a <~~> b = plain AND b <~~> a = plain)
			FROM pairs, plain_distance(a, b) plain}),
		'288|288',
		"$encoding: the distances of a plain table");
	is( $node->safe_psql(
			$database, "SELECT s <~~> 'a', 'a' <~~> s FROM repeat($widest, 100000) s"),
		'100000|100000',
		"$encoding: the limit is in characters");

	my (undef, undef, $errors) = $node->psql($database, "SELECT repeat($widest, 100001) <~~> 'a'");

	like($errors, qr/too long for an edit distance/, "$encoding: one more is refused");
}

# Damaged text: a character that the end cuts short is still one, and differs from the whole.
for my $case ([qw(utf8 61f09f98 61f09f9880)], [qw(euc_jp 618fb0 618fb0a1)])
{
	my ($database, $cut, $whole) = @$case;

	is( $node->safe_psql(
			$database, qq{
			CREATE FUNCTION unchecked(bytea) RETURNS text AS 'byteasend' LANGUAGE internal STRICT;
			SELECT a <~~> a, a <~~> b, b <~~> a, a <~~> ''
			FROM unchecked('\\x$cut') a, unchecked('\\x$whole') b}),
		'0|1|1|2',
		"$database: invalid bytes");
}

is( $node->safe_psql(
		'utf8', q{
		SELECT string_agg(chr(70000 + i), '' ORDER BY i) <~~> string_agg(chr(70002 + i), '' ORDER BY i)
		FROM generate_series(1, 100000) i}),
	'4',
	'the longest strings, with no character twice');

done_testing();
