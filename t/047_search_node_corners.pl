# The "knn search" node where its rows come from more than a search, or it sorts instead.
use strict;
use warnings;

use Knn::Suite;
use Test::More;

# So narrow a search finds many rows too late for the order.  OFFSET 1 keeps it narrow under any LIMIT.
my $node = start_node('knn.search_width = 1');
my $q = q{'[0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0]'};

$node->safe_psql(
	'postgres', q{
	SELECT setseed(0.25);
	CREATE TABLE parts (id int, rare boolean, v knn_vector(16)) PARTITION BY RANGE (id);
	CREATE TABLE walked PARTITION OF parts FOR VALUES FROM (1) TO (3001);
	CREATE TABLE plain PARTITION OF parts FOR VALUES FROM (3001) TO (3011);
	CREATE TABLE framework PARTITION OF parts DEFAULT;
	INSERT INTO parts SELECT n, n % 2 = 0, ARRAY(SELECT random() - 0.5 FROM generate_series(1, 16) WHERE n > 0)
	FROM generate_series(1, 3200) n;
	CREATE INDEX ON walked USING knn_simtree (v knn_l2_ops);
	CREATE INDEX ON framework USING gist (v knn_l2_ops);

	CREATE TABLE items AS SELECT id, v FROM walked;
	CREATE INDEX ON items USING knn_scan (v);
	CREATE TABLE keys (id int PRIMARY KEY);
	INSERT INTO keys SELECT generate_series(1, 3000);
	CREATE SEQUENCE calls;
	ANALYZE;});

my $searching = 'SET enable_sort = off; SET enable_seqscan = off;';

# Returns the rows of a query, whose plan must match.
sub rows_of
{
	my ($before, $query, $plan) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	like($node->safe_psql('postgres', "$before EXPLAIN (ANALYZE) $query"), $plan, 'the plan');
	return split /\n/, $node->safe_psql('postgres', "$before $query");
}

# How many of the rows differ.
sub counts
{
	my %seen = map { $_ => 1 } @_;

	return keys(%seen) . ' of ' . @_;
}

sub is_sorted
{
	my @distances = map { (split /\|/)[1] } @_;

	return !grep { $distances[$_] < $distances[ $_ - 1 ] } 1 .. $#distances;
}

for my $order ("v <-> $q", "-(v <-> $q) DESC")
{
	my @rows = rows_of(
		$searching,
		"SELECT id, v <-> $q FROM parts WHERE rare ORDER BY $order LIMIT 1700 OFFSET 1",
		qr/approximate.*Merge Append.*loops=2.*Seq Scan on plain.*Index Scan .* on framework/s);

	is(counts(@rows), '1599 of 1599', "$order: partitions without a search give each row once");
	ok(is_sorted(@rows), "$order: in order");
}

{
	my $other = $node->background_psql('postgres');

	$other->query_safe('BEGIN; SELECT FROM walked WHERE rare FOR UPDATE');
	my @rows = rows_of($searching,
		"SELECT id, v <-> $q FROM walked ORDER BY 2 LIMIT 1499 OFFSET 1 FOR UPDATE SKIP LOCKED",
		qr/LockRows.*knn search.*Index Scan/s);
	$other->quit;
	is(counts(@rows), '1499 of 1499', 'SKIP LOCKED gives all the free rows');
	ok(is_sorted(@rows), 'in order');
}

for my $call ("nextval('calls')", "(SELECT nextval('calls') WHERE id > 0)")
{
	my @rows = rows_of(
		"$searching ALTER SEQUENCE calls RESTART;",
		"SELECT DISTINCT ON (v <-> $q) $call FROM walked ORDER BY v <-> $q LIMIT 4000 OFFSET 1",
		qr/Search: exact.*Unique.*Index Scan/s);

	is_deeply(\@rows, [ 2 .. 3000 ], "$call runs once for each row");
}

# A limit that the planner does not know gives the node a second plan, which sorts.
{
	my $query = "SELECT id FROM items ORDER BY v <-> $q LIMIT (SELECT 3000)";

	rows_of('', $query, qr/Ways: sort/);
	my (undef, undef, $errors) = $node->psql('postgres',
		"BEGIN; DECLARE c NO SCROLL CURSOR FOR $query; FETCH c; DELETE FROM items WHERE CURRENT OF c");
	like($errors, qr/not a simply updatable scan/, 'WHERE CURRENT OF refuses sorted rows, as ever');
}

my $exact = 'SET enable_indexscan = off;';

