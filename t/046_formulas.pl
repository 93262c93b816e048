# Expressions of distances, boosts and other spellings reach the index, read few rows, and give the
# rows and the errors of a sequential scan.
use strict;
use warnings;

use Knn::Plans;
use Knn::Suite;
use Test::More;

my $node = start_node('knn.search_width = 100000', 'max_parallel_workers_per_gather = 0');

$node->safe_psql(
	'postgres', q{
	CREATE EXTENSION fuzzystrmatch;
	CREATE DOMAIN share AS float8 CHECK (VALUE BETWEEN 0 AND 1);
	SELECT setseed(0.25);
	CREATE TABLE items (id int PRIMARY KEY, shelf int NOT NULL, v knn_vector(4), w knn_vector(4),
		stars int NOT NULL CHECK (stars IN (1, 2, 3, 4, 5)), views int, liked share, rating numeric(2, 2),
		fresh boolean, seen timestamptz NOT NULL, padding text);
	INSERT INTO items
	SELECT n, n % 20,
		CASE WHEN n % 1500 = 0 THEN NULL WHEN n % 1501 = 0 THEN '[0,0,0,0]'
			ELSE ARRAY[random() - 0.5, random() - 0.5, random() - 0.5, random() - 0.5]::knn_vector END,
		CASE WHEN n % 1300 > 0 THEN ARRAY[random() - 0.5, random() - 0.5, random() - 0.5, 0.1]::knn_vector END,
		1 + n % 5, nullif(n % 100, 99), CASE WHEN n % 7 > 0 THEN random() END, 0.99 * random(),
		CASE WHEN n % 11 > 0 THEN n % 3 = 0 END, '2020-01-01'::timestamptz + n * interval '1 hour', repeat('x', 300)
	FROM generate_series(1, 6000) n;
	CREATE INDEX cosine ON items USING knn_scan (v knn_cosine_ops);
	CREATE INDEX ON items USING knn_scan (v);
	CREATE INDEX ON items USING knn_scan (w knn_cosine_ops);
	CREATE TABLE shelves (shelf int PRIMARY KEY, weight float8 NOT NULL CHECK (weight BETWEEN 0.99 AND 1));
	INSERT INTO shelves SELECT n, 1 - n / 2000.0 FROM generate_series(0, 18) n;
	ANALYZE;

	-- The rows, or the class of the error.
	CREATE FUNCTION outcome(query text) RETURNS text LANGUAGE plpgsql AS $$
	BEGIN
		RETURN coalesce((run(query, NULL, NULL)).rows::text, '');
	EXCEPTION WHEN data_exception THEN
		DEALLOCATE ALL;
		RETURN 'error';
	END $$;
	CREATE FUNCTION unrewritten(query text) RETURNS text SET knn.rewrite = off RETURN outcome(query);
	CREATE FUNCTION same(query text) RETURNS text SET enable_seqscan = off SET enable_sort = off
	BEGIN ATOMIC
		SELECT expect(got = truth, left(got, 300) || ' instead of ' || left(truth, 300))
		FROM outcome(query) got, unrewritten(query) truth;
	END;
	CREATE FUNCTION rows_read(query text) RETURNS bigint LANGUAGE plpgsql AS $$
	BEGIN
		PERFORM knn_stats_reset();
		EXECUTE query;
		RETURN (SELECT rows_returned FROM knn_stats() WHERE searches > 0);
	END $$;});

my ($q, $r) = (q{'[1,2,3,4]'}, q{'[4,-3,2,1]'});
my ($d, $e, $l) = ("(v <=> $q)", "(v <=> $r)", "(v <-> '[0.1,0.2,0.3,0.1]')");
my $age = q{extract(epoch FROM '2020-09-01' - seen) / 86400};

sub top { return "SELECT id FROM ${\ ($_[1] // 'items')} ORDER BY $_[0], id LIMIT 10" }

sub reads_few
{
	my ($query) = @_;

	return [ "$query reads few rows", "expect(n < 600, n::text) FROM rows_read(\$q\$$query\$q\$) n" ];
}

