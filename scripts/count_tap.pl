#!/usr/bin/perl
# Usage: count_tap.pl COUNTS TEST...
# Runs TAP programs as "prove -j2" does, and writes "passed failed skipped" to the file COUNTS.
use strict;
use warnings;

use TAP::Harness;

my ($counts_file, @tests) = @ARGV;
my $harness = TAP::Harness->new(
	{
		jobs => 2,
		timer => 1,
		failures => 1,
		exec => sub { my (undef, $test) = @_; $test =~ /\.pl$/ ? [ $^X, $test ] : [$test] }
	});

my ($passed, $failed, $skipped) = (0, 0, 0);
for my $result ($harness->runtests(@tests)->parsers)
{
	$passed += $result->passed - $result->skipped;
	$skipped += $result->skipped + ($result->skip_all ? 1 : 0);

	# A program that dies or stops short has failed, even if each of its assertions held.
	$failed += $result->failed || ($result->has_problems ? 1 : 0);
}

open my $counts, '>', $counts_file or die "$counts_file: $!";
print $counts "$passed $failed $skipped\n";
close $counts or die "$counts_file: $!";
