# A Citus cluster gives one server's answers, and each shard sends few rows, found by its index.
use strict;
use warnings;

use JSON::PP;
use Knn::Citus;
use Knn::Shards;
use Knn::Suite;
use List::Util qw(sum uniq);
use PostgreSQL::Test::Utils;
use Test::More;

plan skip_all => 'this installation has no Citus'
  if !-f sprintf '%s/extension/citus.control', (run_command([qw(pg_config --sharedir)]))[0];

my ($ROWS, $SHARDS) = (24000, 4);
my $Q = q{'[0.3,0.6,0.2,0.9,0.5,0.4,0.7,0.1]'};
my $NEAR = "embedding <-> $Q";
my $extensions = PostgreSQL::Test::Utils::tempdir;
my $cluster = Knn::Citus->new($extensions);
my ($stage, %truths);

sub truth
{
	my ($script) = @_;

	return $truths{$script} //= $cluster->run("SET search_path = whole, public; $script");
}

# The answer is one server's.  Given `sent`, each of `tasks` shards sends at most so many rows, by
# a plan that reads its index and matches `plan`.  `before` is run first.
sub check
{
	my ($name, $query, %wanted) = @_;
	my $script = ($wanted{before} // '') . "; $query";

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	die "$name has no rows" if truth($script) eq '';
	is($cluster->run($script), truth($script), "$stage: $name: the answer");

	my @tasks = grep { $_->{plan} !~ /Index Cond: \(id = 5\)/ } $cluster->tasks_of($query, $wanted{before});

	return if !defined $wanted{sent};

	my @bad = grep {
		     $_->{sent} > $wanted{sent}
		  || $_->{plan} !~ /Index Scan (using|on) \w+_search_\d+/
		  || $_->{plan} !~ ($wanted{plan} // qr/^/)
	} @tasks;

	ok(@tasks == ($wanted{tasks} // $SHARDS) && !@bad,
		"$stage: $name: each shard sends at most $wanted{sent} rows, from its index")
	  or diag(scalar(@tasks) . " tasks\n", map { $_->{plan} } grep { defined } $bad[0]);
	return;
}

sub check_searches
{
	my $inside = truth("SELECT count(*) FROM items WHERE $NEAR < 0.4");

	check('a search', "SELECT id, $NEAR FROM items ORDER BY 2 LIMIT 10", sent => 10, plan => qr/knn search/);
	check('OFFSET', "SELECT id FROM items ORDER BY $NEAR, id LIMIT 10 OFFSET 25", sent => 35);
	check('a filter column', "SELECT id FROM items WHERE category IN (1, 3, 4) ORDER BY $NEAR LIMIT 10",
		sent => 10, plan => qr/Index Cond: .*category/);
	check('another filter', "SELECT id FROM items WHERE id > 4000 ORDER BY $NEAR LIMIT 10",
		sent => 10, plan => qr/knn filter/);
	check('a similarity', "SELECT id FROM items ORDER BY 1 - ($NEAR) DESC NULLS LAST LIMIT 10", sent => 10);
	check('a function', "SELECT id FROM items ORDER BY knn_l2_distance($Q, embedding) LIMIT 10", sent => 10);
	check('a radius', "SELECT id FROM items WHERE $NEAR < 0.4 ORDER BY -id", sent => $inside);
	check('a radius and a LIMIT', "SELECT id FROM items WHERE $NEAR < 0.4 ORDER BY $NEAR LIMIT 3", sent => 3);
	check(
		'parameters', 'EXECUTE p (' . ($Q =~ tr/[]/{}/r) . ', 3, 10)',
		before => 'PREPARE p (real[], int, int) AS
			SELECT id FROM items WHERE category <> $2 ORDER BY embedding <-> $1::knn_vector LIMIT $3',
		sent => 10);
	check('a reference table', "SELECT id FROM items JOIN categories USING (category) ORDER BY $NEAR LIMIT 10",
		sent => 10);
	check(
		'a query from a row',
		Knn::Shards::recipe('citus-row'), sent => 10);
	check(
		'a join after the search', "SELECT id FROM (SELECT * FROM items ORDER BY $NEAR LIMIT 10) near
			JOIN categories USING (category) ORDER BY id");
	return;
}

sub registered_functions
{
	return map { $_->safe_psql('postgres', q{SELECT count(*) FROM pg_proc WHERE proname ~ '^early_'}) } @_;
}

# A distance from before there were workers.  Its functions follow them, and must leave them too.
$cluster->run(
	q{
	CREATE EXTENSION knn;
	SELECT citus_set_coordinator_host('coordinator.example', 5432);
	CREATE FUNCTION gap(a int, b int) RETURNS int IMMUTABLE RETURN abs(a - b);
	SELECT knn_create_distance('early', 'gap(int,int)', '<@>');
	SELECT citus_add_node('worker0.example', 5432)});
is_deeply([ registered_functions($cluster->workers) ], [ 2, 0 ], "a worker gets a distance's functions");
$cluster->run(q{SELECT knn_drop_distance('early')});
is_deeply([ registered_functions($cluster->workers) ], [ 0, 0 ], 'knn_drop_distance drops them there');
is($cluster->run(Knn::Shards::recipe('citus-repair')), '', 'and Citus knows of it');
$cluster->run(Knn::Shards::recipe('citus-cluster'));

for my $call (
	q{distance('late', 'gap(int,int)', '<@>')},
	q{similarity('late', 'gap(int,int)', '<@>')},
	q{quadratic_form('late', '{{1}}', '<@>')})
{
	like($cluster->error_of("SELECT knn_create_$call"), qr/cannot create distance "late".*extension's script/s,
		"knn_create_$call is refused");
}
is( $cluster->error_of(
		q{
		SET citus.enable_ddl_propagation = off;
		SELECT knn_create_distance('late', 'gap(int,int)', '<@>');
		RESET citus.enable_ddl_propagation;
		SELECT knn_drop_distance('late')}),
	'',
	'except for one node');

# In the schema "whole", the same table is local and has no index.
$cluster->run(
	qq{
	CREATE SCHEMA whole;
	SELECT setseed(0.25);
	CREATE TABLE whole.items AS
	SELECT id::bigint, id % 7 AS category,
		CASE WHEN id % 1000 > 0 THEN ARRAY(SELECT random() FROM generate_series(id, id + 7)) END::knn_vector(8) AS embedding
	FROM generate_series(1, $ROWS) id;
	INSERT INTO items TABLE whole.items;
	CREATE TABLE categories (category int PRIMARY KEY, centre knn_vector);
	INSERT INTO categories SELECT category, embedding FROM whole.items WHERE id <= 5;
	CREATE TABLE whole.categories AS TABLE categories;
	SELECT create_reference_table('categories');
	CREATE INDEX categories_search ON categories USING knn_vptree (centre);
	VACUUM ANALYZE items, categories});

$stage = 'exact';
check_searches();
check("the score $_", "SELECT id FROM items ORDER BY $_, id LIMIT 10", sent => 10, plan => qr/knn rerank/)
  for "round(($NEAR)::numeric, 2)", "($NEAR) - CASE WHEN category = 3 THEN 0.02 ELSE 0 END",
  "least($NEAR, embedding <-> '[1,1,1,1,0,0,0,0]')";
check('a bound on a score', "SELECT id FROM items WHERE 1 / (1 + ($NEAR)) > 0.72 ORDER BY -id", sent => 30);
check(
	'a query from a joined row',
	'SELECT id FROM items, categories c WHERE c.category = 2 ORDER BY embedding <-> centre LIMIT 10',
	sent => 10, plan => qr/knn seed/);
check('sum and avg', 'SELECT category, round((avg(embedding) <-> sum(embedding))::numeric) FROM items GROUP BY 1 ORDER BY 1');
ok(!grep({ $_->{sent} != 7 } $cluster->tasks_of('SELECT category, avg(embedding), sum(embedding) FROM items GROUP BY 1')),
	'which the shards compute');

# A table that is distributed by its tenant, and has partitions.
$cluster->run(
	q{
	CREATE TABLE whole.events AS SELECT * FROM whole.items;
	CREATE TABLE events (LIKE items) PARTITION BY RANGE (id);
	CREATE TABLE old PARTITION OF events FOR VALUES FROM (0) TO (12000);
	CREATE TABLE new PARTITION OF events DEFAULT;
	SELECT create_distributed_table('events', 'category', shard_count => 2);
	INSERT INTO events TABLE whole.events;
	CREATE INDEX old_search ON old USING knn_scan (category, embedding);
	CREATE INDEX new_search ON new USING knn_scan (category, embedding);
	CREATE INDEX events_search ON events USING knn_scan (category, embedding);
	VACUUM ANALYZE events});
check('partitions', "SELECT id FROM events ORDER BY $NEAR LIMIT 10", sent => 10, tasks => 2, plan => qr/Merge Append/);
check('one tenant', "SELECT id FROM events WHERE category = 3 ORDER BY $NEAR LIMIT 10", sent => 10, tasks => 1);

$cluster->run(
	q{
	CREATE TABLE whole.chunks AS SELECT id, id / 4 AS doc, embedding FROM whole.items;
	CREATE TABLE chunks (LIKE whole.chunks);
	SELECT create_distributed_table('chunks', 'doc', shard_count => 2);
	INSERT INTO chunks TABLE whole.chunks;
	CREATE INDEX chunks_search ON chunks USING knn_scan (embedding);
	VACUUM ANALYZE chunks});
check('the best rows of groups', $_, sent => 10, tasks => 2, plan => qr/knn groups/)
  for "SELECT doc, min($NEAR) FROM chunks GROUP BY 1 ORDER BY 2 LIMIT 10",
  "SELECT * FROM (SELECT DISTINCT ON (doc) id, $NEAR AS d FROM chunks ORDER BY doc, d) best ORDER BY d LIMIT 10";
check('groups that span shards', "SELECT category, min($NEAR) FROM items GROUP BY 1 ORDER BY 2 LIMIT 2");
check('ranks over all shards', "SELECT id, rank() OVER (ORDER BY $NEAR) FROM items ORDER BY 2 LIMIT 5");

# Looking inside.
sub info_of
{
	my ($index) = @_;

	return decode_json($cluster->run("SELECT knn_index_info('$index')"));
}

my $info = info_of('items_search');

is_deeply(
	[ @$info{qw(method rows)}, scalar @{ $info->{shards} }, scalar uniq map { $_->{node} } @{ $info->{shards} } ],
	[ 'knn_scan', $ROWS, $SHARDS, 2 ],
	'knn_index_info covers the shards');
is($info->{pages}{total}, sum(map { $_->{pages}{total} } @{ $info->{shards} }), 'and adds up their pages');
is(info_of('old_search')->{rows}, 11999, 'those of a partition too');
is_deeply([ map { $_->{rows} } @{ info_of('categories_search')->{shards} } ], [ 5, 5, 5 ],
	'and each copy of a reference table');
is($cluster->run(q{SELECT knn_check('items_search', true), knn_recall('items_search', queries => 5)}),
	'|1', 'the shards are whole and exact');
$cluster->run(
	q{
	CREATE SCHEMA "it's ""odd"" %s";
	CREATE TABLE "it's ""odd"" %s".t (id int, v knn_vector);
	SELECT create_distributed_table('"it''s ""odd"" %s".t', 'id');
	CREATE INDEX "%L's name is so long that a shard's number cannot be put after it" ON "it's ""odd"" %s".t USING knn_scan (v)});
is( $cluster->run(
		q{SELECT knn_check(indexrelid), knn_recall(indexrelid) IS NULL, knn_index_info(indexrelid) -> 'rows'
		FROM pg_index WHERE indrelid = '"it''s ""odd"" %s".t'::regclass}),
	'|t|0',
	'an empty index with an odd name');
like(
	$cluster->error_of(q{BEGIN; LOCK items; SELECT knn_check('items_search')}),
	qr/This transaction has locked/,
	'a transaction does not wait for itself');
like(
	$cluster->error_of("SELECT knn_explain(\$\$SELECT (SELECT id FROM items ORDER BY $NEAR LIMIT 1)\$\$)"),
	qr/table "items" is searched on its shards/, 'knn_explain says where to ask');
{
	my ($query, $port) = $cluster->run("EXPLAIN (VERBOSE) SELECT id FROM items ORDER BY $NEAR LIMIT 1") =~ /Query: (.*)\n.* port=(\d+)/;
	my ($node) = grep { $_->port == $port } $cluster->workers;

	is($node->safe_psql('postgres', "SELECT used FROM knn_explain(\$\$$query\$\$)"), 't', 'and answers there');
}
$cluster->run('CREATE ROLE app LOGIN');
like($cluster->error_of(q{SET ROLE app; SELECT knn_check('items_search')}), qr/permission denied/, 'it takes SELECT');
is($cluster->run(q{GRANT SELECT ON items TO app; SET ROLE app; SELECT knn_index_info('items_search') -> 'rows'}),
	$ROWS, 'and no more');

SKIP:
{
	skip 'extensions can be in a folder of the test only from PostgreSQL 18 on', 1 if !$cluster->{has_own_extensions};

	mkdir "$extensions/extension" or die $!;
	append_to_file("$extensions/extension/chess.control", slurp_file('docs/sharding.md') =~ /^(# chess\.control.*?)^```/ms);
	append_to_file("$extensions/extension/chess--1.sql", Knn::Shards::recipe('citus-extension'));
	$cluster->run(
		'CREATE EXTENSION chess;
		CREATE INDEX chess_search ON items USING knn_vptree (embedding chess_ops);
		ANALYZE items');
	$stage = 'a distance of an extension';
	check('its operator', "SELECT id FROM items ORDER BY embedding <@@> $Q LIMIT 10", sent => 10);
	check('its function', "SELECT id FROM items ORDER BY chessboard(embedding, $Q) LIMIT 10", sent => 10);
	check('a bound on it', "SELECT id FROM items WHERE chessboard($Q, embedding) < 0.2 ORDER BY -id", sent => 20);
}

# Shards move, with their indexes.
for my $mode (qw(block_writes force_logical))
{
	$cluster->run(
		qq{
		SELECT citus_move_shard_placement(min(shardid), 'worker0.example', 5432, 'worker1.example', 5432, '$mode')
		FROM pg_dist_shard JOIN pg_dist_shard_placement USING (shardid)
		WHERE logicalrelid = 'items'::regclass AND (nodename, nodeport) = ('worker0.example', 5432)});
}
$cluster->run('ANALYZE items; DROP INDEX IF EXISTS chess_search');
is_deeply(
	[ map { $_->{node} =~ /(\d+)$/ } @{ info_of('items_search')->{shards} } ],
	[ (($cluster->workers)[1]->port) x $SHARDS ],
	'two shards have moved');
$stage = 'moved';
check_searches();

my $exact_plans = join '', map { $_->{plan} } $cluster->tasks_of("SELECT id FROM items ORDER BY $NEAR LIMIT 10");

unlike($exact_plans, qr/Ways: .*walk/, 'knn_scan is exact by default');
$cluster->run('ALTER INDEX items_search SET (target_recall = 0.9); VACUUM items');
is( scalar(grep { $_->{plan} =~ /Ways: .*walk/ && $_->{sent} == 10 }
		$cluster->tasks_of("SELECT id FROM items ORDER BY $NEAR LIMIT 10")),
	$SHARDS,
	'and approximate on every shard by its option');

# This wide, the graph misses nothing on so few dimensions.
$cluster->run(
	'DROP INDEX items_search;
	CREATE INDEX items_search ON items USING knn_graph (embedding, category) WITH (degree = 24, search_width = 48)');
$cluster->preload('citus, knn');
$stage = 'approximate, preloaded';
check_searches();

# This narrow, it misses rows, unless a setting reaches the shards.
$cluster->run(
	'DROP INDEX items_search;
	CREATE INDEX items_search ON items USING knn_graph (embedding) WITH (degree = 8, build_width = 8, search_width = 1)');

my ($nearest) = Knn::Shards::recipe('citus-setting') =~ /^(SELECT .*);/m;
my $missing = $cluster->run($nearest);
my %found = map { $_ => 1 } split /\n/, $missing;
my $recall = grep({ $found{$_} } split /\n/, truth($nearest)) / 100;

ok(keys %found == 100 && $recall < 1, "a narrow graph fills a LIMIT, with a recall of $recall");
is($cluster->run("SET knn.exact = on; $nearest"), $missing, 'SET does not reach the shards');
is( $cluster->run(
		"CREATE FUNCTION nearest() RETURNS SETOF bigint LANGUAGE plpgsql SET knn.exact = on
		AS \$\$BEGIN RETURN QUERY $nearest; END\$\$; SELECT nearest()"),
	$missing,
	"nor does a function's");
is($cluster->run(Knn::Shards::recipe('citus-setting')), truth($nearest), 'SET LOCAL does');
for my $owner ('ROLE CURRENT_USER', 'DATABASE postgres')
{
	$cluster->run("ALTER $owner SET knn.target_recall = 1");
	is($cluster->run($nearest), truth($nearest), "so does ALTER $owner");
	$cluster->run("ALTER $owner RESET knn.target_recall");
}
is($cluster->run("SELECT knn_query_recall(\$\$$nearest\$\$)"), $recall, 'knn_query_recall is exact on the shards');
is( $cluster->run("BEGIN; SELECT knn_query_recall(\$\$$nearest\$\$); $nearest; COMMIT"),
	"$recall\n$missing", 'and leaves them as they were');

my $measure = q{SELECT knn_recall('items_search', queries => 20)};
my $narrow = $cluster->run($measure);

ok($narrow > 0.1 && $narrow < 0.99, "knn_recall is $narrow");
is($cluster->run("SET knn.exact = on; $measure"), 1, 'and has the settings of its caller');
$cluster->run('ALTER INDEX items_search SET (search_width = 0, target_recall = 0.9999)');
cmp_ok($cluster->run($measure), '>', $narrow, "an index's options reach the shards");

# Damage to one shard.
my $worker = ($cluster->workers)[1];
my $shard = 'items_search_' . info_of('items_search')->{shards}[2]{shard};
my $file = $worker->data_dir . '/' . $worker->safe_psql('postgres', "SELECT pg_relation_filepath('$shard')");

stop_for_damage($worker);
truncate $file, 8192 * 3 or die $!;
$worker->start;
like(
	$cluster->error_of(q{SELECT knn_check('items_search')}),
	qr/failed on node .*:${\ $worker->port}\n.*$shard/,
	'knn_check finds a damaged shard');

$worker->stop;
like($cluster->error_of(q{SELECT knn_check('items_search')}), qr/failed on node .*failed to connect/s, 'and a lost node');

# The other order of the hooks cannot occur.
$worker->append_conf('postgresql.conf', "shared_preload_libraries = 'knn, citus'");
ok(!$worker->start(fail_ok => 1) && slurp_file($worker->logfile) =~ /Citus has to be loaded first/,
	'Citus refuses to follow knn');

done_testing();
