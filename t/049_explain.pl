# knn_explain() gives each reason where it holds, its advice works, and it leaves no trace.
use strict;
use warnings;

use Knn::Suite;
use Test::More;

my $node = start_node('max_parallel_workers_per_gather = 0');
my $NO_PAIR = { name => 'explain', operator => '<->', recall => 1 };
my $Q = q{'[0,1,0]'};

$node->safe_psql(
	'postgres', q{
	CREATE TABLE items (id int PRIMARY KEY, category int, stars float8, v knn_vector(3), w knn_vector(3));
	INSERT INTO items SELECT i, i % 10, i % 7, ARRAY[sin(i), cos(3 * i), sin(7 * i)], ARRAY[i, 0, 1]
	FROM generate_series(1, 5000) i;
	CREATE INDEX items_l2 ON items USING knn_scan (v);
	CREATE TABLE probes AS SELECT id, v FROM items WHERE id <= 3;
	CREATE TABLE parts (LIKE items) PARTITION BY RANGE (id);
	CREATE TABLE part_1 PARTITION OF parts FOR VALUES FROM (1) TO (2500);
	CREATE TABLE part_2 (w knn_vector(3), v knn_vector(3), stars float8, category int, id int NOT NULL);
	ALTER TABLE parts ATTACH PARTITION part_2 FOR VALUES FROM (2500) TO (9000);
	INSERT INTO parts TABLE items;
	CREATE INDEX parts_l2 ON parts USING knn_scan (v);
	CREATE TABLE tiny AS SELECT * FROM items WHERE id <= 5;
	CREATE INDEX tiny_l2 ON tiny USING knn_scan (v);
	ANALYZE;
	CREATE ROLE reader;

	CREATE FUNCTION random_vector() RETURNS knn_vector LANGUAGE plpgsql AS $$ BEGIN RETURN ARRAY[random(), 0, 0]; END $$;
	CREATE FUNCTION chessboard(a knn_vector, b knn_vector) RETURNS float8 IMMUTABLE STRICT LANGUAGE plpgsql
		AS $$ BEGIN RETURN public.knn_minkowski_distance(a, b, 'Infinity'); END $$;
	SELECT knn_create_distance('chess', 'chessboard(knn_vector,knn_vector)', '<@@>');
	SELECT knn_create_quadratic_form('skewed', '{{2,0,0},{0,1,0},{0,0,1}}', '<@#>');

	-- Where EXPLAIN can take the statement, it must agree on which indexes are used.
	CREATE FUNCTION says(query text, name text, is_used boolean, pattern text) RETURNS text LANGUAGE sql AS $$
		SELECT expect(count(*) = 1 AND bool_and(used = is_used AND reason ~ pattern AND CASE
				WHEN query ~ '\$1' OR name = 'parts_l2' THEN true
				ELSE used = (plan_of(query) ~ ('(using|Index Scan on) ' || name || '\M')) END),
			array_agg(e))
		FROM knn_explain(query) e WHERE index = name::regclass $$});

sub verdict
{
	my ($used, $query, $pattern, $index) = @_;

	$index //= 'items_l2';
	return [ "$index, $query: $pattern", "says(\$q\$$query\$q\$, '$index', $used, \$p\$$pattern\$p\$)" ];
}

sub used { return verdict('true', @_) }
sub unused { return verdict('false', @_) }
sub top { return "SELECT id FROM items ORDER BY $_[0] LIMIT 5" }
sub undone { return ('BEGIN', @_, 'ROLLBACK') }

sub lists
{
	my ($query, $indexes) = @_;

	return [
		"$query lists '$indexes'",
		"expect(coalesce(string_agg(index::text, ' ' ORDER BY index::text), '') = '$indexes', array_agg(index))
		FROM knn_explain(\$q\$$query\$q\$)"
	];
}

sub refuses
{
	my ($query, $error) = @_;

	return [ "refuses $query", "fails(\$f\$SELECT * FROM knn_explain(\$q\$$query\$q\$)\$f\$, '^$error')" ];
}

my $NEAREST = top("v <-> $Q");
my $WITHIN = "SELECT id FROM items WHERE v <-> $Q < 0.05";
my $ORDERED = '^An exact search ordered by distance\.$';
my $RADIUS = '^An exact search within a radius\.$';

