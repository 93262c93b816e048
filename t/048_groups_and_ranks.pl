# The best rows of groups, ranks and a query from a joined row reach the index, and stop it early.
use strict;
use warnings;

use Knn::Pairs;
use Knn::Plans;
use Knn::Suite;
use Test::More;

my $node = start_node('max_parallel_maintenance_workers = 0', 'max_parallel_workers_per_gather = 0');

pairs($node);

my $q = q{'[1,2,3,-1]'};
my $d = "(v <=> $q)";
my $GROUPS = '^(?!.*Seq Scan on (chunks|odd|parts)).*knn groups.*Order By';
my $SEARCH = '^(?!.*Seq Scan on (chunks|odd|parts)).*Order By';
my $SEED = 'knn seed.*Order By';

# A document's chunks are near each other, and some are equal.  In "odd", documents 1 and 2 have only
# NULLs and zero vectors, and others have a few.  Its statistics are older than those rows.
$node->safe_psql(
	'postgres', q{
	SELECT setseed(0.5);
	CREATE TABLE docs AS SELECT n AS doc, 'title ' || n AS title, n % 7 AS shelf,
		ARRAY(SELECT 20 * random() - 10 FROM generate_series(1, 4) WHERE n >= 0) AS centre
		FROM generate_series(0, 1599) n;
	ALTER TABLE docs ADD PRIMARY KEY (doc);
	CREATE TABLE chunks (id int PRIMARY KEY, doc int, tenant int, name text, v knn_vector(4), padding text);
	INSERT INTO chunks
	SELECT n, nullif(doc, 9), doc % 4, 'name ' || n % 1000,
		ARRAY(SELECT round(c + 3 * random()) + 0.5 FROM unnest(centre) c WHERE n >= 0), repeat('x', 200)
	FROM generate_series(0, 7999) n JOIN docs ON doc = n / 5;

	CREATE TABLE odd WITH (autovacuum_enabled = off) AS SELECT * FROM chunks WHERE id < 4000;
	CREATE TABLE parts (LIKE chunks) PARTITION BY HASH (id);
	CREATE TABLE parts_0 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
	CREATE TABLE parts_1 (padding text, v knn_vector(4), name text, tenant int, doc int, id int NOT NULL);
	ALTER TABLE parts ATTACH PARTITION parts_1 FOR VALUES WITH (MODULUS 2, REMAINDER 1);
	ALTER TABLE parts ADD PRIMARY KEY (id);
	INSERT INTO parts SELECT * FROM chunks;
	CREATE VIEW joined AS SELECT id, doc, tenant, name, v FROM parts_0 UNION ALL SELECT id, doc, tenant, name, v FROM parts_1;
	CREATE TABLE walked AS SELECT * FROM chunks WHERE id < 3000;
	ALTER TABLE walked ADD PRIMARY KEY (id);
	CREATE TABLE probes AS SELECT id, v FROM chunks WHERE id IN (7, 800, 2000) UNION ALL SELECT 0, NULL;
	ANALYZE;
	UPDATE odd SET v = NULL WHERE doc = 1 OR id % 301 = 0;
	UPDATE odd SET v = '[0,0,0,0]' WHERE doc = 2 OR id % 203 = 0;
	CREATE INDEX ON chunks USING knn_scan (v knn_cosine_ops, tenant);
	CREATE INDEX ON odd USING knn_scan (v knn_cosine_ops);
	CREATE INDEX ON parts USING knn_scan (v knn_cosine_ops);
	CREATE INDEX ON walked USING knn_graph (v knn_cosine_ops) WITH (degree = 8, build_width = 8);

	CREATE ROLE reader;
	GRANT SELECT ON ALL TABLES IN SCHEMA public TO reader;
	ALTER TABLE chunks ENABLE ROW LEVEL SECURITY;
	CREATE POLICY visible ON chunks USING (tenant > 0);

	CREATE FUNCTION work_of(query text) RETURNS text LANGUAGE plpgsql AS $$
	DECLARE
		plan jsonb;
	BEGIN
		EXECUTE 'EXPLAIN (ANALYZE, VERBOSE, FORMAT JSON) ' || query INTO plan;
		RETURN (SELECT format('%s: %s rows', n -> 'Ways', n -> 'Rows Found')
			FROM jsonb_path_query(plan, 'strict $.** ? (exists (@.Ways))') n);
	END $$;});

