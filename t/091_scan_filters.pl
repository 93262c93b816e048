# knn_scan with filter columns is exact wherever a row is stored, and reads little for few rows.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Suite;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node();
my $pair = pair_named($node, 'knn_scan knn_l2_ops');
my %pairs = map { $_->{class} => $_ } grep { $_->{method} eq 'knn_scan' } pairs($node);

# Tenant 0 has a third of the rows, 1 to 10 have another third, and a thousand share the rest.
# `side` goes with the vector, so that it can keep only rows that are far from a query.
$node->safe_psql(
	'postgres', q{
	CALL load('pool', 'knn_vector', 'mixture', 24, 15000, 2);
	UPDATE pool SET v = array_fill(0, '{24}') WHERE id % 101 = 0;
	UPDATE pool SET v = array_fill(1e30, '{24}') WHERE id % 1009 = 0;
	CREATE TABLE source AS
	SELECT id, v, CASE WHEN id % 89 = 0 THEN NULL WHEN id % 3 = 0 THEN 0 WHEN id % 3 = 1 THEN 1 + id % 10
			ELSE 100 + id / 3 % 1000 END AS tenant,
		nullif(abs(hashint4(id)) % 1000, 999) AS lot,
		(ntile(50) OVER (ORDER BY v <-> (SELECT v FROM pool_probes WHERE id = 1)))::bigint AS side
	FROM pool ORDER BY id;

	-- The index must decide the condition.
	CREATE FUNCTION filtered(tab text, condition text) RETURNS text LANGUAGE plpgsql AS $$
	DECLARE
		plan text;
	BEGIN
		PERFORM force_plan('ordered');
		plan := plan_of(format('SELECT id FROM %s WHERE %s ORDER BY v %s (SELECT v FROM pool_probes LIMIT 1) LIMIT 5',
			tab, condition, current_setting('test.operator')));
		RETURN CASE WHEN plan ~ 'Filter:' THEN plan ELSE searches(tab, 'pool_probes', filter => condition) END;
	END $$;

	CREATE FUNCTION effort_of(tab text, condition text, OUT pages bigint, OUT distances bigint)
	LANGUAGE plpgsql AS $$
	DECLARE
		query text := format('SELECT id FROM %s WHERE %s ORDER BY v <-> %L LIMIT 3', tab, condition,
			(SELECT v FROM pool_probes WHERE id = 1));
	BEGIN
		PERFORM force_plan('ordered'), require_plan(query, 'ordered'), knn_stats_reset();
		EXECUTE query;
		SELECT pages_read, distance_calls INTO pages, distances FROM knn_stats();
	END $$});

my @CONDITIONS = (
	'tenant = 0', 'tenant = 3', 'tenant = 517', 'tenant IN (2, 99, 100, 1099)',
	'tenant IS NULL', 'tenant > 900 AND lot < 500', 'lot = 7', 'lot < 100',
	'side = 40', 'lot IS NULL');

sub exact
{
	my ($name, $table, @conditions) = @_;

	return (map({ [ "$name: $_", "filtered('$table', '$_')" ] } @conditions),
		[ "$name: knn_check", "whole('${table}_index')" ]);
}

sub cheap
{
	my ($name, $table, $condition, $pages, $distances) = @_;

	return [
		"$name: $condition is cheap",
		"expect(pages BETWEEN 1 AND $pages AND distances BETWEEN 1 AND $distances, w)
		FROM effort_of('$table', '$condition') w"
	];
}

sub indexed
{
	my ($table, $columns, $rows, $with) = @_;

	return ("CREATE TABLE $table AS SELECT * FROM source WHERE id <= $rows",
		"CREATE INDEX ${table}_index ON $table USING knn_scan ($columns)" . ($with ? " WITH ($with)" : ''));
}

sub info { return "knn_index_info('$_[0]_index')" }

run_steps(
	$node, $pair,
	indexed('plain', 'v', 15000),
	"SET maintenance_work_mem = '1MB'",
	indexed('items', 'tenant, v, lot, side', 15000, 'pending_limit = 32'),
	indexed('stored', 'v, tenant, lot, side', 15000),
	indexed('two', 'tenant, side, v, lot', 6000),
	indexed('second', '(id / 20000), lot, v', 15000),
	indexed('uncoded', 'tenant, v, lot, side', 9000, 'abandon = off'),
	[ 'a plain index has the first format', "expect(i->>'format_version' = '1', i) FROM ${\info('plain')} i" ],
	[ 'filter columns need the second', "expect(i->>'format_version' = '2', i) FROM ${\info('items')} i" ],
	exact('leading', 'items', 'true', @CONDITIONS),
	exact('none leading', 'stored', 'tenant = 517', 'lot < 100', 'side = 40'),
	exact('two leading', 'two', 'tenant = 0 AND side < 9', 'side = 40'),
	exact('no levels', 'uncoded', 'tenant = 3', 'tenant = 517'),
	cheap('built', 'items', 'tenant = 3', 40, 50),
	cheap('built', 'items', 'tenant = 517', 12, 5),
	cheap('second leading column', 'second', 'id / 20000 = 0 AND lot = 7', 15, 15),
	cheap('built', 'stored', 'lot = 7', 90, 25),
	cheap('built', 'stored', 'side = 1', 30, 60));