# How the index is used, on a connection's first query too.
run_steps(
	$node, $NO_PAIR,
	used($NEAREST, $ORDERED),
	used($WITHIN, $RADIUS),
	used("$WITHIN ORDER BY v <-> $Q LIMIT 1", 'within a radius'),
	used(top("1 - (v <-> $Q) DESC"), $ORDERED),
	used('SELECT id FROM items WHERE category = $2 ORDER BY v <-> $1 LIMIT $3', $ORDERED),
	used("SELECT * FROM probes p, LATERAL (@{[ top('v <-> p.v') ]}) s", $ORDERED),
	used("WITH near AS MATERIALIZED ($NEAREST) SELECT count(*) FROM near", $ORDERED),
	used("SELECT ARRAY($NEAREST)", $ORDERED),
	used("DELETE FROM items WHERE id IN ($NEAREST)", $ORDERED),
	used("UPDATE items SET stars = 0 WHERE v <-> $Q < 0.05", $RADIUS),
	used("MERGE INTO probes p USING ($NEAREST) s ON p.id = s.id WHEN MATCHED THEN DELETE", $ORDERED),
	undone(
		'CREATE VIEW shown AS TABLE items',
		used("SELECT id FROM shown ORDER BY v <-> $Q LIMIT 5", $ORDERED),
		'CREATE RULE also AS ON DELETE TO probes DO ALSO DELETE FROM items WHERE v <-> old.v < 0.01',
		used('DELETE FROM probes', $RADIUS)),
	lists('SELECT 1', ''),
	lists('TABLE probes', ''),
	lists('SELECT FROM items a, items b, tiny', 'items_l2 tiny_l2'));

# What the statement says.
run_steps(
	$node, $NO_PAIR,
	unused('SELECT id FROM items WHERE id = 1', 'has no distance .* ORDER BY v <-> query'),
	unused("SELECT v <-> $Q FROM items", 'neither sorts'),
	unused("SELECT array_agg(id ORDER BY v <-> $Q) FROM items", 'neither sorts'),
	unused("INSERT INTO items VALUES (0)", 'does not read'),
	unused("SELECT id FROM items WHERE false ORDER BY v <-> $Q LIMIT 5", 'does not read'),
	unused(top("v <=> $Q"), 'another distance, <=>, .* knn_l2_ops\. Write v <-> query, .* knn_cosine_ops on knn_scan'),
	unused("SELECT v <-> $Q FROM items ORDER BY knn_inner_product(v, $Q) DESC LIMIT 5", 'knn_ip_ops on knn_scan'),
	unused("SELECT id FROM items WHERE v <=> $Q < 0.01", 'knn_cosine_ops'),
	unused(top("chessboard(v, $Q)"), 'another distance, chessboard, .* chess_ops on knn_'),
	unused(top("v <@#> $Q"), 'skewed_ops on knn_scan'),
	unused(top("w <-> $Q"), 'another column or expression .* Write v <-> query'),
	unused(top("knn_normalize(v) <-> $Q"), 'another column or expression'),
	unused(top("v <-> $Q DESC"), 'descending order .* Drop the DESC'),
	unused(top("1 - (v <-> $Q)"), 'Add DESC'),
	unused("SELECT id FROM items ORDER BY v <-> $Q", 'no LIMIT'),
	unused("SELECT id FROM items WHERE category = 1 ORDER BY category, v <-> $Q", 'no LIMIT'),
	unused(top('v <-> random_vector()'), 'volatile.* scalar subquery'),
	used(top('v <-> (SELECT random_vector())'), $ORDERED),
	unused('SELECT id FROM items WHERE v <-> random_vector() < 0.05', 'volatile'),
	unused(top('v <-> w'), 'same row'),
	unused(top('v <-> first_value(w) OVER ()'), 'known only after the scan'),
	unused(top("category, v <-> $Q"), 'Another sort key comes before'),
	unused('SELECT i.id FROM items i, probes p ORDER BY i.v <-> p.v LIMIT 5', 'comes from a join.* LATERAL'),
	unused("SELECT sum(stars) OVER (PARTITION BY category) FROM items ORDER BY v <-> $Q LIMIT 5", 'needs all the rows'),
	unused("SELECT id FROM items WHERE v <-> $Q > 1", 'far rows'),
	unused("SELECT id FROM items WHERE v <-> $Q <> 1", 'no radius'),
	unused("SELECT id FROM items WHERE v <-> $Q < stars", 'no radius'),
	unused("$WITHIN OR stars = 9", 'one arm of an OR'),
	unused('SELECT FROM items i LEFT JOIN probes p ON i.v <-> p.v < 0.05', 'outer join'),
	unused("SELECT id FROM items TABLESAMPLE system (50) ORDER BY v <-> $Q LIMIT 5", 'TABLESAMPLE'),
	unused("WITH a AS MATERIALIZED (TABLE items) SELECT id FROM a ORDER BY v <-> $Q LIMIT 5", 'planned by itself'),
	unused("WITH a AS MATERIALIZED (SELECT v <-> $Q AS d FROM items) TABLE a ORDER BY d LIMIT 5", 'planned by itself'),
	undone(
		'CREATE VIEW guarded WITH (security_barrier) AS SELECT * FROM items WHERE category > 0',
		unused("SELECT id FROM guarded ORDER BY v <-> $Q LIMIT 5", 'security_barrier')));

