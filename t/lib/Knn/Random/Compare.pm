# Runs random statements with indexes and without, and says where the answers disagree.
package Knn::Random::Compare;

use strict;
use warnings;

use Exporter 'import';
use List::Util qw(first min);

our @EXPORT = qw(run_statements fault_of pasteable);

# The scans of the indexes under test that this connection has yet to report.  It opens no index,
# and so does not load the library.
my $SCANS = q{SELECT '@scans', sum(pg_stat_get_xact_numscans(i)) FROM unnest(:'indexes'::oid[]) i};
my $INDEXES = q{SELECT array_agg(c.oid) AS indexes FROM pg_class c JOIN pg_am a ON a.oid = relam
	WHERE relnamespace = 'indexed'::regnamespace AND relkind = 'i' AND amname <> 'btree' \gset};

sub opening
{
	my ($statement, $schema) = @_;
	my @settings = ("search_path = $schema, public", $schema eq 'indexed' ? @{ $statement->{settings} } : ());

	return join '; ', 'BEGIN', (map { "SET LOCAL $_" } @settings), @{ $statement->{role} };
}

# The statement as it ran on the indexes, for psql.
sub pasteable
{
	my ($statement) = @_;

	return ($statement->{first} ? "\\connect\n" : '') . join '',
	  map { "$_;\n" } opening($statement, 'indexed'), @{ $statement->{commands} }, 'ROLLBACK; DEALLOCATE ALL';
}

# A script whose output is rows, and lines that start with "@".
sub script_of
{
	my ($label, $statement, $schema, $commands) = @_;
	my @scans = $schema eq 'indexed' ? "$SCANS;" : ();

	return join "\n", "\\echo \@run $label", opening($statement, $schema) . ';', @scans,
	  (map { "$_;\n\\if :ERROR\n\\echo \@error :SQLSTATE :LAST_ERROR_MESSAGE\n\\endif" } @$commands),
	  @scans, 'ROLLBACK; DEALLOCATE ALL;', "\\echo \@end\n";
}

# Gives each statement its `runs`: `got` from the indexes, and `truth` and `pool` from the plain tables.
# A run has `rows`, perhaps an `error`, and `ended` unless the connection was lost.  Returns what
# psql wrote to its standard error.
sub run_statements
{
	my ($node, @statements) = @_;
	my ($plain, $indexed, $run) = ('', '');

	for my $i (0 .. $#statements)
	{
		my $statement = $statements[$i];

		$plain .= script_of("$i truth", $statement, 'plain', $statement->{commands});
		$plain .= script_of("$i pool", $statement, 'plain', $statement->{pool})
		  if $statement->{exact} ? $statement->{ties} : !$statement->{exact_only};
		$indexed .= "\\connect\n" if $statement->{first};
		$indexed .= script_of("$i got", $statement, 'indexed', $statement->{commands});
	}

	my (undef, $output, $errors) = $node->psql('postgres', "$INDEXES\n$plain$indexed", on_error_stop => 0);

	for (split /\n/, $output)
	{
		if (/^\@run (\d+) (\w+)$/) { $run = $statements[$1]{runs}{$2} = { rows => [], scans => [] } }
		elsif (/^\@error (.*)/) { $run->{error} //= $1 }
		elsif (/^\@scans\|(\d+)$/) { push @{ $run->{scans} }, $1 }
		elsif ($_ eq '@end') { $run->{ended} = 1 }

		# The two zeros tie.
		else { push @{ $run->{rows} }, s/^-0(?=\||$)/0/r }
	}
	for my $statement (@statements)
	{
		my ($before, $after) = @{ $statement->{runs}{got}{scans} // [] };

		$statement->{used_index} = defined $after && $after > $before;
	}
	return $errors;
}

# What the statement's order fixes of each row.
sub sort_keys
{
	my ($statement, $rows) = @_;

	return $statement->{ties} ? map { s/\|.*//r } @$rows : @$rows;
}

sub difference
{
	my ($statement, @answers) = @_;
	my ($got, $truth) = map { [ $statement->{unordered} ? sort @$_ : sort_keys($statement, $_) ] } @answers;
	my $place = first { $got->[$_] ne $truth->[$_] } 0 .. min($#$got, $#$truth);

	return sprintf '%d rows instead of %d', scalar @$got, scalar @$truth if @$got != @$truth;
	return defined $place ? "row ${\ ($place + 1)} is $got->[$place] instead of $truth->[$place]" : undef;
}

sub stray_row
{
	my ($got, $pool) = @_;
	my %left;

	$left{$_}++ for @$pool;
	for my $row (@$got)
	{
		return "the row $row does not qualify" unless exists $left{$row};
		return "the row $row is repeated" if --$left{$row} < 0;
	}
	return;
}

# The pool is sorted, so a sorted answer is a subsequence of it.
sub disorder
{
	my ($statement, $got, $pool) = @_;
	my @pool = sort_keys($statement, $pool);
	my ($next, $previous) = (0);

	for my $key (sort_keys($statement, $got))
	{
		$next++ while $next < @pool && $pool[$next] ne $key;
		return "out of order: $key follows $previous" if $next++ >= @pool;
		$previous = $key;
	}
	return;
}

# What an approximate index promises, whichever rows it misses.
sub broken_promise
{
	my ($statement, $got, $truth, $pool) = @_;
	my $miscounted = $statement->{short} ? @$got < min($statement->{fewest}, scalar @$truth) : @$got != @$truth;

	return sprintf '%d rows instead of %d', scalar @$got, scalar @$truth if $miscounted;
	return stray_row($got, $pool)
	  // ($statement->{unordered} || $statement->{unsorted} ? undef : disorder($statement, $got, $pool));
}

# What is wrong with the runs of a statement, or undef.
sub fault_of
{
	my ($statement) = @_;
	my ($got, $truth, $pool) = @{ $statement->{runs} }{qw(got truth pool)};

	return 'the connection was lost' unless $got->{ended};
	if ($truth->{error})
	{
		return "fails without indexes: $truth->{error}" unless $statement->{may_fail};
		return "gives no error instead of $truth->{error}" unless $got->{error};
		return $got->{error} =~ /^(XX|57)/ ? "fails with $got->{error} instead of $truth->{error}" : undef;
	}
	return "fails: $got->{error}" if $got->{error};
	if ($statement->{exact})
	{
		return difference($statement, $got->{rows}, $truth->{rows})
		  // ($pool ? stray_row($got->{rows}, $pool->{rows}) : undef);
	}
	return $pool ? broken_promise($statement, map { $_->{rows} } $got, $truth, $pool) : undef;
}

1;