sub served { return map { (check($_, $ORDERED), reads_few($_)) } @_ }
sub refused { return map { check($_, '^(?!.*Order By)(?!.*<<)') } @_ }
sub same { return map { [ $_, "same(\$q\$$_\$q\$)" ] } @_ }

sub says
{
	my ($key, $pattern) = @_;

	return [
		"knn_explain of $key",
		"expect(reason ~ '$pattern', reason) FROM knn_explain(\$q\$${\ top($key)}\$q\$) WHERE index = 'cosine'::regclass"
	];
}

plan_steps(
	$node, 'orders',
	served(
		map { top($_) } "$d\::real", "(1 - $d)::numeric(5, 4) DESC",
		"round((100 * (1 - $d))::numeric, 1) DESC NULLS LAST", "floor($l * 50)",
		"coalesce(1 - $d, 0) DESC", "coalesce($d, -1)",
		"greatest(1 - $d, 0) DESC", "least($l, 0.5)",
		"coalesce(nullif(1 - $d, 'NaN'), 0) DESC", "CASE WHEN v IS NULL THEN 9 ELSE $d END",
		"CASE WHEN $d < 1 THEN sqrt(1 - $d) ELSE 0 END DESC", "1 / (1 + $l) DESC",
		"exp(-($l ^ 2) / 2) DESC", "ln(1 + sqrt(2 * $d))",
		"log(2, 1 + $d\::numeric)", "degrees(acos(1 - $d))",
		"$d / (1 + $d)", "abs($d - 0.01)",
		"$l * (SELECT 2.5)"),
	refused(map { top($_) } "round($d\::numeric, 2) DESC", "exp(-$d)", "sin(100 * $d)", "tan($d)"),
	says("exp(-$d)", 'does not keep the order'),
	says("tan($d)", 'inside function tan'),

	# A tie needs no further row unless another key breaks it.
	[ 'ties', "expect(n = 10, n::text) FROM rows_read(\$\$SELECT FROM items ORDER BY round($d\::numeric) LIMIT 10\$\$) n" ],
	(   map {
			check(top('round((($2 - (v <=> $1)) * $3)::numeric, $4) DESC'),
				$ORDERED, types => 'knn_vector, float8, float8, int', arguments => $_)
		} "$q, 1, 10, 2", "$q, 1, -1, 3", "$q, 1, 0, 1", "$q, NULL, 1, 1", 'NULL, 1, 1, 1', "'[0,0,0,0]', 1, 1, 1"));