sub groups
{
	my ($t, $limit) = @_;
	my $best = "SELECT DISTINCT ON (doc) doc, id, $d AS d, 1 - $d AS s FROM $t";
	my $numbered = "SELECT id, $d AS d, row_number() OVER (PARTITION BY doc ORDER BY $d, id DESC) AS n FROM $t";

	return map { "$_ $limit" } (
		"SELECT doc, min$d FROM $t GROUP BY doc ORDER BY 2, 1",
		"SELECT min$d FROM $t GROUP BY doc ORDER BY 1 NULLS FIRST",
		"SELECT doc FROM $t GROUP BY doc ORDER BY max(1 - $d) DESC, doc DESC",
		"SELECT doc, max(1 - $d) FROM $t GROUP BY doc ORDER BY 2 DESC NULLS LAST, 1",
		"SELECT doc, 1 - min$d AS s FROM $t GROUP BY doc ORDER BY s DESC, doc",
		"SELECT doc, 1 - min$d AS s FROM $t GROUP BY doc ORDER BY s DESC NULLS LAST, doc",
		"SELECT doc, 100 * max(1 - $d) AS s FROM $t GROUP BY doc ORDER BY s DESC, doc",
		"SELECT name, tenant, min$d FROM $t WHERE id % 3 > 0 GROUP BY 1, 2 ORDER BY 3, 1, 2",
		"SELECT doc, min$d FROM $t WHERE tenant = 2 GROUP BY doc HAVING min$d > 0.01 ORDER BY 2, 1",
		"SELECT doc, max(1 - $d) FROM $t GROUP BY doc HAVING 0.99 <= max(1 - $d) ORDER BY 2 DESC, 1",
		"SELECT o.doc, title, max(shelf), min$d FROM $t JOIN docs o USING (doc) GROUP BY o.doc ORDER BY 4, 1",
		"SELECT * FROM (SELECT doc, min$d AS d FROM $t GROUP BY doc) g ORDER BY 1 - d DESC, doc",
		"SELECT * FROM (SELECT doc, min$d AS d FROM $t GROUP BY doc ORDER BY 2, 1) g",
		"SELECT doc, rank() OVER (ORDER BY min$d) FROM $t GROUP BY doc ORDER BY 2, 1",
		"SELECT * FROM ($best ORDER BY doc, d, id) b ORDER BY d, id",
		"SELECT id, rank() OVER (ORDER BY d) FROM ($best ORDER BY doc, d, id) b ORDER BY 2, 1",
		"SELECT * FROM ($best ORDER BY doc, d, id) b ORDER BY s DESC, id",
		"SELECT * FROM ($best ORDER BY doc, s DESC, id DESC) b WHERE s > 0.98 ORDER BY s DESC, id",
		"WITH b AS ($best ORDER BY doc, d, id) SELECT title, id FROM b JOIN docs USING (doc) ORDER BY d, id",
		"SELECT * FROM ($numbered) r WHERE n = 1 ORDER BY d, id",
		"SELECT * FROM ($numbered) r WHERE n <= 2 ORDER BY 1 - d DESC, id",
		"SELECT * FROM ($numbered) r WHERE 4 > n AND n <> 2 AND d < 0.05 ORDER BY d, id",
		"SELECT doc, (array_agg(id ORDER BY $d, id DESC))[1], min$d FROM $t GROUP BY doc ORDER BY 3, 1",
		"SELECT * FROM (SELECT id, $d AS d, rank() OVER w AS r, dense_rank() OVER w FROM $t
			WINDOW w AS (PARTITION BY tenant, name ORDER BY $d)) r WHERE r < 4 ORDER BY d, id");
}

sub ranks
{
	my ($t) = @_;
	my $ranked = "SELECT id, row_number() OVER (ORDER BY $d, id) AS n FROM $t";

	return (
		"$ranked ORDER BY n LIMIT 20",
		"SELECT id, 1.0 / (60 + rank() OVER (ORDER BY 1 - $d DESC)) AS s FROM $t ORDER BY s DESC, id LIMIT 20",
		"SELECT * FROM ($ranked) r ORDER BY n LIMIT 20 OFFSET 5",
		"SELECT * FROM ($ranked) r WHERE n <= 20 ORDER BY n",
		"WITH r AS ($ranked) SELECT * FROM r WHERE n BETWEEN 11 AND 20 ORDER BY n",
		"SELECT * FROM (SELECT id, dense_rank() OVER (ORDER BY $d) AS n FROM $t) r WHERE n < 9 ORDER BY n, id");
}

