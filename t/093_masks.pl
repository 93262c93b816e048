# Searches under filters that their index knows nothing of: masks, filtering first, and changes of way.
use strict;
use warnings;

use Knn::Suite;
use Test::More;

my $node = start_node('max_parallel_workers_per_gather = 0');
my $q = q{'[1,0,1,0,1,0,1,0,1,0,1,0,1,0,1,0]'};

# Half the rows are one tenant's.  Some rows have no distance, and some are heap-only versions.
$node->safe_psql(
	'postgres', qq{
	SELECT setseed(0.5);
	CREATE TABLE items (id int, tenant int, share int, far int, twin int, tags int[], words tsvector, note int,
		v knn_vector(16)) WITH (fillfactor = 80);
	INSERT INTO items
	SELECT id, CASE WHEN id % 2 = 0 THEN 0 ELSE id % 997 END, id * 37 % 1000, ntile(50) OVER (ORDER BY v <=> $q),
		id * 37 % 1000, ARRAY[id % 13, 100 + id % 301], to_tsvector('simple', 'w' || id % 29), 0, v
	FROM generate_series(1, 20000) id,
		LATERAL (SELECT ARRAY(SELECT random() - 0.5 FROM generate_series(1, 16) WHERE id > 0)::knn_vector AS v) s
	ORDER BY id;
	UPDATE items SET v = CASE WHEN id % 2000 = 0 THEN v - v END WHERE id % 1000 = 0;
	CREATE INDEX ON items (tenant);
	CREATE INDEX ON items (share);
	CREATE INDEX ON items (far);
	CREATE INDEX ON items USING gin (tags);
	CREATE INDEX ON items USING gin (words);
	CREATE INDEX ON items USING brin (id) WITH (pages_per_range = 2);
	CREATE ROLE reader;
	GRANT SELECT ON items TO reader;

	CREATE FUNCTION work_of(query text, OUT ways text, OUT dropped bigint) LANGUAGE plpgsql AS \$\$
	DECLARE
		node jsonb;
	BEGIN
		EXECUTE 'EXPLAIN (ANALYZE, FORMAT JSON) ' || query INTO node;
		node := jsonb_path_query_first(node, 'strict \$.** ? (exists(@.Search))');
		SELECT node ->> 'Ways', node -> 'Rows Dropped by Filter' INTO ways, dropped;
	END \$\$;

	-- The share of the exact rows that come back, if there are as many and they are in order.
	CREATE FUNCTION recall_of(query text) RETURNS float8 LANGUAGE plpgsql AS \$\$
	DECLARE
		rows text := format('SELECT array_agg(id), array_agg(d) FROM (%s) s', query);
		ids int[];
		distances float8[];
		truth int[];
	BEGIN
		EXECUTE rows INTO ids, distances;
		ASSERT distances = ARRAY(SELECT unnest(distances) ORDER BY 1), 'not in order';
		SET LOCAL enable_indexscan = off;
		EXECUTE rows INTO truth;
		SET LOCAL enable_indexscan = on;
		ASSERT cardinality(ids) = cardinality(truth), 'too few rows';
		RETURN (SELECT count(*) FROM unnest(truth) id WHERE id = ANY (ids)) / cardinality(truth)::float8;
	END \$\$});

