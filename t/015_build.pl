# A build reports its progress, keeps to its memory, can be cancelled, and leaves one thread.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Suite;
use List::Util qw(max min);
use POSIX qw(sysconf _SC_CLK_TCK);
use PostgreSQL::Test::Utils;
use Test::More;
use Time::HiRes qw(usleep);

plan skip_all => 'needs the /proc of Linux' unless -r "/proc/$$/status";

my ($WIDTH, $MEMORY_KB) = (128, 8192);

# side:    the table is the sums of this many rows with as many others; 200 make 20 MB
# phases:  in order; a method that lists none need only report some phase
# brief:   phases that are too short to be sure of seeing
my %USUAL_BUILD = (side => 200);
my %BUILDS = (
	knn_scan => {
		side => 400,
		phases => [ 'scanning table', 'finding axes', 'clustering rows', 'writing segments' ],
	},
	knn_graph => {
		side => 130,
		phases => [ 'scanning table', 'linking rows', 'calibrating width' ],
		brief => [ 'connecting graph', 'logging pages' ],
	},
	knn_vptree => { phases => [ 'scanning table', 'dividing rows' ] },
	knn_mtree => { phases => [ 'scanning table', 'dividing rows' ] },
	knn_simtree => { phases => [ 'scanning table', 'dividing rows', 'calibrating width' ] },
	knn_rtree => { phases => [ 'scanning table', 'packing nodes' ], brief => ['logging pages'] },);

# A watcher can miss a short phase, and then has the build done again.
my $ATTEMPTS = 5;

my $node = start_node("maintenance_work_mem = ${MEMORY_KB}kB");
my $watcher = $node->background_psql('postgres');

sub status_of
{
	my ($pid, $field) = @_;

	return slurp_file("/proc/$pid/status") =~ /^$field:\s*(\d+)/m ? $1 : die "no $field";
}

sub user_ticks
{
	my ($pid) = @_;

	return (split ' ', slurp_file("/proc/$pid/stat") =~ s/.*\)//sr)[11];
}

# Builds in a new connection, and cancels on seeing the phase `cancel_in`.  Returns what it saw.
sub watch_build
{
	my ($pair, $cancel_in) = @_;
	my $builder = $node->background_psql('postgres', on_error_stop => 0);
	my $pid = $builder->query_safe('SELECT pg_backend_pid()');
	my %seen = (phases => [], rows => {}, memory => 0);

	# The first build loads libraries.
	$builder->query_safe('BEGIN; ' . create_index($pair, 'seeds', defaults => 1) . '; ROLLBACK');

	my ($memory, $ticks) = (status_of($pid, 'RssAnon'), user_ticks($pid));

	$builder->query_until(qr/started/,
		"BEGIN;\n\\echo started\n" . create_index($pair, 'items', defaults => 1) . ";\n");
	while (1)
	{
		usleep(2000);

		my ($ended, $phase, $rows) = split /\|/, $watcher->query_safe(
			"SELECT state ~ '^idle' AND query ~ 'items_index',
				substring(phase FROM 'building index: (.*)'), tuples_done
			FROM pg_stat_activity LEFT JOIN pg_stat_progress_create_index USING (pid)
			WHERE pid = $pid");

		last if $ended eq 't';
		$seen{memory} = max($seen{memory}, status_of($pid, 'RssAnon') - $memory);
		next if !$phase || grep { $_ eq $phase } 'initializing', @{ $BUILDS{ $pair->{method} }{brief} // [] };
		push @{ $seen{phases} }, $phase if $phase ne ($seen{phases}[-1] // '');
		$seen{rows}{$phase} = max($seen{rows}{$phase} // 0, $rows);
		next if $phase ne ($cancel_in // '');

		$watcher->query_safe("SELECT pg_cancel_backend($pid)");
		($ticks, $cancel_in) = (user_ticks($pid), undef);
	}
	$seen{ticks} = user_ticks($pid) - $ticks;
	$seen{threads} = status_of($pid, 'Threads');
	$seen{state} = $builder->query('\echo :LAST_ERROR_SQLSTATE');
	$builder->query('ROLLBACK');
	$builder->quit;
	return \%seen;
}

sub watch_until
{
	my ($enough, @arguments) = @_;
	my $seen;

	for (1 .. $ATTEMPTS)
	{
		$seen = watch_build(@arguments);
		last if $enough->($seen);
	}
	return $seen;
}

# The sizes above suit the Euclidean distance.  PostgreSQL's own methods report and spill as they do.
for my $pair (grep { $_->{checked} && $_->{class} eq 'knn_l2_ops' } pairs($node))
{
	my $name = $pair->{name};
	my %build = (%USUAL_BUILD, %{ $BUILDS{ $pair->{method} } // {} });
	my ($side, $phases) = @build{qw(side phases)};
	my $width = min($pair->{widest} // $WIDTH, $WIDTH);

	run_steps(
		$node, $pair,
		"CALL load('seeds', 'knn_vector', 'uniform', $width, 2 * $side)",
		"CREATE UNLOGGED TABLE items AS SELECT a.v + b.v AS v FROM seeds a, seeds b
			WHERE a.id <= $side AND b.id > $side");

	my $whole = watch_until(sub { @{ $_[0]{phases} } >= ($phases ? @$phases : 1) }, $pair);
	my $rows = max(0, values %{ $whole->{rows} });

	note explain $whole;
	is($whole->{state}, '00000', "$name: built");
	is_deeply($whole->{phases}, $phases, "$name: phases") if $phases;
	ok($rows > 0 && $rows <= $side**2, "$name: rows are counted");
	is($whole->{threads}, 1, "$name: one thread");
	cmp_ok($whole->{memory}, '<', 2 * $MEMORY_KB, "$name: private memory") if !$ENV{SANITIZE};

	# A second of the processor's time, so that load does not count, and less for a quick build.
	my $most_ticks = min(sysconf(_SC_CLK_TCK), 5 + $whole->{ticks} / 10);

	for my $phase (@{ $whole->{phases} })
	{
		my $cut = watch_until(sub { $_[0]{state} ne '00000' }, $pair, $phase);

		is($cut->{state}, '57014', "$name: cancelled while $phase");
		cmp_ok($cut->{ticks}, '<=', $most_ticks, "$name: stopped promptly");
	}
	run_steps($node, $pair, 'DROP TABLE items, seeds, seeds_probes');

	next if ($pair->{widest} // 3072) < 3072;
	run_steps(
		$node,
		with_defaults($pair),
		"CALL load('wide', 'knn_vector', 'uniform', 3072, 2000, 2)",
		"SET maintenance_work_mem = '64MB'",
		create_index($pair, 'wide', defaults => 1),
		sound($pair, '3,072 dimensions', 'wide'),
		'DROP TABLE wide, wide_probes');
}
$watcher->quit;

done_testing();
