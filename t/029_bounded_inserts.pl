# No insert does much work, whatever the order of the rows, and one that fails is not repeated.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Suite;
use Test::More;

my $node = start_node('synchronous_commit = off');

$node->safe_psql(
	'postgres', q{
	CREATE FUNCTION info(key text) RETURNS int LANGUAGE sql AS $$ SELECT (knn_index_info(to_regclass('items_index')) -> key)::int $$;
	CREATE FUNCTION pages() RETURNS int LANGUAGE sql AS $$ SELECT pg_relation_size(to_regclass('items_index')) / 8192 $$;

	-- Points along a track, ten to a statement.  Returns the most distances and page reads of one.
	CREATE FUNCTION add_track(count int, width int, OUT calls bigint, OUT reads bigint) LANGUAGE plpgsql AS $$
	DECLARE
		before bigint;
	BEGIN
		FOR low IN 1 .. count BY 10 LOOP
			PERFORM knn_stats_reset();
			before = pg_stat_get_xact_blocks_fetched('items_index'::regclass);
			INSERT INTO items SELECT n, ARRAY[n, n + sin(n)] || array_fill(cos(n), ARRAY[width - 2])
				FROM generate_series(low, low + 9) n;
			calls = greatest(calls, (SELECT distance_calls FROM knn_stats()));
			reads = greatest(reads, pg_stat_get_xact_blocks_fetched('items_index'::regclass) - before);
		END LOOP;
	END $$;

	-- A timeout that counts calls.  A sequence survives the rollback.
	CREATE SEQUENCE calls;
	CREATE FUNCTION gap(a int, b int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$
	BEGIN
		IF nextval('public.calls') > nullif(current_setting('test.patience', true), '')::int THEN
			RAISE query_canceled;
		END IF;
		RETURN abs(a - b);
	END $$;
	SELECT knn_create_distance('gap', 'gap(int,int)', '<@>');
	CREATE FUNCTION failures(count int, patience int) RETURNS int LANGUAGE plpgsql AS $$
	DECLARE
		failed int = 0;
	BEGIN
		PERFORM set_config('test.patience', patience::text, true);
		FOR n IN 1 .. count LOOP
			BEGIN
				PERFORM setval('calls', 1);
				INSERT INTO items VALUES (n, n);
			EXCEPTION WHEN query_canceled THEN
				failed = failed + 1;
			END;
		END LOOP;
		RETURN failed;
	END $$});

# Method => its options, the rows and their width, and the most distances and page reads of a statement.
my %TRACKS = (
	knn_vptree => [ '', 12000, 120, 120000, 5000 ],
	knn_mtree => [ '', 12000, 120, 160000, 5000 ],
	knn_simtree => [ 'WITH (capacity = 8)', 12000, 3, 100000, 5000 ],
	knn_scan => [ 'WITH (pending_limit = 8)', 20000, 3, 0, 1000 ],
	knn_rtree => [ '', 12000, 3, 0, 1000 ],
	knn_graph => [ '', 4000, 3, 8000, 8000 ]);

for my $method (sort keys %TRACKS)
{
	my ($options, $rows, $width, $calls, $reads) = @{ $TRACKS{$method} };
	my $pair = pair_named($node, "$method knn_l2_ops");
	my $is_tree = $method =~ /vptree|mtree/;

	run_steps(
		$node, $pair,
		'CREATE UNLOGGED TABLE items (id int, v knn_vector)',
		"CREATE INDEX items_index ON items USING $method (v) $options",
		[ 'sorted rows cost little', "expect(calls <= $calls AND reads <= $reads, most) FROM add_track($rows, $width) most" ],
		$is_tree ? [ 'and leave a usable tree', "expect(info('height') < 50, info('height'))" ] : (),
		'CREATE TABLE items_probes AS SELECT * FROM items WHERE id = 4000',
		sound($pair, 'sorted rows', 'items'),
		'VACUUM items',
		$is_tree ? [ 'which a vacuum balances', "expect(info('height') < 20, info('height'))" ] : (),
		'DROP TABLE items, items_probes');
}

# The last patience is too short even to split a leaf.
for my $trial ([ knn_vptree => 800 ], [ knn_mtree => 3000 ], [ knn_vptree => 200 ])
{
	my ($method, $patience) = @$trial;
	my $pair = { %{ pair_named($node, "$method knn_l2_ops") }, operator => '<@>' };

	run_steps(
		$node, $pair,
		'CREATE UNLOGGED TABLE items (id int, v int)',
		"CREATE INDEX items_index ON items USING $method (v gap_ops)",
		[ "few inserts run out of $patience calls", "expect(n BETWEEN 1 AND 40, n) FROM failures(3000, $patience) n" ],
		[ 'they leave few pages behind', 'expect(pages() < 120, pages())' ],
		'CREATE TABLE items_probes AS SELECT * FROM items WHERE id = 2000',
		sound($pair, 'after failures', 'items'),
		'DROP TABLE items, items_probes');
}

done_testing();
