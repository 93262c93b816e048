# Every index is whole and right after kill -9 at random moments, while others write, vacuum and search.
#
# KNN_SEED chooses other moments and other rows.
use strict;
use warnings;

use Knn::Churn;
use Knn::Pairs;
use Knn::Suite;
use PostgreSQL::Test::Utils;
use Test::More;

# Each life is a new table and the next class of each method.
my ($LIVES, $KILLS) = (effort(1, 5), effort(2, 10));

# With little room in memory, WAL and pages reach the files all the time.  Recovery then ends in the
# middle of operations, rather than at a commit.
my $node = start_node(
	'restart_after_crash = on',
	'shared_buffers = 1MB',
	'wal_buffers = 32kB',
	'wal_writer_delay = 1ms',
	'wal_writer_flush_after = 0');
my @pairs = pairs($node);
my (%kills, %in_vacuum);

srand($ENV{KNN_SEED} // 1);

# A vacuum if there is one, since vacuums take the most steps, else any client.
sub pick_victim
{
	my ($writes, $await_vacuum) = @_;
	my $clients = "FROM pg_stat_activity WHERE application_name = 'pgbench' AND backend_type = 'client backend'";
	my $vacuuming = "(state = 'active' AND query ^@ 'VACUUM')";

	return $node->safe_psql(
		'postgres', "SET statement_timeout = '${PostgreSQL::Test::Utils::timeout_default}s';
		DO \$\$
		DECLARE
			goal bigint := nextval('writes') + $writes;
		BEGIN
			WHILE (SELECT last_value < goal FROM writes)
				OR ($await_vacuum AND NOT EXISTS (SELECT $clients AND $vacuuming))
			LOOP
				PERFORM pg_sleep(0.002), pg_stat_clear_snapshot();
				COMMIT;
			END LOOP;
		END \$\$;
		SELECT pid $clients ORDER BY $vacuuming DESC LIMIT 1");
}

# One probe says little of recall, so these searches are held only to the other promises.  The cast
# turns a complaint into an error in the log.
sub search_script
{
	my ($pair) = @_;
	my $settings = settings_for({ %$pair, recall => $pair->{exact} ? 1 : 0 });

	return "BEGIN ISOLATION LEVEL REPEATABLE READ; $settings
		SELECT nullif(searches('items', format('(SELECT v FROM pool_probes WHERE id = %s) p',
			1 + :source % 2)), 'ok')::int;
		COMMIT;";
}

sub kill_once
{
	my ($pair, $name) = @_;
	my $offset = -s $node->logfile;
	my $churn = start_churn($node, int rand 1e6, with => { search => [ 1, search_script($pair) ] });
	my $victim = eval { pick_victim(1 + int rand 40, rand() < 0.5 ? 'true' : 'false') }
	  or die "the writers are stuck: $@" . stop_churn($churn);

	kill 'KILL', $victim or die "kill: $!";
	$node->wait_for_log(qr/ready to accept connections/, $offset);
	stop_churn($churn);

	my $log = slurp_file($node->logfile, $offset);

	$kills{ $pair->{method} }++;
	$in_vacuum{ $pair->{method} } += $log =~ /Failed process was running: VACUUM/ ? 1 : 0;
	is(join('', $log =~ /^.*(?:ERROR|PANIC): .*\n|^.*terminated by signal (?!9:).*\n/mg),
		'', "$pair->{name}: $name: no error before it");
	run_steps($node, $pair, sound($pair, $name, 'items', "'pool_probes'"));
	return;
}

for my $life (1 .. $LIVES)
{
	for my $pair (one_per_method($life - 1, @pairs))
	{
		my $unvacuumed = $pair;

		create_items($node, $pair);

		# The writers fill it again, so pages split and vacuums rebuild.  Recall is promised only
		# once they have.
		if ($life % 2)
		{
			$node->safe_psql('postgres', 'TRUNCATE items');
			$unvacuumed = { %$pair, recall => 0.5 } if !$pair->{exact};
		}
		kill_once($unvacuumed, "kill $_") for 1 .. $KILLS;
		run_steps(
			$node, $pair,
			'VACUUM (INDEX_CLEANUP on) items',
			sound($pair, 'vacuumed after the kills', 'items', "'pool_probes'"));
		drop_items($node);
	}
}
report("$_: $kills{$_} kills, $in_vacuum{$_} of them during a vacuum") for sort keys %kills;

done_testing();
