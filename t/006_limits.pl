# Input past a stated limit is refused, within a cap on time and on the backend's memory.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Suite;
use PostgreSQL::Test::Utils;
use Test::More;

plan skip_all => 'needs the /proc of Linux' unless -r "/proc/$$/status";

my ($SECONDS, $SPARE_MB) = (20, 128);
my $node = start_node();
my @pairs = pairs($node);

# An input that is far too large takes about 16 MB.
$node->safe_psql(
	'postgres', q{
	CREATE FUNCTION list(count int) RETURNS text RETURN '[' || repeat('1,', count - 1) || '1]';
	CREATE FUNCTION ones(count int) RETURNS knn_vector RETURN list(count)::knn_vector;
	CREATE FUNCTION bytes(count int) RETURNS bytea RETURN repeat('x', count)::bytea;
	CREATE FUNCTION square(side int) RETURNS float8[] RETURN array_fill(1::float8, ARRAY[side, side]);
	CREATE TABLE documents AS SELECT list(size)::jsonb AS document, size FROM unnest('{16001,500000}'::int[]) size;

	-- Stable, so that its result is no constant of a plan.  A server built for debugging may copy
	-- and print every plan (WRITE_READ_PARSE_PLAN_TREES), at four characters for each byte.
	CREATE FUNCTION letters(count int) RETURNS text LANGUAGE plpgsql STABLE
		AS $$ BEGIN RETURN repeat('x', count); END $$;

	-- A statement timeout would not stop code that never looks for one.
	CREATE FUNCTION refused(statement text, pattern text, seconds int) RETURNS text LANGUAGE plpgsql AS $$
	DECLARE
		verdict text := fails(statement, pattern);
		taken interval := clock_timestamp() - statement_timestamp();
	BEGIN
		RETURN CASE WHEN taken > seconds * interval '1s' THEN 'took ' || taken ELSE verdict END;
	END $$});

