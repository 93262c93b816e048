# The tables that random statements run on.  The schemas "indexed" and "plain" hold the same rows,
# and only the first has indexes on v.
#
#   items        (id, grp, doc, mark, v), with NULLs, dead rows, and rows that came after the index
#   required     the same with v NOT NULL, vacuumed, and with a covering index where there is one
#   parts        partitioned by grp.  One partition orders its columns otherwise, and one is empty.
#   both_tables  a UNION ALL of items and required
#   mixed        partitioned by model, with vectors of another width in each partition
#   probes       (id, v): a new value, a row's, the type's zero, two more new ones, and NULL
#   groups, models
#
# A policy hides a quarter of the documents from the role "reader".
package Knn::Random::Tables;

use strict;
use warnings;

use Exporter 'import';
use File::Basename 'dirname';
use Knn::Pairs;
use PostgreSQL::Test::Utils;

our @EXPORT = qw(all_pairs create_tables replay_script pick);

my $ROWS = 1200;

# Each of pgvector's types takes its values from one of ours.
my %SOURCE_TYPE = (vector => 'knn_vector', halfvec => 'knn_vector', bit => 'varbit');

# Shapes on which no spelling of a distance overflows.
my %SHAPES = (knn_vector => [qw(mixture mixture mixture uniform uniform grid duplicates zeros)]);

# A poor graph is quick to build, and misses rows.
my %OPTIONS = (
	knn_graph => [ ('WITH (degree = 8, build_width = 8)') x 2, '' ],
	knn_scan => [ 'WITH (pending_limit = 8)', '' ]);

# For the methods that take filter columns, what comes before the searched column and after it.
my @FILTER_COLUMNS = ([ 'grp,', ', id' ], [ '', ', grp, (doc % 4)' ], [ '(grp::int8), grp,', '' ]);

# PostgreSQL's own spelling of a distance, by type and operator.
my %BUILT_IN = (
	'text <~~>' => 'levenshtein(t.v, {query})',
	'int8 <~>' => 'bit_count((t.v # {query})::bit(64))',
	'varbit <~>' => 'bit_count(t.v # {query})',
	'bit <~>' => 'bit_count({query} # t.v)');

my %COVERING = (gist => 'INCLUDE (id, v)', spgist => 'INCLUDE (id, grp)');

sub pick
{
	return $_[ rand @_ ];
}

# Those of Knn::Pairs, and those of knn_pgvector if the server has pgvector, whatever KNN_PAIRS says.
# Each also has the function of its operator.
sub all_pairs
{
	my ($node) = @_;
	local $ENV{KNN_PAIRS} = '';
	my @own = pairs($node);
	my %named = map { $_->{name} => $_ } @own;
	my @pairs;

	$node->safe_psql(
		'postgres', q{SELECT 'CREATE EXTENSION knn_pgvector CASCADE' FROM pg_available_extensions
		WHERE name = 'vector' \gexec});
	for (split /\n/, $node->safe_psql('postgres', q{
		SELECT amname, opcname, typname, oprname, proname
		FROM pg_opclass class
		JOIN pg_am method ON method.oid = opcmethod
		JOIN pg_type type ON type.oid = opcintype
		JOIN pg_amop ON amopfamily = opcfamily AND amoplefttype = opcintype AND amoprighttype = opcintype
		JOIN pg_operator operator ON operator.oid = amopopr AND amoppurpose = 'o'
		JOIN pg_proc function ON function.oid = oprcode
		ORDER BY method.oid, class.oid}))
	{
		my ($method, $class, $type, $operator, $function) = split /\|/;
		my $name = "$method $class";
		my $source = $named{$name} ? $type : $SOURCE_TYPE{$type} // next;
		my ($like) = $named{$name} // grep { $_->{method} eq $method && $_->{type} eq $source } @own;

		# PostgreSQL's own classes, and pgvector's own methods, are like none of ours.
		next unless $like;
		push @pairs,
		  {
			%$like,
			name => $name,
			class => $class,
			type => $type,
			operator => $operator,
			function => $function,
			source_type => $source,
		  };
	}
	return @pairs;
}

