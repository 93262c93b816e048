# Conditions reach filter columns however they come, and an index that cannot be made says why.
use strict;
use warnings;

use Knn::Plans;
use Knn::Suite;
use Test::More;

my $node = start_node('max_parallel_maintenance_workers = 0', 'max_parallel_workers_per_gather = 0');
my $QUERY = "'[1,1,0,0,1,0,1,0]'";
my $DISTANCE = "v <=> $QUERY";

$node->safe_psql(
	'postgres', qq{
	CALL load('pool', 'knn_vector', 'uniform', 8, 6000);
	CREATE TABLE items AS
	SELECT id, (id % 6)::int8 AS tenant, v::knn_vector(8), id % 5 = 0 AS flag, date '2024-01-01' + id % 90 AS day,
		CASE WHEN id % 4 = 0 THEN 'reader' ELSE 'other' END AS owner, ARRAY[id % 7] AS tags,
		jsonb_build_object('lang', 'l' || id % 3) AS meta, hashint8(id)::int8 AS hash
	FROM pool;
	CREATE TABLE probes AS SELECT id::int8 AS tenant, v::knn_vector(8) FROM pool_probes WHERE id <> 3;
	CREATE ROLE reader;
	GRANT SELECT ON items TO reader;
	CREATE FUNCTION my_tenant() RETURNS int8 STABLE LANGUAGE plpgsql AS 'BEGIN RETURN 2; END';
	CREATE FUNCTION not_hidden(tenant int8) RETURNS boolean STABLE LANGUAGE plpgsql COST 0.001
		AS 'BEGIN ASSERT tenant = 2; RETURN true; END';
	ANALYZE probes});

# The plan decides in the index a condition that matches the pattern, and leaves none to a filter.
sub decided
{
	return "^(?!.*(Filter:|Seq Scan on items)).*items_index.*Index Cond: .*$_[0]";
}

sub nearest
{
	my ($condition, $pattern, %with) = @_;

	return check("SELECT id FROM items WHERE $condition ORDER BY $DISTANCE LIMIT 10",
		decided($pattern) . '.*Order By', %with);
}

sub under_policy
{
	my ($policy, @steps) = @_;

	return ('BEGIN', 'ALTER TABLE items ENABLE ROW LEVEL SECURITY', "CREATE POLICY own ON items USING ($policy)",
		"SET LOCAL app.tenant = 2", 'SET LOCAL ROLE reader', @steps, 'ROLLBACK');
}

sub refused
{
	my ($method, $columns, $pattern) = @_;

	return [ "($columns) is refused", "fails(\$\$CREATE INDEX ON items USING $method ($columns)\$\$, '$pattern')" ];
}

