# knn_graph decides conditions on filter columns itself, reads little for one tenant, keeps its
# recall under any filter, and keeps its sheets right through writes, crashes and on a standby.
use strict;
use warnings;

use Knn::Churn;
use Knn::Pairs;
use Knn::Suite;
use PostgreSQL::Test::Cluster;
use Test::More;

my $node = start_node();
my $pair = pair_named($node, 'knn_graph knn_l2_ops');

$node->safe_psql(
	'postgres', q{
	-- Adds filter columns, one of them with NULLs.
	CREATE PROCEDURE label(tab text) LANGUAGE plpgsql AS $$
	BEGIN
		EXECUTE format('ALTER TABLE %1$s ADD tenant int, ADD grade int;
			UPDATE %1$s SET tenant = id %% 7, grade = nullif(id %% 10, 9)', tab);
	END $$});

my $CHEAP = 'WITH (degree = 8, build_width = 10)';
my $COLUMNS = 'USING knn_graph (tenant, v knn_l2_ops, grade)';

sub works
{
	my ($name, $table, $filter, $condition) = @_;

	return [ $name, "expect(dropped = 0 AND $condition, w) FROM work('$table', '$filter') w" ];
}

sub filtered
{
	my ($name, $table, $probes) = @_;

	return (
		(
			map { [ "$name: $_", "searches('$table', '$probes', filter => '$_')" ] } 'tenant = 3',
			'tenant IN (1, 5) AND grade IS NULL',
			'grade <> 2'),
		[ "$name: knn_check", "whole('${table}_index')" ]);
}

# In `skewed`, tenants have ever fewer rows.  `side` goes with the content.
run_steps(
	$node, $pair,
	"CALL load('pool', 'knn_vector', 'uniform', 12, 24000, 12)",
	'CREATE TABLE probes AS TABLE pool_probes',
	"CREATE UNLOGGED TABLE big AS SELECT id, v, id % 50 AS tenant, floor(5000 ^ random())::int AS skewed,
		id % 1000 AS grade, (100 * (v::real[])[1])::int AS side FROM pool",
	'ANALYZE big',
	'CREATE INDEX big_index ON big USING knn_graph (tenant, v knn_l2_ops, grade, side) WITH (build_width = 32)',
	[ 'the version', "expect(i ->> 'format_version' = '2', i) FROM knn_index_info('big_index') i" ],
	[
		'the pages of sheets are counted',
		"expect((i #>> '{pages,filters}')::int > 10 AND i #> '{pages,other}' = '2', i) FROM knn_index_info('big_index') i"
	],
	works('a tenant is on few pages', 'big', 'tenant = 7', 'recall = 1 AND pages < 60 AND distances < 520'),
	works('a rare value is found by a pass', 'big', 'grade = 7', 'recall = 1 AND distances <= 24 AND pages < 150'),
	works('half the rows are walked among', 'big', 'grade < 500', 'recall >= 0.9 AND passes = 0 AND distances < 2000'),
	works('a quarter of them too', 'big', 'grade < 250', 'recall >= 0.9 AND passes = 0'),
	works('one side of the space', 'big', 'side > 0', 'recall >= 0.9 AND distances < 6000'),
	works('its far edge', 'big', 'side > 80', 'recall >= 0.95 AND distances < 4000'),
	works('no condition', 'big', 'true', 'recall >= 0.9 AND passes = 0 AND distances < 1000'),
	[ 'the build: knn_check', "whole('big_index')" ],
	'DROP INDEX big_index',

	"CREATE INDEX big_index ON big USING knn_graph (v knn_l2_ops, side, skewed, (id::text)) $CHEAP",
	works('scattered values are in few sheets', 'big', 'side = 7 AND skewed < 5', 'recall = 1 AND pages < 75'),
	[ 'tiles: knn_check', "whole('big_index')" ],
	'DROP INDEX big_index',

	'CREATE UNLOGGED TABLE copies AS SELECT 4 * id + n AS id, v, (id + n) % 4 AS copy
		FROM pool, generate_series(0, 3) n WHERE id <= 5000',
	'CREATE INDEX ON copies USING knn_graph (v knn_l2_ops, copy) WITH (build_width = 32)',
	works('a walk takes nodes for their twins', 'copies', 'copy > 1', 'recall >= 0.85 AND passes = 0 AND distances < 2000'),

	'CREATE UNLOGGED TABLE grown (LIKE big)',
	"CREATE INDEX grown_index ON grown USING knn_graph (skewed, v knn_l2_ops) $CHEAP",
	'INSERT INTO grown TABLE big',
	'ANALYZE grown',
	works('a small tenant that came by inserts', 'grown', 'skewed = 100', 'recall = 1 AND pages < 60'),
	works('a larger one', 'grown', 'skewed = 5', 'recall = 1 AND pages < 120'),
	[ 'inserts: knn_check', "whole('grown_index')" ],
	"SELECT pg_relation_size('grown_index') AS fresh \\gset\n",
	'DELETE FROM grown WHERE id > 1',
	'VACUUM grown',
	'INSERT INTO grown SELECT id, v, tenant, skewed + 10000 FROM big WHERE id > 4000',
	[
		'new tenants take the room of old ones',
		"expect(size <= 1.02 * :fresh, size / :fresh.0) FROM pg_relation_size('grown_index') size"
	],
	[ 'reuse: knn_check', "whole('grown_index')" ],
	'DROP TABLE big, copies, grown, pool, pool_probes');

# Twins, values in pieces, and opaque ones.  Some rows are NULL.
for my $case ([ 'knn_vector', 'duplicates', 8, 2500, 'knn_l2_ops' ],
	[ 'knn_vector', 'mixture', 9000, 120, 'knn_l2_ops' ],
	[ 'text', 'mixture', 8, 600, 'knn_edit_ops' ])
{
	my ($type, $shape, $width, $rows, $class) = @$case;
	my ($its_pair) = grep { $_->{name} eq "knn_graph $class" } pairs($node) or next;
	my $name = "$shape of width $width";

	run_steps(
		$node, $its_pair,
		"CALL load('items', '$type', '$shape', $width, $rows, 1)",
		"CALL label('items')",
		"CREATE INDEX items_index ON items USING knn_graph (tenant, grade, v $class) $pair->{with}",
		filtered("$name, built", 'items', 'items_probes'),
		'UPDATE items SET tenant = 3, grade = NULL WHERE id % 5 = 0',
		'DELETE FROM items WHERE id % 4 = 1',
		'VACUUM items',
		'INSERT INTO items SELECT -id, v, 5, NULL FROM items WHERE id % 3 = 0',
		filtered("$name, changed", 'items', 'items_probes'),
		'DROP TABLE items, items_probes');
}

run_steps(
	$node, $pair,
	"CALL load('pool', 'knn_vector', 'mixture', 8, 1500, 1)",
	"CALL label('pool')",
	'CREATE TABLE items AS TABLE pool',
	"CREATE INDEX items_index ON items $COLUMNS $pair->{with}",
	('DELETE FROM items', 'VACUUM items', 'INSERT INTO items TABLE pool'),
	"SELECT pg_relation_size('items_index') AS fresh \\gset\n",
	('DELETE FROM items', 'VACUUM items', 'INSERT INTO items TABLE pool') x 3,
	[
		'a retired graph leaves its sheets to the next',
		"expect(size <= 1.1 * :fresh, size / :fresh.0) FROM pg_relation_size('items_index') size"
	],
	filtered('after retiring', 'items', 'pool_probes'),
	'DROP TABLE items, pool, pool_probes');

# Concurrent writers and vacuums, a standby, and a crash.  With so many columns, a few rows fill a
# sheet, and a few sheets fill a page of the directory.
my $PADDING = join ', ', map { "(id::int8 + $_)" } 1 .. 28;

create_items($node, $pair);
run_steps($node, $pair, 'DROP INDEX items_index',
	"CREATE INDEX items_index ON items USING knn_graph ((id % 7), v knn_l2_ops, id, $PADDING) $pair->{with}");
$node->backup('backup');

my $standby = PostgreSQL::Test::Cluster->new('standby');

$standby->init_from_backup($node, 'backup', has_streaming => 1);
$standby->append_conf('postgresql.conf', 'hot_standby_feedback = on');
$standby->start;

my @ROUND = (
	'BEGIN ISOLATION LEVEL REPEATABLE READ',
	(map { [ $_, "searches('items', 'pool_probes', filter => '$_')" ] } 'id % 7 = 2', 'id > 300'),
	[ 'knn_check', "whole('items_index')" ], 'COMMIT');
my $churn = start_churn($node, 1);

for my $reader (($node, $standby) x effort(1, 20))
{
	await_writes($churn, 40);
	run_steps($reader, $pair, @ROUND);
}
$standby->stop;
$node->stop('immediate');
$churn->{run}->finish;
$node->start;
run_steps($node, $pair, @ROUND, 'VACUUM items', @ROUND);
drop_items($node);

# See src/graph/format.h.  Each case has the place of some bytes, what they become, and the error.
my ($PAYLOAD, $DIRECTORY_FIELD, $FIRST_LINK) = (64, 64 + 108, 64 + 24);
my @DAMAGE = (
	[ "a sheet's count", sheet => $PAYLOAD, pack('L', 5), 'differ in their counts' ],
	[ 'an impossible count', sheet => $PAYLOAD, pack('L', 9999), 'not the page of filter columns' ],
	[ "an entry's slot", sheet => $PAYLOAD + 4, pack('L', 1 << 30), 'does not match its slot' ],
	[ "an entry's attributes", sheet => 4096, "\x55" x 4096, 'does not match its slot' ],
	[ "a link's keys", directory => $FIRST_LINK, pack('QQ', 1, 1), 'does not belong on its page' ],
	[ "a link's block", directory => $FIRST_LINK + 16, pack('L', 1), 'not the page of filter columns' ],
	[ 'a summary', directory => $FIRST_LINK + 24, "\0" x 16, "outside its sheet's summary" ],
	[ 'a lost link', directory => $PAYLOAD + 16, pack('Q', 0), 'has no entry in the sheets' ],
	[ "the tenants' degree", meta => $PAYLOAD + 112, pack('L', 0), 'figures are impossible' ],
	[ 'the bytes of attributes', meta => $PAYLOAD + 104, pack('L', 4), 'figures are impossible' ]);

run_steps(
	$node, $pair,
	"CALL load('pool', 'knn_vector', 'uniform', 4, 200, 1)",
	"CALL label('pool')",
	map { ("CREATE TABLE t$_ AS TABLE pool", "CREATE INDEX t${_}_index ON t$_ $COLUMNS") } 0 .. $#DAMAGE);

my @paths = split /\n/,
  $node->safe_psql('postgres', "SELECT pg_relation_filepath(format('t%s_index', i)) FROM generate_series(0, $#DAMAGE) i");

sub number_at
{
	my ($file, $offset) = @_;

	sysseek($file, $offset, 0) and sysread($file, my $bytes, 4) or die "read: $!";
	return unpack 'L', $bytes;
}

stop_for_damage($node);
for my $i (0 .. $#DAMAGE)
{
	my (undef, $page, $offset, $bytes) = @{ $DAMAGE[$i] };

	open my $file, '+<:raw', $node->data_dir . "/$paths[$i]" or die "$paths[$i]: $!";

	my %blocks = (meta => 0, directory => number_at($file, $DIRECTORY_FIELD));

	$blocks{sheet} = number_at($file, $blocks{directory} * 8192 + $FIRST_LINK + 16);
	sysseek($file, $blocks{$page} * 8192 + $offset, 0) and syswrite($file, $bytes) or die "write: $!";
	close $file;
}
$node->start;
for my $i (0 .. $#DAMAGE)
{
	my (undef, $output, $errors) = $node->psql(
		'postgres', "SELECT knn_check('t${i}_index');
		\\warn checked
		SET enable_seqscan = off;
		SELECT id FROM t$i WHERE tenant < 5 ORDER BY v <-> '[0,0,0,0]' LIMIT 5;
		INSERT INTO t$i TABLE pool;
		DELETE FROM t$i WHERE id < 50;
		VACUUM t$i;
		SELECT 'alive'", on_error_stop => 0);

	like($errors, qr/is corrupt at block.*$DAMAGE[$i][4].*checked/s, "knn_check finds $DAMAGE[$i][0]");
	like($output, qr/alive/, "the server outlives $DAMAGE[$i][0]");
}

done_testing();
