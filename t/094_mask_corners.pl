# Corners of the node "knn filter": conditions that cannot run twice, rows without a distance, and its price.
use strict;
use warnings;

use Knn::Suite;
use Test::More;

my $node = start_node('max_parallel_workers_per_gather = 0');
my $distance = q{v <=> '[1,0,1,0,1,0,1,0,1,0,1,0,1,0,1,0]'};
my $similarity = q{1 - (v <=> '[1,1,1,0,1,0,1,0,1,0,1,0,1,0,1,1]')};

# Ten rows are zero vectors, and ten are NULL.
$node->safe_psql(
	'postgres', q{
	SELECT setseed(0.5);
	CREATE TABLE items (id int, share int, v knn_vector(16));
	INSERT INTO items SELECT id, id * 37 % 1000, CASE WHEN id % 2000 = 0 THEN v - v WHEN id % 1000 > 0 THEN v END
	FROM generate_series(1, 20000) id,
		LATERAL (SELECT ARRAY(SELECT random() - 0.5 FROM generate_series(1, 16) WHERE id > 0)::knn_vector AS v) s;
	CREATE TABLE parts (LIKE items) PARTITION BY RANGE (id);
	CREATE TABLE parts_low PARTITION OF parts FOR VALUES FROM (0) TO (10000);
	CREATE TABLE parts_high PARTITION OF parts DEFAULT;
	INSERT INTO parts TABLE items;
	CREATE TABLE others AS SELECT id, id % 7 AS kind FROM generate_series(1, 20000) id;
	CREATE INDEX ON items (share);
	CREATE INDEX ON items USING knn_scan (v knn_cosine_ops);
	CREATE INDEX ON parts USING knn_scan (v knn_cosine_ops);
	ANALYZE items, parts, others});

sub counts
{
	my ($name, $query, $rows) = @_;

	return [ $name, "expect(n = $rows, n) FROM run(\$q\$$query\$q\$, NULL, NULL) r, cardinality(r.rows) n" ];
}

sub plans
{
	my ($name, $query, $test) = @_;

	return [ $name, "expect(p $test, p) FROM explained(\$q\$$query\$q\$) j, CAST(j AS text) p" ];
}

my $or_nan = "SELECT id FROM items WHERE $similarity > 0.3 AND id % 1000 = 0 ORDER BY $distance LIMIT 30";

# Each keeps about 60 rows, but only 18 would pass it twice.
my @volatile = (
	'id NOT IN (SELECT id FROM others WHERE random() < 0.7)',
	'(SELECT random() + 0 * id) < 0.3',
	'(SELECT (SELECT random() + 0 * id)) < 0.3');

# The planner expects a row or two of 5000.
my $misjudged = 'id % 2 = 0 AND id % 4 = 0';

run_steps(
	$node,
	{ name => 'knn_scan', operator => '<=>', recall => 1 },
	counts('NaNs pass a condition on another query', $or_nan, 10),
	plans('there a pass gives way to filtering first', $or_nan, q{~ '"exact pass", "filter first"'}),

	'SELECT setseed(0.5)',
	(   map { counts("$_ fills its limit", "SELECT id FROM items WHERE share < 10 AND $_ ORDER BY $distance LIMIT 35", 35) }
		  @volatile),

	'SET enable_sort = off',
	counts(
		"a mask's key has a hashed subquery",
		"SELECT FROM generate_series(1, 5) t, LATERAL (SELECT share FROM items
			WHERE share = CASE WHEN 3 IN (SELECT generate_series(1, t)) THEN 5 ELSE 7 END ORDER BY $distance LIMIT 5) n
		WHERE share = CASE WHEN t >= 3 THEN 5 ELSE 7 END", 25),
	'RESET enable_sort',

	plans("a limit stops the search", "SELECT id FROM items WHERE $misjudged ORDER BY $distance LIMIT 10", "~ 'knn filter'"),
	(   map {
			[   "no search is read to its end for $_",
				"expect(NOT j @? 'strict \$.** ? (@.\"Custom Plan Provider\" == \"knn filter\" && @.\"Actual Rows\" > 1000)', j)
				FROM explained(\$q\$$_ LIMIT 10\$q\$) j"
			]
		} "SELECT id FROM items JOIN others USING (id) WHERE items.id % 2 = 0 AND kind = 3 ORDER BY $distance",
		"SELECT id FROM items WHERE $misjudged ORDER BY $distance, id",
		"SELECT id FROM parts WHERE $misjudged ORDER BY $distance",
		"SELECT $distance, count(*) FROM items WHERE $misjudged GROUP BY 1 ORDER BY 2",
		"SELECT DISTINCT share, $distance AS d FROM items WHERE $misjudged ORDER BY d",
		"SELECT id, rank() OVER (ORDER BY $distance) FROM items WHERE $misjudged ORDER BY id",
		"SELECT id, count(*) OVER () FROM items WHERE $misjudged ORDER BY $distance"));

