# The pairs of access method and operator class that the shared suites run over.
#
# The pairs come from the catalog, and one whose method or type is not described here stops the
# test.  A slow suite takes a sample of them, unless the environment says otherwise:
#
#   FULL=1       every pair, and the longer form of each suite
#   SOAK=1       the sample, and the longer form of each suite
#   KNN_PAIRS    every pair that matches this regular expression, such as "knn_scan knn_l2"
package Knn::Pairs;

use strict;
use warnings;

use Exporter 'import';
use List::Util qw(uniq);
use Test::More;

our @EXPORT = qw(pairs with_defaults sample_of with_filters one_per_method pair_named effort register_form);

# For a value that has to fit in a part of a page.
my %IN_A_PAGE = (knn_vector => 576, knn_blob => 2000);

# recall:   the target that the options set, which verdict_of() demands less a margin; 1 means exact
# options:  make a table of a thousand rows reach all of the method's code
# widest:   by type, the greatest width to try, if the method takes less than the type does
# trusting: whether it compares no widths while all rows fit one page
# checked:  whether knn_check() takes the index
# filters:  whether it takes filter columns
my %METHODS = (
	knn_scan => { recall => 1, options => 'pending_limit = 8', checked => 1, filters => 1 },
	knn_graph => { recall => 0.99, options => 'degree = 24, target_recall = 0.99', checked => 1, filters => 1 },
	knn_vptree => { recall => 1, checked => 1 },
	knn_mtree => { recall => 1, checked => 1 },
	knn_simtree => { recall => 0.99, options => 'target_recall = 0.99', checked => 1 },
	knn_rtree => { recall => 1, widest => { knn_vector => 128 }, checked => 1 },
	gist => { recall => 1, widest => \%IN_A_PAGE },
	spgist => { recall => 1, widest => \%IN_A_PAGE, trusting => 1 },);

# Each type also has a generator, sample_TYPE(), in t/lib/sql.
#
# shapes:      what the generator can make, besides the "mixture" that every generator has
# widths:      from the least to the most that the type takes
# width:       an ordinary one
# one_width:   whether values of different widths have no distance, and a typmod declares the width
# expression:  of the column v, to be indexed
my %TYPES = (
	knn_vector => {
		shapes => [
			qw(uniform grid duplicates identical zeros huge tiny mixed_rows mixed_columns outliers
			  offset clusters sorted)
		],
		widths => [ 1, 2, 3, 17, 100, 600, 3072, 16000 ],
		width => 24,
		one_width => 1,
		expression => '(v * v)',
	},
	knn_blob => {
		shapes => [qw(duplicates)],
		widths => [ 1, 9000 ],
		width => 8,
		expression => '((v::bytea || v::bytea)::knn_blob)',
	},
	int8 => { shapes => [qw(duplicates)], widths => [64], width => 64, expression => '(~v)' },
	varbit => { shapes => [], widths => [ 1, 131 ], width => 45, expression => '((v || v)::varbit)' },
	text => { shapes => [qw(duplicates)], widths => [ 1, 70 ], width => 8, expression => 'reverse(v)' },);

# A registered distance.  Its matrix is B'B for a dense B of whole numbers with fewer rows than
# columns, so it is exactly singular.  The divisor keeps the largest vectors' images finite.
my $FORM = 'test_form';
my $FORM_WIDTH = $TYPES{knn_vector}{width};
our $REGISTER_FORM = qq{
	SELECT knn_create_quadratic_form('$FORM', array_agg(row ORDER BY i), '<&&&>')
	FROM generate_series(1, $FORM_WIDTH) i, LATERAL (
		SELECT array_agg(element ORDER BY j) AS row
		FROM generate_series(1, $FORM_WIDTH) j, LATERAL (
			SELECT sum(hashint4(100 * k + i) % 4 * (hashint4(100 * k + j) % 4)) / 16384::float8 AS element
			FROM generate_series(1, $FORM_WIDTH - 4) k) elements) rows};

my $CATALOG = qq{
	SELECT amname, opcname, typname, oprname
	FROM pg_opclass class
	LEFT JOIN pg_depend ON classid = class.tableoid AND objid = class.oid AND deptype = 'e'
	LEFT JOIN pg_extension extension ON extension.oid = refobjid
	JOIN pg_am method ON method.oid = opcmethod
	JOIN pg_type type ON type.oid = opcintype
	LEFT JOIN pg_amop ON amopfamily = opcfamily AND amoplefttype = opcintype AND amoppurpose = 'o'
	LEFT JOIN pg_operator operator ON operator.oid = amopopr
	WHERE amname NOT IN ('btree', 'hash') AND typname <> 'anyelement'
		AND (extname = 'knn' OR opcname = '${FORM}_ops')
	ORDER BY method.oid, class.oid};