plan_steps(
	$node, 'boosts',
	served(
		(   map { top($_) } "$d - CASE WHEN shelf < 3 THEN 0.02 ELSE 0 END",
			"$d - CASE shelf WHEN 1 THEN 0.02 WHEN 2 THEN 0.01 END", "$d - 0.01 * fresh::int",
			"(1 - $d) + 0.01 * (shelf = 3)::int DESC", "(1 - $d) * (1 + stars / 200.0) DESC",
			"$l / (10 + stars)", "$d - 0.02 * liked",
			"1 - $d + 0.02 * coalesce(liked, 0) DESC", "$d + rating / 100",
			"$d - least(views, 20) / 1000.0", "1 - $d + 0.02 * exp(-greatest($age, 0) / 30) DESC",
			"$d + 0.01 * (w <=> $r)"),
		top("$d - views / 5000.0", 'items WHERE views <= 50'),
		top("(1 - $d) * weight DESC", 'items JOIN shelves USING (shelf)'),
		top("$d * weight", 'items LEFT JOIN shelves USING (shelf)')),
	refused(
		(map { top($_) } "$d - views / 5000.0", "1 - $d + 0.02 * liked DESC"),
		top("(1 - $d) * weight DESC", 'items LEFT JOIN shelves USING (shelf)')),
	says("$d - views / 5000.0", 'column views has no known range.* CHECK'),
	says("1 - $d + 0.02 * liked DESC", 'column liked may be NULL'),

	# A constraint counts once it is valid, and a prepared plan does not outlive it.
	'ALTER TABLE items ADD CONSTRAINT few CHECK (views < 100) NOT VALID',
	refused(top("$d - views / 5000.0")),
	'ALTER TABLE items VALIDATE CONSTRAINT few',
	served(top("$d - views / 5000.0")),
	(   map {
			my ($term, $change, $column) = @$_;

			('BEGIN', "PREPARE boosted AS SELECT id FROM items ORDER BY $d - $term LIMIT 1",
				"UPDATE items SET v = '[-1,-2,-3,-4]' WHERE id = 1",
				[ "$term is served", "expect(p ~ 'knn rerank', p) FROM plan_of('EXECUTE boosted') p" ],
				$change, "UPDATE items SET $column = 100000 WHERE id = 1",
				'CREATE TABLE winner AS EXECUTE boosted',
				[ $change, 'expect(id = 1, id::text) FROM winner' ],
				'DEALLOCATE boosted', 'ROLLBACK')
		} [ 'views / 5000.0', 'ALTER TABLE items DROP CONSTRAINT few', 'views' ],
		[ '0.02 * liked', 'ALTER DOMAIN share DROP CONSTRAINT share_check', 'liked' ]),

	# NaN passes a lower bound, and a child need not have its parent's constraint.
	'BEGIN',
	'ALTER TABLE items ADD odd float8 NOT NULL DEFAULT 0 CHECK (odd >= 0)',
	"UPDATE items SET odd = 'NaN', v = '[-1,-2,-3,-4]' WHERE id = 2",
	says("1 - $d - odd / 1000 DESC", 'column odd may be NaN'),
	same(top("1 - $d - odd / 1000 DESC"), top("$d + odd")),
	'ALTER TABLE items ADD CHECK (shelf < 20) NO INHERIT',
	'CREATE TABLE heir () INHERITS (items)',
	"INSERT INTO heir (id, shelf, v, stars, seen) VALUES (0, 9999, '[-1,-2,-3,-4]', 1, now())",
	'CREATE INDEX ON heir USING knn_scan (v knn_cosine_ops)',
	same(top("$d - shelf / 1000.0")),
	'ROLLBACK',

	# Rows that wait outgrow work_mem, and then all are wanted.
	"SET work_mem = '64kB'",
	same(map { "SELECT id, padding FROM items ORDER BY ($d - liked / 3)::numeric, id LIMIT $_" } 20, 7000));

plan_steps(
	$node, 'several queries',
	served(
		map { top($_) } "least($d, $e)", "greatest(1 - $d, 1 - $e, 1 - (v <=> '[1,2,3,5]')) DESC",
		"least($d, w <=> $r)", "least($d, 2 * $e) - stars / 1000.0", "least($d, v <=> (SELECT NULL::knn_vector))"),
	same(map { "SELECT id FROM items ORDER BY $_, id LIMIT 7000" } "least($d, w <=> $r)", "$d + $e", "coalesce($d, $l)"),
	check("SELECT id FROM items WHERE least($d, w <=> $r) < 0.01 ORDER BY id + 0", 'BitmapOr'),
	check("SELECT id FROM items WHERE greatest(1 - $d, 1 - $e) > 0.99 ORDER BY id + 0", 'BitmapOr'));

plan_steps(
	$node, 'thresholds',
	(   map { within('items', $_) } "round($d\::numeric, 3) <= 0.01", "1 / (1 + $l) > 0.9",
		"(1 - $d)::real >= 0.99", "coalesce(1 - $d, 0) > 0.99",
		"$l ^ 2 < 0.01", "$d - stars / 1000.0 < 0.01",
		"round($d\::numeric, 2) = 0.01", "($l < 0.1)::int = 1"),
	(   map { within('items', 'exp(-(v <=> $1)) > exp(-$2)', types => 'knn_vector, float8', arguments => $_) }
		  "$q, 0.01", "$q, NULL", "$q, 'NaN'", 'NULL, 1'),
	reads_few("SELECT id FROM items WHERE round($d\::numeric, 6) <= 0.00001 ORDER BY $d LIMIT 10"),
	refused(map { "SELECT id FROM items WHERE $_ ORDER BY id + 0" } "coalesce($d, 0) < 0.01", "sqrt($d) > 1.4"),
	map {
		[ "the formula $_", "expect(o = 'error', o) FROM outcome(\$\$SELECT knn_radius_of_formula($_, 1)\$\$) o" ]
	} 'NULL', q{'{}'}, q{'{1}'}, q{'{1,21,0,0}'}, q{'{1,1000001,0,0}'}, q{'{1,99,0,0}'}, q{'{NaN,0,0,0}'});

