# Random statements give the same answers with indexes as without them.
#
# t/lib/Knn/Random/Kinds.pm has the kinds of statement.  KNN_SEED chooses other statements and pairs.
# The statements of a pair depend only on the seed, so KNN_PAIRS repeats them alone.
use strict;
use warnings;

use Digest::MD5 'md5';
use Knn::Pairs;
use Knn::Random::Compare;
use Knn::Random::Statements;
use Knn::Random::Tables;
use Knn::Suite;
use List::Util qw(min uniq);
use PostgreSQL::Test::Utils;
use Test::More;

my $SEED = $ENV{KNN_SEED} // 1;

# A round has new tables, and so many statements of each kind.  An approximate index gets twice as
# many, since it is tried both with knn.exact and without.
my ($ROUNDS, $EACH) = (effort(1, 3), effort(1, 2));

# Workers would make an approximate index differ from run to run.
my $node = start_node(
	'max_parallel_maintenance_workers = 0',
	'restart_after_crash = on',
	"statement_timeout = '${PostgreSQL::Test::Utils::timeout_default}s'");

# Prints the first faults, and leaves a script that makes their tables.
sub explain_faults
{
	my ($tables, $round, @faulty) = @_;
	my $name = $tables->{pair}{name};
	my $file = 'random_sql_' . ($name =~ s/\W+/_/gr) . "_$round.sql";
	my @texts = map { "-- $_->{kind}: $_->{fault}\n" . pasteable($_) } @faulty;

	append_to_file("$PostgreSQL::Test::Utils::log_path/$file", join "\n", replay_script($tables), @texts);
	$name =~ s/, filtered//;
	diag("KNN_SEED=$SEED KNN_PAIRS='^$name\$', round $round.  $file, among the logs, replays every fault.");
	diag($_) for @texts[ 0 .. min($#texts, 2) ];
	return;
}

# Returns the statements that ran.
sub try_round
{
	my ($pair, $round) = @_;

	srand unpack 'N', md5("$SEED $pair->{name} $round");

	my $tables = create_tables($node, $pair);
	my @statements = statements($tables, $pair->{exact} ? $EACH : 2 * $EACH);
	my $errors = run_statements($node, @statements);
	my @faulty;

	for my $statement (@statements)
	{
		push @faulty, $statement if $statement->{fault} = fault_of($statement);

		# After a crash, the rest did not run.
		last unless $statement->{runs}{got}{ended};
	}
	is(scalar @faulty, 0, "$pair->{name}, round $round: faults in " . @statements . ' statements')
	  or explain_faults($tables, $round, @faulty);
	is(join("\n", $errors =~ /\b(WARNING: .*)/g), '', "$pair->{name}, round $round: no warnings");
	$node->poll_query_until('postgres', 'SELECT true') unless $statements[-1]{runs}{got}{ended};
	delete $_->{runs} for @statements;
	return @statements;
}

# A statement that reaches no index of ours tests nothing.
sub enough_used_an_index
{
	my ($name, $share, @statements) = @_;
	my $used = grep { $_->{used_index} } @statements;

	return cmp_ok($used, '>=', $share * @statements, "$name: $used of " . @statements . ' statements used an index');
}

my $wanted = $ENV{KNN_PAIRS} || '.';
my @pairs = grep { $_->{name} =~ /$wanted/ } all_pairs($node);

die "no pair matches $wanted" unless @pairs;
if (!$ENV{KNN_PAIRS} && effort(1, 0))
{
	my @own = grep { $_->{type} eq $_->{source_type} } @pairs;

	@pairs = (
		one_per_method($SEED, grep { $_->{exact} } @own),
		sample_of($SEED, grep { !$_->{exact} } @own),
		one_per_method($SEED, grep { $_->{type} ne $_->{source_type} } @pairs));
}

my @all;

for my $pair (with_filters(@pairs))
{
	my @statements = map { try_round($pair, $_) } 1 .. $ROUNDS;

	enough_used_an_index($pair->{name}, 0.15, @statements);
	push @all, @statements;
}
enough_used_an_index('every pair', 0.3, @all);
enough_used_an_index("a connection's first", 0.2, grep { $_->{first} } @all);

# The short form has too few statements of a kind for this.  The scans of one that fails are not counted.
for my $kind (effort(0, 1) && !$ENV{KNN_PAIRS} ? uniq(sort map { $_->{kind} } @all) : ())
{
	my @statements = grep { $_->{kind} eq $kind } @all;

	enough_used_an_index($kind, 0.1, @statements) unless $statements[0]{sequential} || $statements[0]{may_fail};
}
report(scalar(@all) . " statements ran, with KNN_SEED=$SEED");

done_testing();