# The script for one schema.  `index` gives the statement that indexes a table.
sub schema
{
	my ($schema, $pair, $source, $has, $index) = @_;
	my $type = $pair->{type};
	my $column = $pair->{one_width} || $type eq 'bit' ? "$type($pair->{width})" : $type;
	my $rows = "SELECT id, nullif(id * 7 % 11, 10), id / 5, 0, v::text::$column FROM $source";
	my $visible = 'doc % 4 <> 1';

	my $mixed = !$has->{widths} ? '' : qq{
		CREATE TABLE models AS SELECT * FROM (VALUES (0, 'wide'), (1, 'narrow')) m (model, name);
		CREATE TABLE mixed (id int, grp int, model int, v $type) PARTITION BY LIST (model);
		CREATE TABLE mixed_wide PARTITION OF mixed FOR VALUES IN (0);
		CREATE TABLE mixed_narrow PARTITION OF mixed FOR VALUES IN (1);
		INSERT INTO mixed SELECT id, id % 10, id % 2, knn_subvector(v, 1, $pair->{width} - id % 2 * 8)::text::$type
			FROM $source WHERE id <= $ROWS / 2;
		${\ $index->('mixed')};
		ANALYZE models, mixed;};

	return qq{
		DROP SCHEMA IF EXISTS $schema CASCADE;
		CREATE SCHEMA $schema;
		SET search_path = $schema, public;
		CREATE TABLE probes AS SELECT id, v::text::$column FROM ${source}_probes UNION ALL SELECT 6, NULL;
		CREATE TABLE groups AS SELECT grp, 'group ' || grp AS name FROM generate_series(0, 10) grp;

		CREATE TABLE items (id int PRIMARY KEY, grp int, doc int, mark int, v $column);
		INSERT INTO items $rows WHERE id % 10 > 0;
		${\ $index->('items')};
		INSERT INTO items $rows WHERE id % 10 = 0;
		CREATE INDEX ON items (grp);
		DELETE FROM items WHERE id % 13 = 0;
		UPDATE items SET doc = doc + 1 WHERE id % 17 = 0;

		CREATE TABLE required (LIKE items);
		ALTER TABLE required ALTER v SET NOT NULL;
		INSERT INTO required $rows WHERE v IS NOT NULL AND id > $ROWS / 2;
		UPDATE required SET id = id + $ROWS;
		${\ $index->('required', $COVERING{ $pair->{method} })};
		VACUUM required;

		CREATE TABLE parts (LIKE items) PARTITION BY LIST (grp);
		CREATE TABLE parts_low PARTITION OF parts FOR VALUES IN (0, 1, 2, 3, NULL);
		CREATE TABLE parts_empty PARTITION OF parts FOR VALUES IN (10);
		CREATE TABLE parts_high (v $column, mark int, doc int, grp int, id int NOT NULL);
		ALTER TABLE parts ATTACH PARTITION parts_high DEFAULT;
		INSERT INTO parts $rows;
		CREATE INDEX ON parts (grp);
		${\ $index->('parts')};
		DELETE FROM parts WHERE id % 19 = 0;
		$mixed

		CREATE VIEW both_tables WITH (security_invoker) AS TABLE items UNION ALL TABLE required;
		ALTER TABLE items ENABLE ROW LEVEL SECURITY;
		ALTER TABLE required ENABLE ROW LEVEL SECURITY;
		ALTER TABLE parts ENABLE ROW LEVEL SECURITY;
		CREATE POLICY visible ON items USING ($visible);
		CREATE POLICY visible ON required USING (doc % 4 <> (SELECT 1));
		CREATE POLICY visible ON parts USING ($visible);

		-- So cheap that it would run before the policy, were that allowed.
		CREATE FUNCTION not_hidden(doc int) RETURNS boolean LANGUAGE plpgsql STABLE COST 0.001 AS \$\$ BEGIN
			ASSERT current_user <> 'reader' OR $visible, 'a function saw a hidden row';
			RETURN true;
		END \$\$;
		GRANT USAGE ON SCHEMA $schema TO reader;
		GRANT ALL ON ALL TABLES IN SCHEMA $schema TO reader;
		ANALYZE probes, groups, items, required, parts;
	};
}

