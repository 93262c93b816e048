# Three servers give one server's answers, and each shard sends few rows, found by its index.
use strict;
use warnings;

use Knn::Shards;
use List::Util qw(sum);
use PostgreSQL::Test::Utils;
use Test::More;

plan skip_all => 'this installation has no postgres_fdw'
  if !-f sprintf '%s/extension/postgres_fdw.control', (run_command([qw(pg_config --sharedir)]))[0];

my $ROWS = 12000;
my $Q = q{'[0.3,0.6,0.2,0.9,0.5,0.4,0.7,0.1]'};
my $NEAR = "embedding <-> $Q";
my $servers = Knn::Shards->new;

# In the schema "whole", the same tables are local and have no index.
$servers->on_shards(
	q{
	CREATE TABLE hashes (id bigint, hash bigint);
	CREATE TABLE words (id bigint, word text)});
$servers->on_coordinator(
	qq{
	CREATE SCHEMA whole;
	SELECT setseed(0.25);
	CREATE TABLE whole.items AS
	SELECT id::bigint, id % 7 AS category,
		CASE WHEN id % 1000 > 0 THEN ARRAY(SELECT random() FROM generate_series(id, id + 7)) END::knn_vector(8) AS embedding
	FROM generate_series(1, $ROWS) id;
	CREATE TABLE whole.hashes AS
	SELECT id, hashint8extended(id % 200, 0) # (1::bigint << (id % 61)::int) AS hash FROM whole.items;
	CREATE TABLE whole.words AS SELECT id, (id * 7919)::text AS word FROM whole.items;
	CREATE TABLE queries AS SELECT id, embedding FROM whole.items WHERE id <= 3;
	CREATE TABLE categories AS SELECT generate_series(0, 6, 2) AS category;

	CREATE FUNCTION is_odd(bigint) RETURNS boolean LANGUAGE plpgsql AS 'BEGIN RETURN \$1 % 2 = 1; END';
	CREATE FUNCTION embed(text) RETURNS knn_vector LANGUAGE plpgsql STABLE AS 'BEGIN RETURN \$1; END';
	CREATE FUNCTION seven() RETURNS int LANGUAGE plpgsql STABLE AS 'BEGIN RETURN 7; END';

	SELECT format('CREATE TABLE %1\$s (LIKE whole.%1\$s) PARTITION BY HASH (id)', name)
	FROM unnest('{hashes,words}'::text[]) name \\gexec
	SELECT format('CREATE FOREIGN TABLE %1\$s%2\$s PARTITION OF %1\$s
		FOR VALUES WITH (MODULUS 2, REMAINDER %2\$s) SERVER shard%2\$s OPTIONS (table_name %1\$L)', name, i)
	FROM unnest('{hashes,words}'::text[]) name, generate_series(0, 1) i \\gexec
	INSERT INTO items TABLE whole.items;
	INSERT INTO hashes TABLE whole.hashes;
	INSERT INTO words TABLE whole.words;
	ANALYZE});
$servers->on_shards(
	q{
	CREATE INDEX hashes_search ON hashes USING knn_vptree (hash);
	CREATE INDEX words_search ON words USING knn_vptree (word);
	VACUUM ANALYZE});

my ($stage, %truths);

sub truth
{
	my ($script) = @_;

	return $truths{$script} //= $servers->on_coordinator("SET search_path = whole, public; $script");
}

sub generic
{
	my ($types, $query, $arguments) = @_;

	return "SET plan_cache_mode = force_generic_plan; PREPARE p ($types) AS $query; EXECUTE p ($arguments)";
}

# The answer is one server's.  Each shard sends at most `sent` rows, and reads its index unless
# `any_plan`.
sub check
{
	my ($name, $script, %wanted) = @_;
	my ($answer, @work) = $servers->observe($script);

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	die "$name has no rows" if truth($script) eq '';
	is($answer, truth($script), "$stage: $name: the answer");
	return if !defined $wanted{sent};

	my @bad = grep {
		     $_->{cursors} == 0
		  || $_->{sent} > $wanted{sent}
		  || (!$wanted{any_plan} && $_->{indexed} != $_->{cursors})
	} @work;
	ok(!@bad, "$stage: $name: each shard sends at most $wanted{sent} rows" . ($wanted{any_plan} ? '' : ', from its index'))
	  or diag(map { "$_->{sent} rows\n$_->{plans}" } @bad);
	return;
}

sub check_searches
{
	check('the recipe', Knn::Shards::recipe('search'), sent => 10);
	check('LIMIT 200', "SELECT id, $NEAR FROM items ORDER BY 2 LIMIT 200", sent => 200);
	check('OFFSET', "SELECT id FROM items ORDER BY $NEAR LIMIT 10 OFFSET 25", sent => 35);
	check('a filter', "SELECT id FROM items WHERE category < 4 ORDER BY $NEAR LIMIT 10", sent => 10);
	check('a second key', "SELECT id FROM items ORDER BY $NEAR, id LIMIT 10", sent => 10);
	check('a similarity', "SELECT id FROM items ORDER BY 1 - ($NEAR) DESC NULLS LAST LIMIT 10", sent => 10);
	check('a function', "SELECT id FROM items ORDER BY knn_l2_distance($Q, embedding) LIMIT 10", sent => 10);
	check('a computed query', "SELECT id FROM items ORDER BY embedding <-> (SELECT embed($Q)) LIMIT 10", sent => 10);
	check(
		'a generic plan',
		generic('real[], int, int, int',
			'SELECT id FROM items WHERE category <> $2 ORDER BY embedding <-> $1::knn_vector LIMIT $3 OFFSET $4',
			($Q =~ tr/[]/{}/r) . ', 3, 10, 5'),
		sent => 15);
	check(
		'a lateral join', 'SELECT q.id, near.id FROM queries q,
			LATERAL (SELECT id FROM items ORDER BY embedding <-> q.embedding LIMIT q.id + 2) near',
		sent => 3 + 4 + 5);
	check(
		'a join after the search', "SELECT id FROM (SELECT * FROM items ORDER BY $NEAR LIMIT 10) near
			JOIN categories USING (category) ORDER BY id", sent => 10);

	my $inside = truth("SELECT count(*) FROM items WHERE $NEAR < 0.45");

	# On shards this small, a graph's search costs about a tenth of a sequential scan.
	my $marginal = $stage =~ /^approximate/;
	$servers->alter_servers("ADD options '-c cursor_tuple_fraction=1'") if $marginal;
	check('a radius', "SELECT id FROM items WHERE $NEAR < 0.45 ORDER BY -id", sent => $inside);
	check('a radius in order', "SELECT id FROM items WHERE $NEAR < 0.45 ORDER BY $NEAR", sent => $inside);
	check('a radius and a LIMIT', "SELECT id FROM items WHERE $NEAR < 0.45 ORDER BY $NEAR LIMIT 3", sent => 3);
	check(
		'a radius in a generic plan',
		generic('knn_vector, float8', 'SELECT id FROM items WHERE embedding <-> $1 < $2 ORDER BY -id', "$Q, 0.45"),
		sent => $inside);
	$servers->alter_servers('DROP options') if $marginal;

	# A shard's first 10 rows are not enough for these.  They come in fetches of 100.
	check('a local filter', "SELECT id FROM items WHERE is_odd(id) ORDER BY $NEAR LIMIT 10", sent => 100, any_plan => 1);
	check('a join', "SELECT id FROM items JOIN categories USING (category) ORDER BY $NEAR LIMIT 10", sent => 100, any_plan => 1);
	check('no LIMIT', "SELECT md5(string_agg(id::text, ' ')) FROM (SELECT id FROM items ORDER BY $NEAR, id) sorted");
	return;
}

sub check_both_estimates
{
	my ($index, $checks) = @_;

	for my $remote (qw(false true))
	{
		$stage = "$index, use_remote_estimate $remote";
		$servers->alter_servers("SET use_remote_estimate '$remote'");
		$checks->();
	}
	return;
}

$servers->alter_servers("ADD use_remote_estimate 'false'");
check_both_estimates(
	'exact',
	sub {
		check_searches();

		# Nothing but the operator could load the library.
		check('hashes', 'SELECT id FROM hashes ORDER BY hash <~> hashint8extended(5, 0), id LIMIT 10', sent => 10, any_plan => 1);
		check('words', q{SELECT id FROM words ORDER BY word <~~> '7919000', id LIMIT 10}, sent => 10, any_plan => 1);
	});

$stage = 'exact';
like($servers->on_coordinator('EXPLAIN ' . Knn::Shards::recipe('search')),
	qr/(Async Foreign Scan.*){2}/s, 'the shards search at the same time');
for my $rewrite (qw(on off))
{
	my $plan = $servers->on_coordinator(
		"SET knn.rewrite = $rewrite; EXPLAIN (VERBOSE) SELECT id FROM items ORDER BY $NEAR LIMIT 10");

	is($plan =~ /Remote SQL: .*LIMIT/ ? 'on' : 'off', $rewrite, "a shard's LIMIT with knn.rewrite $rewrite");
}

# Bounds of every kind.
my $few = "SELECT id FROM items WHERE id <= 30 ORDER BY $NEAR";
my $most = '9223372036854775807';
check('LIMIT ALL', "$few LIMIT ALL OFFSET 3");
check('the largest LIMIT', "$few LIMIT $most OFFSET 3");
check("LIMIT and OFFSET $_", generic('bigint, bigint', "$few LIMIT \$1 OFFSET \$2", $_))
  for 'NULL, 3', '3, NULL', "$most, 3";
check('a LIMIT that only the coordinator can compute', "SELECT id FROM items ORDER BY $NEAR LIMIT seven()", sent => 7, any_plan => 1);
check('a LIMIT from a subquery', "SELECT id FROM items ORDER BY $NEAR LIMIT (SELECT count(*) FROM queries)", sent => 3, any_plan => 1);
check('a volatile LIMIT', "CREATE TEMP SEQUENCE s START 9 INCREMENT -8 MAXVALUE 9 MINVALUE -99; $few LIMIT nextval('s')");
for my $clause ('LIMIT -1', 'LIMIT 5 OFFSET -9', "LIMIT -$most OFFSET -$most")
{
	my (undef, undef, $error) = $servers->{coordinator}->psql('postgres', "$few $clause");

	like($error, qr/ERROR: +(LIMIT|OFFSET) must not be negative$/, "$clause gets the usual error");
}

# Cutting a shard short would change each of these.
my $rough = "floor($NEAR)";
check('WITH TIES', "SELECT count(*) FROM (SELECT FROM items ORDER BY $rough FETCH FIRST 3 ROWS WITH TIES) ties");
check('DISTINCT', "SELECT DISTINCT $rough FROM items ORDER BY 1 LIMIT 2");
check('GROUP BY', "SELECT $rough, count(*) FROM items GROUP BY 1 ORDER BY 1 LIMIT 2");
check('a window', "SELECT id, count(*) OVER (ORDER BY $NEAR ROWS BETWEEN CURRENT ROW AND 50 FOLLOWING) FROM items ORDER BY $NEAR LIMIT 3");
check('a set-returning function', "SELECT id, generate_series(6, category) FROM items ORDER BY $NEAR LIMIT 5");
check('a semi-join', "SELECT id FROM items WHERE category IN (TABLE categories) AND id IN (SELECT generate_series(1, 500)) ORDER BY $NEAR LIMIT 5");
check('FOR UPDATE', "SELECT id FROM items ORDER BY $NEAR LIMIT 5 FOR UPDATE");
check('min()', "SELECT min($NEAR) FROM items", sent => 100, any_plan => 1);
$servers->on_coordinator(
	q{
	CREATE ROLE reader;
	CREATE USER MAPPING FOR reader SERVER shard0 OPTIONS (password_required 'false');
	CREATE USER MAPPING FOR reader SERVER shard1 OPTIONS (password_required 'false');
	GRANT USAGE ON SCHEMA whole TO reader;
	GRANT SELECT ON items, whole.items TO reader;
	ALTER TABLE items ENABLE ROW LEVEL SECURITY;
	ALTER TABLE whole.items ENABLE ROW LEVEL SECURITY;
	CREATE POLICY odd ON items USING (is_odd(id));
	CREATE POLICY odd ON whole.items USING (is_odd(id))});
$servers->on_shards('CREATE ROLE reader LOGIN; GRANT SELECT ON items TO reader');
check('a policy', "SET ROLE reader; SELECT id FROM items ORDER BY $NEAR LIMIT 10", sent => 100, any_plan => 1);

# A partition on the coordinator has an index, whose own conditions must stay there.
$servers->on_coordinator(
	qq{
	CREATE TABLE mixed (LIKE items) PARTITION BY HASH (id);
	CREATE FOREIGN TABLE mixed0 PARTITION OF mixed FOR VALUES WITH (MODULUS 2, REMAINDER 0)
		SERVER shard0 OPTIONS (table_name 'items');
	CREATE TABLE mixed1 PARTITION OF mixed FOR VALUES WITH (MODULUS 2, REMAINDER 1);
	INSERT INTO mixed1 TABLE items1;
	CREATE INDEX mixed_search ON mixed1 USING knn_scan (embedding);
	ANALYZE mixed});
for ([ "ORDER BY $NEAR LIMIT 10", 10 ], [ "WHERE $NEAR < 0.45 ORDER BY -id", 100 ])
{
	my ($search, $sent) = @$_;
	my ($answer, $work) = $servers->observe("SELECT id FROM mixed $search");
	my $plan = $servers->on_coordinator("EXPLAIN (VERBOSE) SELECT id FROM mixed $search");

	is($answer, truth("SELECT id FROM items $search"), "a local partition, $search: the answer");
	ok($work->{indexed} == 1 && $work->{sent} <= $sent, 'the shard reads its index') or diag $work->{plans};
	like($plan, qr/Index Scan (using|on) mixed_search/, 'so does the coordinator');
	unlike($plan, qr/Remote SQL: .*(<<->>|knn_radius)/, 'and it sends the query as written');
}

# Aggregates, in parts.
my $partitionwise = 'SET enable_partitionwise_aggregate = on;';
check('avg and sum', "$partitionwise SELECT category, avg(embedding), sum(embedding) FROM items GROUP BY 1 ORDER BY 1");
my ($averages, @work) = $servers->observe("$partitionwise SELECT avg(embedding), sum(embedding) FROM items0");
is($averages, truth("SELECT avg(embedding), sum(embedding) FROM items WHERE id IN (SELECT id FROM items0)"), 'the aggregates of one shard');
is($work[0]{sent}, 1, 'are computed there');

# What knn prevents.  These servers take the operator, but do not name knn.
$servers->on_coordinator(
	q{
	ALTER EXTENSION knn DROP OPERATOR <~> (bigint, bigint);
	ALTER EXTENSION postgres_fdw ADD OPERATOR <~> (bigint, bigint)});
$servers->alter_servers("SET extensions 'postgres_fdw'");
$servers->on_shards('DROP INDEX hashes_search');
(undef, @work) = $servers->observe('SELECT id FROM hashes ORDER BY hash <~> 5 LIMIT 10');
cmp_ok(sum(map { $_->{sent} } @work), '>=', 2 * 100, 'postgres_fdw alone takes a whole fetch from each shard, or every row');
$servers->alter_servers("SET extensions 'postgres_fdw, knn'");
check('the same with knn', 'SELECT id FROM hashes ORDER BY hash <~> 5, id LIMIT 10', sent => 10, any_plan => 1);

# An index that gives up after 40 rows leaves a LIMIT short, which the graph below must not.
SKIP:
{
	skip 'this installation has no pgvector', 1
	  if !$servers->on_coordinator(q{SELECT count(*) FROM pg_available_extensions WHERE name = 'vector'});

	$servers->on_shards(
		'CREATE EXTENSION vector;
		CREATE TABLE theirs AS SELECT id, embedding::real[]::vector(8) FROM items WHERE id <= 2000;
		CREATE INDEX ON theirs USING hnsw (embedding vector_l2_ops);
		ANALYZE theirs');
	$servers->on_coordinator(
		q{
		CREATE EXTENSION vector;
		CREATE TABLE theirs (id bigint, embedding vector(8)) PARTITION BY HASH (id);
		CREATE FOREIGN TABLE theirs0 PARTITION OF theirs FOR VALUES WITH (MODULUS 2, REMAINDER 0)
			SERVER shard0 OPTIONS (table_name 'theirs', use_remote_estimate 'false');
		CREATE FOREIGN TABLE theirs1 PARTITION OF theirs FOR VALUES WITH (MODULUS 2, REMAINDER 1)
			SERVER shard1 OPTIONS (table_name 'theirs', use_remote_estimate 'false')});
	$servers->alter_servers("SET extensions 'vector', ADD options '-c enable_seqscan=off'");
	is($servers->on_coordinator("SELECT count(*) FROM (SELECT FROM theirs ORDER BY $NEAR LIMIT 200) near"),
		80, 'HNSW gives 80 rows for LIMIT 200');
	$servers->alter_servers("SET extensions 'knn', DROP options");
}

# This wide, the graph misses nothing on so few dimensions.
$servers->on_shards(
	'DROP INDEX items_search;
	CREATE INDEX items_search ON items USING knn_graph (embedding) WITH (degree = 24, search_width = 32)');
check_both_estimates('approximate', \&check_searches);

# This narrow, it finds rows late.  A LIMIT that exhausts a shard gets them, in their places.
$stage = 'a narrow graph';
$servers->on_shards(
	'DROP INDEX items_search;
	CREATE INDEX items_search ON items USING knn_graph (embedding) WITH (degree = 8, build_width = 8, search_width = 1)');
my $nearest = "SELECT id FROM items ORDER BY $NEAR LIMIT 200";
my ($answer) = $servers->observe($nearest);
is(scalar(split /\n/, $answer), 200, 'it fills a LIMIT');
ok( (   grep { ($servers->observe($_))[0] ne truth($_) }
		map { "SELECT id FROM items ORDER BY $NEAR LIMIT $_" } 10, 20, 30, 50, 100, 200),
	'and misses rows');
$servers->alter_servers("ADD options '-c enable_seqscan=off'");
check('every row', "SELECT $NEAR FROM items ORDER BY 1 LIMIT $ROWS", sent => $ROWS);
$servers->alter_servers('DROP options');
$servers->on_coordinator(Knn::Shards::recipe('setting'));
check('knn.exact', $nearest, sent => 200, any_plan => 1);

done_testing();
