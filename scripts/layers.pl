#!/usr/bin/perl
# Checks that each folder of src/ includes only those of lower layers in docs/architecture.md's table.
use strict;
use warnings;

my $table = 'docs/architecture.md';
my (%layer, @faults);

open my $doc, '<', $table or die "$table: $!";
while (<$doc>)
{
	my ($number, $folders) = /^\| (\d+) \|([^|]*)\|/ or next;
	$layer{$_} = $number for $folders =~ /`(\w+)\/`/g;
}
push @faults, "$table lists $_/, which is not in src/" for grep { !-d "src/$_" } sort keys %layer;

for my $file (glob 'src/*/*.[ch] src/*/*/*.[ch]')
{
	my $own = (split '/', $file)[1];

	if (!exists $layer{$own})
	{
		push @faults, "$file: $own/ has no layer in $table";
		next;
	}
	open my $source, '<', $file or die "$file: $!";
	while (<$source>)
	{
		my ($other) = m{^\s*#\s*include\s*["<](?:\.\./)*(\w+)/} or next;
		next if $other eq $own || !exists $layer{$other} || $layer{$other} < $layer{$own};
		push @faults, "$file:$.: $own/ (layer $layer{$own}) may not include $other/ (layer $layer{$other})";
	}
}
print STDERR "$_\n" for @faults;
exit(@faults ? 1 : 0);