sub nearest
{
	my ($filter, $limit) = @_;

	return "SELECT id, v <=> $q AS d FROM items WHERE $filter ORDER BY d LIMIT " . ($limit // 10);
}

# The ways that it takes, and the most rows that the executor may have to drop.
sub takes
{
	my ($filter, $ways, $dropped, $limit) = @_;

	return [
		"$filter: $ways",
		"expect(ways ~ '$ways' AND dropped <= $dropped, w) FROM work_of(\$q\$" . nearest($filter, $limit) . '$q$) w'
	];
}

my @FILTERS = (
	'tenant = 5', 'tenant = 0', 'share < 40', 'share IN (0, 7, 500)',
	'far = 50', 'far > 25', 'tags && ARRAY[3]', 'tags @> ARRAY[5, 200]',
	"words @@ 'w7'", 'id BETWEEN 5000 AND 5400', 'share < 10 OR tenant = 5', 'share < 100 AND far > 40',
	'id % 3 = 0', 'id % 1000 = 0', 'id % 500 < 2 AND share < 900', 'share = (SELECT 8)',
	'id NOT IN (SELECT generate_series(1, 19900))', "share < 200 AND v <=> $q < 0.6");

for my $method (qw(knn_scan knn_graph knn_vptree knn_simtree))
{
	my $exact = $method =~ /scan|vptree/;
	my $least = $exact ? 1 : 0.94;
	my $lateral = "SELECT t * 100000 + id AS id, t AS d FROM generate_series(0, 20) t, LATERAL (%s) n ORDER BY t";
	my @steps = (
		"CREATE INDEX search ON items USING $method (v knn_cosine_ops)",
		'UPDATE items SET note = note + 1 WHERE id % 11 = 0',
		'ANALYZE items',
		[   'the rows are right',
			"expect(avg(r) >= $least, array_agg(round(r::numeric, 2))) FROM unnest(ARRAY["
			  . join(', ', map { '$q$' . nearest($_, 30) . '$q$' } @FILTERS)
			  . ']) query, recall_of(query) r'
		],
		[   'NaNs and NULLs come last, when few rows pass',
			'expect(r = 1, r) FROM recall_of($q$' . nearest('share < 2', 100) . '$q$) r'
		],
		(   map {
				[   "rescans with $_",
					"expect(r >= $least, r) FROM recall_of(\$q\$" . sprintf($lateral, nearest($_)) . '$q$) r'
				]
			} 'tenant = t',
			'tags && ARRAY[t + 100]',
			'share < 30 AND id NOT IN (SELECT generate_series(1, 900 * t))'),
		'SET work_mem = 64',
		[ 'a lossy bitmap', "expect(r >= $least, r) FROM recall_of(\$q\$" . nearest('tags && ARRAY[1, 2]', 100) . '$q$) r' ],
		'RESET work_mem');

	# On such noise the exact tree is no faster than a sort, so the planner seldom takes it.
	push @steps,
		takes('tenant = 5', 'mask.*filter first', 0),
		takes('id % 1000 = 7', 'filter first', 3000),
		takes('id % 3 = 0', '^\["(walk|exact pass)"\]', 400, '10 OFFSET 80'),
		takes('far = 50', 'mask', 200),

		# The planner takes these for independent, and expects a row or two.
		takes('id % 2 = 0 AND id % 4 = 0', 'walk|exact pass', 200),

		"PREPARE generic(int) AS ${\ nearest('tenant = $1')}",
		'SET plan_cache_mode = force_generic_plan',
		[ 'a generic plan, for a small tenant', "expect(ways ~ 'filter first', w) FROM work_of('EXECUTE generic(5)') w" ],
		'RESET plan_cache_mode'
	  if $method ne 'knn_vptree';

	push @steps, takes('share < 60', 'mask', 60), takes("words @@ 'w7'", 'mask', 60),
	  'SET plan_cache_mode = force_generic_plan',
	  [ 'and for the large one', "expect(ways !~ 'filter first' AND dropped < 100, w) FROM work_of('EXECUTE generic(0)') w" ],
	  'RESET plan_cache_mode'
	  if $method =~ /scan|graph/;

	push @steps, 'SET enable_sort = off', takes('share < 5', '^\["bitmap mask"(, "(walk|exact pass)")+\]', 100),
	  [ 'a mask alone', "expect(r >= $least, r) FROM recall_of(\$q\$" . nearest('share < 5', 200) . '$q$) r' ],
	  'RESET enable_sort';

	# The way changes from one page to the next.
	push @steps, map {
		[   "pages of $_ have each row once",
			"expect(count(*) = count(DISTINCT id) AND count(*) = (SELECT count(*) FROM items WHERE $_), count(*))
			FROM generate_series(0, 700, 20) o, LATERAL (" . nearest($_, '20 OFFSET o') . ') page'
		]
	} 'share < 30', 'id % 31 = 0';

	push @steps, 'ALTER TABLE items ENABLE ROW LEVEL SECURITY',
	  "CREATE POLICY own ON items USING (tenant = current_setting('app.tenant')::int)",
	  q{CREATE OR REPLACE FUNCTION sees(tenant int) RETURNS boolean STABLE COST 0.0001 LANGUAGE plpgsql
		AS $$ BEGIN ASSERT tenant = 5, 'a hidden row'; RETURN true; END $$},
	  'SET app.tenant = 5; SET ROLE reader',
	  [ "a user's condition sees no hidden row", 'expect(r = 1, r) FROM recall_of($q$' . nearest('sees(tenant)') . '$q$) r' ],
	  [   'a policy masks the search',
		  "expect(p ~ 'knn filter.*items_tenant_idx', p) FROM plan_of(\$q\$" . nearest('true') . '$q$) p'
	  ],
	  'RESET ROLE; DROP POLICY own ON items; ALTER TABLE items DISABLE ROW LEVEL SECURITY';

	run_steps($node, { name => $method, operator => '<=>', recall => 1 }, @steps, 'DROP INDEX search');
}

done_testing();
