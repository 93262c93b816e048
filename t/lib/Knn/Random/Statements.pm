# Draws statements from the templates of Knn::Random::Kinds, and the circumstances that they run in.
package Knn::Random::Statements;

use strict;
use warnings;

use Exporter 'import';
use Knn::Random::Kinds;
use Knn::Random::Tables 'pick';

our @EXPORT = qw(statements);

my %IS_TRAIT = map { $_ => 1 } qw(unordered ties pool short fewest unsorted exact_only may_fail sequential needs);

# Settings for the run with indexes, each with its chance.  The tables are so small that the planner
# would often pass their indexes over.
my @SETTINGS = (
	[ 0.75, 'enable_seqscan = off' ],
	[ 0.4, 'enable_sort = off' ],
	[ 0.3, 'enable_bitmapscan = off' ],
	[ 0.1, 'enable_incremental_sort = off' ],
	[ 0.1, 'enable_hashjoin = off' ],
	[ 0.1, 'enable_material = off' ],
	[ 0.1, "work_mem = '64kB'" ],
	[ 0.03, 'parallel_setup_cost = 0', 'parallel_tuple_cost = 0', 'min_parallel_table_scan_size = 0' ],);

# Control characters enclose what the pool leaves out.
my $LIMIT = "\x02{cut}\x03";

# Adds the parts and traits that a kind or an alternative declares.
sub declare
{
	my ($draw, $suffix, %declared) = @_;

	while (my ($name, $text) = each %declared)
	{
		$IS_TRAIT{$name} ? ($draw->{traits}{$name} = $text) : ($draw->{fixed}{"$name$suffix"} = $text);
	}
	return;
}

# A constant, a subquery or a parameter.
sub value
{
	my ($draw, $type, $text) = @_;
	my $literal = $text eq 'NULL' ? 'NULL' : "'$text'";
	my $constant = $type =~ /^int/ && $text =~ /^\d+$/ ? $text : "${literal}::$type";

	return rand() < 0.15 ? "(SELECT $constant)" : $constant unless $draw->{prepared};
	push @{ $draw->{types} }, $type;
	push @{ $draw->{arguments} }, $literal;
	return '$' . @{ $draw->{types} };
}

sub part
{
	my ($draw, $name, $suffix) = @_;

	return $draw->{drawn}{"$name$suffix"} //= do
	{
		my $choice = $draw->{fixed}{"$name$suffix"} // $draw->{parts}{$name} // die "no part is called $name";

		$choice = $choice->(sub { part($draw, shift, $suffix) }) if ref $choice eq 'CODE';
		$choice = pick(@$choice) if ref $choice;

		my ($text, %declared) = ref $choice ? @$choice : $choice;

		declare($draw, $suffix, %declared);
		expand($draw, $text, $suffix);
	};
}

# Replaces what stands in braces, from left to right and from the inside out.
sub expand
{
	my ($draw, $template, $suffix) = @_;

	return $template =~ s/(\{((?:[^{}]++|(?1))*)\})/replacement($draw, "$2", $suffix)/ger;
}

sub replacement
{
	my ($draw, $braced, $suffix) = @_;

	return part($draw, "$1", $2 || $suffix) if $braced =~ /^([a-z_]+)(\d?)$/;
	return value($draw, split /:/, expand($draw, $braced, $suffix), 2);
}

# The commands of a text, which are parted by semicolons outside dollar quotes.
sub commands
{
	my ($draw, $text) = @_;

	$text =~ tr/\x02\x03//d;
	$text =~ s/\s+/ /g;

	my @commands = $text =~ /\s*((?:\$\$.*?\$\$|[^;])+)/g;

	return \@commands unless $draw->{prepared};

	my ($types, $arguments) = map { $_ ? '(' . join(', ', @$_) . ')' : '' } @$draw{qw(types arguments)};

	return [ "PREPARE s$types AS $commands[0]", "EXECUTE s$arguments" ];
}

# Gives the statement's traits, and these:
#
#   kind         its name
#   commands     the statement, or the few that belong together
#   pool         the commands that give its pool
#   role         the commands that put it under row-level security, if it is
#   settings     those of the run with indexes
#   exact        whether its rows must be exactly those without indexes
#   first        whether it is the first of its connection
sub statement
{
	my ($tables, $kind) = @_;
	my ($template, @declared) = @{ $KINDS{$kind} };
	my $draw = {
		parts => { %PARTS, %{ $tables->{parts} }, limit => $LIMIT },
		prepared => $template !~ /;/ && rand() < 0.35,
	};

	declare($draw, '', @declared);

	my $text = expand($draw, $template, '');
	my %traits = %{ $draw->{traits} // {} };
	my $pool = $traits{pool} ? expand($draw, $traits{pool}, '') : $text =~ s/\x02.*?\x03//gsr;
	my @settings = map { rand() < $_->[0] ? @$_[ 1 .. $#$_ ] : () } @SETTINGS;
	my $exact = $tables->{pair}{exact};

	push @settings, 'plan_cache_mode = force_generic_plan' if $draw->{prepared} && rand() < 0.8;
	if (!$exact)
	{
		$exact = rand() < ($traits{exact_only} ? 0.6 : 0.2);

		# A narrow search misses rows even in a small table.
		my $narrow = rand() < 0.5;

		push @settings, 'knn.search_width = ' . pick(1, 4) if $narrow;

		# The first keeps the index out of the plan.  The second has it searched exactly, but yields to a width.
		push @settings, $narrow ? 'knn.exact = on' : 'knn.target_recall = 1' if $exact;
	}

	return {
		%traits,
		kind => $kind,
		commands => commands($draw, $text),
		pool => commands($draw, $pool),
		fewest => expand($draw, $traits{fewest} // 0, ''),
		role => [ rand() < 0.2 ? 'SET LOCAL ROLE reader' : () ],
		settings => \@settings,
		exact => $exact,

		# Opening an index of our own access methods loads the library, and opening another does not.
		first => rand() < ($tables->{pair}{method} =~ /^knn_/ ? 0.15 : 0.5),
	};
}

# So many of each kind that the tables allow, in random order.
sub statements
{
	my ($tables, $each) = @_;
	my @kinds = grep {
		my (undef, %declared) = @{ $KINDS{$_} };

		!$declared{needs} || $tables->{has}{ $declared{needs} };
	} sort keys %KINDS;

	return map {
		my @left = @kinds;

		map { statement($tables, splice @left, rand @left, 1) } @kinds;
	} 1 .. $each;
}

1;
