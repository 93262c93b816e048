# Steps for run_steps() that check which plan a query gets, and that its rows are right.
package Knn::Plans;

use strict;
use warnings;

use Exporter 'import';
use Knn::Pairs;
use Knn::Suite;
use List::Util qw(uniq);

our @EXPORT = qw($ORDERED $WITHIN check ordered within planned plan_steps vector_methods light_options);

# A table named "probes" is the outer side of a join.
our $ORDERED = '^(?!.*Seq Scan on (?!probes))(?!.*(?<!Incremental )Sort  ).*Order By';
our $WITHIN = '^(?!.*Seq Scan on (?!probes)).*Index Cond: ([^:]|::)*<<';

# check(QUERY, PATTERN, without => PLAN TYPES TO DISABLE, types => ..., arguments => ...)
sub check
{
	my ($query, $pattern, %with) = @_;
	my @rest = map { defined ? "\$a\$$_\$a\$" : 'NULL' } @with{qw(without types arguments)};

	return [
		join(' ', $query, grep { defined } @with{qw(arguments without)}),
		"left(agrees(\$q\$$query\$q\$, '$pattern', " . join(', ', @rest) . '), 600)'
	];
}

# Without a second key only the values have a fixed order.  The long scan meets every kind of row.
sub ordered
{
	my ($table, $value, $direction, %with) = @_;
	my $sorted = "SELECT $value AS x FROM $table ORDER BY x $direction";

	return (
		check("$sorted LIMIT 40", $ORDERED, %with),
		check("SELECT id FROM $table ORDER BY $value $direction, id LIMIT 40", $ORDERED, %with),
		check("$sorted LIMIT 100000", $ORDERED, %with, without => 'sort'));
}

sub within
{
	my ($table, $condition, %with) = @_;
	my $query = "SELECT id FROM $table WHERE $condition ORDER BY id + 0";

	return (
		$with{wide} ? () : check($query, $WITHIN, %with),
		map { check($query, $WITHIN, %with, without => "seqscan $_") } qw(indexscan bitmapscan));
}

# Only the plan.
sub planned
{
	my ($query, $pattern) = @_;

	return [ "$query has $pattern", "expect(p ~ '$pattern', p) FROM plan_of(\$q\$$query\$q\$) p" ];
}

sub plan_steps
{
	my ($node, $name, @steps) = @_;

	local $Test::Builder::Level = $Test::Builder::Level + 1;
	return run_steps($node, { name => $name, operator => '<->', recall => 1 }, @steps);
}

# For each method that has knn_l2_ops, its name and the set of its classes.
sub vector_methods
{
	my @pairs = grep { $_->{type} eq 'knn_vector' } @_;

	return grep { $_->[1]{knn_l2_ops} } map {
		my $method = $_;

		[ $method, { map { $_->{class} => 1 } grep { $_->{method} eq $method } @pairs } ]
	} uniq map { $_->{method} } @pairs;
}

# For a quick build, where recall does not matter.
sub light_options
{
	return shift eq 'knn_graph' ? 'WITH (degree = 8, build_width = 8)' : '';
}

1;