sub refused
{
	my ($statement, $pattern) = @_;

	return [ $statement, "refused(\$q\$$statement\$q\$, '" . ($pattern // '^54000 ') . "', $SECONDS)" ];
}

# AddressSanitizer maps terabytes, and holds on to what is freed.
sub capped
{
	return "SET statement_timeout = '${SECONDS}s'" if $ENV{SANITIZE};
	return (
		"SET statement_timeout = '${SECONDS}s'",
		"SELECT pg_backend_pid() AS pid, 1024 * (1024 * $SPARE_MB
			+ substring(pg_read_file('/proc/self/status') FROM 'VmData:\\s*(\\d+)')::int8) AS cap \\gset
		\\setenv BACKEND :pid
		\\setenv CAP :cap
		\\! prlimit --pid \$BACKEND --data=\$CAP\n",
		[ 'the cap holds', "fails('SELECT length(repeat(''x'', 2 * $SPARE_MB * 1024 * 1024))', '^53200 ')" ]);
}

# Just past the limit and far past it, for each statement's N.
sub at_sizes
{
	my ($sizes, @statements) = @_;

	return map {
		my $size = $_;
		map { refused("SELECT $_" =~ s/\bN\b/$size/gr) } @statements;
	} @$sizes;
}

run_steps(
	$node,
	{ name => 'values', operator => '', recall => 1 },
	capped(),
	[ 'the widest vector', 'expect(knn_dims(ones(16000)) = 16000, 0)' ],
	at_sizes([ 16001, 8_000_000 ], 'list(N)::knn_vector', 'list(N)::varchar::knn_vector', 'list(N)::json::knn_vector'),
	at_sizes([ 16001, 500_000 ], 'document::knn_vector FROM documents WHERE size = N'),
	at_sizes(
		[ 16001, 2_000_000 ],
		map { "array_fill(1::$_, ARRAY[N])::knn_vector" } qw(int2 int4 int8 float4 float8 numeric)),
	refused('SELECT ones(16000) || ones(1)'),
	refused(q{SELECT repeat('[', 16000000)::knn_vector}, '^22P02 '),
	refused(q{SELECT repeat('9', 16000000)::knn_vector}, '^22003 '),
	refused('CREATE TABLE wide (v knn_vector(16001))', '^22023 '),

	[ 'the largest blob', 'expect(length(bytes(1048576)::knn_blob::bytea) = 1048576, 0)' ],
	at_sizes([ 1048577, 16_000_000 ], 'bytes(N)::knn_blob', q{repeat('x', N)::knn_blob}),

	at_sizes(
		[ 1025, 1400 ],
		'knn_factor(square(N))',
		'knn_quadratic_distance(ones(N), ones(N), square(N))',
		q{knn_create_quadratic_form('large', square(N), '<&>')}),
	refused('SELECT knn_transform(ones(1400), square(1400))'),

	[ 'the longest string', q{expect(repeat('x', 100000) <~~> 'y' = 100000, 0)} ],
	at_sizes(
		[ 100001, 16_000_000 ],
		q{repeat('x', N) <~~> 'y'},
		q{'y' <~~> repeat('x', N)},
		q{repeat('x', N) <~~> repeat('y', N)}),

	(map { refused("SET knn.search_width = $_", '^22023 ') } -1, 100001));

# By method, each option's nearest values that are out of range.
my %WIDTH_OPTIONS = (search_width => [ -1, 100001 ], target_recall => [ 0, 1.001, "'NaN'" ]);
my %OPTIONS = (
	knn_scan => { pending_limit => [ 7, 1048577 ], transform => [] },
	knn_graph => { degree => [ 7, 201 ], build_width => [ 7, 2001 ], precision => [], %WIDTH_OPTIONS },
	knn_simtree => {
		capacity => [ -1, 10001 ],
		max_height => [ -1, 101 ],
		representative => [],
		threshold => [],
		%WIDTH_OPTIONS
	},
	knn_rtree => { cells => [ -1, 257 ] });

for my $pair (one_per_method(0, grep { $_->{checked} } @pairs))
{
	my %options = (unknown => [1], %{ $OPTIONS{ $pair->{method} } // {} });
	my @wrong = map {
		my $name = $_;
		map { "$name = $_" } @{ $options{$name} }, '1e30';
	} sort keys %options;

	run_steps(
		$node, $pair,
		"CREATE TABLE items (v $pair->{type})",
		create_index($pair, 'items'),
		capped(),
		(map { refused("CREATE INDEX ON items USING $pair->{method} (v $pair->{class}) WITH ($_)", '^22023 ') } @wrong),
		(map { refused("ALTER INDEX items_index SET ($_)", '^22023 ') } @wrong),
		(map { refused("SELECT knn_recall('items_index', $_)", '^22023 ') } 1001, '10, 10001'),
		'DROP TABLE items');
}

# The types that can hold more than an index takes.  An index that took such a value as its first,
# with no distance to compute, would then refuse every other row.
my %TOO_LARGE = (
	text => [ "repeat('x', 100001)", 'letters(16000000)' ],
	varbit => ["repeat('1', 8400000)::varbit"]);

for my $pair (grep { $TOO_LARGE{ $_->{type} } } @pairs)
{
	my @values = @{ $TOO_LARGE{ $pair->{type} } };
	my @inserts = map { refused("INSERT INTO items VALUES (0, $_)") } @values;
	my @searches =
	  map { refused("SELECT answer(\$s\$SELECT id, 0 FROM items ORDER BY v <~~> $_ LIMIT 1\$s\$, 'ordered')") } @values;
	my $create = create_index($pair, 'items');

	run_steps(
		$node, $pair,
		"CALL load('pool', '$pair->{type}', 'mixture', $pair->{width}, 300)",
		'CREATE TABLE items (LIKE pool)',
		capped(),
		(map { ("INSERT INTO items VALUES (0, $_)", refused($create), 'TRUNCATE items') } @values),
		$create, @inserts,
		'INSERT INTO items TABLE pool',
		@inserts,
		$pair->{type} eq 'text' ? @searches : (),
		'VACUUM items',
		sound($pair, 'after the refusals', 'items', "'pool_probes'"),
		'DROP TABLE items, pool, pool_probes');
}

done_testing();
