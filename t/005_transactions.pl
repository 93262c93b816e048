# Searches through an index keep the promises of SERIALIZABLE, of row locks and of savepoints.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Suite;
use Test::More;

# So wide that an approximate index misses none of the nearest rows, but not so wide that it gives up walking.
my $node = start_node('knn.search_width = 150');
my ($one, $other) = map { $node->background_psql('postgres') } 1, 2;
my $other_pid = $other->query_safe('SELECT pg_backend_pid()');

# The pair under test, the distance to its first probe, and how many rows lie within what radius.
my ($pair, $distance, $inside, $radius);

$_->query_safe('\set ON_ERROR_STOP off') for $one, $other;

sub search
{
	my ($plan) = @_;
	my $select = "SELECT id, $distance FROM items";

	# With room for a row of each transaction's, which may tie with all the others.
	return $plan eq 'ordered' ? "$select ORDER BY 2 LIMIT $inside + 2" : "$select WHERE $distance <= '$radius'";
}

# Runs SQL in a session, and returns the SQLSTATE of its last statement.
sub attempt
{
	my ($session, $sql) = @_;
	my $output = $session->query("$sql;\n\\echo :SQLSTATE");

	$session->{stderr} = '';
	return $output =~ /(\w{5})\s*$/ ? $1 : die "no state in $output";
}

# Each transaction changes what the other reads.  Returns the first errors that they met.
sub skew
{
	my ($level, $plan, $change, @order) = @_;
	my @sessions = ($one, $other);
	my @errors;

	attempt($_, "BEGIN ISOLATION LEVEL $level; SELECT 1") for @sessions;
	for my $step (@order, 'commit')
	{
		for my $i (0, 1)
		{
			my %sql = (
				read => "SELECT answer(\$q\$" . search($plan) . "\$q\$, '$plan')",
				write => $change->($i),
				commit => 'COMMIT');

			push @errors, attempt($sessions[$i], $sql{$step});
		}
	}
	return join ' ', grep { !/^(00000|25P02)$/ } @errors;
}

sub check_serializable
{
	my ($plan) = @_;
	my $insert = sub { 'INSERT INTO items SELECT -1, v FROM near WHERE place = 1' };

	# By address, since a scan for the rows would itself conflict with the other's write.
	my @addresses;
	my $delete = sub { "DELETE FROM items WHERE ctid = '$addresses[ $_[0] ]'" };

	for my $case (
		[ 'REPEATABLE READ', '', 'inserts after reads', $insert, qw(read write) ],
		[ 'SERIALIZABLE', '40001', 'inserts after reads', $insert, qw(read write) ],
		[ 'SERIALIZABLE', '40001', 'reads after inserts', $insert, qw(write read) ],
		[ 'SERIALIZABLE', '40001', 'deletes after reads', $delete, qw(read write) ],
		[ 'SERIALIZABLE', '40001', 'reads after deletes', $delete, qw(write read) ])
	{
		my ($level, $expected, $name, @steps) = @$case;

		@addresses = split /\n/,
		  $one->query_safe('SELECT items.ctid FROM items JOIN near USING (id) WHERE place <= 2');
		is(skew($level, $plan, @steps), $expected, "$pair->{name}: $plan scan, $level, $name");
		$one->query_safe(
			'DELETE FROM items WHERE id = -1;
			INSERT INTO items SELECT id, v FROM near WHERE id NOT IN (SELECT id FROM items)');
	}
	return;
}

# While a search waits for their locks, one near row moves away, one goes, and one is rewritten.
# Returns the distances of the rows that it locked.
sub lock_rows
{
	my ($query, $plan) = @_;

	$one->query_safe(
		"BEGIN;
		UPDATE items SET v = (SELECT v FROM far) WHERE id = (SELECT id FROM near WHERE place = 1);
		DELETE FROM items WHERE id = (SELECT id FROM near WHERE place = 2);
		UPDATE items SET v = v WHERE id = (SELECT id FROM near WHERE place = 3)");

	my $sorted = "SELECT array_agg(d ORDER BY d) FROM unnest((answer(\$q\$$query FOR UPDATE HOW\$q\$, '$plan')).distances) d";
	my $skipping = $other->query_safe($sorted =~ s/HOW/SKIP LOCKED/r);

	$other->query_until(qr/started/, "\\echo started\n" . $sorted =~ s/HOW//r . " \\gset\n");
	$one->query_safe(
		"SET LOCAL statement_timeout = '${PostgreSQL::Test::Utils::timeout_default}s';
		DO 'BEGIN WHILE cardinality(pg_blocking_pids($other_pid)) = 0 LOOP PERFORM pg_sleep(0.002); END LOOP; END';
		COMMIT");

	my $waiting = $other->query_safe('\echo :array_agg');

	$one->query_safe(
		'DELETE FROM items WHERE id IN (SELECT id FROM near); INSERT INTO items SELECT id, v FROM near');
	return "skipping $skipping, waiting $waiting";
}

sub savepoint_steps
{
	my $copies = 'INSERT INTO items SELECT -id, v FROM items';

	return (
		'BEGIN',
		"$copies WHERE id % 2 = 0",
		'SAVEPOINT first',
		"$copies WHERE id % 2 = 1",
		'DELETE FROM items WHERE id % 3 = 0',
		sound($pair, 'its own changes', 'items'),
		'ROLLBACK TO first',
		[ 'an error amid inserts', "fails('$copies UNION ALL SELECT 1 / (id - id), v FROM near', '^22012')" ],
		sound($pair, 'rolled back to a savepoint', 'items'),
		'ROLLBACK',
		'VACUUM items',
		"$copies WHERE id % 5 = 0",
		sound($pair, 'the addresses of rolled-back rows reused', 'items'));
}

for (sample_of(9, pairs($node)))
{
	$pair = $_;
	run_steps(
		$node, $pair,
		"CALL load('items', '$pair->{type}', 'mixture', $pair->{width}, 600, 2)",
		create_index($pair, 'items'));
	$distance = "(v $pair->{operator} "
	  . $one->query_safe("SELECT format('%L::$pair->{type}', v) FROM items_probes WHERE id = 1") . ')';
	($radius, $inside) = split /\|/, $one->query_safe(
		"CREATE TABLE near AS SELECT id, v, row_number() OVER (ORDER BY $distance + 0, id) AS place
			FROM items ORDER BY place LIMIT 3;
		CREATE TABLE far AS SELECT v FROM items WHERE $distance < 'NaN' ORDER BY $distance DESC LIMIT 1;
		SELECT $distance AS radius FROM items ORDER BY $distance + 0 LIMIT 1 OFFSET 9 \\gset
		SELECT :'radius', count(*) FROM items WHERE $distance + 0 <= :'radius'");

	for my $plan (qw(ordered index bitmap))
	{
		run_steps($node, $pair,
			[   "the $plan scan walks",
				"expect(n -> 'Ways' ? 'walk', n) FROM force_plan('$plan'), search_node(explained(\$q\$${\ search($plan)}\$q\$)) n"
			]) unless $pair->{exact};
		check_serializable($plan);
		is(lock_rows(search($plan), $plan), lock_rows(search($plan), 'seq'),
			"$pair->{name}: $plan scan FOR UPDATE");
	}
	run_steps($node, $pair, savepoint_steps(), 'DROP TABLE items, items_probes, near, far');
}
$_->quit for $one, $other;

done_testing();
