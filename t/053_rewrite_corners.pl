# A rewrite adds no row and no error of its own, and knn_explain() says what keeps one out.
use strict;
use warnings;

use Knn::Plans;
use Knn::Suite;
use Test::More;

my $node = start_node('max_parallel_workers_per_gather = 0');

# Row 11 is a zero vector, in a document that has others.
$node->safe_psql(
	'postgres', q{
	CREATE EXTENSION citext;
	SELECT setseed(0.75);
	CREATE TABLE docs (doc int PRIMARY KEY, weight float8 NOT NULL CHECK (weight BETWEEN -1 AND 1), kind int);
	INSERT INTO docs SELECT n, random(), nullif(n % 5, 4) FROM generate_series(0, 809) n;
	CREATE TABLE chunks (id int PRIMARY KEY, doc int, views int NOT NULL CHECK (views >= 0), v knn_vector(4), padding text);
	INSERT INTO chunks
	SELECT n, n / 5, n * 7 % 300, ARRAY[random() - 0.5, random() - 0.5, random() - 0.5, random() - 0.5], repeat('x', 300)
	FROM generate_series(0, 3999) n;
	UPDATE chunks SET v = '[0,0,0,0]' WHERE id = 11;
	CREATE INDEX cosine ON chunks USING knn_scan (v knn_cosine_ops);
	CREATE INDEX ON chunks USING knn_scan (v);
	CREATE INDEX by_doc ON chunks (doc);
	CREATE TABLE parts (LIKE chunks) PARTITION BY HASH (id);
	CREATE TABLE parts_0 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
	CREATE TABLE parts_1 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 1);
	INSERT INTO parts SELECT * FROM chunks WHERE id < 500;
	CREATE INDEX ON parts USING knn_scan (v knn_cosine_ops);
	CREATE TABLE names AS SELECT unnest('{abc,ABC,abd,ABD,xyz,Abc}'::citext[]) AS name, 1 AS shelf;
	CREATE INDEX ON names USING knn_vptree ((name::text));
	ANALYZE;});

my $d = q{(v <=> '[1,2,3,4]')};
my $l = q{(v <-> '[0.1,0.2,0.3,0.4]')};
my %forced = (without => 'seqscan sort hashagg');

sub same { return map { check("$_ LIMIT 10", '.', %forced) } @_ }

sub says
{
	my ($query, $pattern) = @_;

	return [
		"$query: $pattern",
		"expect(NOT used AND reason ~ '$pattern', reason) FROM knn_explain(\$q\$$query LIMIT 10\$q\$) WHERE index = 'cosine'::regclass"
	];
}

my $others = 'SELECT c.id FROM chunks c, chunks s WHERE s.id = 7 AND c.id NOT IN (s.id, 11) ORDER BY';

plan_steps(
	$node, 'no error for a row that is dropped',
	(   map { check("$_ LIMIT 10", 'knn rerank') } "$others 1 / (c.v <-> s.v) DESC",
		"SELECT id FROM chunks JOIN docs USING (doc) WHERE kind <> 2 ORDER BY (1000 * $d)::int, id"),
	(   map { (planned($_, 'knn rerank'), [ "$_ fails", "fails(\$q\$$_\$q\$, '^220(12|03)')" ]) }
		  "SELECT c.id FROM chunks c, chunks s WHERE s.id = 7 ORDER BY 1 / (c.v <-> s.v) DESC LIMIT 1",
		"SELECT id FROM chunks JOIN docs USING (doc) WHERE kind <> 1 ORDER BY (1000 * $d)::int LIMIT 1"),
	same(
		"$others -ln(c.v <-> s.v) DESC",
		"SELECT id FROM parts JOIN docs USING (doc) WHERE kind <> 2 ORDER BY (1000 * $d)::int, id",
		"SELECT doc FROM chunks GROUP BY doc ORDER BY (1000 * min$d)::int, doc",
		"SELECT id FROM chunks GROUP BY id HAVING min(id) <> 11 ORDER BY (1000 * $d)::int, id",
		"SELECT id FROM (SELECT DISTINCT ON (doc) id, $d AS d FROM chunks ORDER BY doc, d) b ORDER BY (1000 * d)::int, id"),
	says("SELECT doc FROM chunks GROUP BY doc ORDER BY (1000 * min$d)::int", 'error for a row that .* drops.* nullif'),
	check("$others 1 / nullif(c.v <=> s.v, 0) DESC NULLS LAST LIMIT 10", 'knn rerank'),
	check("SELECT doc FROM chunks GROUP BY doc ORDER BY (1000 * min$l)::int, doc LIMIT 10", 'knn groups.*knn rerank'),
	check("SELECT doc FROM chunks GROUP BY doc ORDER BY (1000 * least(min$d, 2))::int, doc LIMIT 10", 'knn groups.*knn rerank'));

plan_steps(
	$node, 'equal values at different distances',
	same(
		map { "SELECT lower(name::text), $_ FROM names GROUP BY name ORDER BY 2, 1" }
		  q{min(name::text <~~> 'abc')}, q{min(name::text <~~> 'ABD')}));