# Makes both schemas anew, and returns:
#
#   pair     the argument
#   script   what made them
#   has      the properties that a kind of statement may need
#   parts    the parts of statements that depend on the pair and its data
sub create_tables
{
	my ($node, $pair) = @_;
	my $shape = pick(@{ $SHAPES{ $pair->{source_type} } // [ ('mixture') x 3, @{ $pair->{shapes} } ] });
	my $options = pick(@{ $OPTIONS{ $pair->{method} } // [''] });
	my $source = "$pair->{source_type}_$shape";
	my $built_in = $BUILT_IN{"$pair->{type} $pair->{operator}"};
	my %has = (widths => $pair->{one_width} && !$pair->{registered}, built_in => $built_in);
	my $index = sub {
		my ($table, $covering) = @_;
		my ($before, $after) = @{ $pair->{filter} && $table ne 'mixed' ? pick(@FILTER_COLUMNS) : [ '', '' ] };
		my $predicate = $table eq 'required' ? pick('', 'WHERE v IS NOT NULL') : '';

		return "CREATE INDEX ON $table USING $pair->{method} (${before}v $pair->{class}$after) " . ($covering // '') . " $options $predicate";
	};
	my $script = qq{
		SET client_min_messages = warning;
		CREATE EXTENSION IF NOT EXISTS fuzzystrmatch SCHEMA public;
		SELECT 'CREATE ROLE reader' WHERE to_regrole('reader') IS NULL \\gexec
		SELECT \$\$CALL load('$source', '$pair->{source_type}', '$shape', $pair->{width}, $ROWS)\$\$
		WHERE to_regclass('$source') IS NULL \\gexec
	} . schema('indexed', $pair, $source, \%has, $index) . schema('plain', $pair, $source, \%has, sub { '' });

	# Each radius is some row's distance, so that rows lie on it.
	my (%values, %radii);

	for (split /\n/, $node->safe_psql('postgres', qq{$script
		SELECT p.id, coalesce(p.v::text, 'NULL'), coalesce(d[1], 1), coalesce(d[4], 1), coalesce(d[20], 1), coalesce(d[90], 1)
		FROM probes p, LATERAL (SELECT ARRAY(SELECT t.v $pair->{operator} p.v FROM items t ORDER BY 1) AS d OFFSET 0) s}))
	{
		my ($probe, $value, @radii) = split /\|/;

		$values{$probe} = $value;
		$radii{$probe} = [ (@radii[ 0, 1, 2, 2, 3 ]) x 6, 0, -1, 'NULL', 'NaN', 'Infinity' ];
	}

	return {
		pair => $pair,
		script => $script =~ s/^\t\t//gmr,
		has => \%has,
		parts => {
			(map { $_ => $pair->{$_} } qw(type operator function width)),
			built_in => $built_in,

			# To a cast, "bit" means one bit.
			$pair->{type} eq 'bit' ? (type => "bit($pair->{width})") : (),
			probe => [ (1, 2, 4, 5) x 4, 3, 3, 6 ],
			probe_value => sub { $values{ shift->('probe') } },
			radius_value => sub { $radii{ shift->('probe') } },
			narrow_value => '[1,2,3]',
		},
	};
}

# Makes the same tables in an empty database.
sub replay_script
{
	my ($tables) = @_;
	my $pair = $tables->{pair};

	return join "\n", 'SET max_parallel_maintenance_workers = 0;', 'CREATE EXTENSION knn;',
	  $pair->{type} ne $pair->{source_type} ? 'CREATE EXTENSION knn_pgvector CASCADE;' : (),
	  $pair->{registered} ? "$Knn::Pairs::REGISTER_FORM;" : (),
	  (map { slurp_file($_) } glob(dirname(__FILE__) . '/../../sql/*.sql')), $tables->{script};
}

1;