# That sort may be a parallel one, and is then started late too.
{
	my $parallel = 'SET min_parallel_table_scan_size = 0; SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;
		SET plan_cache_mode = force_generic_plan;';
	my $prepare = "PREPARE nearest (int) AS SELECT id FROM items ORDER BY v <-> $q LIMIT \$1;";

	for my $case ([ 5, qr/Ways: exact pass\n(?!.*Gather)/s ], [ 2900, qr/Ways: sort.*Gather Merge/s ])
	{
		my $call = "EXECUTE nearest($case->[0])";

		is_deeply(
			[ rows_of("$parallel $prepare", $call, $case->[1]) ],
			[ split /\n/, $node->safe_psql('postgres', "$exact $prepare $call") ],
			"$call, with a parallel sort to hand");
	}
}

for my $subquery ('SELECT max(id) AS id FROM keys', 'SELECT max(id) - 200 AS id FROM parts')
{
	my $query = "SELECT i.id FROM items i, ($subquery) m WHERE i.id < m.id ORDER BY v <-> $q LIMIT (SELECT 2900)";

	is_deeply(
		[ rows_of('', $query, qr/Limit/) ],
		[ split /\n/, $node->safe_psql('postgres', "$exact $query") ],
		"a join with $subquery");
}

{
	my $query = "SELECT odd, near.id FROM (VALUES (0, 5), (1, 3000), (0, 3000), (1, 5)) runs (odd, wanted), LATERAL (
		WITH other AS MATERIALIZED (SELECT 1 - odd AS rest)
		SELECT id FROM items, other WHERE id % 2 <> rest
		ORDER BY v <-> $q LIMIT wanted) near";

	is_deeply(
		[ rows_of('', $query, qr/Ways: exact pass, sort.*CTE Scan/s) ],
		[ split /\n/, $node->safe_psql('postgres', "$exact $query") ],
		'a sort that starts late sees the current outer row');
}

for my $case (
	[ '', "parts WHERE rare ORDER BY v <-> $q LIMIT 20", 'Merge Append' ],
	[ '', "items WHERE id % 3 = 0 ORDER BY v <-> $q LIMIT 20", 'Index Scan' ],
	[ $exact, "items WHERE id % 3 = 0 AND v <-> $q < 0.9", 'Bitmap Heap Scan' ])
{
	my ($before, $query, $way) = @$case;
	my $plan = $node->safe_psql('postgres', "$searching $before EXPLAIN (ANALYZE) SELECT id FROM $query");
	my ($removed) = $plan =~ /Rows Removed by Filter: (\d+)/;

	like($plan, qr/Rows Dropped by Filter: $removed\n.*$way/s, "EXPLAIN has the rows that were dropped below $way");
}

# The last page takes the rows that the search skipped.
for my $query ("SELECT DISTINCT ON (v <-> $q) id FROM walked ORDER BY v <-> $q",
	"SELECT id FROM (SELECT id FROM walked ORDER BY v <-> $q) z")
{
	my @rows = rows_of(
		$searching,
		"SELECT id FROM generate_series(0, 3000, 100) o, LATERAL ($query LIMIT 100 OFFSET o) s",
		qr/knn search/);

	is(counts(@rows), '3000 of 3000', "$query: its pages have each row once");
}

# No count is shown for a table with hidden rows.
$node->safe_psql('postgres',
	'CREATE ROLE reader; GRANT SELECT ON items TO reader;
	ALTER TABLE items ENABLE ROW LEVEL SECURITY; CREATE POLICY even ON items USING (id % 2 = 0)');
rows_of(
	"$searching SET ROLE reader;",
	"SELECT id FROM items ORDER BY v <-> $q LIMIT 5",
	qr/Search: exact\n( +Buffers.*\n)? +-> +Index Scan/);

# A search computes the index's expression before the policy has seen the row.
$node->safe_psql(
	'postgres', q{
	CREATE FUNCTION telling(v knn_vector, id int) RETURNS knn_vector IMMUTABLE LANGUAGE plpgsql AS $$
	BEGIN
		ASSERT current_user <> 'reader' OR id % 2 = 0, 'a hidden row';
		RETURN v;
	END $$;
	CREATE INDEX ON items USING knn_scan (telling(v, id));
	CREATE INDEX ON items USING knn_scan (knn_subvector(v, 1, 2))});
for my $case ([ "telling(v, id) <-> $q", qr/Seq Scan/ ], [ "knn_subvector(v, 1, 2) <-> '[0,0]'", qr/Index Scan/ ])
{
	my @rows = rows_of("$searching SET ROLE reader;", "SELECT id FROM items ORDER BY $case->[0] LIMIT 300", $case->[1]);

	is(counts(@rows), '300 of 300', "$case->[0]: no function of a user's sees a hidden row");
}

done_testing;
