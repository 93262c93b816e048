# An approximate knn_scan: when it walks, what it finds, and how little it reads.
use strict;
use warnings;

use Knn::Released;
use Knn::Suite;
use Test::More;

my $node = start_node('max_parallel_maintenance_workers = 0');

# Topics overlap, so that a row's neighbours lie in several clusters.  Unlike queries have no topic.
my $DATA = q{
	SELECT setseed(0.5);
	CREATE FUNCTION noise(size float8) RETURNS knn_vector LANGUAGE sql
		AS $$ SELECT ARRAY(SELECT size * (random() - 0.5) FROM generate_series(1, 24))::knn_vector $$;
	CREATE TABLE topics AS SELECT t, noise(1) AS centre FROM generate_series(0, 299) t;
	CREATE TABLE pool AS SELECT id, t, id % 7 AS tenant, centre + noise(0.8) AS v
	FROM generate_series(1, 30100) id JOIN topics ON t = id % 300 ORDER BY id;
	CREATE TABLE items AS SELECT * FROM pool WHERE id <= 30000;
	CREATE TABLE alike AS SELECT * FROM pool WHERE id > 30000;
	CREATE TABLE copies AS SELECT * FROM pool WHERE id <= 50;
	CREATE TABLE unlike AS SELECT id, noise(2) AS v FROM generate_series(1, 60) id;
	CREATE INDEX items_index ON items USING knn_scan (v);
	ANALYZE;

	-- The statement has p.v for its query.  `work` is its pages over those of the exact search.
	CREATE FUNCTION tried(probes regclass, statement text, OUT recall float8, OUT work float8)
	LANGUAGE plpgsql SET enable_seqscan = off AS $$
	DECLARE
		pairs text := format('SELECT ARRAY(SELECT (p.id, s.id)::text FROM %s p, LATERAL (%s) s)', probes, statement);
		truth text[];
		found text[];
	BEGIN
		PERFORM knn_stats_reset(), set_config('knn.exact', 'on', true);
		EXECUTE pairs INTO truth;
		SELECT pages_read INTO work FROM knn_stats();
		PERFORM knn_stats_reset(), set_config('knn.exact', 'off', true);
		EXECUTE pairs INTO found;
		SELECT pages_read / work INTO work FROM knn_stats();
		ASSERT cardinality(found) = cardinality(truth) OR statement !~ 'LIMIT', 'a limit is short';
		SELECT count(*) / cardinality(truth)::float8 INTO recall
		FROM (SELECT unnest(truth) INTERSECT SELECT unnest(found)) common;
	END $$;};

my $NEAREST = q{SELECT id FROM items ORDER BY v <-> (SELECT v FROM alike LIMIT 1) LIMIT 10};

sub steps
{
	my ($name, @steps) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return run_steps($node, { name => $name, operator => '<->', recall => 0.95 }, @steps);
}