# Formulas, groups, ranks and seeds.  On a tiny table, those that could be searched have two costs.
my $D = "(v <-> $Q)";
my $COSTS = 'could serve .* costs \d{1,3}\.\d\d without it, and \d{1,3}\.\d\d with';
my $PLACE = "row_number() OVER (ORDER BY $D)";
my $BEST = "SELECT DISTINCT ON (id / 5) id, $D AS d FROM items ORDER BY id / 5, d";

sub served
{
	my ($query) = @_;

	return (used($query, $ORDERED), unused($query =~ s/items/tiny/gr, $COSTS, 'tiny_l2'),
		undone('SET LOCAL knn.rewrite = off', unused($query, '^knn\.rewrite is off')));
}

run_steps(
	$node, $NO_PAIR,
	served(top("round(${D}::numeric, 2), id")),
	served(top("$D + 0.01 * least(greatest(stars, 0), 5)")),
	served(top("least($D, v <-> '[1,1,1]')")),
	served("SELECT id / 5, min($D) FROM items GROUP BY 1 ORDER BY 2 LIMIT 3"),
	served("SELECT * FROM ($BEST) s ORDER BY d LIMIT 3"),
	served("SELECT * FROM (SELECT id, $PLACE AS place FROM items) s WHERE place <= 3"),
	served('SELECT i.id FROM items i, (SELECT avg(v) AS v FROM probes) seed ORDER BY i.v <-> seed.v LIMIT 3'),
	unused(top("$D - 0.01 * stars"), 'boost from column stars has no known range.* least\(\) and greatest\(\).* CHECK'),
	unused("SELECT id FROM parts ORDER BY $D - 0.01 * stars LIMIT 5", 'boost from column stars', 'part_2_v_idx'),
	undone('ALTER TABLE items ADD CHECK (stars BETWEEN 0 AND 6)', used(top("$D - 0.01 * stars"), $ORDERED)),
	undone(
		'ALTER TABLE items ADD CHECK (category BETWEEN 0 AND 9)',
		unused(top("0.01 * category - $D DESC"), 'column category may be NULL.* NULLS LAST')),
	unused(top("0.01 * greatest(-abs(stars), -1) - $D DESC"), 'may be NaN'),
	unused('SELECT FROM items i, items seed WHERE seed.id = 1 ORDER BY (i.v <-> seed.v) - i.stars LIMIT 3', 'boost from column stars'),
	unused('SELECT FROM parts p, items seed WHERE seed.id = 1 ORDER BY p.v <-> seed.v LIMIT 3', 'only gives the query value'),
	unused(top("$D + random()"), 'sort key is volatile'),
	unused(top("least($D, v <=> $Q)"), 'further distance'),
	unused("SELECT FROM tiny WHERE least($D, v <-> '[1,1,1]') < 9", $COSTS, 'tiny_l2'),
	unused(top("tan($D)"), 'inside function tan'),
	unused(top("ln(1 - $D) DESC"), 'error for a far row'),
	unused(top("sqrt($D) DESC"), 'far rows may come first'),
	undone(
		'CREATE INDEX tiny_w ON tiny USING knn_scan (w)',
		unused("SELECT id FROM tiny ORDER BY least($D, w <-> $Q) LIMIT 3", $COSTS, 'tiny_w')),
	unused("SELECT id / 5, min($D) FROM items GROUP BY 1 ORDER BY 2", 'no LIMIT'),
	unused("SELECT id / 5, min(v <=> $Q) FROM items GROUP BY 1 ORDER BY 2 LIMIT 3", 'knn_cosine_ops'),
	unused("SELECT id / 5, max($D) FROM items GROUP BY 1 ORDER BY 2 DESC LIMIT 3", 'descending'),
	unused("SELECT id / 5, avg($D) FROM items GROUP BY 1 ORDER BY 2 LIMIT 3", 'aggregate needs all'),
	unused("SELECT id / 5, min($D), count(*) FROM items GROUP BY 1 ORDER BY 2 LIMIT 3", 'aggregate needs all'),
	unused("SELECT id / 5, 1 - min(1 - $D) FROM items GROUP BY 1 ORDER BY 2 LIMIT 3", 'not sorted by their nearest rows'),
	undone(
		'UPDATE items SET v = NULL WHERE id % 100 = 0; ANALYZE items',
		unused("SELECT id / 5, max(1 - $D) FROM items GROUP BY 1 ORDER BY 2 DESC LIMIT 3", 'Add NULLS LAST'),
		used("SELECT id / 5, max(1 - $D) FROM items GROUP BY 1 ORDER BY 2 DESC NULLS LAST LIMIT 3", $ORDERED)),
	unused("$BEST LIMIT 3", 'best rows of all the groups'),
	unused("SELECT * FROM (SELECT rank() OVER (PARTITION BY category ORDER BY $D) FROM items) s WHERE rank = 1",
		'best rows of all the groups'),
	unused("SELECT id, $PLACE FROM items", 'Every row is ranked'),
	unused("SELECT id, $PLACE FROM items ORDER BY id LIMIT 3", 'Every row is ranked'),
	unused("SELECT $PLACE, rank() OVER (ORDER BY stars) FROM items ORDER BY 1 LIMIT 3", 'only one'),
	undone(
		'DROP INDEX items_l2; CREATE INDEX items_l2 ON items USING knn_scan (v) WITH (target_recall = 0.9)',
		used("SELECT * FROM ($BEST) s ORDER BY d LIMIT 3", '^An approximate search ordered'),
		'SET LOCAL knn.exact = on',
		used($NEAREST, $ORDERED)));

