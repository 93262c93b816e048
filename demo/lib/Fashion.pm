# Reads Fashion-MNIST from the files of Debian's dataset-fashion-mnist.
package Fashion;

use strict;
use warnings;

use IO::Uncompress::Gunzip qw(gunzip $GunzipError);

use constant SIDE => 28;
use constant PIXELS => SIDE * SIDE;

my $folder = '/usr/share/datasets/fashion-mnist';
my @label_names = (
	'T-shirt/top', 'Trouser', 'Pullover', 'Dress', 'Coat', 'Sandal',
	'Shirt', 'Sneaker', 'Bag', 'Ankle boot');

sub read_idx
{
	my ($name, $header_size) = @_;

	gunzip("$folder/$name-ubyte.gz" => \my $data) or die "cannot read $name: $GunzipError\n";
	return substr $data, $header_size;
}

# The part is "train" or "t10k".
sub load
{
	my ($class, $part) = @_;

	return bless {
		images => read_idx("$part-images-idx3", 16),
		labels => read_idx("$part-labels-idx1", 8)
	}, $class;
}

sub count
{
	my ($self) = @_;

	return length $self->{labels};
}

sub label
{
	my ($self, $id) = @_;

	return $label_names[ vec $self->{labels}, $id, 8 ];
}

# Row by row, from 0 for black to 255 for white.
sub pixels
{
	my ($self, $id) = @_;

	return unpack 'C*', substr $self->{images}, $id * PIXELS, PIXELS;
}

1;
