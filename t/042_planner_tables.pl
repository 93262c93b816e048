# Searches reach the index through partitions, views and row-level security, and leak nothing.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Plans;
use Knn::Suite;
use Test::More;

# At this width an approximate index is searched exhaustively, so its answers are exact too.
my $node = start_node('knn.search_width = 100000');
my @pairs = pairs($node);
my $q = q{'[1,2,3]'};

# The rows of tenant 0, a crowd around [9,9,9] among them, are hidden from the reader.
$node->safe_psql(
	'postgres', q{
	SELECT setseed(0.5);
	CREATE TABLE items (id int, tenant int, v knn_vector(3), padding text) PARTITION BY RANGE (id);
	CREATE TABLE items_low PARTITION OF items FOR VALUES FROM (MINVALUE) TO (1500);
	CREATE TABLE items_high (padding text, v knn_vector(3), tenant int, id int);
	ALTER TABLE items ATTACH PARTITION items_high DEFAULT;
	INSERT INTO items
	SELECT n, n % 4, CASE
		WHEN n % 499 = 0 THEN NULL
		WHEN n % 401 = 0 THEN '[0,0,0]'
		WHEN n % 8 = 0 THEN ARRAY[9, 9, 9 + random() / 10]::knn_vector
		ELSE ARRAY[8 * random() - 4, 8 * random() - 4, 8 * random() - 4]::knn_vector END,
		repeat('x', 100)
	FROM generate_series(1, 4000) n;
	CREATE TABLE probes AS SELECT id, v FROM items WHERE id IN (401, 402, 403, 499);
	CREATE VIEW renamed AS SELECT id, v AS embedding FROM items_low WHERE id % 5 > 0;
	CREATE VIEW scored AS SELECT id, 1 - (v <=> '[1,2,3]') AS score FROM items;
	CREATE VIEW joined AS SELECT id, v FROM items_low UNION ALL SELECT id, v FROM items_high;
	CREATE VIEW fenced WITH (security_barrier) AS SELECT id, tenant, v FROM items_low WHERE tenant > 0;
	ANALYZE;

	CREATE ROLE reader;
	GRANT SELECT ON ALL TABLES IN SCHEMA public TO reader;
	ALTER TABLE items ENABLE ROW LEVEL SECURITY;
	ALTER TABLE items_high ENABLE ROW LEVEL SECURITY;
	CREATE POLICY visible ON items USING (tenant > 0);
	CREATE POLICY visible ON items_high USING (tenant > 0);

	CREATE FUNCTION spy(tenant int) RETURNS boolean LANGUAGE plpgsql COST 0.0001 AS $$
	BEGIN
		IF tenant = 0 THEN RAISE 'saw a hidden row'; END IF;
		RETURN true;
	END $$;});