for my $method (qw(knn_scan knn_graph))
{
	my $options = $method eq 'knn_graph' ? 'WITH (degree = 16)' : '';

	plan_steps(
		$node, $method,
		"CREATE INDEX items_index ON items USING $method
			(tenant, v knn_cosine_ops, flag, day, owner, tags, (meta ->> 'lang')) $options",
		"CREATE INDEX items_plain ON items USING $method (v knn_cosine_ops) $options",
		'CREATE INDEX items_btree ON items (tenant)',
		'ANALYZE items',
		'SET knn.search_width = 500',
		nearest('tenant = 2', 'tenant = 2'),
		nearest('tenant = $1 AND day > $2', 'tenant.*day', types => 'int, timestamptz', arguments => "1, '2024-02-01'"),
		nearest('tenant = ANY ($1)', 'ANY', types => 'int8[]', arguments => "'{1,4}'"),
		nearest("owner IN ('reader', 'nobody') AND flag AND meta ->> 'lang' IN ('l0', 'l1')", 'flag.*owner = ANY.*lang'),
		nearest('tenant = my_tenant()', 'my_tenant'),
		nearest('tenant = (SELECT 3)', 'tenant'),
		nearest('flag', 'flag = true'),
		nearest('NOT flag AND tenant = 1', 'flag = false'),
		nearest("day BETWEEN '2024-02-01' AND '2024-02-20'", 'day >=.*day <='),
		nearest("tags && '{1,2}'", 'tags &&'),
		nearest("meta ->> 'lang' = 'l1'", 'lang'),
		check("SELECT id FROM items WHERE tenant = 2 AND flag ORDER BY 1 - ($DISTANCE) DESC, id LIMIT 10",
			decided('tenant.*flag.*Order By')),
		check("SELECT id FROM items WHERE tenant = 2 AND $DISTANCE < 0.1 ORDER BY id + 0", decided('tenant.*<<=>>'),
			without => 'seqscan'),
		check(
			'SELECT p.tenant, n.id FROM probes p,
			LATERAL (SELECT id FROM items i WHERE i.tenant = p.tenant ORDER BY i.v <=> p.v LIMIT 3) n',
			decided('tenant = p.tenant.*Order By')),
		check(
			'SELECT p.tenant, i.id FROM probes p JOIN items i ON i.tenant = p.tenant AND i.v <=> p.v < 0.05 ORDER BY 1, 2',
			decided('tenant = p.tenant.*<<=>>'),
			without => 'hashjoin mergejoin'),
		check("SELECT id FROM items WHERE tenant = 2 AND v IS NULL ORDER BY $DISTANCE, id LIMIT 50", 'Filter: .*v IS NULL'),
		planned('SELECT id FROM items WHERE tenant = 2', '^(?!.*items_index)'),
		planned('SELECT id FROM items WHERE tenant = 9', '^(?!.*items_index)'),
		under_policy("tenant = current_setting('app.tenant')::int", nearest('flag', 'current_setting')),
		under_policy('owner = current_user', nearest('true', 'owner')),
		under_policy(
			'tenant = (SELECT my_tenant())',
			nearest('true', 'tenant'),
			check("SELECT id FROM items WHERE not_hidden(tenant) ORDER BY $DISTANCE LIMIT 10",
				'Index Cond: .*tenant.*not_hidden', without => 'seqscan')),
		'DROP INDEX items_plain, items_btree',
		'UPDATE items SET tenant = 5 - tenant, flag = NOT flag WHERE id % 50 = 0',
		nearest('tenant = 3 AND flag', 'tenant.*flag'),
		[ 'knn_check', "whole('items_index')" ],
		[ 'knn_recall', "expect(r > 0.9, r) FROM knn_recall('items_index', 5, 10) r" ],
		[
			'knn_index_info', q{expect(c -> 0 = '{"column": "tenant", "role": "leading", "bytes": 8}'
				AND c -> 5 ->> 'column' ~ 'lang' AND c -> 5 ->> 'role' = 'stored', c)
			FROM jsonb_extract_path(knn_index_info('items_index'), 'filter_columns') c}
		],
		[
			'only the searched column has an order', q{expect(o = '{f,t,f}', o) FROM (SELECT ARRAY(
				SELECT pg_index_column_has_property('items_index', i, 'distance_orderable') FROM generate_series(1, 3) i)) p (o)}
		],
		'DROP INDEX items_index',

		# A function that is not as immutable as it says leaves the index behind the table.
		'CREATE FUNCTION drifting(id int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$
			BEGIN RETURN id + current_setting($x$test.drift$x$)::int; END $$',
		'SET test.drift = 0',
		"CREATE INDEX items_index ON items USING $method ((id % 2), (v * v), drifting(id)) WHERE id < 300",
		[ 'expressions are checked', "whole('items_index')" ],
		'SET test.drift = 1',
		[ 'knn_check compares attributes', q{fails($$SELECT whole('items_index')$$, '^XX002')} ],
		'DROP INDEX items_index',
		'DROP FUNCTION drifting',
		refused($method, 'v, point(id, id)', '^0A000 type point cannot be a filter column'),
		refused($method, 'v, (ARRAY[meta])', '^0A000 type jsonb\[\] cannot'),
		refused($method, 'id, flag', '^42704 .* has no column to search'),
		refused($method, 'v, (v + v)', '^0A000 an index can search only one column'));
}

# On knn_graph, bigint and text can be searched as well as filtered.
for my $columns ('hash', 'tenant, hash', 'owner, hash, flag')
{
	plan_steps(
		$node, "knn_graph ($columns)",
		"CREATE INDEX items_index ON items USING knn_graph ($columns) WITH (degree = 8, build_width = 8)",
		'SET knn.target_recall = 1',
		check('SELECT hash <~> 5 FROM items WHERE hash > 0 AND hash IS NOT NULL ORDER BY 1 LIMIT 10',
			'^(?!.*Index Cond).*Order By.*Filter', without => 'sort'),
		check('SELECT id FROM items WHERE hash = hashint8(7)', 'Seq Scan', without => 'seqscan'),
		check('SELECT tenant <~> 5 FROM items ORDER BY 1 LIMIT 10', '^(?!.*Order By)', without => 'sort'),
		check("SELECT owner <~~> 'x' FROM items ORDER BY 1 LIMIT 10", '^(?!.*Order By)', without => 'sort'),
		$columns =~ /tenant/
		? check('SELECT hash <~> 5 FROM items WHERE tenant = 1 ORDER BY 1 LIMIT 10', decided('tenant = 1.*Order By'), without => 'sort')
		: (),
		'DROP INDEX items_index');
}

done_testing();
