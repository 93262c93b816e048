# Damages copies of an index, and collects the errors that come of it.
package Knn::Damage;

use strict;
use warnings;

use Exporter 'import';
use File::Copy;
use Knn::Suite;
use PostgreSQL::Test::Utils;
use Test::More;

our @EXPORT = qw($UNSEEN errors_of damage_copies);

# What the executor says of a wrong row address or a wrong bound, which a search cannot see.
our $UNSEEN = qr/could not (read|open) |offset out of range|tuples in wrong order/;

# Returns the errors of a script, each with its details.
sub errors_of
{
	my ($node, $script) = @_;
	my (undef, undef, $errors) = $node->psql(
		'postgres', $script,
		on_error_stop => 0,
		timeout => $PostgreSQL::Test::Utils::timeout_default);

	BAIL_OUT("the server crashed: $errors") if $errors =~ /server closed|connection to server/;
	return split /^(?=psql:)/m, $errors;
}

# Gives each of the empty tables the files of the first, which is quicker than building, and then
# damages their indexes, for as long as there are damages.  Each gets the file and its blocks.
sub damage_copies
{
	my ($node, $damages, $original, @tables) = @_;
	my $block_size = $node->safe_psql('postgres', 'SHOW block_size');
	my ($sources, @copies) = map { [ map { $node->data_dir . "/$_" } split /\|/ ] } split /\n/,
	  $node->safe_psql('postgres', join '',
		map { "SELECT pg_relation_filepath('$_'), pg_relation_filepath('${_}_index');" } $original, @tables);

	stop_for_damage($node);
	srand($ENV{KNN_SEED} // 1);
	for my $i (0 .. $#copies)
	{
		for my $fork ('', '_fsm', '_vm')
		{
			for my $part (0, 1)
			{
				my ($from, $to) = map { $_->[$part] . $fork } $sources, $copies[$i];

				unlink $to;
				copy($from, $to) or die "$from: $!" if -e $from;
			}
		}
		next if $i > $#$damages;
		open my $file, '+<:raw', $copies[$i][1] or die "$copies[$i][1]: $!";
		$damages->[$i]->($file, (-s $file) / $block_size);
		close $file;
	}
	$node->start;
	return;
}

1;