sub describe
{
	my ($method, $class, $type, $operator) = split /\|/, shift;
	my $name = "$method $class";

	die "$name: add the method to " . __FILE__ unless $METHODS{$method};
	die "$name: add the type $type to " . __FILE__ unless $TYPES{$type};
	die "$name has no distance operator" unless $operator;

	my %pair = (%{ $METHODS{$method} }, %{ $TYPES{$type} });
	my $registered = $class eq "${FORM}_ops";
	my $widest = $registered ? $FORM_WIDTH : $pair{widest} && $pair{widest}{$type};
	my @widths = $registered ? () : @{ $pair{widths} };

	return {
		%pair,
		name => $name,
		method => $method,
		class => $class,
		type => $type,
		operator => $operator,
		registered => $registered,
		exact => $pair{recall} == 1,
		with => $pair{options} ? "WITH ($pair{options})" : '',
		widest => $widest,
		widths => [ uniq map { $widest && $_ > $widest ? $widest : $_ } @widths ],
		too_wide => $widest && $widths[-1] && $widths[-1] > $widest ? $widths[-1] : undef,
	};
}

# Unless it is there already.  The argument is SQL to run first.
sub register_form
{
	my ($node, $settings) = @_;

	$node->safe_psql(
		'postgres', ($settings // '') . ";
		SELECT to_regproc('knn_create_quadratic_form') IS NOT NULL
			AND NOT EXISTS (SELECT FROM pg_opclass WHERE opcname = '${FORM}_ops') AS lacking \\gset
		\\if :lacking
			$REGISTER_FORM;
		\\endif");
	return;
}

sub pairs
{
	my ($node) = @_;
	my $wanted = $ENV{KNN_PAIRS} || '.';

	register_form($node);

	my @pairs = grep { $_->{name} =~ /$wanted/ }
	  map { describe($_) } split /\n/, $node->safe_psql('postgres', $CATALOG);

	die "no pair matches $wanted" unless @pairs;
	return @pairs;
}

# For each method, one pair over vectors and one over another type.  The class moves on by one
# from method to method and from `turn` to turn, so a few suites with turns in a row meet every pair.
sub sample_of
{
	my ($turn, @pairs) = @_;
	my @sample;

	return @pairs if $ENV{FULL} || $ENV{KNN_PAIRS};
	for my $method (uniq map { $_->{method} } @pairs)
	{
		my @own = grep { $_->{method} eq $method } @pairs;
		my @vectors = grep { $_->{type} eq 'knn_vector' } @own;
		my @others = grep { $_->{type} ne 'knn_vector' } @own;

		push @sample, map { @$_ ? $_->[ $turn % @$_ ] : () } \@vectors, \@others;
		$turn++;
	}
	return @sample;
}

# For trials that are too slow to repeat by class.  The class moves on as it does above.
sub one_per_method
{
	my ($turn, @pairs) = @_;

	return map {
		my $method = $_;
		my @own = grep { $_->{method} eq $method } @pairs;

		$own[ $turn++ % @own ];
	} uniq map { $_->{method} } @pairs;
}

# The pairs, and for each method that takes filter columns, one of them again with some.  These are
# expressions of the column id, so that any suite's tables serve.  `filter` is a condition on them.
sub with_filters
{
	my @pairs = @_;

	return @pairs, map {
		+{
			%$_,
			name => "$_->{name}, filtered",
			before => '(id::int8 % 3),',
			after => ', (id / 50), (ARRAY[id % 4])',
			filter => 'id::int8 % 3 = 1 AND id / 50 <> 2 AND ARRAY[id % 4] && ARRAY[0, 1, 2]',
		}
	} one_per_method(0, grep { $_->{filters} } @pairs);
}

# For the tests of one method, which are skipped if KNN_PAIRS leaves this pair out.
sub pair_named
{
	my ($node, $name) = @_;
	my ($pair) = grep { $_->{name} eq $name } pairs($node);

	plan skip_all => "KNN_PAIRS leaves out $name" unless $pair;
	return $pair;
}

# The pair with the options that users get.
sub with_defaults
{
	my ($pair) = @_;

	return { %$pair, with => '', recall => $pair->{exact} ? 1 : 0.95 };
}

# How often a suite repeats something, usually and in its longer form.
sub effort
{
	my ($usual, $full) = @_;

	return $ENV{FULL} || $ENV{SOAK} ? $full : $usual;
}

1;
