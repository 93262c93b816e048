#!/usr/bin/perl
# Usage: demo.pl SOCKET-FOLDER [PICTURE]
# Loads Fashion-MNIST into a throwaway cluster, and shows the neighbours of a test picture.
use strict;
use warnings;

use FindBin;
use lib "$FindBin::Bin/lib";

use Fashion;
use Gallery;
use Time::HiRes qw(time);

use constant { NEIGHBOURS => 5, RUNS => 7, BAR_WIDTH => 40 };

my ($socket, $picture) = @ARGV;
die "usage: $0 SOCKET-FOLDER [PICTURE]\n" unless defined $socket;
my @psql = (qw(psql -X -q -A -t -v ON_ERROR_STOP=1 -h), $socket);

# Runs the commands in one connection, and returns the lines that they print.
sub psql
{
	my @commands = @_;

	# psql's timings are parsed, so they must not be translated.
	local $ENV{LC_ALL} = 'C';
	open my $output, '-|', @psql, map { ('-c', $_) } @commands or die "cannot run psql: $!\n";
	chomp(my @lines = <$output>);
	close $output or die "error: psql failed\n";
	return @lines;
}

sub announce_and_run
{
	my ($statement) = @_;

	print "$statement;\n";
	return psql($statement);
}

sub show_progress
{
	my ($done, $total) = @_;
	my $bar = sprintf '  [%-*s] %d of %d pictures', BAR_WIDTH, '#' x (BAR_WIDTH * $done / $total),
	  $done, $total;

	if (-t STDOUT)
	{
		print "\r$bar", $done == $total ? "\n" : '' if $done % 500 == 0 || $done == $total;
	}
	elsif ($done % 10_000 == 0 || $done == $total)
	{
		print "$bar\n";
	}
	return;
}

sub load
{
	my ($set) = @_;
	my $statement = 'COPY pictures FROM STDIN (FORMAT binary)';

	print "$statement;\n";
	open my $copy, '|-:raw', @psql, '-c', $statement or die "cannot run psql: $!\n";
	print $copy pack 'a11 N N', "PGCOPY\n\xff\r\n\0", 0, 0;
	for my $id (0 .. $set->count - 1)
	{
		my $vector = pack 'n n f>*', Fashion::PIXELS, 0, $set->pixels($id);

		print $copy pack 'n N/a N/a N/a', 3, pack('N', $id), $set->label($id), $vector;
		show_progress($id + 1, $set->count);
	}
	print $copy pack 's>', -1;
	close $copy or die "error: the pictures did not load\n";
	psql('VACUUM ANALYZE pictures');
	return;
}

sub search_statement
{
	my ($query) = @_;

	return "SELECT id, label, pixels <-> $query AS distance\n"
	  . "  FROM pictures ORDER BY distance LIMIT ${\NEIGHBOURS}";
}

# Returns the median time in milliseconds, whether the plan has the index, and the rows.
sub search
{
	my ($pixels) = @_;
	my $statement = search_statement("'[" . join(',', @$pixels) . "]'");
	my @lines = psql('\timing on', ($statement) x RUNS);
	my @times = sort { $a <=> $b } map { /^Time: ([\d.]+) ms/ } @lines;

	return {
		ms => $times[ RUNS / 2 ],
		indexed => scalar grep({ /Index Scan/ } psql("EXPLAIN $statement")),
		rows => [ map { [ split /\|/ ] } @lines[ 0 .. NEIGHBOURS - 1 ] ]
	};
}

# Not the ids: rows at one distance may come in any order.
sub distances
{
	my ($found) = @_;

	return join ' ', map { $_->[2] } @{ $found->{rows} };
}

STDOUT->autoflush;

my $test = Fashion->load('t10k');
$picture //= int rand $test->count;
die 'error: PICTURE must be a number from 0 to ', $test->count - 1, "\n"
  unless $picture =~ /^[0-9]+$/ && $picture < $test->count;
my @query = $test->pixels($picture);
my $train = Fashion->load('train');

print "\n";
announce_and_run('CREATE EXTENSION knn');
announce_and_run(
	"CREATE TABLE pictures (id int, label text, pixels knn_vector(${\Fashion::PIXELS}))");
load($train);
my $without = search(\@query);

my $start = time;
announce_and_run('CREATE INDEX pictures_knn ON pictures USING knn_scan (pixels)');
printf "  built in %.1f s; %s, for a table of %s\n", time - $start,
  psql(map { "SELECT pg_size_pretty(pg_table_size('$_'))" } qw(pictures_knn pictures));

my $with = search(\@query);
die "error: the planner did not use the index\n" unless $with->{indexed};
die "error: the index and the sequential scan disagree\n"
  unless distances($with) eq distances($without);

print search_statement('$1'), ";\n\n";
my @pictures = ({ pixels => \@query, caption => "Query $picture: " . $test->label($picture) });
for my $row (@{ $with->{rows} })
{
	my ($id, $label, $distance) = @$row;
	my $caption = sprintf '%d. %s, at %.0f', scalar @pictures, $label, $distance;

	push @pictures, { pixels => [ $train->pixels($id) ], caption => $caption };
}
Gallery::show(@pictures);

printf "Without the index %8.2f ms\n", $without->{ms};
printf "With the index    %8.2f ms: %.0f times as fast, and the same distances\n", $with->{ms},
  $without->{ms} / $with->{ms};
print "Each is the median of ${\RUNS} runs in psql. \"make demo PICTURE=$picture\" repeats this one.\n";