# What the index is.
run_steps(
	$node, $NO_PAIR,
	undone(
		'CREATE INDEX third ON items USING knn_scan (v knn_cosine_ops) WHERE category = 3',
		unused(top("v <=> $Q"), 'partial.* Add \(category = 3\) to the WHERE', 'third'),
		unused("SELECT id FROM items WHERE category = \$1 ORDER BY v <=> $Q LIMIT 5", 'partial', 'third'),
		used("SELECT id FROM items WHERE category = 3 ORDER BY v <=> $Q LIMIT 5", $ORDERED, 'third')),
	undone('CREATE INDEX skewed ON items USING knn_scan (v skewed_ops)', unused($NEAREST, 'Write v <@#> query', 'skewed')),
	undone(
		'CREATE INDEX unit ON items USING knn_scan (knn_normalize(v))',
		unused($NEAREST, 'Write knn_normalize\(v\) <-> query', 'unit')),
	undone(
		q{UPDATE pg_index SET indisvalid = false WHERE indexrelid = 'items_l2'::regclass},
		unused($NEAREST, 'invalid.* REINDEX')),
	undone(
		'CREATE TABLE young WITH (fillfactor = 50) AS TABLE items',
		'UPDATE young SET v = w WHERE id = 1',
		'CREATE INDEX young_l2 ON young USING knn_scan (v)',
		unused("SELECT id FROM young ORDER BY v <-> $Q LIMIT 5", 'recently updated', 'young_l2')),
	undone(
		'CREATE INDEX tenants ON items USING knn_scan (category, w)',
		'SET LOCAL enable_seqscan = off',
		used('SELECT id FROM items WHERE category = 3', '^It only lists .* has no distance', 'tenants')),
	undone(
		'CREATE TABLE words AS SELECT md5(i::text) COLLATE "C" AS word FROM generate_series(1, 50) i',
		'CREATE INDEX words_edit ON words USING knn_vptree (word)',
		unused(q{SELECT FROM words ORDER BY word COLLATE "POSIX" <~~> 'abc' LIMIT 1}, 'Add COLLATE "C"', 'words_edit')));

