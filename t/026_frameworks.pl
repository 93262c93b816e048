# What GiST and SP-GiST add: other columns, INCLUDE and index-only scans; and their limits.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Suite;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node();
my $gist = pair_named($node, 'gist knn_l2_ops');
my $spgist = pair_named($node, 'spgist knn_cosine_ops');

$node->safe_psql(
	'postgres', q{
	CREATE EXTENSION btree_gist;
	CALL load('pool', 'knn_vector', 'mixture', 6, 6000, 4);
	-- Without a declared width, a filter would test the radius again, after the tenant.
	CREATE TABLE items AS SELECT id, id % 7 AS tenant, v::knn_vector(6) FROM pool;
	CREATE FUNCTION relpages(index regclass) RETURNS int8 RETURN pg_relation_size(index) / 8192;
	CREATE FUNCTION pages_of(query text) RETURNS int LANGUAGE plpgsql AS $$
	DECLARE
		plan jsonb;
	BEGIN
		PERFORM force_plan('ordered'), require_plan(query, 'ordered');
		EXECUTE 'EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) ' || query INTO plan;
		RETURN (plan #> '{0,Plan,Shared Hit Blocks}')::int + (plan #> '{0,Plan,Shared Read Blocks}')::int;
	END $$});

is( $node->safe_psql(
		'postgres', q{
		SELECT count(*) FILTER (WHERE amvalidate(class.oid)) FROM pg_opclass class JOIN pg_am method ON method.oid = opcmethod
		WHERE amname IN ('gist', 'spgist') AND opcname LIKE 'knn\_%'}),
	14,
	'every class is valid');

for my $case ([ 'tenant, v knn_l2_ops', 'on' ], [ 'v knn_l2_ops, tenant', 'off' ])
{
	my ($columns, $buffering) = @$case;
	my $query = "SELECT id FROM items WHERE tenant = 3 AND v <-> ''[0,0,0,0,0,0]'' < 0.1";

	run_steps(
		$node, $gist,
		"CREATE INDEX items_index ON items USING gist ($columns) WITH (buffering = $buffering)",
		'INSERT INTO items SELECT -id, id % 11, v FROM pool WHERE id % 4 = 0',
		sound($gist, "($columns)", 'items', "'pool_probes', filter => 'tenant = 3'"),
		'SET enable_seqscan = off',
		[ "($columns): both are conditions", "expect(plan ~ 'Index Cond: .*<<->>' AND plan !~ 'Filter', plan) FROM plan_of('$query') plan" ],
		'DROP INDEX items_index');
}

# An index-only scan gives what a sequential one gives, zero vectors and NULLs included.
for my $tail ('ORDER BY 2, 1', 'WHERE v <=> q < 0.1 ORDER BY 1')
{
	my $query = "SELECT id, v <=> q, v FROM items $tail" =~ s/\bq\b/'[1,2,3,4,5,6]'/gr =~ s/, 1$//r;
	my $indexed = 'SET enable_seqscan = off; SET enable_bitmapscan = off;';
	my @answers;

	$node->safe_psql('postgres',
		'CREATE INDEX items_index ON items USING spgist (v knn_cosine_ops) INCLUDE (id); VACUUM ANALYZE items');
	like($node->safe_psql('postgres', "$indexed EXPLAIN $query"),
		qr/Index Only Scan.*(Order By|Index Cond)/s, "$tail: index only");
	@answers = map { [ split /\n/, $node->safe_psql('postgres', "$_ $query") ] } $indexed, 'DROP INDEX items_index;';
	is_deeply([ map { (split /\|/)[1] } @{ $answers[0] } ], [ map { (split /\|/)[1] } @{ $answers[1] } ], "$tail: in order");
	is_deeply([ sort @{ $answers[0] } ], [ sort @{ $answers[1] } ], "$tail: the same rows");
	cmp_ok(scalar @{ $answers[0] }, '>', 10, "$tail: some rows");
}

# A key's distance is only a bound, which an index-only scan could not correct.
for my $pair (grep { $_->{method} =~ /gist/ } pairs($node))
{
	run_steps(
		$node, $pair,
		"CALL load('covered', '$pair->{type}', 'mixture', $pair->{width}, 500, 2)",
		"CREATE INDEX ON covered USING $pair->{method} (v $pair->{class}) INCLUDE (id, v)",
		'VACUUM ANALYZE covered',
		[ 'its own column in INCLUDE', "searches('covered')" ],
		'DROP TABLE covered, covered_probes');
}

for my $case ([ $gist, 576, 2304 ], [ $spgist, 1728, 6912 ])
{
	my ($pair, $dimensions, $bytes) = @$case;
	my $l2 = pair_named($node, "$pair->{method} knn_l2_ops");
	my $blobs = pair_named($node, "$pair->{method} knn_hamming_ops");
	my $blob = "(SELECT sample_knn_blob(''mixture'', $bytes + 1, 1))";
	my $vector = "(SELECT sample_knn_vector(''uniform'', $dimensions + 1, 1))";
	my $far = q{'SELECT id FROM line ORDER BY v <-> ''[19000,0]'' LIMIT 1'};

	run_steps(
		$node, $pair,
		"CALL load('widest', 'knn_vector', 'mixture', $dimensions, 120, 1)",
		create_index($pair, 'widest'),
		sound($pair, 'the widest vectors', 'widest'),
		[ 'they take few pages each', "expect(pages <= 3 * 120, pages) FROM relpages('widest_index') pages" ],
		[ 'wider', "fails('INSERT INTO widest VALUES (0, $vector)', '^54000 .*use knn_scan')" ],
		'DROP TABLE widest, widest_probes');
	run_steps(
		$node, $blobs,
		"CALL load('widest', 'knn_blob', 'mixture', $bytes, 120, 1)",
		create_index($blobs, 'widest'),
		sound($blobs, 'the longest blobs', 'widest'),
		[ 'longer', "fails('INSERT INTO widest VALUES (0, $blob)', '^54000 .*use knn_vptree')" ],
		'DROP TABLE widest, widest_probes');
	run_steps(
		$node, $l2,
		'CREATE UNLOGGED TABLE line AS SELECT n AS id, ARRAY[n, 0]::knn_vector AS v FROM generate_series(1, 20000) n',
		create_index($l2, 'line'),
		[ 'sorted rows make a shallow tree', "expect(pages <= 20, pages) FROM pages_of($far) pages" ],
		'DROP TABLE line');
}

run_steps(
	$node, $gist,
	"CALL load('twins', 'knn_vector', 'mixture', 286, 60, 1)",
	'CREATE INDEX twins_index ON twins USING gist (v knn_l2_ops, v knn_cosine_ops)',
	[ 'two columns share the limit', q{fails($$CREATE INDEX ON twins USING gist (v knn_l2_ops, (v || v) knn_l1_ops)$$, '^54000')} ]);

# Each cluster has its own byte set, so all are equally far apart.
run_steps(
	$node, pair_named($node, 'spgist knn_bit_hamming_ops'),
	q{CREATE UNLOGGED TABLE clusters AS SELECT n AS id,
		((B'11111111'::bit(8000) >> n / 8 * 8) || (n % 8)::bit(3))::varbit AS v FROM generate_series(0, 7999) n},
	'CREATE TABLE clusters_probes AS SELECT * FROM clusters WHERE id = 7000',
	'SELECT knn_stats_reset()',
	'CREATE INDEX clusters_index ON clusters USING spgist (v knn_bit_hamming_ops)',
	[ 'clusters in turn make no list', 'expect(distance_calls / 8000 < 120, distance_calls / 8000) FROM knn_stats()' ],
	[ 'clusters in turn', q{verdict(t) FROM clusters_probes p,
		try_order(format('SELECT id, v <~> %L FROM clusters ORDER BY 2', p.v), '{20}') t} ],
	'CREATE TABLE words AS SELECT md5(n::text) AS v FROM generate_series(1, 3000) n',
	'CREATE INDEX ON words USING spgist (v knn_edit_ops)');

my $search = q{SELECT count(*) FROM words WHERE v <~~> repeat('x', 100000) < 100000};
my (undef, $output, $errors) = $node->psql(
	'postgres', "SET enable_seqscan = off; SELECT require_plan(\$\$ $search \$\$, 'index') FROM force_plan('index');
	SET enable_bitmapscan = off; SET statement_timeout = 50; $search; RESET statement_timeout;
	SELECT distance_calls FROM knn_stats()",
	on_error_stop => 0);

like($errors, qr/^[^\n]*statement timeout$/, 'a search of SP-GiST that finds nothing is cancelled');
cmp_ok($output =~ s/.*\n//sr, '<', 3000, 'before it has measured every row');

# Every key of a line of two dimensions has the same width, version and flags.
for my $method (qw(gist spgist))
{
	my $path = $node->data_dir . '/' . $node->safe_psql(
		'postgres', "CREATE TABLE $method AS SELECT ARRAY[n, 0]::knn_vector AS v FROM generate_series(1, 2000) n;
		CREATE INDEX ${method}_index ON $method USING $method (v knn_l2_ops);
		SELECT pg_relation_filepath('${method}_index')");
	my ($known, $unknown) = map { pack 'LSCC', 24 << 2, 2, $_, 1 } 1, 99;

	stop_for_damage($node);

	my $bytes = slurp_file($path) =~ s/\Q$known/$unknown/gr;

	open my $file, '>:raw', $path or die "$path: $!";
	print $file $bytes;
	close $file;
	$node->start;
	like(
		($node->psql('postgres', "SET enable_seqscan = off; SELECT FROM $method ORDER BY v <-> '[1,1]' LIMIT 1"))[2],
		qr/has format version 99, from a later release/,
		"$method: a key of a later version");
}

done_testing();
