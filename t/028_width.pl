# A vacuum frees the width of an index in which no row has it any more.
use strict;
use warnings;

use IPC::Run;
use Knn::Pairs;
use Knn::Suite;
use Test::More;

my $node = start_node();
my $VACUUM = 'VACUUM (INDEX_CLEANUP on) items';

$node->safe_psql(
	'postgres', q{
	CREATE FUNCTION hint_of(statement text) RETURNS text LANGUAGE plpgsql AS $$
	DECLARE
		hint text;
	BEGIN
		EXECUTE statement;
		RETURN 'no error';
	EXCEPTION WHEN OTHERS THEN
		GET STACKED DIAGNOSTICS hint = PG_EXCEPTION_HINT;
		RETURN SQLERRM || ': ' || hint;
	END $$;
	CREATE FUNCTION pages() RETURNS int LANGUAGE sql AS $$ SELECT pg_relation_size(to_regclass('items_index')) / 8192 $$});

my @pairs = grep { $_->{class} =~ /^knn_(l2|cosine|bit_hamming)_ops$/ } pairs($node);

for my $pair (@pairs)
{
	my $type = $pair->{type};
	my $add = sub {
		my ($width, $rows, $shape) = (@_, 'mixture');

		return "INSERT INTO items SELECT id, v FROM sample_$type('$shape', $width, $rows) WITH ORDINALITY s (v, id)";
	};
	my $cure = $pair->{checked} ? $VACUUM : 'REINDEX TABLE items';
	my $refused = sub {
		my ($name, $width) = @_;
		my $pattern = $pair->{checked} ? 'VACUUM' : 'more, REINDEX';

		return [ $name, "expect(hint ~ '$pattern', hint) FROM hint_of(\$\$" . $add->($width, 300) . '$$) hint' ];
	};
	my @probe = ('TRUNCATE items_probes', 'INSERT INTO items_probes SELECT * FROM items WHERE id = 7 AND v IS NOT NULL');

	run_steps(
		$node, $pair,
		'SELECT setseed(0.5)',
		"CREATE TABLE items (id int, v $type); CREATE TABLE items_probes (LIKE items)",
		create_index($pair, 'items'),
		'BEGIN', $add->(5, 300), 'ROLLBACK',
		$refused->('the error says what to do', 9),
		$cure,
		$add->(9, 600), @probe,
		sound($pair, 'after a rollback', 'items'),

		# So many NULLs that the dead rows are too few to cause any other upkeep.
		'UPDATE items SET v = NULL WHERE id > 1',
		'INSERT INTO items SELECT -n, NULL FROM generate_series(1, 3000) n',
		$cure,
		$refused->('one row keeps the width', 7),
		'UPDATE items SET v = NULL WHERE id = 1',
		$cure,
		$add->(7, 300), @probe,
		sound($pair, 'with only NULLs left', 'items'));

	# A tree keeps no width for zero vectors.
	run_steps(
		$node, $pair,
		'DELETE FROM items', $add->(7, 1, 'zero'), $VACUUM,
		$refused->('a zero vector keeps the width', 4),
		'DELETE FROM items', $VACUUM,
		$add->(4, 300), @probe,
		sound($pair, 'once the zero vector is gone', 'items'))
	  if $pair->{name} =~ /^knn_(scan|graph) knn_cosine/;

	my $cycle = sub { map { ('DELETE FROM items', $VACUUM, $add->($_, 500)) } @_ };

	run_steps(
		$node, $pair, $cycle->(11, 12), 'CREATE TEMP TABLE before AS SELECT pages() AS size',
		$cycle->(11, 12, 11, 12),
		[ 'pages are reused', 'expect(pages() <= size * 1.25, pages() - size) FROM before' ],
		@probe, sound($pair, 'after many widths', 'items'))
	  if $pair->{checked} && $pair->{class} eq 'knn_l2_ops';
	run_steps($node, $pair, 'DROP TABLE items, items_probes');
}

# Each vacuum retires the graph, and the next rows take its pages while searches and checks read them.
$node->safe_psql(
	'postgres', q{
	CREATE TABLE items (v knn_vector);
	CREATE INDEX items_index ON items USING knn_graph (v) WITH (search_width = 12, build_width = 8);
	CREATE TABLE done ()});
$node->backup('base');

my $standby = PostgreSQL::Test::Cluster->new('standby');

$standby->init_from_backup($node, 'base', has_streaming => 1);
$standby->start;

my $READ = q{
	DO $$ BEGIN
		SET enable_seqscan = off;
		WHILE NOT EXISTS (TABLE done) LOOP
			ASSERT NOT EXISTS (SELECT FROM (SELECT v FROM items ORDER BY v <-> '[1,2,3]' LIMIT 5 OFFSET 0) nearest);
			PERFORM knn_check('items_index'), knn_index_info('items_index');
			COMMIT;
		END LOOP;
	END $$};
my %readers =
  map { $_->name => IPC::Run::start([ 'psql', '-Xq', '-d', $_->connstr('postgres'), '-c', $READ ], '<', \undef) }
  $node, $standby;
my $ROUND = "BEGIN; INSERT INTO items SELECT ARRAY[n, sin(n), cos(n)] FROM generate_series(1, 100) n; ROLLBACK;
	VACUUM (INDEX_CLEANUP on, TRUNCATE off) items;";

$node->safe_psql('postgres', $ROUND x effort(60, 3000) . 'INSERT INTO done DEFAULT VALUES');
ok($readers{$_}->finish, "a reader on the $_ meets no error") for sort keys %readers;

done_testing();