sub way
{
	my ($name, $search, $statement) = @_;
	my $ways = $search eq 'exact' ? '["exact pass"]' : '["walk"]';

	return [
		$name,
		"expect(n ->> 'Search' = '$search' AND n -> 'Ways' = '$ways', n)
		FROM search_node(explained(\$\$" . ($statement // $NEAREST) . '$$)) n'
	];
}

# At least the recall, for at most the work.
sub finds
{
	my ($name, $recall, $work, %with) = @_;
	my $where = $with{where} // 'true';
	my $order = $with{order} // 'ORDER BY v ' . ($with{operator} // '<->') . ' p.v LIMIT ' . ($with{limit} // 10);
	my $probes = $with{probes} // 'alike';

	return [
		$name,
		"expect(recall >= $recall AND work <= $work, r) FROM tried('$probes', 'SELECT id FROM items WHERE $where $order') r"
	];
}

sub indexed
{
	my ($key) = @_;

	return 'DROP INDEX items_index', "CREATE INDEX items_index ON items USING knn_scan ($key) WITH (target_recall = 0.95)";
}

$node->safe_psql('postgres', $DATA);
steps(
	'the choice',
	way('exact by default', 'exact'),
	'SET knn.search_width = 10',
	way('a width is not for this index', 'exact'),
	"RESET knn.search_width; PREPARE nearest AS $NEAREST",
	way('a prepared statement', 'exact', 'EXECUTE nearest'),
	'SET knn.target_recall = 0.9',
	way('follows the setting', 'approximate', 'EXECUTE nearest'),
	'RESET knn.target_recall',
	way('and its end', 'exact', 'EXECUTE nearest'),
	'ALTER INDEX items_index SET (target_recall = 0.95)',
	way('and the option', 'approximate', 'EXECUTE nearest'),
	'SET knn.target_recall = 1',
	way('the setting overrides the option', 'exact'),
	'SET knn.target_recall = 0.9; SET knn.exact = on',
	way('and knn.exact both', 'exact'));

steps(
	'recall',
	finds('like queries', 0.93, 0.7),
	finds('unlike queries', 0.9, 1, probes => 'unlike'),
	finds('one row', 0.93, 0.8, limit => 1),
	finds('a hundred rows', 0.93, 1.1, limit => 100),
	finds('a radius', 0.93, 0.6, order => '', where => 'v <-> p.v < 1.25'),
	finds('the copies of a row', 0.98, 2, probes => 'copies', order => '', where => 'v <-> p.v < 0.001'),
	finds('a filter that the index does not know', 0.93, 2.5, where => 'id % 11 = 0'),
	[ 'knn_recall', "expect(r BETWEEN 0.92 AND 0.999, r) FROM knn_recall('items_index', 10, 100) r" ],
	'SET knn.target_recall = 0.995',
	finds('a higher target', 0.985, 1.1),
	'SET knn.target_recall = 0.5',
	finds('a lower one', 0.5, 0.3),
	[ 'limits are full and sorted, and a radius has no false hit', "searches('items', '(TABLE alike LIMIT 1) a')" ],
	[
		'pages repeat no row',
		'expect(count(DISTINCT (p.id, s.id)) = 1000 AND count(*) = 1000, count(DISTINCT (p.id, s.id)))
		FROM (TABLE alike LIMIT 10) p, generate_series(0, 90, 10) skipped,
			LATERAL (SELECT id FROM items ORDER BY v <-> p.v LIMIT 10 OFFSET skipped) s'
	]);

my %OPERATORS = (knn_cosine_ops => '<=>', knn_ip_ops => '<#>', knn_l1_ops => '<+>');

steps($_, indexed("v $_"), finds('like queries', 0.93, 0.8, operator => $OPERATORS{$_})) for sort keys %OPERATORS;

steps(
	'filter columns',
	indexed('v, t, id'),
	finds('half the rows', 0.93, 0.7, where => 'id < 15000'),
	finds('a thirtieth', 0.93, 1.5, where => 'id < 1000'),
	finds('other topics than the query has', 0.9, 1.5, where => 't < 100 AND t <> p.t'),
	finds('three rows', 1, 3, where => 'id < 4'),
	indexed('tenant, v'),
	finds('all tenants', 0.93, 1),
	finds('one', 0.93, 1.5, where => 'tenant = p.tenant'),
	[ 'knn_check', "whole('items_index')" ]);

my $HEIGHT = "(SELECT max(h::int) FROM jsonb_path_query(knn_index_info('items_index'), '\$.segments[*].tree_height') h)";
my $CALIBRATED = "(knn_index_info('items_index') #> '{calibration,rows}')::int";

# Little memory makes small cells, and so many of them.
steps(
	'a high tree',
	'SET maintenance_work_mem = 1024',
	'CREATE TABLE wide AS SELECT id, (v::real[] || array_fill(0::real, ARRAY[500]))::knn_vector AS v FROM items',
	'ALTER TABLE items RENAME TO narrow; ALTER TABLE wide RENAME TO items',
	indexed('v'),
	[ 'has three levels', "expect($HEIGHT >= 3, $HEIGHT)" ],
	[ 'knn_check', "whole('items_index')" ],
	[ 'recall', "expect(r >= 0.92, r) FROM knn_recall('items_index', 10, 60) r" ],
	'DROP TABLE items; ALTER TABLE narrow RENAME TO items');

steps(
	'growth from empty',
	'TRUNCATE items',
	'CREATE INDEX items_index ON items USING knn_scan (v) WITH (target_recall = 0.95)',
	'INSERT INTO items SELECT * FROM pool WHERE id <= 2000',
	finds('a small index is exact', 1, 1.5),
	'INSERT INTO items SELECT * FROM pool WHERE id BETWEEN 2001 AND 30000',
	finds('before a vacuum', 0.93, 1.5),
	'VACUUM ANALYZE items',
	[ 'it is calibrated', "expect($CALIBRATED > 24000, $CALIBRATED)" ],
	finds('and walks', 0.93, 0.7),
	'UPDATE items SET v = noise(1) WHERE id % 10 > 0; UPDATE alike SET v = noise(1)',
	'VACUUM ANALYZE items',
	finds('after drift to harder rows', 0.93, 1.5),
	[ 'knn_check', "whole('items_index')" ]);

# Reading ahead must not change which clusters and rows a walk meets.
my $ANSWERS = 'SELECT md5(ARRAY(SELECT ARRAY(SELECT id FROM items ORDER BY v <-> p.v LIMIT 20) FROM alike p)::text)';
my $warm = $node->safe_psql('postgres', $ANSWERS);

$node->append_conf('postgresql.conf', 'shared_buffers = 512kB');
$node->restart;
is($node->safe_psql('postgres', $ANSWERS), $warm, 'an index larger than shared buffers gives the same rows');
$node->append_conf('postgresql.conf', 'shared_buffers = 128MB');
$node->restart;

for my $shape (qw(duplicates huge tiny mixed_rows outliers clusters))
{
	steps(
		$shape,
		"CALL load('odd', 'knn_vector', '$shape', 4, 6000, 3)",
		'CREATE INDEX odd_index ON odd USING knn_scan (v) WITH (target_recall = 0.95)',
		[ 'searches', "searches('odd')" ],
		[ 'knn_check', "whole('odd_index')" ],
		'DROP TABLE odd, odd_probes');
}

# One dimension dwarfs the others, so rows are far nearer to each other than to their levels' codes.
run_steps(
	$node,
	{ name => 'a line', operator => '<+>', recall => 0.95 },
	"CALL load('odd', 'knn_vector', 'mixed_columns', 4, 5000, 3)",
	'CREATE INDEX odd_index ON odd USING knn_scan (v knn_l1_ops) WITH (target_recall = 0.95)',
	[ 'searches', "searches('odd')" ],
	'DROP TABLE odd, odd_probes');

SKIP:
{
	skip 'the last release is not installed', 1 unless has_released();
	$node->safe_psql('postgres',
		'DROP EXTENSION knn CASCADE; DROP TABLE topics, pool, items, alike, copies, unlike; DROP FUNCTION tried');
	$node->safe_psql('postgres', "CREATE EXTENSION knn VERSION released; $DATA");
	is(libraries_after($node, "SELECT count(*) FROM ($NEAREST) s"), 'knn_released', 'the release made the index');
	$node->safe_psql('postgres', $TO_TODAY);
	steps(
		'an index of 0.1.0',
		'VACUUM items',
		[ 'stays as it is while it is exact', "expect($HEIGHT IS NULL, $HEIGHT)" ],
		'ALTER INDEX items_index SET (target_recall = 0.95)',
		finds('answers exactly without trees', 1, 1.1),
		'VACUUM items',
		[ 'gets them from a vacuum', "expect($HEIGHT = 2, $HEIGHT)" ],
		finds('and then walks', 0.93, 0.7),
		[ 'knn_check', "whole('items_index')" ]);
}

done_testing();
