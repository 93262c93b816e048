# Every way of writing a search reaches the index, and gives the rows of a sequential scan.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Plans;
use Knn::Suite;
use Test::More;

# At this width an approximate index is searched exhaustively, so its answers are exact too.
my $node = start_node('knn.search_width = 100000');
my @pairs = pairs($node);

$node->safe_psql(
	'postgres', q{
	SELECT setseed(0.5);
	CREATE TABLE items AS
	SELECT n AS id, CASE
		WHEN n % 400 = 0 THEN NULL
		WHEN n % 401 = 0 THEN '[0,0,0]'
		WHEN n % 300 = 1 THEN '[1,2,3]'
		ELSE ARRAY[8 * random() - 4, 8 * random() - 4, 8 * random() - 4]::knn_vector END AS v,
		repeat('x', 100) AS padding
	FROM generate_series(1, 3000) n;
	CREATE TABLE probes AS SELECT id, v FROM items WHERE id BETWEEN 399 AND 403;
	ANALYZE;});

my $q = q{'[1,2,3]'};
my @vectors = (q{'[1,2,3]'}, q{'[0,0,0]'}, 'NULL');

# The orders that are not of nearest rows first, and a condition that keeps the far rows.
sub left_alone
{
	return (
		(   map { check("SELECT id FROM items ORDER BY $_, id LIMIT 5", 'Sort .*Seq Scan') }
			  "v <-> $q DESC",
			"1 - (v <=> $q)",
			"knn_inner_product(v, $q)",
			"0 * (v <-> $q)"),
		check("SELECT count(*) FROM items WHERE 1 - (v <=> $q) < 0.99", 'Seq Scan'),

		# No scan can compute these queries.
		map {
			my $query = $_;

			map { check("SELECT id FROM items WHERE id % 300 > 1 ORDER BY $_ LIMIT 5", 'Sort ', without => 'seqscan') }
			  "v <-> $query", "knn_l2_distance(v, $query)"
		} "unnest(ARRAY[$q, '[3,2,1]']::knn_vector[])", 'ARRAY[count(*) OVER () / 1000.0, 2, 3]::knn_vector');
}

sub joins
{
	return map { check("SELECT p.id, i.id FROM probes p $_ ORDER BY 1, 2", $WITHIN) } @_;
}

sub euclidean
{
	my $row = '(SELECT v FROM probes WHERE id = 399)';

	return (
		(   map { ordered('items', @$_) } [ "v <-> $q", '' ],
			[ "v <-> $q", 'NULLS FIRST' ],
			[ "knn_l2_distance($q, v)", '' ],
			[ "2 * knn_l2_distance(v, $q) + 1", '' ],
			[ "-(v <-> $q)", 'DESC NULLS LAST' ]),
		(   map { check("SELECT id FROM items ORDER BY $_, id LIMIT 10", $ORDERED) } "$q <-> v",
			"v <-> $row", 'ARRAY[1, 2, 3] <-> v', 'v <-> (SELECT v::real[] FROM probes WHERE id = 399)'),
		(   map {
				my %with = (types => $_, arguments => q{'{1,2.5,3}'});

				(   check('SELECT id FROM items ORDER BY v <-> $1, id LIMIT 10', $ORDERED, %with),
					check('SELECT id FROM items WHERE $1 <-> v < 0.7 ORDER BY id + 0', $WITHIN, %with))
			} qw(real[] float8[] numeric[] text varchar)),
		check(
			"SELECT id FROM items WHERE (v <-> $q, id) > (0, 1201) ORDER BY v <-> $q, id LIMIT 10",
			$ORDERED),
		(   map { within('items', $_) } "knn_l2_distance(v, $q) < 0.7",
			"0.7::float4 >= knn_l2_distance($q, v)",
			"v <-> $row < 0.7",
			"v <-> $q BETWEEN 0.3 AND 0.8",
			"v <-> $q < 0.5 OR (v <-> '[0,1,0]' < 0.7 AND id % 2 = 0)"),
		within('items', "1e15 - (v <-> $q) >= 1e15 - 0.5", wide => 1),
		check(
			'SELECT p.id, n.id FROM probes p, LATERAL '
			  . '(SELECT id FROM items ORDER BY v <-> p.v, id LIMIT 20) n',
			$ORDERED),
		joins(
			'JOIN items i ON i.v <-> p.v < 0.5',
			'LEFT JOIN items i ON 0.5 >= knn_l2_distance(p.v, i.v) AND i.id <> p.id',
			'JOIN items i ON i.v <-> p.v < p.id / 1000.0',
			"JOIN items i ON i.v <-> p.v < 0.4 OR i.v <-> (p.v + $q) < 0.4"));
}

