# What a search counts tells a role nothing about rows that it may not read.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Plans;
use Knn::Suite;
use Test::More;

my $node = start_node('max_parallel_workers_per_gather = 0');

$node->safe_psql(
	'postgres', q{
	CREATE ROLE reader;

	-- The counts of knn_stats() and of EXPLAIN ANALYZE that grow with the rows.
	CREATE FUNCTION counted(query text, plan text, OUT by_stats bigint, OUT by_explain bigint)
	LANGUAGE plpgsql AS $$
	DECLARE
		explanation jsonb;
	BEGIN
		PERFORM force_plan(plan), require_plan(query, plan), knn_stats_reset();
		explanation := explained(query);
		by_stats := (SELECT distance_calls + rows_returned FROM knn_stats());
		by_explain := (SELECT count(*) FROM jsonb_path_query(explanation, 'strict $.** ? (@.type() == "object").keyvalue()') field
			WHERE field ->> 'key' IN ('Walks', 'Exact Passes', 'Distances Computed', 'Index Pages Read', 'Rows Found'));
	END $$;

	CREATE FUNCTION as_owner(query text, plan text) RETURNS void SECURITY DEFINER LANGUAGE sql
		AS 'SELECT FROM answer(query, plan)'});

sub steps_for
{
	my ($pair, $table) = @_;
	my $probe = $node->safe_psql('postgres', "SELECT format('%L::$pair->{type}', v) FROM pool_probes WHERE id = 1");
	my $distance = "(v $pair->{operator} $probe)";
	my $radius = $node->safe_psql('postgres', "SELECT $distance FROM pool ORDER BY 1 LIMIT 1 OFFSET 60");
	my @searches = (
		[ ordered => "SELECT id, $distance FROM $table ORDER BY 2 LIMIT 10" ],
		[ ordered => "SELECT id, $distance FROM $table ORDER BY 1 - $distance DESC LIMIT 10" ],
		map { [ $_ => "SELECT id, $distance FROM $table WHERE $distance <= '$radius'" ] } qw(index bitmap));
	my $each = sub {
		my ($name, $condition) = @_;

		return map { [ "$table, $_->[0] scan: $name", "expect($condition, c) FROM counted(\$q\$$_->[1]\$q\$, '$_->[0]') c" ] }
		  @searches;
	};

	# The classes of gist count nothing.
	my $shown = $pair->{checked} ? 'by_stats > 0 AND by_explain > 0' : $pair->{method} eq 'gist' ? 'true' : 'by_stats > 0';

	return (
		'BEGIN',
		"GRANT SELECT ON $table TO reader",
		'SET LOCAL ROLE reader',
		$each->('a role that reads all the rows sees counts', $shown),
		'RESET ROLE',
		"ALTER TABLE $table ENABLE ROW LEVEL SECURITY",
		"CREATE POLICY few ON $table USING (id % 20 = 0)",
		'SET LOCAL ROLE reader',
		$each->('one under a policy sees none', 'by_stats = 0 AND by_explain = 0'),
		'RESET ROLE',
		"REVOKE SELECT ON $table FROM reader",
		'SET LOCAL ROLE reader',
		'SELECT knn_stats_reset()',
		(map { "SELECT as_owner(\$q\$$_->[1]\$q\$, '$_->[0]')" } @searches),
		[ "$table: nor of the owner's searches", 'expect(distance_calls + rows_returned = 0, s) FROM knn_stats() s' ],
		'ROLLBACK');
}

for my $pair (sample_of(3, pairs($node)))
{
	my $light = { %$pair, with => light_options($pair->{method}) };

	run_steps(
		$node, $pair,
		"CALL load('pool', '$pair->{type}', 'mixture', $pair->{width}, 600, 1)",
		'CREATE TABLE parts (LIKE pool) PARTITION BY RANGE (id)',
		'CREATE TABLE parts_low PARTITION OF parts FOR VALUES FROM (0) TO (300)',
		'CREATE TABLE parts_high PARTITION OF parts DEFAULT',
		'INSERT INTO parts TABLE pool',
		map { create_index($light, $_) } qw(pool parts));
	run_steps($node, $pair, (map { steps_for($pair, $_) } qw(pool parts)), 'DROP TABLE pool, pool_probes, parts');
}

done_testing();