my $joined = "SELECT id FROM mixed JOIN kinds USING (kind) WHERE id < 12 ORDER BY v <-> '[0,1,0]' LIMIT 3";
run_steps(
	$node,
	{ name => 'knn_scan', operator => '<=>', recall => 1 },

	# The rows that the index leaves out have another width.
	q{CREATE TABLE mixed AS SELECT id, nullif(id % 2, 1) AS kind,
		(ARRAY[sin(id), cos(id), 1])[1:3 - id % 2]::knn_vector AS v FROM generate_series(1, 10000) id;
	CREATE TABLE kinds AS SELECT generate_series(0, 2) AS kind;
	CREATE INDEX ON mixed (id);
	CREATE INDEX ON mixed USING knn_scan (v) WHERE kind IS NOT NULL;
	ANALYZE mixed, kinds},
	'BEGIN; SET LOCAL enable_hashjoin = off; SET LOCAL enable_mergejoin = off',
	plans("a partial index's rows can be filtered first", $joined =~ s/WHERE/WHERE kind IS NOT NULL AND/r, "~ 'filter first'"),
	counts('but not if only a join implies its condition', $joined, 3),
	'ROLLBACK',

	"BEGIN; DECLARE pending CURSOR FOR SELECT id FROM items WHERE share = 5 ORDER BY $distance LIMIT 5",
	[ "a cursor keeps the index of its mask", "fails('DROP INDEX items_share_idx', '^55006')" ],
	'MOVE ALL pending; CLOSE pending; DROP INDEX items_share_idx; ROLLBACK');

run_steps(
	$node,
	{ name => 'knn_graph', operator => '<=>', recall => 0.5 },
	'DROP INDEX items_v_idx; SET max_parallel_maintenance_workers = 0; SET knn.target_recall = 0.5',
	'CREATE INDEX ON items USING knn_graph (v knn_cosine_ops) WITH (degree = 8, build_width = 8)',
	map {
		plans("the page at $_ comes from the approximate search",
			"SELECT id FROM items WHERE $misjudged ORDER BY $distance LIMIT 10 OFFSET $_", "~ 'approximate.*walk|walk.*approximate'")
	} 0, 1000);

# A generic plan expects a tenant of the mean size, which is tiny.
for my $method (qw(knn_scan knn_graph))
{
	my $plan = $node->safe_psql(
		'postgres', "BEGIN;
		CREATE TABLE skewed AS
		SELECT id, CASE WHEN id % 2 = 0 THEN 0 ELSE id END AS tenant,
			ARRAY(SELECT sin(id * i) FROM generate_series(1, 64) i)::knn_vector(64) AS v
		FROM generate_series(1, 6000) id;
		CREATE INDEX ON skewed (tenant);
		CREATE INDEX ON skewed USING $method (tenant, v);
		ANALYZE skewed;
		SET plan_cache_mode = force_generic_plan;
		PREPARE nearest AS SELECT id FROM skewed WHERE tenant = \$1 ORDER BY v <-> (SELECT v FROM skewed LIMIT 1) LIMIT 10;
		EXPLAIN (ANALYZE) EXECUTE nearest(0);
		ROLLBACK");

	like($plan, qr/Rows Found: 10\n.*Index Cond: \(tenant = \$1\)\n +Order By/s, "$method: a generic plan does not sort a large tenant");
}

done_testing();