# Each access method, as the only one and against another index.
for my $method (qw(knn_graph knn_simtree knn_vptree knn_mtree knn_rtree gist spgist))
{
	my $kind = $method =~ /graph|simtree/ ? 'approximate' : 'exact';
	my $class = $method =~ /gist/ ? 'knn_l2_ops' : '';

	run_steps(
		$node, $NO_PAIR,
		undone(
			"CREATE INDEX other ON items USING $method (v $class)",
			[   "$method: one index is used, and the other names it and two rising costs",
				"expect(count(*) = 1, array_agg(b.reason))
				FROM knn_explain(\$q\$$NEAREST\$q\$) a, knn_explain(\$q\$$NEAREST\$q\$) b,
					regexp_match(b.reason, 'prefers the index (\\w+): the plan costs (\\S+) .* and (\\S+) with') m
				WHERE a.used AND NOT b.used AND m[1] = a.index::text AND m[2]::float8 <= 1.01 * m[3]::float8
					AND m[3]::float8 < 1000"
			],
			'DROP INDEX items_l2',
			used($NEAREST, "^An $kind search ordered", 'other'),
			used($WITHIN, "^An $kind search within", 'other'),
			unused(top("v <=> $Q"), 'knn_cosine_ops', 'other'),
			unused("SELECT id FROM items ORDER BY v <-> $Q", 'no LIMIT', 'other'),
			$kind eq 'exact' ? ()
			: ( used("$NEAREST FOR UPDATE SKIP LOCKED", $ORDERED, 'other'),
				'SET LOCAL knn.exact = on',
				unused($NEAREST, 'knn\.exact is on', 'other'),
				unused(top("v <=> $Q"), 'another distance', 'other'))));
}

# Settings and costs.  The cost with the index is that of the plan which a user can force.
my $WIDE = "SELECT id FROM tiny ORDER BY v <-> $Q LIMIT 4";
run_steps(
	$node, $NO_PAIR,
	unused($WIDE, 'could serve', 'tiny_l2'),
	unused("SELECT id FROM items WHERE v <-> $Q < 9", 'could serve .* costs \d+\.\d\d without it, and \d+\.\d\d with'),
	unused("SELECT id FROM items WHERE id = 1 AND v <-> $Q < 0.5", 'could serve .* and \d{1,4}\.\d\d with'),
	undone(
		"CREATE TABLE told AS SELECT reason, cost FROM knn_explain(\$q\$$WIDE\$q\$), estimate(\$q\$$WIDE\$q\$)",
		'SET LOCAL enable_seqscan = off',
		[   'the costs are those of EXPLAIN',
			"expect(reason ~ format('costs %s without it, and %s with', round(t.cost::numeric, 2), round(f.cost::numeric, 2)), t)
			FROM told t, estimate(\$q\$$WIDE\$q\$) f"
		]),
	undone(
		'SET LOCAL enable_indexscan = off',
		unused($NEAREST, '^enable_indexscan is off'),
		unused(top("v <-> $Q DESC"), 'descending'),
		used($WITHIN, $RADIUS),
		'SET LOCAL enable_bitmapscan = off',
		unused($WITHIN, '^enable_indexscan is off'),
		[ 'the settings stay', q{expect(s = 'off', s) FROM current_setting('enable_indexscan') s} ]),
	undone('SET LOCAL enable_incremental_sort = off', unused(top("v <-> $Q, id"), '^enable_incremental_sort is off')),
	undone(
		'SET LOCAL knn.rewrite = off',
		used($NEAREST, $ORDERED),
		unused(top("1 - (v <-> $Q) DESC"), '^knn\.rewrite is off'),
		unused($WIDE, 'could serve', 'tiny_l2'),
		[ 'the setting stays', q{expect(s = 'off', s) FROM current_setting('knn.rewrite') s} ]));

