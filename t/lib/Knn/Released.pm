# Databases that knn 0.1.0 made.  scripts/lib/released.sh installs that release beside today's.
package Knn::Released;

use strict;
use warnings;

use Exporter 'import';
use PostgreSQL::Test::Utils;

our @EXPORT = qw(has_released $TO_TODAY libraries_after objects_of);

sub has_released
{
	my ($share) = run_command([qw(pg_config --sharedir)]);

	return -e "$share/extension/knn--released.sql";
}

# For the connections that come after it, this is as if today's files had replaced the release's.
our $TO_TODAY = q{
	UPDATE pg_proc SET probin = '$libdir/knn' WHERE probin = '$libdir/knn_released';
	UPDATE pg_extension SET extversion = '0.1.0' WHERE extversion = 'released'};

# The names of our libraries that a connection has loaded, once it has run the statement.
sub libraries_after
{
	my ($node, $statement) = @_;

	return $node->safe_psql(
		'postgres', "$statement \\gset
		SELECT string_agg(DISTINCT m[1], ' ')
		FROM regexp_matches(pg_read_file('/proc/self/maps'), '/(knn\\w*)\\.so', 'g') m");
}

# The definitions of a database's objects, and their dependencies, without OIDs.  In the form that
# pg_upgrade asks for, a dump has every member of an extension.
sub objects_of
{
	my ($node, $database) = @_;
	my ($dump, $errors) = run_command([ qw(pg_dump --binary-upgrade --schema-only), $node->connstr($database) ]);

	die "pg_dump: $errors" if $errors ne '' || $dump !~ /ALTER EXTENSION knn ADD/;

	# A dump lists the required extensions in no fixed order.
	$dump =~ s/ARRAY\['vector','knn'\]/ARRAY['knn','vector']/;
	return [
		(grep { !/^(--|\\(un)?restrict|$)|binary_upgrade_set_next/ } split /\n/, $dump),
		split /\n/,
		$node->safe_psql(
			$database, q{
			SELECT pg_describe_object(classid, objid, objsubid), deptype,
				pg_describe_object(refclassid, refobjid, refobjsubid)
			FROM pg_depend WHERE objid >= 16384 ORDER BY 1, 2, 3})
	];
}

1;