sub searches
{
	my ($table, $has, $filter) = @_;
	my $from = "SELECT id FROM $table WHERE " . ($filter // 'true');

	return (
		check("$from ORDER BY v <-> $q, id LIMIT 10", $ORDERED),
		check("$from ORDER BY knn_l2_distance(v, \$1), id LIMIT 10", $ORDERED, types => 'knn_vector', arguments => $q),
		check("$from AND v <-> $q < 0.7 ORDER BY id + 0", $WITHIN),
		check("SELECT p.id, n.id FROM probes p, LATERAL ($from ORDER BY v <-> p.v, id LIMIT 5) n", $ORDERED),
		check("SELECT p.id, i.id FROM probes p JOIN $table i ON i.v <-> p.v < 0.5 ORDER BY 1, 2", $WITHIN),
		$has->{knn_cosine_ops}
		? ( check("$from ORDER BY 1 - (v <=> $q) DESC, id LIMIT 30", $ORDERED),
			check("$from AND 1 - (v <=> $q) > 0.999 ORDER BY id + 0", $WITHIN))
		: ());
}

sub views
{
	my ($has) = @_;

	return (
		searches('joined', $has),
		check("SELECT id FROM renamed ORDER BY embedding <-> $q, id LIMIT 10", $ORDERED),
		check("SELECT id FROM renamed WHERE embedding <-> $q < 0.9 ORDER BY id + 0", $WITHIN),
		check("SELECT id FROM fenced WHERE spy(tenant) AND v <-> $q < 0.9 ORDER BY id + 0", 'Subquery Scan'),
		$has->{knn_cosine_ops} ? check('SELECT id FROM scored ORDER BY score DESC, id LIMIT 30', $ORDERED) : ());
}

sub crowd_estimates
{
	my ($table, $comparison) = @_;
	my ($crowd, $void) =
	  map { "(estimate(\$\$SELECT FROM $table WHERE v <-> '[9,9,$_]' < 1\$\$)).rows" } 9, -9;

	return [
		"$table: the estimate for a crowd is $comparison that for a void",
		"expect(crowd $comparison void, (crowd, void)) FROM (SELECT $crowd, $void) e (crowd, void)"
	];
}

for (vector_methods(@pairs))
{
	my ($method, $has) = @$_;
	my @classes = grep { $has->{"knn_${_}_ops"} } qw(l2 cosine);

	plan_steps(
		$node, $method,
		(map { "CREATE INDEX $_ ON items USING $method (v knn_${_}_ops) " . light_options($method) } @classes),
		searches('items', $has),
		check("SELECT id FROM items WHERE id >= \$1 ORDER BY v <-> $q, id LIMIT 10",
			"Subplans Removed: 1.*Order By", types => 'int', arguments => 1500),
		check("SELECT ctid FROM items WHERE tenant > 0 ORDER BY v <-> $q LIMIT 20", $ORDERED),
		check("SELECT id FROM items_low ORDER BY v <-> $q LIMIT 20 FOR UPDATE", $ORDERED),
		views($has),
		crowd_estimates('items', '> 50 *'),
		'SET ROLE reader',
		map { (searches($_, $has, 'spy(tenant) IS NOT NULL'), crowd_estimates($_, '=')) } qw(items items_high));
	plan_steps($node, "$method, as the first query", $_)
	  for (searches('items', $has))[ 2, -2 ];
	$node->safe_psql('postgres', 'DROP INDEX ' . join ', ', @classes);
}

# An index would hand a user's function the hidden rows, and so would an estimate.
$node->safe_psql(
	'postgres', q{
	CREATE FUNCTION telltale(a int, b int) RETURNS float8 IMMUTABLE STRICT LANGUAGE plpgsql AS $$
	BEGIN
		IF current_setting('test.watching', true) = 'on' AND (a % 4 = 0 OR b % 4 = 0) THEN
			RAISE WARNING 'saw a hidden row';
		END IF;
		RETURN abs(a - b);
	END $$;
	SELECT knn_create_distance('telltale', 'telltale(int,int)', '<@>');
	CREATE INDEX telltale ON items USING knn_vptree (id telltale_ops);});

my @ordered = map { "SELECT id FROM items ORDER BY $_, id LIMIT 5" } 'telltale(id, 77)', 'id <@> 77';
my @within = map { "SELECT id FROM items WHERE $_ < 9 ORDER BY id + 0" } 'telltale(id, 77)', 'id <@> 77';

plan_steps(
	$node, "a user's function",
	'SET ROLE reader; SET test.watching = on',
	(map { check($_, '^(?!.*(Order By|<<))', without => 'seqscan sort') } @ordered, @within),
	'RESET ROLE; RESET test.watching; ALTER FUNCTION telltale LEAKPROOF; SET ROLE reader',
	(map { check($_, $ORDERED) } @ordered),
	map { check($_, $WITHIN) } @within);

# The nearest rows are all of one partition, whose scan skips those that it finds too late.
$node->safe_psql(
	'postgres', q{
	SELECT setseed(0.5);
	CREATE TABLE parts (id int, v knn_vector(24)) PARTITION BY RANGE (id);
	CREATE TABLE parts_near PARTITION OF parts FOR VALUES FROM (1) TO (1001);
	CREATE TABLE parts_far PARTITION OF parts DEFAULT;
	INSERT INTO parts SELECT id, v + array_fill(10 * (id / 1001), '{24}')::knn_vector
	FROM sample_knn_vector('uniform', 24, 1500) WITH ORDINALITY s (v, id);
	ANALYZE parts;

	CREATE FUNCTION late_rows(query text, wanted int, OUT fell int, OUT count int, OUT near int)
	LANGUAGE plpgsql AS $$
	BEGIN
		EXECUTE format('SELECT count(*) FILTER (WHERE d < before), count(DISTINCT id), count(*) FILTER (WHERE id <= 1000)
			FROM (SELECT *, lag(d) OVER () AS before FROM (%s LIMIT %s) s) s', query, wanted)
		INTO fell, count, near;
	END $$;});

for my $pair (grep { !$_->{exact} && $_->{class} eq 'knn_l2_ops' } @pairs)
{
	my $distance = q{v <-> (SELECT v FROM parts WHERE id = 1)};

	plan_steps(
		$node, "$pair->{method}, late rows",
		"CREATE INDEX late ON parts USING $pair->{method} (v) " . light_options($pair->{method}),
		'SET knn.search_width = 1; SET enable_sort = off',
		(   map {
				my $query = $_;

				(   [   "$_: the rows are in order",
						"expect(fell = 0 AND count = 300, l) FROM late_rows('$query', 300) l"
					],
					[   "$_: also where one partition ends",
						"expect(fell = 0 AND count = 1100, l) FROM late_rows('$query', 1100) l"
					],
					[ "$_: and at the end of all", "expect(fell = 0 AND count = 1500, l) FROM late_rows('$query', 2000) l" ])
			} (map { "SELECT id, $distance AS d FROM parts ORDER BY $_" } 'd', 'd, id', "-($distance) DESC"),
			"SELECT id + 0 * rank() OVER (ORDER BY $distance) AS id, $distance AS d FROM parts ORDER BY d",
			"SELECT DISTINCT ON (d) id, $distance AS d FROM parts ORDER BY d",
			"SELECT min(id) AS id, $distance AS d FROM parts GROUP BY d ORDER BY d"),
		check("SELECT knn_dims(v) FROM parts WHERE $distance = id - 1 ORDER BY (id - 1)::float8 LIMIT 1", 'knn search',
			without => 'seqscan'),
		'DROP INDEX late');
}

# A distance in the second column of an index, in each connection's first query.
if (grep { $_->{method} eq 'gist' } @pairs
	and $node->safe_psql('postgres', q{SELECT 1 FROM pg_available_extensions WHERE name = 'btree_gist'}))
{
	my $from = 'SELECT id FROM items WHERE tenant = 1';

	$node->safe_psql('postgres',
		'CREATE EXTENSION btree_gist; CREATE INDEX ON items USING gist (tenant, v knn_cosine_ops)');
	plan_steps($node, 'gist with a tenant', $_)
	  for check("$from AND v <=> $q < 0.01 ORDER BY id + 0", 'Index Cond: [^:]*tenant = 1[^:]*<<'),
	  map { check("$from ORDER BY $_, id LIMIT 20", "$ORDERED", without => 'bitmapscan') }
	  "v <=> $q", "knn_cosine_distance($q, v)", "1 - (v <=> $q) DESC";
}

done_testing();