plan_steps(
	$node, 'errors',
	(   map { [ "$_ fails", "expect(o = 'error', o) FROM outcome(\$q\$$_\$q\$) o" ] }
		  (map { top($_) } "ln(1 - $d) DESC", "(100 * $d)::int", "exp(-500 * $d) DESC", "(10 * $d)::numeric(3, 2)",
			q{sqrt(v <=> '[1,2]')}),
		"SELECT id FROM items WHERE sqrt(1 - $d) > 0.99",
		"SELECT id FROM items WHERE (100 * $d)::int < 1"),
	says("ln(1 - $d) DESC", 'may be an error'),
	same(top(q{CASE WHEN id < 0 THEN v <=> '[1,2]' ELSE 5 END}), top(q{CASE WHEN v IS NULL THEN 9 ELSE v <=> '[1,2]' END})),

	# A function of a group's best distance must follow it.
	same(map { "SELECT id / 5 FROM items GROUP BY 1 ORDER BY $_, 1 LIMIT 10" } "abs(min$d - 0.05)", "sqrt(min$d)"),
	reads_few("SELECT id / 5 FROM items GROUP BY 1 ORDER BY round(min$d\::numeric, 3), 1 LIMIT 10"));

# Nestings that nobody has thought of.  None overflows, so each fails just if a sequential scan does.
srand 14;
sub one_of { return $_[ rand @_ ] }

sub formula
{
	my ($depth) = @_;
	my $other = one_of(qw(0 1 2 0.5 0.01 -1 -0.3 stars/50.0 liked/9 rating/9), "'NaN'::float8", $e);

	return $d if $depth == 0;
	return one_of(
		'(X + Y)', '(X - (Y))', '(Y - X)', '(X * (Y))', '(X / 3)', '(1 / (3 + abs(X)))', '(-X)', 'abs(X)',
		'X::real', 'X::numeric', 'X::float8', 'round(X::numeric, 2)', 'trunc(X::numeric, 1)', 'ceil(30 * X)',
		'sqrt(abs(X))', 'sqrt(X)', 'ln(1 + X)', 'exp(least(X, 3) / 99)', '(X ^ 3)', 'tanh(X)', 'sign(X)',
		'least(X, Y)', 'greatest(X, Y)', 'coalesce(X, Y)', 'nullif(X, Y)',
		'CASE WHEN fresh THEN X ELSE X + Y END', 'CASE WHEN v IS NULL THEN Y ELSE X END',
		"CASE WHEN $d < 0.1 THEN X ELSE Y END") =~ s/Y/$other/gr =~ s/X/${\ formula($depth - 1)}/r =~ s/X/$d/gr;
}

