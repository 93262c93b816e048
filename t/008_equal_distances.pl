# A search that meets a mass of rows at one distance keeps within work_mem.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Plans;
use Knn::Suite;
use Test::More;

# Half of the rows are equal.  The limit has room for an engine's fixed needs, but not also for
# those rows' addresses and distances.
my $ROWS = effort(40_000, 400_000);
my $MOST_BYTES = 512 * 1024;

my $node = start_node('max_parallel_maintenance_workers = 0');

# What an open cursor holds after a few rows.  The first round fills the caches.
$node->safe_psql(
	'postgres', q{
	CREATE FUNCTION bytes_held(query text) RETURNS bigint LANGUAGE plpgsql SET work_mem = '64kB' AS $$
	DECLARE
		portal refcursor;
		before bigint;
		during bigint;
	BEGIN
		PERFORM force_plan('ordered'), require_plan(query, 'ordered');
		FOR round IN 1 .. 2 LOOP
			before := (SELECT sum(total_bytes) FROM pg_backend_memory_contexts);
			OPEN portal NO SCROLL FOR EXECUTE query;
			MOVE 9 IN portal;
			during := (SELECT sum(total_bytes) FROM pg_backend_memory_contexts);
			CLOSE portal;
		END LOOP;
		RETURN during - before;
	END $$});

# The mass, a value near it, and the other rows' values.
my %VALUES = (
	knn_vector => [ "'[1,2,3,4]'", "'[1.001,2,3,4]'", 'ARRAY[random() - 2, random(), random(), random()]' ],
	int8 => [ 0, 1, 'hashint8extended(id, 1)' ]);

# The queues of gist and spgist are PostgreSQL's.
for my $pair (grep { $_->{checked} && ($_->{class} eq 'knn_l2_ops' || $_->{type} eq 'int8') } pairs($node))
{
	my ($mass, $near, $other) = map { "($_)::$pair->{type}" } @{ $VALUES{ $pair->{type} } };
	my $distance = "v $pair->{operator} $near";

	run_steps(
		$node, $pair,
		'SELECT setseed(0.5)',

		# So poor a graph would choose a width of thousands, which needs memory of its own.
		$pair->{method} eq 'knn_graph' ? 'SET knn.search_width = 100' : (),
		"CREATE UNLOGGED TABLE items AS SELECT id, CASE WHEN id % 2 = 0 THEN $mass ELSE $other END AS v
		FROM generate_series(1, $ROWS) id",
		create_index({ %$pair, with => light_options($pair->{method}) }, 'items'),
		(   map {
				my $query = "SELECT id, $distance FROM items ORDER BY 2 $_";

				[ "the memory of ORDER BY $_", "expect(b < $MOST_BYTES, b) FROM bytes_held(\$q\$$query\$q\$) b" ]
			} 'LIMIT 10', ''),
		"SET work_mem = '64kB'",
		[   'a limit that takes the whole mass',
			"verdict(t) FROM try_order(\$q\$SELECT id, $distance FROM items ORDER BY 2\$q\$, ARRAY[$ROWS / 2]) t"
		],
		'DROP TABLE items');
}

done_testing();