sub cosine
{
	my $similarity = "1 - (v <=> $q)";
	my $edge = $node->safe_psql('postgres',
		"SELECT $similarity FROM items ORDER BY ($similarity)::numeric DESC LIMIT 1 OFFSET 30");
	my $near = sub {
		map {
			check("SELECT id FROM items WHERE $similarity > 0.99 ORDER BY $_, id LIMIT 100",
				$ORDERED, without => 'sort')
		} @_;
	};

	return (
		(   map { ordered('items', @$_) } [ $similarity, 'DESC' ],
			[ $similarity, 'DESC NULLS LAST' ],
			[ "1e16 - knn_cosine_distance(v, $q) / 2", 'DESC' ]),
		(   map {
				my %with = (types => 'knn_vector', arguments => $_, without => 'sort');

				map { ordered('items', '1 - (v <=> $1)', $_, %with) } 'DESC', 'DESC NULLS LAST'
			} @vectors),
		check(
			"SELECT id FROM items WHERE v IS NOT NULL ORDER BY 1 - (v <=> ARRAY[1, 2, 3]) DESC, id LIMIT 20",
			$ORDERED),
		check(
			'SELECT p.id, n.id FROM probes p, LATERAL '
			  . '(SELECT id FROM items ORDER BY 1 - (v <=> p.v) DESC, id LIMIT 20) n',
			$ORDERED),
		(   map { within('items', $_) } "$similarity > 0.99",
			"$similarity >= '$edge'",
			"'$edge' < $similarity",
			"v <-> $q < 0.5 OR $similarity > 0.999",
			"$similarity > 0.99 AND v <-> '[1,1,1]' < 2",
			"$similarity > 0.99 AND 1 - (v <=> '[1,2,2]') > 0.99"),
		(   map {
				within('items', '1 - (v <=> $1) >= $2',
					wide => 1, types => 'knn_vector, float8', arguments => $_)
			} (map { "$_, 0.99" } @vectors),
			map { "$q, $_" } q{'NaN'}, q{'Infinity'}, q{'-Infinity'}, 'NULL', '1e308', '-1e308'),
		$near->("$similarity DESC", "v <=> $q", "v <=> '[3,2,1]'"),
		joins('JOIN items i ON 1 - (i.v <=> p.v) > 0.999'),

		# A walk that ends at its radius still owes the rows without a distance.
		'SET knn.search_width = 150',
		within('items', "$similarity > 0.99"),
		$near->("$similarity DESC", "v <=> $q"),
		'RESET knn.search_width');
}

sub inner_product
{
	return (
		ordered('items', "knn_inner_product(v, $q)", 'DESC'),
		ordered('items', "(v <#> $q) * -1", 'DESC NULLS LAST'),
		check("SELECT id FROM items ORDER BY v <#> ARRAY[1, 2, 3], id LIMIT 10", $ORDERED),
		within('items', "knn_inner_product(v, $q) >= 20"));
}

my %SPELLINGS = (l2 => \&euclidean, cosine => \&cosine, ip => \&inner_product);

for (vector_methods(@pairs))
{
	my ($method, $has) = @$_;
	my @classes = grep { $has->{"knn_${_}_ops"} } sort keys %SPELLINGS;

	plan_steps(
		$node, $method,
		(map { "CREATE INDEX $_ ON items USING $method (v knn_${_}_ops) " . light_options($method) } @classes),
		left_alone(),
		(map { $SPELLINGS{$_}->() } @classes),
		'DROP INDEX ' . join ', ', @classes);
}

plan_steps(
	$node, 'arrays',
	[ 'the same distances', "expect(bool_and(same), 'another'::text) FROM items, LATERAL (VALUES " . join(', ',
		map { "((v $_ ARRAY[1, 2.5, 3], '{1,2.5,3}'::real[] $_ v, '[3,2,1]'::knn_vector $_ ARRAY[1, 2.5, 3])::text
			= (v $_ '[1,2.5,3]', v $_ '[1,2.5,3]', '[3,2,1]'::knn_vector $_ '[1,2.5,3]')::text)" } qw(<-> <=>), '<#>', '<+>')
		. ') t (same)' ],
	map { [ "$_->[0] is refused", "fails(\$q\$SELECT v <-> $_->[0] FROM items\$q\$, '$_->[1]')" ] }
	  [ 'ARRAY[true]', '42804 an array of boolean is not a vector' ],
	[ 'ARRAY[1, NULL, 3]', '22004' ],
	[ 'ARRAY[1, 2]', 'different vector dimensions' ]);

# The other types.  Each check is a connection's first query, before anything loaded the library.
for my $pair (grep { $_->{type} ne 'knn_vector' } sample_of(0, @pairs))
{
	my ($type, $operator) = @$pair{qw(type operator)};
	my ($function, $radius) = $type eq 'text' ? ('knn_edit_distance', 1) : ('knn_hamming_distance', 2);
	my $query = $node->safe_psql(
		'postgres', "SELECT FROM setseed(0.5);
		CREATE TABLE things AS SELECT id::int, v, repeat('x', 400)
		FROM sample_$type('uniform', $pair->{width}, 1000) WITH ORDINALITY s (v, id);
		CREATE INDEX ON things USING $pair->{method} (v $pair->{class}) @{[ light_options($pair->{method}) ]};
		ANALYZE things;
		SELECT format('%L::$type', v) FROM things WHERE id = 7") =~ s/^\s+//r;

	plan_steps($node, $pair->{name}, $_)
	  for check("SELECT id FROM things WHERE v $operator $query <= $radius ORDER BY id + 0", $WITHIN),
	  check("SELECT id FROM things ORDER BY $function($query, v), id LIMIT 5", $ORDERED),
	  check("SELECT p.id, t.id FROM (SELECT * FROM things WHERE id < 4 OFFSET 0) p
		JOIN things t ON $function(t.v, p.v) <= $radius ORDER BY 1, 2" =~ s/\s+/ /gr, 'Index Cond: [^:]*<<');
	$node->safe_psql('postgres', 'DROP TABLE things');
}

done_testing();
