# A Citus coordinator and its workers, set up by the recipe in docs/sharding.md.
package Knn::Citus;

use strict;
use warnings;

use Knn::Shards;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;

# The nodes reach each other by Unix sockets.  Each finds extensions in `folder` too, if it can.
sub new
{
	my ($class, $folder) = @_;
	my $self = bless {}, $class;
	my ($major) = (run_command([qw(pg_config --version)]))[0] =~ /(\d+)/;

	$self->{has_own_extensions} = $major >= 18;
	$self->{nodes} = [
		map {
			Knn::Shards::start_server(
				$_,
				"shared_preload_libraries = 'citus'",
				"citus.node_conninfo = 'sslmode=disable'",
				'citus.enable_statistics_collection = off',
				'citus.shard_count = 4',
				'citus.explain_all_tasks = on',
				'max_connections = 60', 'wal_level = logical', 'max_wal_senders = 10',
				$self->{has_own_extensions} ? "extension_control_path = '\$system:$folder'" : ())
		} qw(coordinator worker0 worker1)
	];
	for my $node (@{ $self->{nodes} })
	{
		$node->append_conf('postgresql.conf', sprintf "citus.local_hostname = '%s'", $node->host);
		$node->reload;
		$node->safe_psql('postgres', Knn::Shards::recipe('citus-node'));
	}
	return $self;
}

sub coordinator
{
	my ($self) = @_;

	return $self->{nodes}[0];
}

sub workers
{
	my ($self) = @_;

	return @{ $self->{nodes} }[ 1, 2 ];
}

# Puts the nodes' addresses for those of the page, such as 'worker0.example', 5432.
sub addressed
{
	my ($self, $script) = @_;

	for my $node (@{ $self->{nodes} })
	{
		my ($name, $address) = ($node->name, sprintf "'%s', %d", $node->host, $node->port);

		$script =~ s/'$name\.example', 5432/$address/g;
	}
	die 'the script names another host' if $script =~ /\.example/;
	return $script;
}

# Each call is a new connection to the coordinator.
sub run
{
	my ($self, $script) = @_;

	return $self->coordinator->safe_psql('postgres', $self->addressed($script));
}

sub error_of
{
	my ($self, $script) = @_;

	return ($self->coordinator->psql('postgres', $self->addressed($script), timeout => 60))[2];
}

# For each task of the statement: the rows that its shard sent, and its plan.
sub tasks_of
{
	my ($self, $statement, $before) = @_;
	my $plan = $self->run(($before // '') . "; EXPLAIN (ANALYZE, TIMING OFF, COSTS OFF) $statement");
	my @tasks;

	while ($plan =~ /^( *)->  Task\n((?:\1 .*\n)+)/mg)
	{
		my $task = $2;

		push @tasks, { plan => $task, sent => $task =~ /actual rows=(\d+)/ ? $1 : 0 };
	}
	return @tasks;
}

sub preload
{
	my ($self, $libraries) = @_;

	for my $node (@{ $self->{nodes} })
	{
		$node->append_conf('postgresql.conf', "shared_preload_libraries = '$libraries'");
		$node->restart;
	}
	return;
}

1;
