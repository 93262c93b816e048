# The searches of a merge keep about work_mem together, and what they give up for that costs no row.
use strict;
use warnings;

use Knn::Suite;
use Test::More;

my ($PARTITIONS, $WORK_MEM) = (32, 256 * 1024);

# A waiting search has its query and its few rows.
my $BYTES_EACH = 6 * 1024;

my %METHODS = (
	knn_scan => '',
	knn_vptree => '',
	knn_rtree => '',
	knn_graph => 'WITH (degree = 12, build_width = 16, search_width = 12)',
	knn_simtree => 'WITH (search_width = 4)');
my %APPROXIMATE = (knn_graph => 1, knn_simtree => 1);
my $Q = q{'[0.3,0.6,0.2,0.9,0.5,0.4]'};

my $node = start_node('enable_seqscan = off', 'enable_sort = off', 'max_parallel_workers_per_gather = 0',
	'max_parallel_maintenance_workers = 0', "work_mem = ${WORK_MEM}B");

sub run
{
	my ($script) = @_;

	return $node->safe_psql('postgres', $script);
}

sub partitioned
{
	my ($table, $count) = @_;

	return "CREATE TABLE $table (id int, v knn_vector) PARTITION BY HASH (id);" . join '',
	  map { "CREATE UNLOGGED TABLE $table$_ PARTITION OF $table FOR VALUES WITH (MODULUS $count, REMAINDER $_);" }
	  0 .. $count - 1;
}

# The bytes of the memory contexts with such names, after so many rows of a cursor.
sub held
{
	my ($query, $rows, $names) = @_;

	return run("BEGIN; DECLARE c CURSOR FOR $query; MOVE $rows c;
		SELECT sum(total_bytes) FROM pg_backend_memory_contexts WHERE name ~ '^knn ($names)'");
}

sub is_within_work_mem
{
	my ($name, $query, $rows) = @_;
	my $bytes = held($query, $rows, 'search|batch|walk|row');

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return ok($bytes > 0 && $bytes <= 2 * $WORK_MEM + $PARTITIONS * $BYTES_EACH, "$name: $bytes bytes");
}

run(partitioned('items', $PARTITIONS) . "
	SELECT setseed(0.5);
	INSERT INTO items SELECT id, ARRAY(SELECT random() FROM generate_series(id, id + 5))
	FROM generate_series(1, 600 * $PARTITIONS) id;
	ANALYZE items");

my $search = "SELECT id FROM items ORDER BY v <-> $Q";
my @nearest = split /\n/, run("$search LIMIT 700");

for my $method (sort keys %METHODS)
{
	run("CREATE INDEX items_index ON items USING $method (v) $METHODS{$method}");
	is_within_work_mem("$method, LIMIT $_", "$search LIMIT $_", $_ - 1) for 10, 700;
	is_within_work_mem("$method, no LIMIT", $search, 700);

	my @found = split /\n/, run("$search LIMIT 700");

	if ($APPROXIMATE{$method})
	{
		my %found = map { $_ => 1 } @found;
		my @pages = map { split /\n/, run("$search LIMIT 100 OFFSET $_") } map { $_ * 100 } 0 .. 6;
		my %paged = map { $_ => 1 } @pages;
		my ($kept, $given_up) = map {
			run("SET work_mem = '$_'; SELECT count(*) FROM ($search LIMIT 100 OFFSET 600) s; SELECT searches FROM knn_stats()")
			  =~ /(\d+)$/
		} '64MB', '256kB';

		is(scalar keys %found, 700, "$method: the LIMIT is full");
		cmp_ok(scalar(grep { $found{$_} } @nearest), '>=', 630, "$method: of near rows");
		cmp_ok($given_up, '>', $kept, "$method: walks begin again");
		is(scalar keys %paged, 700, "$method: and pages repeat no row");
	}
	else
	{
		is("@found", "@nearest", "$method: the rows are the nearest");
	}
	run('DROP INDEX items_index');
}

# Each partition has more rows at the least distance than it is asked for.
run(partitioned('twins', $PARTITIONS) . "
	INSERT INTO twins SELECT id, ARRAY[id % 2 + 0.1, 0.7] FROM generate_series(1, 3000 * $PARTITIONS) id;
	CREATE INDEX ON twins USING knn_scan (v);
	ANALYZE twins");
my $ties = q{SELECT id FROM twins ORDER BY v <-> '[0,0]'};

is_within_work_mem('ties', "$ties LIMIT 10", 9);
is(run("SELECT count(DISTINCT id), max(id % 2) FROM ($ties LIMIT 1500 * $PARTITIONS) s"),
	1500 * $PARTITIONS . '|0', 'all of which come in turn');

# The planner has a sample of each partition.  Ten tables that are divided as this one would have 320.
run(partitioned('wide', $PARTITIONS) . "
	CREATE TABLE wider (LIKE wide) PARTITION BY LIST (sign(id));
	ALTER TABLE wider ATTACH PARTITION wide DEFAULT;
	SELECT format('CREATE TABLE wider%s PARTITION OF wider FOR VALUES IN (%1\$s)', generate_series(2, 10)) \\gexec
	INSERT INTO wide SELECT id, array_fill(id, '{384}') FROM generate_series(1, $PARTITIONS * 40) id;
	CREATE INDEX ON wide USING knn_vptree (v);
	ANALYZE wide");
cmp_ok(held(q{SELECT id FROM wide WHERE v <-> array_fill(1, '{384}')::knn_vector < 50 LIMIT 1}, 0, 'sample'),
	'<=', 2 * $WORK_MEM, 'a connection keeps few of them');
is( run(q{SELECT max(array_length(CASE 19417 WHEN stakind1 THEN stavalues1 WHEN stakind2 THEN stavalues2
		WHEN stakind3 THEN stavalues3 WHEN stakind4 THEN stavalues4 END, 1))
		FROM pg_statistic WHERE starelid::regclass::text ~ '^wide\d' AND staattnum = 2}),
	16, 'and they are small where partitions are many');

done_testing();