plan_steps(
	$node, 'the LIMIT around a subquery in WHERE is not its own',
	same(
		"SELECT * FROM docs o, LATERAL (SELECT doc FROM docs WHERE doc NOT IN
			(SELECT n FROM (SELECT row_number() OVER (ORDER BY $d) AS n FROM chunks WHERE id < 20) r ORDER BY n)
			ORDER BY doc LIMIT o.doc) s WHERE o.doc = 3 ORDER BY s.doc"));

my $late = "SELECT id FROM chunks JOIN docs o USING (doc) WHERE o.doc < 60 ORDER BY $d LIMIT (SELECT 900)";

plan_steps(
	$node, 'a cursor',
	'BEGIN; SET LOCAL enable_hashjoin = off; SET LOCAL enable_mergejoin = off',
	planned($late, '^(?!.*by_doc).*knn search'),
	"DECLARE pending CURSOR FOR $late",
	[ 'keeps the index of its sort', "fails('DROP INDEX by_doc', '^55006')" ],
	'MOVE ALL pending; CLOSE pending; DROP INDEX by_doc; ROLLBACK');

my $joined = 'FROM chunks JOIN docs o USING (doc) GROUP BY o.doc ORDER BY 2';

plan_steps(
	$node, 'more groups',
	(   map { check("$_, 1 LIMIT 10", 'knn groups.*knn rerank.*Order By') }
		  "SELECT doc, min$d FILTER (WHERE views > 100) FROM chunks GROUP BY doc ORDER BY 2",
		"SELECT doc, max(1 - $l) FILTER (WHERE views > 100) FROM chunks GROUP BY doc ORDER BY 2 DESC NULLS LAST",
		"SELECT o.doc, min$d - weight / 100 $joined",
		"SELECT o.doc, max(1 - $d + weight / 100) $joined DESC",
		"SELECT o.doc, max(1 - $l) * CASE kind WHEN 1 THEN 1.02 ELSE 1 END $joined DESC"),
	same(
		map { "$_, 1" } "SELECT doc, max(1 - $l) FILTER (WHERE views > 290) FROM chunks GROUP BY doc ORDER BY 2 DESC",
		"SELECT doc, min$d FILTER (WHERE views > 100), min$d FROM chunks GROUP BY doc ORDER BY 2",
		"SELECT o.doc, abs(min$d - 0.05) + weight / 100 $joined",
		"SELECT o.doc, 1 - min$d + weight / 100 $joined DESC",
		"SELECT o.doc, least(max(1 - $d), 0.9) + weight / 100 $joined DESC",
		"SELECT o.doc, min$d + least(greatest(views, 0), 9) / 1000.0 FROM chunks JOIN docs o USING (doc) GROUP BY o.doc, views ORDER BY 2"));

plan_steps(
	$node, 'a saturating boost',
	map { check("SELECT id FROM chunks ORDER BY 1 - $d + $_ DESC, id LIMIT 10", $ORDERED) }
	  '0.02 * views / (views + 100.0)', '0.02 * (views::float8 / (100 + views))', 'views * -0.02 / (views + 9)');

my $best = "(SELECT DISTINCT ON (doc) doc, $d AS d FROM chunks ORDER BY doc, d)";
my $least = "(SELECT doc, min$d AS d FROM chunks GROUP BY doc)";

plan_steps(
	$node, 'reasons',
	(   map { says($_, 'outer join.* IS NOT NULL') } "SELECT FROM docs LEFT JOIN chunks USING (doc) ORDER BY $d",
		"SELECT FROM docs FULL JOIN chunks USING (doc) ORDER BY $d",
		"SELECT FROM chunks FULL JOIN docs USING (doc) ORDER BY sqrt($d)",
		"SELECT FROM docs o LEFT JOIN chunks USING (doc) GROUP BY o.doc ORDER BY min$d",
		'SELECT FROM chunks c LEFT JOIN chunks s ON s.id = 7 ORDER BY c.v <=> s.v',
		map { "SELECT FROM docs LEFT JOIN $_ g USING (doc) ORDER BY d" } $best, $least),
	(   map { check("$_ LIMIT 10", 'knn groups') }
		  "SELECT o.doc FROM docs o LEFT JOIN chunks USING (doc) WHERE v IS NOT NULL GROUP BY o.doc ORDER BY min$d",
		"SELECT doc FROM docs LEFT JOIN $least g USING (doc) WHERE d IS NOT NULL ORDER BY d"),
	says("SELECT FROM chunks ORDER BY $d / 1000 + $l", 'several distances'),
	says("SELECT DISTINCT doc, min$d OVER (PARTITION BY doc) FROM chunks ORDER BY 2", 'window.* GROUP BY'),
	says("SELECT FROM ($least UNION ALL $least) u ORDER BY d", 'planned by itself'),
	says(
		"SELECT * FROM (SELECT $d AS d, rank() OVER (PARTITION BY doc ORDER BY $d) AS n, rank() OVER (ORDER BY id) AS m
		FROM chunks) r WHERE n = 1 ORDER BY d", 'only one'),

	# PostgreSQL 15 takes this window to give its first row at once, and would read the whole index.
	'SET enable_indexscan = off',
	says("SELECT count(*) OVER () FROM chunks ORDER BY $d", 'window.* all the rows'));

done_testing();
