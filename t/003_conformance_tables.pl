# Every index stays right through the life of every kind of table.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Suite;
use Test::More;

my $node = start_node();
my $pair;

my $FILL = 'INSERT INTO items SELECT * FROM pool';

sub stage
{
	my ($name, $arguments) = @_;

	return sound($pair, $name, 'items', "'pool_probes'" . ($arguments ? ", $arguments" : ''));
}

# Inserts, updates, deletes and a vacuum.
sub wear
{
	return (
		'INSERT INTO items SELECT -id, v FROM pool WHERE id % 4 = 0',
		'UPDATE items SET v = pool.v FROM pool WHERE items.id % 5 = 0 AND pool.id = items.id + 1',
		'DELETE FROM items WHERE id % 3 = 0',
		'VACUUM items',
		'INSERT INTO items SELECT id + 10000, v FROM pool WHERE id <= 150');
}

sub from_empty
{
	return (
		'CREATE TABLE items (LIKE pool)', create_index($pair, 'items'), stage('empty'),
		'VACUUM items',
		'INSERT INTO items VALUES (0, NULL)', stage('one NULL'),
		"$FILL WHERE id = 1", stage('one value'),
		"$FILL WHERE id > 1", stage('loaded'),
		'VACUUM items', stage('loaded and vacuumed'),
		'BEGIN', 'INSERT INTO items SELECT -id, v FROM pool', 'ROLLBACK', stage('rolled back'),
		wear(), stage('worn'),

		# New rows take the dead rows' addresses, so an entry that vacuum missed would be wrong.
		'DELETE FROM items WHERE id > 10000', 'VACUUM (INDEX_CLEANUP on) items',
		'INSERT INTO items SELECT id + 20000, v FROM pool WHERE id > 1000', stage('slots reused'),
		'REINDEX INDEX items_index', stage('REINDEX'),
		'REINDEX INDEX CONCURRENTLY items_index', stage('REINDEX CONCURRENTLY'),
		'VACUUM FULL items', stage('VACUUM FULL'),
		"ALTER TABLE items ALTER v TYPE $pair->{type} USING v::text::$pair->{type}", stage('rewritten'),
		"ALTER TABLE items ALTER v TYPE $pair->{type}", stage('retyped without a rewrite'),
		'BEGIN', 'TRUNCATE items', "$FILL WHERE id < 100", 'ROLLBACK', stage('TRUNCATE rolled back'),
		'DELETE FROM items', stage('all dead'),
		'VACUUM items', stage('emptied'),
		$FILL, stage('filled again'),
		'TRUNCATE items', "$FILL WHERE id < 100", stage('truncated'),
		'DROP TABLE items');
}

# With the options that users get, and no more than twice the work of an index built afterwards.
sub as_good_as_built
{
	# A new connection, since a scan may size its work by those before it.
	my $work = "\\connect\n" . settings_for($pair) . "
		SELECT answer(format('SELECT id, v $pair->{operator} %L FROM items ORDER BY 2 LIMIT 10', v),
			'ordered') FROM pool WHERE id % 50 = 1;
		SELECT distance_calls AS NAME FROM knn_stats() \\gset\n";

	return (
		'CREATE TABLE items (LIKE pool)',
		create_index(with_defaults($pair), 'items'),
		$FILL, stage('default options, loaded'),
		'VACUUM items', stage('default options, vacuumed'),
		$work =~ s/NAME/grown/r,
		'REINDEX INDEX items_index',
		$work =~ s/NAME/built/r,
		[
			'made empty, it searches as well as a fresh one',
			"expect(:grown BETWEEN 1 AND 2 * :built, ARRAY[:grown, :built])"
		],
		'DROP TABLE items');
}

sub kind_of_table
{
	my ($name, $create, %index) = @_;
	my @arguments = (
		$index{key} ? "key => '$index{key}'" : (),
		$index{where} ? "filter => '$index{where}'" : ());

	return (
		$create, $FILL,
		create_index($pair, 'items', %index), stage($name, join ', ', @arguments),
		wear(), stage("$name, worn", join ', ', @arguments),
		'DROP TABLE items');
}

sub kinds_of_table
{
	my $plain = 'CREATE TABLE items (LIKE pool)';

	return (
		kind_of_table('unlogged', 'CREATE UNLOGGED TABLE items (LIKE pool)'),
		kind_of_table('temporary', 'CREATE TEMP TABLE items (LIKE pool)'),
		kind_of_table('concurrently', $plain, concurrently => 1),
		kind_of_table('partial', $plain, where => 'id % 7 <> 1'),
		kind_of_table('expression', $plain, key => $pair->{expression}),
		kind_of_table(
			'partitioned', "$plain PARTITION BY RANGE (id);
			CREATE TABLE items_new PARTITION OF items FOR VALUES FROM (MINVALUE) TO (1);
			CREATE TABLE items_small PARTITION OF items FOR VALUES FROM (1) TO (50);
			CREATE TABLE items_large PARTITION OF items DEFAULT"));
}

# The index must forget the width that it had.
sub narrowed
{
	my ($type, $width) = @$pair{qw(type width)};
	my $half = $width / 2;
	my $cut = "knn_subvector(v, 1, $half)";

	return (
		'BEGIN',
		"ALTER TABLE items ALTER v TYPE $type($half) USING $cut",
		"INSERT INTO items SELECT -id, $cut FROM pool WHERE id <= 100",
		sound($pair, 'narrowed', 'items', "'(SELECT id, $cut AS v FROM pool_probes) p'"),
		'ROLLBACK');
}

sub widths
{
	my ($type, $width) = @$pair{qw(type width)};
	my $other = $width + 5;
	my $misfit = "(SELECT sample_$type(''mixture'', $other, 1))";
	my $distance = "v $pair->{operator} $misfit";
	my $both = "'^22... .*($width\\D+$other|$other\\D+$width)'";
	my $insert = "fails('INSERT INTO items VALUES (0, $misfit)', $both)";
	my @queries = map {
		[ "$_->[0] scan of another width", "fails(\$q\$SELECT answer('$_->[1]', '$_->[0]')\$q\$, $both)" ]
	} ( [ ordered => "SELECT id, 0 FROM items ORDER BY $distance LIMIT 1" ],
		map { [ $_ => "SELECT id, 0 FROM items WHERE $distance < -1e30" ] } qw(index bitmap));

	return unless $pair->{one_width};
	return (
		kind_of_table('declared width', "CREATE TABLE items (id int, v $type($width))"),
		'CREATE TABLE items (LIKE pool)', create_index($pair, 'items'),
		"$FILL WHERE id = 1",
		$pair->{trusting} ? () : [ 'a second row of another width', $insert ], @queries,
		"$FILL WHERE id > 1", 'VACUUM items',
		[ 'a later row of another width', $insert ], @queries,
		stage('after wrong widths'),
		$pair->{registered} ? () : narrowed(),
		'DROP INDEX items_index',
		"INSERT INTO items VALUES (0, sample_$type('mixture', $other, 1))",
		[ 'a build over two widths', "fails('" . create_index($pair, 'items') . "', $both)" ],
		'DROP TABLE items');
}

for (with_filters(sample_of(1, pairs($node))))
{
	$pair = $_;
	run_steps($node, $pair, "CALL load('pool', '$pair->{type}', 'mixture', $pair->{width}, 1500, 3)");
	run_steps($node, $pair, $_->()) for \&from_empty, \&kinds_of_table, \&widths;
	run_steps($node, with_defaults($pair), as_good_as_built());
	run_steps($node, $pair, 'DROP TABLE pool, pool_probes');
}

done_testing();