sub seeds
{
	my ($t) = @_;
	my $nearest = 'ORDER BY n.v <=> s.v, n.id LIMIT 10';

	return (
		"SELECT n.id FROM $t n JOIN chunks s ON s.id = 7 AND n.id <> s.id $nearest",
		"SELECT n.id FROM $t n, chunks s WHERE s.id = -1 $nearest",
		"SELECT n.id FROM $t n, probes s WHERE s.id = 0 $nearest",
		"SELECT n.id, s.id FROM $t n, probes s WHERE s.id + 0 = s.id ORDER BY n.v <=> s.v, n.id, s.id LIMIT 10",
		"WITH s AS MATERIALIZED (SELECT v FROM chunks WHERE id = 7) SELECT n.id FROM s, $t n $nearest",
		"WITH s AS (SELECT avg(v) AS v FROM probes) SELECT n.id, title FROM $t n JOIN docs USING (doc), s $nearest",
		"SELECT n.id FROM $t n, chunks s WHERE s.id = 7 AND n.tenant = s.tenant
			ORDER BY 1 - (s.v <=> n.v) DESC, n.id LIMIT 10",
		"SELECT n.doc, min(n.v <=> s.v) FROM $t n, chunks s WHERE s.id = 7 GROUP BY 1 ORDER BY 2, 1 LIMIT 10",
		"SELECT p.id, r.* FROM probes p, LATERAL (SELECT n.id FROM $t n, chunks s WHERE s.id = p.id $nearest) r");
}

sub by_key
{
	my ($t) = @_;
	my $from = "FROM $t c LEFT JOIN docs o ON o.doc BETWEEN c.doc AND c.doc + 2 GROUP BY id";

	return (
		"SELECT id, count(o.doc), array_agg(title ORDER BY title DESC) $from ORDER BY $d, id LIMIT 10",
		"SELECT id, sum(shelf), min$d $from ORDER BY 3, 1 LIMIT 10");
}

sub all_kinds
{
	my ($t, %with) = @_;

	return (
		(map { check($_, $GROUPS, %with) } groups($t, 'LIMIT 10')),
		(map { check($_, $SEARCH, %with) } ranks($t), $t eq 'odd' ? () : by_key($t)),
		(map { check($_, $SEED, %with) } seeds($t)));
}