# Cosine has rows without a distance, and an inner product's bounds are negative.
for my $other (grep { defined } @pairs{qw(knn_cosine_ops knn_ip_ops)})
{
	run_steps(
		$node, $other,
		indexed($other->{class}, "tenant, v $other->{class}, lot", 6000),
		exact('built', $other->{class}, 'tenant = 1', 'lot < 10', 'lot < 100'));
}

my $pending = "(${\info('grown')}->'pending_rows')::int";

run_steps(
	$node, $pair,
	indexed('grown', 'tenant, v, lot, side', 0, 'pending_limit = 32'),
	'INSERT INTO grown SELECT * FROM source WHERE id <= 200',
	[ 'rows are pending', "expect($pending = 200, $pending)" ],
	exact('pending', 'grown', 'tenant = 3', 'lot < 500'),
	cheap('pending', 'grown', 'tenant = 3', 10, 10),
	'INSERT INTO grown SELECT * FROM source WHERE id BETWEEN 201 AND 9000',
	exact('sealed and merged', 'grown', 'tenant = 3', 'tenant = 517', 'lot < 100'),
	cheap('sealed and merged', 'grown', 'tenant = 517', 55, 3),
	'CHECKPOINT',
	'UPDATE items SET tenant = 5000 + id % 2, lot = 7 WHERE id % 13 = 0',
	'DELETE FROM items WHERE id % 7 = 0',
	exact('updated', 'items', 'tenant = 5000', 'lot = 7'),
	'VACUUM (INDEX_CLEANUP on) items',
	[ 'vacuum rewrote every segment', "expect(NOT i @? '\$.segments[*] ? (@.dead_rows > 0)', i) FROM ${\info('items')} i" ],
	'UPDATE items SET tenant = 5001 WHERE id % 50 = 1');

$node->stop('immediate');
$node->start;
run_steps(
	$node, $pair,
	exact('recovered', 'items', 'tenant = 5001', 'tenant = 0', 'tenant = 517', 'lot = 7'),
	cheap('recovered', 'items', 'tenant = 5000', 40, 50),

	# Pending NULLs have attributes too, which must not be taken for a width.
	'DELETE FROM grown WHERE v IS NOT NULL',
	'VACUUM (INDEX_CLEANUP on) grown',
	[ 'the width is freed', "expect(i->>'dimensions' = '0', i) FROM ${\info('grown')} i" ],
	[ 'NULLs keep their attributes', "whole('grown_index')" ]);

# Places in the first segment: see src/scan/format.h and src/page/page.h.
my $block_size = $node->safe_psql('postgres', 'SHOW block_size');
my ($PAYLOAD, $LINE, $SEGMENT) = (64, 64, 64 + 168);

# Returns where in the file its spans, its first entry and its first column start.
sub places
{
	my ($bytes) = @_;
	my ($map, $directory, $spans) = unpack "\@$SEGMENT x8 L x36 L x8 L", $bytes;
	my $first = unpack 'L', substr $bytes, $map * $block_size + $PAYLOAD;
	my $room = $block_size - $PAYLOAD;
	my $at = sub { ($first + int($_[0] * $LINE / $room)) * $block_size + $PAYLOAD + $_[0] * $LINE % $room };
	my $entry = $at->($directory + 1);

	return (
		spans => $at->($spans),
		span => $at->($spans + 1),
		entry => $entry,
		summary => $at->($directory + 5),
		column => $at->(unpack 'L', substr $bytes, $entry + 52));
}

# Table => place, offset, bytes, what knn_check says, and whether a search sees it too.
my %DAMAGE = (
	span_count => [ 'spans', 0, pack('L', 1e9), 'count of spans', 1 ],
	span_entries => [ 'span', 20, pack('L', 1e9), 'span of the directory', 1 ],
	span_keys => [ 'span', 8, pack('Q', 0), 'No span leads' ],
	span_line => [ 'span', 16, pack('L', 1e9), 'No span leads', 1 ],
	columns_line => [ 'entry', 52, pack('L', 1e9), 'past the end', 1 ],
	first_row => [ 'entry', 58, pack('S', 65000), 'entry of the directory', 1 ],
	summary => [ 'summary', 0, "\0" x 12, 'summary does not cover' ],
	attribute => [ 'column', 0, "\x7f" x 8, 'differs from it in a filter column' ]);
my %paths = map {
	$_ => $node->safe_psql('postgres', join ';', indexed($_, 'tenant, v, lot', 1500),
		"SELECT pg_relation_filepath('${_}_index')")
} sort keys %DAMAGE;

stop_for_damage($node);
for my $table (sort keys %DAMAGE)
{
	my ($place, $offset, $new) = @{ $DAMAGE{$table} };
	my $path = $node->data_dir . "/$paths{$table}";
	my $bytes = slurp_file($path);
	my %places = places($bytes);

	substr($bytes, $places{$place} + $offset, length $new) = $new;
	open my $file, '>:raw', $path or die "$path: $!";
	print $file $bytes;
	close $file;
}
$node->start;

for my $table (sort keys %DAMAGE)
{
	my (undef, undef, undef, $detail, $seen) = @{ $DAMAGE{$table} };
	my (undef, undef, $errors) = $node->psql('postgres', "SELECT knn_check('${table}_index', true)");
	my $search = "SELECT * FROM effort_of('$table', 'tenant >= 0 AND lot < 500')";

	like($errors, qr/"${table}_index" is corrupt.*$detail/s, "knn_check finds a damaged $table");
	run_steps($node, $pair, $seen ? [ "a search meets a damaged $table", "fails(\$\$$search\$\$, '^XX002')" ] : $search);
}

done_testing();