my @formulas = map { formula(1 + $_ % 4) } 1 .. ($ENV{KNN_FORMULAS} // 60);

plan_steps(
	$node, 'random',
	'CREATE TABLE few (LIKE items INCLUDING ALL)',
	'INSERT INTO few SELECT * FROM items WHERE id % 20 = 0 OR id % 1501 = 0',
	'ANALYZE few',
	same(
		map {
			(top("$_ " . one_of('', 'NULLS FIRST'), 'few'),
				top("$_ DESC " . one_of('', 'NULLS LAST'), 'few'),
				"SELECT id FROM few WHERE $_ ${\ one_of(qw(< <= > >= =))} ${\ one_of(0, 0.1, 0.9, 1)} ORDER BY id + 0")
		} @formulas));

plan_steps(
	$node, 'spellings',
	q{CREATE TABLE marks AS
	SELECT n AS id, left(md5(n::text), 4) AS word, b::varbit AS bits, b::bigint AS hash, repeat('x', 300) AS padding
	FROM generate_series(1, 6000) n, LATERAL (SELECT (repeat('0', 58) || n::bit(6))::bit(64) # (n / 64 * 7919)::bit(64) << 9) s (b)},
	(map { "CREATE INDEX ON marks USING knn_vptree ($_)" } qw(word bits hash)),
	'ANALYZE marks',
	(   map { (within('marks', "$_ <= 1", wide => 1), check(top($_, 'marks'), $ORDERED, without => 'seqscan')) }
		  "levenshtein(word, 'c4ca')", "levenshtein('c4ca', word, 1, 1, 1)",
		"least(levenshtein_less_equal(word, 'c4ca', 2), 3)", 'bit_count(bits # 512::bit(64))',
		'bit_count((hash # 512)::bit(64))', 'bit_count(hash::bit(64) # 512::bit(64))'),
	(   map {
			within('marks', 'levenshtein_less_equal(word, $1, $2) <= $3',
				wide => 1, types => 'text, int, int', arguments => "'c4ca', $_")
		} '1, 1', '0, 1', '-1, 1'),
	q{CREATE FUNCTION public.levenshtein(text, varchar) RETURNS int LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN 0; END'},
	refused(
		map { "SELECT count(*) FROM marks WHERE $_ <= 1" } "levenshtein(word, 'c4ca', 0, 1, 1)",
		"levenshtein(word, 'c4ca'::varchar)", 'bit_count((hash # 512)::bit(8))'),
	same("SELECT id FROM marks WHERE bit_count(bits # b'101') < 1"));

# Nothing in these statements belongs to the extension.
for my $method (qw(gist spgist knn_mtree))
{
	$node->safe_psql('postgres',
		"DROP INDEX IF EXISTS marks_word_idx, marks_bits_idx, marks_hash_idx; CREATE INDEX ON marks USING $method (word knn_edit_ops)");
	plan_steps(
		$node, "first query, $method",
		'SET enable_seqscan = off',
		planned("SELECT id FROM marks WHERE levenshtein(word, 'c4ca') <= 1", $WITHIN));
}

plan_steps(
	$node, 'widths and predicates',
	'CREATE TABLE loose AS SELECT id, v::text::knn_vector AS v, padding FROM items WHERE v IS NOT NULL',
	'ALTER TABLE loose ALTER v SET NOT NULL',
	'ANALYZE loose',
	(   map {
			my ($index, $value, $rows) = @$_;

			("CREATE INDEX loose_index ON loose USING knn_scan $index",
				served("SELECT id FROM $rows ORDER BY $value <-> $q LIMIT 10", top("sqrt($value <-> $q)", $rows)),
				within('loose', "$value <-> '[0,0,0,0]' < 0.1"),
				same("SELECT id FROM loose ORDER BY v::knn_vector(3) <-> $q LIMIT 10"),
				'DROP INDEX loose_index')
		} [ '(v)', 'v::knn_vector(4)', 'loose' ],
		[ '((v::knn_vector(4)))', 'v', 'loose' ],
		[ '(v) WHERE v IS NOT NULL', 'v', 'loose WHERE v IS NOT NULL' ]));

plan_steps(
	$node, 'a join picks the width',
	'CREATE TABLE mixed (id int, shelf int, v knn_vector) PARTITION BY LIST (shelf)',
	'CREATE TABLE wide PARTITION OF mixed FOR VALUES IN (0)',
	'CREATE TABLE narrow PARTITION OF mixed FOR VALUES IN (1)',
	'INSERT INTO mixed SELECT id, id % 2, knn_subvector(v, 1, 4 - id % 2) FROM loose WHERE id < 600',
	'CREATE INDEX ON mixed USING knn_scan (v)',
	'ANALYZE mixed',
	same(
		map { "SELECT id FROM mixed JOIN shelves USING (shelf) WHERE weight = 1 ORDER BY $_ LIMIT 10" }
		  "v::knn_vector(4) <-> $q", "sqrt(v <-> $q)"));

plan_steps(
	$node, 'knn.rewrite',
	'PREPARE rewritten AS ' . top("sqrt($d)"),
	planned('EXECUTE rewritten', 'knn rerank'),
	'SET knn.rewrite = off',
	planned('EXECUTE rewritten', 'Seq Scan'),
	refused(top("1 - $d DESC"), "SELECT count(*) FROM items WHERE $d < 0.01"),
	served("SELECT id FROM items ORDER BY $d LIMIT 10"));

done_testing;
