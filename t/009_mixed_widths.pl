# An index raises no error for rows of another width that the statement drops, and hides none for
# rows that it keeps.
#
# The joins fail if a merge's sort key is no longer where src/planner/rewrite/width_guard.c expects it.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Plans;
use Knn::Suite;
use List::Util qw(uniq);
use Test::More;

# So wide that an approximate index misses none of these few rows.
my $node = start_node('knn.search_width = 1000', 'max_parallel_maintenance_workers = 0');
my %WIDTHS = (knn_vector => [ 12, 5 ], knn_blob => [ 8, 3 ], varbit => [ 45, 20 ]);

# A partition for each model.
for my $type (sort keys %WIDTHS)
{
	my ($wide, $narrow) = @{ $WIDTHS{$type} };

	$node->safe_psql(
		'postgres', "
		SELECT setseed(0.5);
		CREATE TABLE ${type}s (id int, model int, v $type) PARTITION BY LIST (model);
		CREATE TABLE ${type}_wide PARTITION OF ${type}s FOR VALUES IN (0);
		CREATE TABLE ${type}_narrow PARTITION OF ${type}s FOR VALUES IN (1);
		INSERT INTO ${type}s SELECT id, 0, v FROM sample_$type('mixture', $wide, 400) WITH ORDINALITY s (v, id);
		INSERT INTO ${type}s SELECT -id, 1, v FROM sample_$type('mixture', $narrow, 400) WITH ORDINALITY s (v, id);
		INSERT INTO ${type}s VALUES (1000, 0, NULL), (-1000, 1, NULL)");
}
$node->safe_psql(
	'postgres', "CREATE TABLE models AS SELECT * FROM (VALUES (0, 'wide'), (1, 'narrow')) m (model, name); ANALYZE");

sub steps_for
{
	my ($pair, $model, $name) = @_;
	my $table = "$pair->{type}s";
	my $q = $node->safe_psql('postgres',
		"SELECT format('%L::$pair->{type}', v) FROM $table WHERE model = $model AND abs(id) = 7");
	my $distance = "(v $pair->{operator} $q)";
	my $radius = $node->safe_psql('postgres',
		"SELECT $distance FROM $table WHERE model = $model ORDER BY 1 LIMIT 1 OFFSET 20");
	my $joined = "$table JOIN models USING (model) WHERE name = '$name'";
	my $filtered = "$table WHERE model + 0 = $model";
	my $sign = $model == 0 ? '>' : '<';
	my $searched = '(?=.*_wide_v_idx)(?=.*_narrow_v_idx)';
	my @ordered = (without => 'seqscan sort');

	return (
		(   map {
				(   check("SELECT id FROM $_ ORDER BY $distance, id LIMIT 10", "^$searched.*Order By", @ordered),
					check("SELECT id FROM $_ ORDER BY 1 - $distance DESC, id LIMIT 10", "^$searched.*Order By", @ordered),
					check("SELECT id FROM $_ ORDER BY v $pair->{operator} \$1, id LIMIT 1000", "^$searched.*Order By",
						@ordered, types => $pair->{type}, arguments => $q))
			} $joined, $filtered),
		check("SELECT $distance FROM $joined ORDER BY 1 LIMIT 10", 'Order By', without => 'seqscan'),

		# A sequential scan tests the cheaper condition first.
		(   map {
				my $query = "SELECT id FROM $table WHERE id $sign 0 AND $_ ORDER BY id + 0";

				map { check($query, "^$searched.*Index Cond", without => "seqscan $_") } qw(indexscan bitmapscan)
			} "$distance <= '$radius'", "1 - $distance >= 1 - '$radius'::float8"),
		map {
			my ($plan, $query) = @$_;

			[ "$query fails by the plan $plan", "fails(\$f\$SELECT answer(\$q\$$query\$q\$, '$plan')\$f\$, '^22')" ]
		} ( [ ordered => "SELECT id, 0 FROM $table ORDER BY $distance LIMIT 1" ],
			[ ordered => "SELECT id, 0 FROM $table ORDER BY $distance NULLS FIRST LIMIT 1" ],
			[ ordered => "SELECT id, 0 FROM $table WHERE v IS NOT NULL ORDER BY 1 - $distance DESC LIMIT 1" ],
			[ ordered => "SELECT id, 0 FROM $table JOIN models USING (model) WHERE name <> '$name' ORDER BY $distance LIMIT 1" ],
			map { [ $_ => "SELECT id, 0 FROM $table WHERE $distance <= '$radius'" ] } qw(seq index bitmap)));
}

# The cosine distance has NaNs, for which a falling order has a scan of its own.
my @pairs = grep { $WIDTHS{ $_->{type} } && !$_->{registered} } pairs($node);

for my $pair (uniq sample_of(0, @pairs), grep { $_->{class} eq 'knn_cosine_ops' } @pairs)
{
	run_steps(
		$node, $pair,
		create_index({ %$pair, with => light_options($pair->{method}) }, "$pair->{type}s"),
		steps_for($pair, 0, 'wide'),
		steps_for($pair, 1, 'narrow'),
		"DROP INDEX $pair->{type}s_index");
}

done_testing();
