# Draws square greyscale pictures side by side, within 80 columns.
package Gallery;

use strict;
use warnings;

# Three pictures of 28 columns do not fit, so each loses the outermost column on both sides.
use constant { PER_ROW => 3, COLUMNS => 26 };

my @shades = split //, ' .:-=+*#%@';
my $upper_half_block = "\xe2\x96\x80";

sub has_half_blocks
{
	my $locale = $ENV{LC_ALL} || $ENV{LC_CTYPE} || $ENV{LANG} || '';

	return -t STDOUT && !$ENV{NO_COLOR} && ($ENV{TERM} // 'dumb') ne 'dumb' && $locale =~ /utf-?8/i;
}

# A character is twice as high as it is wide, so it stands for two pixels.
sub half_block
{
	# The colours 232 to 255 are a ramp of greys.
	my ($upper, $lower) = map { 232 + int($_ * 24 / 256) } @_;

	return "\e[38;5;$upper;48;5;${lower}m$upper_half_block";
}

sub shade
{
	my ($upper, $lower) = @_;

	return $shades[ ($upper + $lower) * @shades / 512 ];
}

sub lines
{
	my ($picture) = @_;
	my ($cell, $reset) = has_half_blocks() ? (\&half_block, "\e[0m") : (\&shade, '');
	my $pixels = $picture->{pixels};
	my $side = sqrt @$pixels;
	my @lines;

	for my $line (0 .. $side / 2 - 1)
	{
		my $first = 2 * $line * $side + ($side - COLUMNS) / 2;
		my @cells = map { $cell->(@$pixels[ $_, $_ + $side ]) } $first .. $first + COLUMNS - 1;

		push @lines, join '', @cells, $reset;
	}
	return [ @lines, sprintf '%-*.*s', COLUMNS, COLUMNS, $picture->{caption} ];
}

# Each picture is a hash of "pixels" and "caption".
sub show
{
	my @drawn = map { lines($_) } @_;

	while (my @row = splice @drawn, 0, PER_ROW)
	{
		for my $line (0 .. $#{ $row[0] })
		{
			print join(' ', map { $_->[$line] } @row) =~ s/ +$//r, "\n";
		}
		print "\n";
	}
	return;
}

1;
