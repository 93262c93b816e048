# A standby answers as its primary does, also while replay moves rows and reuses pages.
use strict;
use warnings;

use Knn::Churn;
use Knn::Pairs;
use Knn::Suite;
use PostgreSQL::Test::Cluster;
use Test::More;

my $primary = start_node("wal_consistency_checking = 'generic,gist,spgist'");
my $standby = PostgreSQL::Test::Cluster->new('standby');

$primary->backup('base');
$standby->init_from_backup($primary, 'base', has_streaming => 1);

# Feedback keeps the heap rows that a snapshot needs.  It does nothing for index pages.
$standby->append_conf('postgresql.conf',
	"hot_standby_feedback = on\nwal_receiver_status_interval = 1\nmax_standby_streaming_delay = -1");
$standby->start;

# A vacuum or a rollback leaves its last records unflushed, and so unsent, until some commit.
sub catch_up
{
	my $end = $primary->safe_psql('postgres',
		"SELECT pg_logical_emit_message(true, 'flush', '') \\gset\nSELECT pg_current_wal_flush_lsn()");

	wait_until($standby, "pg_last_wal_replay_lsn() >= '$end'");
	return;
}

sub nearest
{
	my ($pair) = @_;

	return "SELECT id, v $pair->{operator} (SELECT v FROM pool_probes WHERE id = 1) FROM items ORDER BY 2";
}

sub compare_with_primary
{
	my ($pair, $name) = @_;
	my $query = "SELECT answer(limited('" . nearest($pair) . "', 200), 'ordered')";

	catch_up();
	is( $standby->safe_psql('postgres', $query),
		$primary->safe_psql('postgres', $query),
		"$pair->{name}: $name: the same rows as the primary");
	run_steps($standby, $pair, sound($pair, $name, 'items', "'pool_probes'"));
	return;
}

# The cursor's snapshot must not hold vacuum back, so the rows that go are dead before it opens.
sub hold_cursor_across_vacuum
{
	my ($pair) = @_;
	my $query = nearest($pair);
	my $reader = $standby->background_psql('postgres');
	my $deleter = $primary->safe_psql('postgres',
		'BEGIN; DELETE FROM items WHERE id % 2 = 0; SELECT pg_current_xact_id()::xid; COMMIT');

	catch_up();

	# A reload makes the standby send its feedback now, rather than within the second.
	$standby->reload;
	wait_until($primary, "age(backend_xmin) < age('$deleter'::xid) FROM pg_stat_replication");

	# The cursor will pin a heap page, and replay waits for that before it prunes or freezes.
	$primary->safe_psql('postgres', 'VACUUM (FREEZE, INDEX_CLEANUP off, TRUNCATE off) items');
	catch_up();
	$reader->query_safe(
		settings_for($pair) . "
		BEGIN ISOLATION LEVEL REPEATABLE READ;
		SELECT force_plan('ordered'), require_plan(limited('$query', 1000000), 'ordered');
		DECLARE held CURSOR FOR $query LIMIT (SELECT 1000000);
		SELECT drain('held', 5) AS head \\gset");

	run_steps(
		$primary,
		$pair,
		'VACUUM (INDEX_CLEANUP on, TRUNCATE off) items',
		[
			'vacuum removed rows under the cursor',
			"expect(reltuples < 1500, reltuples) FROM pg_class WHERE relname = 'items_index'"
		],
		'INSERT INTO items SELECT id + 10000, v FROM pool',
		'VACUUM (TRUNCATE off) items');
	catch_up();
	is( $reader->query_safe(
			"SELECT verdict(judge_order('held', joined(:'head', drain('held')),
				answer('$query', 'seq'), 1000000))"),
		'ok',
		"$pair->{name}: a cursor held across vacuum");
	$reader->quit;
	return;
}

# No lock of a standby's holds replay back, so a walk can find its pages reused.  The index's
# expression stops this one at its first row.
sub hold_check_across_reuse
{
	my ($pair) = @_;
	my ($keeper, $checker) = map { $standby->background_psql('postgres') } 1, 2;

	run_steps(
		$primary,
		$pair,
		"CREATE FUNCTION gate(v $pair->{type}) RETURNS $pair->{type} IMMUTABLE LANGUAGE plpgsql
			AS 'BEGIN PERFORM pg_advisory_xact_lock_shared(1); RETURN v; END'",
		'CREATE TABLE gated AS SELECT * FROM pool WHERE id <= 10',
		create_index($pair, 'gated', key => 'gate(v)'),
		'INSERT INTO gated SELECT * FROM pool WHERE id BETWEEN 11 AND 20');
	catch_up();
	$keeper->query_safe('SELECT pg_advisory_lock(1)');
	$checker->query_until(qr/started/, "\\echo started\nSELECT whole('gated_index') \\gset\n");
	wait_until($standby, "count(*) = 1 FROM pg_locks WHERE locktype = 'advisory' AND NOT granted");

	run_steps($primary, $pair, 'INSERT INTO gated SELECT * FROM pool WHERE id > 20');
	catch_up();
	$keeper->quit;
	is($checker->query_safe("SELECT :'whole'"), 'ok', "$pair->{name}: a check held across reuse");
	$checker->quit;
	run_steps($primary, $pair, 'DROP TABLE gated', 'DROP FUNCTION gate');
	return;
}

my @pairs = with_filters(sample_of(6, pairs($primary)));

for my $pair (@pairs)
{
	create_items($primary, $pair);
	compare_with_primary($pair, 'built');

	my $churn = start_churn($primary, 1);

	read_during_churn($churn, $standby, $pair, effort(2, 3));
	is(stop_churn($churn), '', "$pair->{name}: the writers met no error");
	compare_with_primary($pair, 'after churn');

	hold_cursor_across_vacuum($pair);
	compare_with_primary($pair, 'after vacuum');
	hold_check_across_reuse($pair) if $pair->{checked};
	drop_items($primary) if $pair != $pairs[-1];
}

# The standby's free space map is not the primary's.
$standby->promote;
run_steps(
	$standby,
	$pairs[-1],
	'INSERT INTO items SELECT id + 20000, v FROM pool',
	'DELETE FROM items WHERE id % 3 = 0',
	'VACUUM items',
	sound($pairs[-1], 'promoted', 'items', "'pool_probes'"));

done_testing();