# Partitions, of which the second has its columns in another order.
my $PARTS = "SELECT id FROM parts ORDER BY v <-> $Q";
run_steps(
	$node, $NO_PAIR,
	lists("$PARTS LIMIT 5", 'part_1_v_idx part_2_v_idx parts_l2'),
	lists('SELECT FROM parts WHERE id = 1', 'part_1_v_idx parts_l2'),
	used("$PARTS LIMIT 5", $ORDERED, 'part_2_v_idx'),
	used("$PARTS LIMIT 5", '^Used on 2 of the 2 partitions .* An exact search', 'parts_l2'),
	unused("$PARTS DESC LIMIT 5", 'descending', 'part_2_v_idx'),
	unused("$PARTS", '^Used on 0 of the 2 .* no LIMIT', 'parts_l2'),
	unused("$PARTS LIMIT 4900", 'could serve', 'part_2_v_idx'),
	used('SELECT id FROM parts WHERE id > $2 ORDER BY v <-> $1 LIMIT 5', '^Used on 2 of the 2', 'parts_l2'),
	unused("SELECT * FROM (TABLE items UNION ALL TABLE parts) s ORDER BY v <=> $Q LIMIT 5", 'knn_cosine_ops', 'part_2_v_idx'),
	undone(
		'CREATE INDEX half ON ONLY parts USING knn_scan (w)',
		unused("$PARTS LIMIT 5", 'invalid\. Attach', 'half')));

# Rights, bad input and side effects.
run_steps(
	$node, $NO_PAIR,
	undone(
		'CREATE INDEX chess ON items USING knn_simtree (v chess_ops)',
		'SET LOCAL ROLE reader',
		refuses($NEAREST, '42501'),
		'RESET ROLE',
		'GRANT SELECT ON items TO reader',
		'SET LOCAL ROLE reader',
		refuses('DELETE FROM items', '42501'),
		used(top("v <@@> $Q"), 'search ordered', 'chess'),
		'RESET ROLE',
		'ALTER TABLE items ENABLE ROW LEVEL SECURITY',
		'CREATE POLICY most ON items USING (category > 0)',
		'SET LOCAL ROLE reader',
		used($NEAREST, $ORDERED),
		unused(top("v <@@> $Q"), 'row-level security .* LEAKPROOF', 'chess'),
		unused("SELECT id FROM items WHERE v <@@> $Q < 0.05", 'row-level security', 'chess')),
	(map { refuses($_, '22023') } '', 'SELECT 1; SELECT 2', 'DROP TABLE items', 'COMMIT', 'SELECT 1 INTO made', "EXPLAIN ANALYZE $NEAREST"),
	refuses('SELEC 1', '42601'),
	refuses('TABLE missing', '42P01'),
	refuses('SELECT $2::int', '42P18'),
	q{CREATE SEQUENCE counter;
	CREATE FUNCTION writes() RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$ BEGIN RETURN nextval('counter'); END $$;
	CREATE FUNCTION sets() RETURNS int IMMUTABLE LANGUAGE plpgsql
		AS $$ BEGIN RETURN length(set_config('work_mem', '77kB', false)); END $$;
	CREATE FUNCTION plans() RETURNS bigint IMMUTABLE LANGUAGE plpgsql
		AS $$ BEGIN RETURN (SELECT count(*) FROM (SELECT FROM items ORDER BY v <-> '[0,1,0]' LIMIT 5) s)
			+ (SELECT count(*) FROM knn_explain('TABLE tiny')); END $$},
	refuses('SELECT writes()', '25006'),
	unused('SELECT plans() FROM items', 'has no distance'),
	lists('SELECT plans()', ''),
	undone(
		q{SELECT FROM knn_explain('DELETE FROM items WHERE id > sets() + nextval(''counter'')')},
		[   'no lock, setting or sequence has changed',
			q{expect(l = 0 AND s <> '77kB' AND NOT is_called, (l, s, is_called))
			FROM counter, current_setting('work_mem') s, (SELECT count(*) AS l FROM pg_locks WHERE relation = 'items'::regclass) x}
		],
		[ 'no row has gone, and the transaction can write', "expect(count(*) = 5000 AND nextval('counter') = 1, count(*)) FROM items" ]));

my (undef, undef, $error) = $node->psql('postgres', q{SELECT knn_explain('SELECT id, nothing FROM items')});
like($error, qr/LINE 1: SELECT id, nothing FROM items\n {19}\^/, 'an error points into the statement');

done_testing();