# Every third of a list.
sub some
{
	my ($first, @all) = @_;

	return @all[ grep { $_ % 3 == $first } 0 .. $#all ];
}

plan_steps($node, 'odd', all_kinds('odd'));
plan_steps($node, 'chunks', map { some($_, all_kinds('chunks')) } effort(0, 1) ? 0 .. 2 : 2);
plan_steps($node, 'partitions', map { some($_, all_kinds('parts')) } effort(0, 1) ? 0 .. 2 : 0);
plan_steps($node, 'under a policy', 'SET ROLE reader', some(1, all_kinds('chunks')));
plan_steps($node, 'a union', (map { check($_, $GROUPS, without => 'seqscan') } some(2, groups('joined', 'LIMIT 10'))),
	check((seeds('joined'))[0], $SEED));
plan_steps(
	$node,
	'corners',
	check((seeds('chunks'))[0] . ' FOR UPDATE', $SEED),
	check((seeds('chunks'))[0] =~ s/s.id = 7/s.id = 7 AND now() IS NOT NULL/r, 'One-Time Filter'),
	check((groups('chunks WHERE now() IS NULL', 'LIMIT 10'))[0], $GROUPS),
	check((seeds('chunks'))[6], 'knn seed.*Index Cond: .tenant = .*Order By'),
	check((seeds('chunks'))[6] =~ s/s.id = 7/s.id = 1 AND n.id % 2 = 0/r, 'knn seed.*Index Cond: .tenant = .*Order By'),
	(map { check($_, '.', without => 'incremental_sort seqscan') } (groups('odd', 'LIMIT 10'))[ 4, 13, 14 ]));

my %forced = (without => 'seqscan sort hashagg');

plan_steps(
	$node, 'to the end',
	(map { check($_, $GROUPS, %forced) } some(1, groups('odd', 'LIMIT 9000'))),
	"SET work_mem = '64kB'",
	(map { check($_, $GROUPS, %forced) } groups('odd', 'LIMIT 9000')));
like(
	$node->safe_psql(
		'postgres', "SET work_mem = '64kB'; SET enable_seqscan = off; SET enable_sort = off;
		EXPLAIN ANALYZE SELECT doc FROM chunks GROUP BY doc ORDER BY min$d LIMIT 1500"),
	qr/Rows Sorted: \d+/,
	'groups beyond work_mem are sorted');

my %generic = (types => 'knn_vector, int', arguments => "$q, 3");

plan_steps(
	$node,
	'generic plans',
	(map { check(s/\Q$q\E/\$1/gr, $GROUPS, %generic) } some(1, groups('chunks', 'LIMIT $2 OFFSET $2'))),
	(map { check(s/\Q$q\E/\$1/gr =~ s/ 20/ \$2/r, $SEARCH, %generic) } ranks('chunks')),
	check(
		"SELECT * FROM (SELECT id, v <=> \$1 AS d, row_number() OVER (PARTITION BY doc ORDER BY v <=> \$1, id) AS n
		FROM chunks) r WHERE n <= \$2 ORDER BY d, id LIMIT 10", $GROUPS, %generic),
	check(
		'SELECT p.id, g.* FROM probes p, LATERAL (SELECT doc, min(c.v <=> p.v) FROM chunks c GROUP BY doc
		ORDER BY 2, 1 LIMIT 3) g', 'knn groups'));

# Scores and boosts, inside the aggregate and around it.
plan_steps(
	$node, 'scores',
	map { check("SELECT doc, $_->[0] FROM odd GROUP BY doc ORDER BY 2 $_->[1], 1 LIMIT 30", $GROUPS, %forced) } (
		[ "round(min${d}::numeric, 2)", '' ],
		[ "max(1 / (1 + $d))", 'DESC NULLS LAST' ],
		[ "coalesce(min$d, 0.01)", '' ],
		[ "min$d FILTER (WHERE id % 2 = 0)", '' ],
		[ "greatest(max(1 - $d), 0.97)", 'DESC' ],
		[ "min($d - CASE WHEN id % 5 = 0 THEN 0.02 ELSE 0 END)", '' ],
		[ "min$d - CASE WHEN doc % 5 = 0 THEN 0.02 ELSE 0 END", '' ]));

# A group's first row does not decide these.
plan_steps(
	$node,
	'other shapes',
	map { check("$_ LIMIT 10", '^(?!.*knn groups)', %forced) } (
		"SELECT doc, max$d FROM odd GROUP BY doc ORDER BY 2, 1",
		"SELECT doc, -min(-$d) FROM odd GROUP BY doc ORDER BY 2, 1",
		"SELECT doc, 1 - max(1 - $d) FROM odd GROUP BY doc ORDER BY 2, 1",
		"SELECT doc, abs(min$d - 0.5) FROM odd GROUP BY doc ORDER BY 2, 1",
		"SELECT doc, least(max(1 - $d), 0.99) FROM odd GROUP BY doc ORDER BY 2 DESC, 1",
		"SELECT doc, sign(max(1 - $d)) FROM odd GROUP BY doc ORDER BY 2 DESC, 1",
		"SELECT doc, min$d, count(*) FROM odd GROUP BY doc ORDER BY 2, 1",
		"SELECT doc, min$d, (array_agg(id ORDER BY $d, id))[2] FROM odd GROUP BY doc ORDER BY 2, 1",
		"SELECT doc, min$d, (array_agg(id ORDER BY id))[1] FROM odd GROUP BY doc ORDER BY 2, 1",
		"SELECT doc, min$d FROM odd GROUP BY ROLLUP (doc) ORDER BY 2, 1",
		"SELECT * FROM (SELECT DISTINCT ON (doc) id, $d AS d FROM odd ORDER BY doc, id) b ORDER BY d, id",
		"SELECT * FROM (SELECT DISTINCT ON (doc) id, $d AS d FROM odd ORDER BY doc, d NULLS FIRST, id) b ORDER BY d, id",
		"SELECT * FROM (SELECT DISTINCT ON (doc) id, $d AS d FROM odd ORDER BY doc, d, id LIMIT 50) b ORDER BY d, id",
		"SELECT * FROM (SELECT id, $d AS d, count(*) OVER (PARTITION BY doc ORDER BY $d) FROM odd) r ORDER BY d, id",
		"SELECT id, rank() OVER (ORDER BY $d) AS n FROM odd ORDER BY n DESC, id"));

my @each_kind = ((groups('chunks', 'LIMIT 10'))[ 0, 2, 14, 19 ], (ranks('chunks'))[ 0, 2, 3 ], (by_key('chunks'))[0],
	(seeds('chunks'))[ 0, 4 ]);

plan_steps($node, 'knn.rewrite off', 'SET knn.rewrite = off',
	map { planned($_, '^(?!.*knn (groups|seed))') } @each_kind);

plan_steps(
	$node, 'in a worker',
	'SET max_parallel_workers_per_gather = 1',
	"SELECT set_config(name, 'on', false) FROM pg_settings WHERE name IN ('force_parallel_mode', 'debug_parallel_query')",
	map { check($_, 'Order By') } @each_kind);
for my $query (@each_kind[ 0 .. 7 ])
{
	like(($node->psql('postgres', $query =~ s/\Q$q\E/'[1,2]'/gr))[2], qr/ERROR:.* 4 and 2|ERROR:.* 2 and 4/,
		"another width: $query");
}

# Each is its connection's first query.
for my $query (@each_kind)
{
	like($node->safe_psql('postgres', "SELECT work_of(\$\$$query\$\$)"), qr/^\["exact pass"\]: \d\d rows$/, $query);
	$query =~ s/FROM chunks/FROM walked/;
	next if $query =~ /MATERIALIZED/;
	like($node->safe_psql('postgres', "SELECT work_of(\$\$$query\$\$)"), qr/^\["walk".*\]: \d\d rows$/, $query);
}
like($node->safe_psql('postgres', "SELECT work_of(\$\$SELECT FROM chunks GROUP BY doc HAVING min$d < 0 ORDER BY min$d LIMIT 5\$\$)"),
	qr/: 1 rows$/, 'a bound in HAVING ends the search');

# So narrow a search finds many rows late.
$node->safe_psql(
	'postgres', q{
	SELECT setseed(0.5);
	CREATE TABLE rough (id int PRIMARY KEY, doc int, v knn_vector(16));
	INSERT INTO rough
	SELECT n, n / 2, CASE WHEN n NOT IN (2500, 2510, 2511)
		THEN ARRAY(SELECT random() - 0.5 FROM generate_series(1, 16) WHERE n >= 0) END
	FROM generate_series(0, 2999) n;
	CREATE INDEX ON rough USING knn_simtree (v knn_l2_ops);
	ANALYZE rough;});
$d = "(v <-> '[" . join(',', map { $_ % 3 - 1 } 1 .. 16) . "]')";

my $narrow = 'SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_sort = off; SET knn.search_width = 1;';
my $few = 'rough WHERE id % 10 < 2';

for my $pages (
	"SELECT doc, coalesce(min$d, 9) FROM $few GROUP BY doc ORDER BY min$d",
	"SELECT doc, coalesce(d, 9) FROM (SELECT DISTINCT ON (doc) doc, $d AS d FROM $few ORDER BY doc, d) b ORDER BY d",
	"SELECT doc, coalesce(2 * min$d, 9) FROM $few GROUP BY doc ORDER BY 2 * min$d",
	"SELECT id, $d FROM $few AND id < 1500 GROUP BY id ORDER BY 2",
	"SELECT * FROM (SELECT id, row_number() OVER (ORDER BY $d) AS n FROM $few AND id < 1500) r ORDER BY n",
	"SELECT * FROM (SELECT id, row_number() OVER (ORDER BY $d) AS n FROM rough) r WHERE id % 10 = 3 ORDER BY n")
{
	my @pages = map { [ map { [ split /\|/ ] } /^.*\|.*$/mg ] } split /^page$/m,
	  $node->safe_psql('postgres',
		$narrow . join("SELECT 'page';", map { "$pages LIMIT 23 OFFSET 23 * $_;" } 0 .. 14));
	my @keys = map { $_->[0] } map { @$_ } @pages;
	my %seen = map { $_ => 1 } @keys;

	like($node->safe_psql('postgres', "$narrow EXPLAIN $pages LIMIT 23"), qr/Search: approximate/, "$pages: walks");
	is(scalar @keys, 300, "$pages: the pages have every row");
	is(scalar keys %seen, 300, "$pages: none twice");
	is_deeply([ map { [ map { $_->[1] } @$_ ] } @pages ],
		[ map { [ sort { $a <=> $b } map { $_->[1] } @$_ ] } @pages ], "$pages: each is sorted");
}

done_testing();
