# Loading the library changes no plan or result of an ordered index scan that is not ours.
use strict;
use warnings;

use Knn::Released 'libraries_after';
use Knn::Suite;
use Test::More;

my $node = start_node();

# A circle's distance is only a bound in the index, so those rows wait in the scan's reorder queue.
$node->safe_psql(
	'postgres', q{
	CREATE EXTENSION btree_gist;
	CREATE TABLE shapes (id int, p point, c circle) PARTITION BY RANGE (id);
	CREATE TABLE low PARTITION OF shapes FOR VALUES FROM (0) TO (1000);
	CREATE TABLE high PARTITION OF shapes DEFAULT;
	INSERT INTO shapes SELECT i, point(sin(i), cos(3 * i)), circle(point(i % 40, i / 40), 0.4) FROM generate_series(1, 2000) i;
	CREATE INDEX ON shapes USING gist (c);
	CREATE INDEX ON shapes USING gist (id);
	CREATE INDEX ON low USING gist (p);
	CREATE INDEX ON high USING spgist (p);
	VACUUM ANALYZE});

my $NEAR = "ORDER BY p <-> point '(0.3,0.2)'";
my $SETTINGS = 'SET enable_seqscan = off; SET plan_cache_mode = force_generic_plan';

for my $query (
	"SELECT id FROM low $NEAR LIMIT 10",
	"SELECT p FROM high $NEAR LIMIT \$1 OFFSET 5",
	"SELECT id FROM shapes $NEAR LIMIT \$1 FOR UPDATE",
	"SELECT a.id FROM shapes a JOIN (VALUES (0), (1)) b (n) ON n = id % 3 $NEAR LIMIT 10",
	"SELECT id FROM low ORDER BY id <-> 77 LIMIT \$1",
	"SELECT ctid, id FROM low ORDER BY c <-> point '(-3.3,7.1)' LIMIT 50")
{
	my $script = "$SETTINGS; PREPARE s (int) AS $query; EXPLAIN (VERBOSE) EXECUTE s (7); EXECUTE s (7)";
	my ($before, $after) = map { $node->safe_psql('postgres', "$_ $script") } '', "LOAD 'knn';";

	like($before, qr/Order By/, "$query: an ordered scan");
	is($after, $before, "$query: the same plan and rows with the library");
}

is(libraries_after($node, "SELECT id FROM low $NEAR LIMIT 1"), '', 'such a query does not load the library')
  if -e '/proc/self/maps';

done_testing();
