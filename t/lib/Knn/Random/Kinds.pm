# The kinds of random statement, and the parts that they are made of.
#
# In a template, {name} stands for one of the alternatives of that part.  It is drawn once for a
# statement, and is the same wherever it appears; {name2} is a second draw, with parts of its own.
# {int:TEXT} is a value of that type, written as a constant, a subquery or a parameter.
#
# A kind, or an alternative in brackets, may fix other parts and declare these traits:
#
#   unordered   the rows come in no order.  Otherwise the statement must fix their order.
#   ties        the order is fixed only as far as the first column
#   pool        a statement that gives, in order, every row that may appear in the answer.  The
#               default is the statement itself without its {limit}.
#   short       an approximate index may give another number of rows
#   fewest      ... but no fewer than this
#   unsorted    an approximate index need not keep the pool's order
#   exact_only  a missed row can change the other rows, so an approximate index only must not fail
#   may_fail    an error is the right answer, if the statement also fails without indexes
#   sequential  no index is expected to serve it
#   needs       a property that the tables must have
#
# Knn::Random::Tables describes the tables, and gives the parts that depend on them.
package Knn::Random::Kinds;

use strict;
use warnings;

use Exporter 'import';

our @EXPORT = qw(%PARTS %KINDS);

# An alternative that is repeated is drawn more often.
our %PARTS = (
	table => [qw(items items required parts)],
	source => [ ('{table}') x 6, 'both_tables' ],

	query => [ ('{{type}:{probe_value}}') x 2, '(SELECT v FROM probes WHERE id = {probe})' ],
	distance => [
		('(t.v {operator} {query})') x 3, '({query} {operator} t.v)',
		'{function}(t.v, {query})', '{function}({query}, t.v)'
	],

	# Nearest first, if sorted in its {direction}.
	key => [
		([ '{distance}', direction => '' ]) x 12,
		[ '{distance}', direction => 'NULLS FIRST' ],
		[ '{distance} * 2 + 1', direction => '' ],
		[ '{distance} / 4 + 1e15', direction => '' ],
		[ '1 - {distance}', direction => 'DESC' ],
		[ '1 - {distance}', direction => 'DESC NULLS LAST' ],
		[ '-{distance}', direction => 'DESC NULLS LAST' ],
		[ '(2 - {distance}) / 2', direction => 'DESC' ],
		[ 'round({distance}::numeric, 1)', direction => '' ],
		[ '(1 - {distance})::real', direction => 'DESC' ],
		[ 'coalesce(1 - {distance}, {float8:0})', direction => 'DESC' ],
		[ 'CASE WHEN t.v IS NULL THEN 9 ELSE {distance} END', direction => '' ],
		[ '1 / (1 + sqrt(greatest({distance}, 0)))', direction => 'DESC NULLS LAST' ],
		[ '{distance} * {float8:2}', direction => '' ],
		[ '{distance} - CASE WHEN t.grp < 3 THEN {float8:0.02} ELSE 0 END', direction => '' ],
		[ '1 - {distance} + least(t.grp, 5) / 100.0', direction => 'DESC' ],
		[ 'least({distance}, t.v {operator} {query2})', direction => '' ],
	],
	total_order => [ map { "{key} {direction}, $_" } 't.id', 't.id', 't.id DESC', 't.grp, t.id' ],
	order => [ '{total_order}', [ '{key} {direction}', ties => 1 ] ],

	count => [ 1, 2, 3, 5, 10, 10, 10, 25, 60, 150 ],
	skipped => [ 0, 1, 7, 30, 120 ],
	cut => [
		('LIMIT {int8:{count}}') x 8,
		('LIMIT {int8:{count}} OFFSET {int8:{skipped}}') x 4,
		'OFFSET {skipped} FETCH FIRST {count} ROWS ONLY',
		'LIMIT {int8:{odd_count}}',
		'LIMIT {int8:{count}} OFFSET {int8:NULL}',
		'LIMIT (SELECT count(*) FROM groups) + {int8:{count}}',
		'LIMIT {count} + (0 * random())::int',
	],
	odd_count => [ 0, 'NULL', 'NULL', 700, 100000, 9223372036854775807 ],

	radius => ['{float8:{radius_value}}'],
	below => [ '<', '<=' ],
	above => [ '>', '>=' ],
	inside => [
		('{distance} {below} {radius}') x 4,
		'{radius} {above} {distance}',
		'1 - {distance} {above} 1 - {radius}',
		'{distance} BETWEEN {radius} - 1 AND {radius}',
		'round({distance}::numeric, 2) {below} {radius}',
		'atan(-{distance}) {above} atan(-{radius})',
		'{distance} - (t.grp = 1)::int / 100.0 {below} {radius}',
		'least({distance}, t.v {operator} {query2}) {below} {radius}',
	],
	within => [ map { [ $_, short => 1 ] } ('{inside}') x 5, '({inside} OR {inside2})', '{inside} AND {inside2}' ],

	group => [ 0 .. 9 ],
	condition => [
		't.grp = {int:{group}}',
		't.grp IN (1, 4, {int:{group}})',
		't.grp <> {int:{group}}',
		't.grp IS NULL',
		't.id % 3 = 0',
		't.id % 300 = 7',
		't.id + 0 < 0',
		't.id > {int:900}',
		't.v IS NOT NULL',
		'not_hidden(t.doc)',
	],
	filter => [ ('true') x 4, ('{condition}') x 3, '({condition} OR {condition2})' ],

	join => [
		'JOIN groups g ON g.grp = t.grp',
		"JOIN groups g ON g.grp = t.grp AND g.name < 'group 3'",
		'LEFT JOIN groups g ON g.grp = t.grp AND g.grp % 2 = 0',
	],
	lock => [ 'FOR UPDATE', 'FOR SHARE', 'FOR NO KEY UPDATE NOWAIT', 'FOR KEY SHARE SKIP LOCKED' ],
	materialized => [ '', 'MATERIALIZED', 'NOT MATERIALIZED' ],
	change => [ 'mark = 1', 'v = (SELECT v FROM probes WHERE id = 1)', 'grp = 9 - u.grp' ],
	ranking => [qw(rank dense_rank)],
	numbering => [qw(row_number row_number rank)],
	first_places => [ 'place = 1', 'place <= {int:2}', 'place < 4 AND place > 1' ],

	grouping => [ 't.doc', 't.doc', 't.grp, t.doc', 't.id / 7' ],
	best => [
		([ 'min({distance})', best_direction => '' ]) x 3,
		[ 'min({distance})', best_direction => 'NULLS FIRST' ],
		[ 'max(1 - {distance})', best_direction => 'DESC' ],
		[ 'max(1 - {distance})', best_direction => 'DESC NULLS LAST' ],
		[ '1 - min({distance})', best_direction => 'DESC' ],
		[ '2 * max(-{distance})', best_direction => 'DESC NULLS LAST' ],
		[ 'round(min({distance})::numeric, 1)', best_direction => '' ],
	],
	having => [ '', '', 'HAVING {best} {below} {radius}', 'HAVING {best} {above} 1 - {radius}' ],

	# The planner expects one row of each.  The last two have none, and several.
	seed => [
		'SELECT id, v FROM probes WHERE id = {probe}',
		'SELECT id, v FROM items WHERE id = {int:{count}}',
		'SELECT id, v FROM probes ORDER BY id DESC OFFSET {group} % 6 LIMIT 1',
		'SELECT id, v FROM probes WHERE id = -1',
		'SELECT id, v FROM probes WHERE id % 2 = 1',
	],

	rows => ['FROM {source} t WHERE {filter}'],
	top => ['{rows} ORDER BY {total_order} {limit}'],
	nearest => ['SELECT {key} AS key, t.id {rows} ORDER BY {order} {limit}'],
	sorted => ['SELECT {key}, t.id {rows} ORDER BY {total_order}'],
	joined => ['SELECT {key}, t.id, g.name FROM {source} t {join} WHERE {filter} ORDER BY {total_order}'],
	each_probe => ['(SELECT * FROM probes WHERE id IN (1, 3, 6, {probe}) ORDER BY id OFFSET 0) p'],

	# Conditions that keep the model whose vectors have the query's width.
	one_model => [
		'WHERE t.model = {int:0}',
		"JOIN models m USING (model) WHERE m.name = 'wide'",
		"WHERE t.model IN (SELECT model FROM models WHERE name = 'wide')",
		"WHERE t.model = (SELECT model FROM models WHERE name = 'wide')",
		'WHERE t.model + 0 = 0',
	],);

my @WRITES = (source => '{table}', unordered => 1);

our %KINDS = (
	'nearest' => ['{nearest}'],
	'ids alone' => [ 'SELECT t.id {top}', filter => 'true' ],
	'whole rows' => ['SELECT t.id, t.grp, t.v {top}'],
	'no limit' => [ '{nearest}', cut => '' ],
	'farthest' => [ '{nearest}', key => '{distance}', direction => 'DESC', sequential => 1 ],
	'with ties' => [
		'{nearest}',
		order => '{key} {direction}',
		cut => 'FETCH FIRST ({int8:{count}}) ROWS WITH TIES',
		ties => 1,
		short => 1,
		fewest => '{count}'
	],
	'pages by offset' => [
		join('; ', map { "{sorted} LIMIT {count} OFFSET $_ * {count}" } 0 .. 3),
		pool => '{sorted}',
		unsorted => 1
	],
	'pages of a join' => [
		join('; ', map { "{joined} LIMIT {count} OFFSET $_ * {count}" } 0 .. 3),
		pool => '{joined}',
		unsorted => 1
	],
	'page by key' => [
		'SELECT {distance}, t.id {rows} AND ({distance}, t.id) > ({radius}, 600) ORDER BY 1, 2 {limit}'],

	'radius' => [ 'SELECT {distance}, t.id {rows} AND {within}', unordered => 1 ],
	'nearest in a radius' => [ '{nearest}', rows => 'FROM {source} t WHERE {filter} AND {within}' ],
	'masked' => [ '{nearest}', filter => 't.grp = {int:{group}} AND {condition}' ],
	'masked by two indexes' => [ '{nearest}', filter => '(t.grp IS NULL OR t.id < {int:40})' ],
	'few rows pass' => [ '{nearest}', filter => 't.id % 97 = {group}' ],
	'masked by the outer row' => [
		'SELECT p.id, n.* FROM {each_probe}, LATERAL (SELECT {key}, t.id {top}) n',
		filter => 't.id BETWEEN p.id * 100 AND p.id * 110'
	],
	'radius around another' => [ '{nearest}', filter => '{within3}' ],
	'count in a radius' => [ 'SELECT count(*), sum(t.id) {rows} AND {within}', exact_only => 1 ],

	'join' => [ 'SELECT {key}, t.id, g.name FROM {source} t {join} WHERE {filter} ORDER BY {order} {limit}' ],
	'join that repeats rows' => [
		'SELECT {key}, t.id, g.grp FROM {source} t JOIN groups g ON g.grp <= t.grp
		WHERE {filter} ORDER BY {total_order}, g.grp {limit}'
	],
	'nullable side' => [
		'SELECT {key}, t.id, g.grp FROM groups g LEFT JOIN {source} t ON t.grp = g.grp AND {filter}
		ORDER BY {total_order}, g.grp {limit}', sequential => 1
	],
	'semi join' => [ '{nearest}', filter => 'EXISTS (SELECT FROM groups g WHERE g.grp = t.grp AND g.grp % 3 = 1)' ],
	'anti join' => [ '{nearest}', filter => 'NOT EXISTS (SELECT FROM groups g WHERE g.grp = t.grp + {group})' ],
	'join above the limit' =>
	  [ 'SELECT n.*, i.doc FROM (SELECT t.id {top}) n JOIN items i USING (id)', unordered => 1, short => 1 ],
	'lateral' => [ 'SELECT p.id, n.* FROM {each_probe}, LATERAL (SELECT {key}, t.id {top}) n', query => 'p.v' ],
	'lateral limit' => [
		'SELECT p.id, n.* FROM {each_probe}, LATERAL (SELECT {key}, t.id {top}) n',
		cut => 'LIMIT (p.id * 7) % 5 * {count}',
		pool => 'SELECT p.id, n.* FROM {each_probe}, LATERAL ({sorted} LIMIT 100000 + p.id) n'
	],
	'lateral offset' => [
		'SELECT p.id, n.* FROM {each_probe}, LATERAL (SELECT {key}, t.id {top}) n',
		query => 'p.v',
		cut => 'LIMIT {count} OFFSET p.id % 3 * {count}',
		pool => 'SELECT p.id, n.* FROM {each_probe}, LATERAL ({sorted} LIMIT 100000 + p.id) n',
		unordered => 1
	],
	'lateral lock' => [
		'SELECT p.id, n.* FROM {each_probe}, LATERAL (SELECT {key}, t.id {top} {lock}) n',
		query => 'p.v',
		source => '{table}'
	],
	'outer lateral' => [
		'SELECT g.grp, n.* FROM groups g LEFT JOIN LATERAL (SELECT {key}, t.id {top}) n ON true',
		filter => 't.grp = g.grp',
		unordered => 1,
		exact_only => 1
	],
	'radius join' =>
	  [ 'SELECT p.id, t.id FROM probes p JOIN {source} t ON {within} WHERE {filter}', query => 'p.v', unordered => 1 ],
	'radius semi join' => [
		'SELECT p.id FROM probes p WHERE EXISTS (SELECT {rows} AND {within})', query => 'p.v', unordered => 1 ],

	'subquery' => ['SELECT * FROM ({nearest}) n'],
	'limit outside' => ['SELECT * FROM (SELECT {key}, t.id {rows} ORDER BY {order}) n {limit}'],
	'correlated array' =>
	  [ 'SELECT p.id, unnest(ARRAY(SELECT t.id {top})) FROM {each_probe}', query => 'p.v' ],
	'two limits' => [ 'SELECT * FROM ({sorted} LIMIT {int8:200} + {count2}) n {limit}', pool => '{sorted}' ],
	'cte' => ['WITH n AS {materialized} ({nearest}) SELECT * FROM n'],
	'union' => [ '(SELECT 1, t.id {top}) UNION ALL (SELECT 2, t.id {top2})', unordered => 1 ],
	'set-returning function' =>
	  [ 'SELECT {key}, t.id, generate_series(1, t.id % 3) AS n {rows} ORDER BY {total_order}, n {limit}' ],

	'distinct' => ['SELECT DISTINCT {key} {rows} ORDER BY 1 {direction} {limit}'],
	'distinct on' => [
		'SELECT * FROM (SELECT DISTINCT ON ({grouping}) {key} AS key, t.id {rows} ORDER BY {grouping}, {total_order}) t
		ORDER BY key {direction}, id {limit}', exact_only => 1
	],
	'distinct on, by a function' => [
		'WITH b AS (SELECT DISTINCT ON (t.doc) {distance} AS d, t.id {rows} ORDER BY t.doc, 1, t.id)
		SELECT {key}, id FROM b ORDER BY 1 {direction}, id {limit}',
		key => [ [ '1 - d', direction => 'DESC' ], [ 'round(d::numeric, 1)', direction => '' ] ],
		exact_only => 1
	],
	'best of each group' =>
	  [ 'SELECT {best}, {grouping} {rows} GROUP BY {grouping} {having} ORDER BY 1 {best_direction}, {grouping} {limit}', exact_only => 1 ],
	'best row by an array' => [
		'SELECT min({distance}), (array_agg(t.id ORDER BY {distance}, t.id))[1] {rows} GROUP BY {grouping} ORDER BY 1, 2 {limit}',
		exact_only => 1
	],
	'best groups alone' => [
		'SELECT t.doc {rows} GROUP BY t.doc ORDER BY {best} {best_direction}, t.doc {limit}', unsorted => 1 ],
	'pages of groups' => [
		join('; ', map { "{sorted} LIMIT {count} OFFSET $_ * {count}" } 0 .. 3),
		sorted => 'SELECT t.doc {rows} GROUP BY t.doc ORDER BY min({distance}), t.doc',
		pool => '{sorted}',
		unsorted => 1
	],
	'best of each group of a join' => [
		'SELECT {best}, t.doc, g.name FROM {source} t {join} WHERE {filter} GROUP BY t.doc, g.name
		ORDER BY 1 {best_direction}, 2, 3 {limit}', exact_only => 1
	],
	'first rows of each group' => [
		'SELECT * FROM (SELECT {key} AS key, t.id, {numbering}() OVER (PARTITION BY {grouping} ORDER BY {total_order}) AS place
		{rows}) n WHERE {first_places} ORDER BY key {direction}, id {limit}', exact_only => 1
	],
	'tied rows of each group' => [
		'SELECT * FROM (SELECT {key} AS key, t.id, {ranking}() OVER (PARTITION BY {grouping} ORDER BY {key} {direction}) AS place
		{rows}) n WHERE {first_places} ORDER BY key {direction}, id {limit}', exact_only => 1
	],
	'grouped by the key' => [
		'SELECT {key}, t.id, count(g.grp) FROM items t LEFT JOIN groups g ON g.grp < t.grp WHERE {filter}
		GROUP BY t.id ORDER BY {total_order} {limit}'
	],
	'groups of one distance' =>
	  [ 'SELECT {distance}, count(*) {rows} GROUP BY 1 ORDER BY 1 {limit}', exact_only => 1 ],
	'window over all rows' => ['SELECT {key}, t.id, count(*) OVER () {top}'],
	'window in order' => [
		'SELECT {key}, t.id, lead(t.id, 3) OVER (ORDER BY {total_order}) {top}', exact_only => 1 ],
	'ranks' => [
		'SELECT * FROM (SELECT {ranking}() OVER (ORDER BY {key} {direction}) AS place, t.id {rows}) n
		WHERE place <= {int:{count}}',
		unordered => 1,
		exact_only => 1
	],
	'ranks in their order' => [
		'SELECT {numbering}() OVER (ORDER BY {total_order}) AS place, t.id {rows} ORDER BY place {limit}', exact_only => 1 ],
	'ranks of a subquery' => [
		'SELECT * FROM (SELECT {ranking}() OVER (ORDER BY {key} {direction}) AS place, t.id {rows}) n
		ORDER BY 1.0 / (60 + place) DESC, id {limit}', exact_only => 1
	],
	'query from a row' => [
		'WITH s AS {materialized} ({seed}) SELECT {key}, t.id, s.id FROM s, {source} t WHERE {filter}
		ORDER BY {total_order}, s.id {limit}', query => 's.v'
	],
	'groups near a row' => [
		'SELECT {best}, t.doc FROM ({seed}) s, {source} t WHERE {filter} GROUP BY t.doc ORDER BY 1 {best_direction}, 2 {limit}',
		query => 's.v',
		exact_only => 1
	],

	'lock' => [ '{nearest} {lock}', source => '{table}' ],
	'lock in a join' =>
	  [ 'SELECT {key}, t.id FROM {table} t {join} WHERE {filter} ORDER BY {order} {limit} FOR UPDATE OF t' ],
	'rows that were locked' => [
		'SELECT FROM (SELECT {top} FOR UPDATE) n OFFSET 100000;
		SELECT id FROM {table} WHERE xmax = pg_current_xact_id()::xid', @WRITES
	],
	'update by id' => [ 'UPDATE {table} u SET {change} WHERE id IN (SELECT t.id {top}) RETURNING id', @WRITES ],
	'update from' =>
	  [ 'UPDATE {table} u SET {change} FROM (SELECT t.id {top} {lock}) n WHERE n.id = u.id RETURNING u.id', @WRITES ],
	'update in a radius' => [ 'UPDATE {table} t SET mark = 1 WHERE {within} AND {filter} RETURNING id', @WRITES ],
	'delete by id' => [
		'WITH n AS (SELECT t.id {top}) DELETE FROM {table} u USING n WHERE n.id = u.id RETURNING u.id', @WRITES ],
	'delete by ctid' => [
		'DELETE FROM items WHERE ctid = ANY (ARRAY(SELECT t.ctid {top})) RETURNING id', @WRITES, table => 'items' ],
	'delete by table and ctid' => [
		'DELETE FROM {table} WHERE (tableoid, ctid) IN (SELECT t.tableoid, t.ctid {top}) RETURNING id', @WRITES ],
	'own writes' => [
		'DELETE FROM {table} WHERE id % 2 = 0;
		INSERT INTO {table} (id, grp, doc, v) SELECT 5000 + id, id, 0, v FROM probes WHERE v IS NOT NULL; {nearest}'
	],

	'cursor' => [ 'DECLARE c CURSOR FOR {sorted}; FETCH {count} FROM c; FETCH {count2} FROM c', pool => '{sorted}' ],
	'cursor with a limit' => ['DECLARE c CURSOR FOR {nearest}; FETCH 2 FROM c; FETCH ALL FROM c'],
	'scrolling cursor' => [
		'DECLARE c SCROLL CURSOR FOR SELECT {key}, t.id {top};
		FETCH 8 FROM c; FETCH BACKWARD 3 FROM c; FETCH ABSOLUTE 2 FROM c; MOVE ABSOLUTE 0 IN c; FETCH 20 FROM c',
		exact_only => 1
	],
	'cursor that starts again' => [
		'DECLARE c SCROLL CURSOR FOR {nearest}; MOVE {count2} IN c; MOVE ABSOLUTE 0 IN c; FETCH ALL FROM c'],
	'cursor with a lock' =>
	  [ 'DECLARE c CURSOR FOR {nearest} {lock}; FETCH 2 FROM c; FETCH ALL FROM c', source => '{table}' ],
	'current of, in order' => [
		'DO $$ DECLARE c CURSOR FOR SELECT t.id {top} FOR UPDATE;
		BEGIN FOR r IN c LOOP UPDATE {table} SET mark = r.id WHERE CURRENT OF c; END LOOP; END $$;
		SELECT id, mark FROM {table} WHERE mark > 0', @WRITES,

		# PostgreSQL refuses WHERE CURRENT OF if the cursor's plan has left a partition out.
		table => [ 'items', 'required', [ 'parts', filter => 'true' ] ]
	],
	'current of, in a radius' => [
		'DO $$ DECLARE c CURSOR FOR SELECT t.id FROM items t WHERE {within};
		BEGIN FOR r IN c LOOP UPDATE items SET mark = r.id WHERE CURRENT OF c; END LOOP; END $$;
		SELECT id, mark FROM items WHERE mark > 0', unordered => 1
	],

	'mixed widths' => [ '{nearest}', rows => 'FROM mixed t {one_model}', needs => 'widths' ],
	'mixed widths, radius' =>
	  [ 'SELECT t.id FROM mixed t WHERE t.model = {int:0} AND {within}', unordered => 1, needs => 'widths' ],
	'cast of the width' => [
		'{nearest}',
		rows => 'FROM mixed_wide t',
		distance => '(t.v::{type}({width}) {operator} {query})',
		needs => 'widths'
	],
	'built-in distance' => [ '{nearest}', distance => '{built_in}', needs => 'built_in' ],
	'built-in radius' =>
	  [ 'SELECT t.id {rows} AND {within}', distance => '{built_in}', unordered => 1, needs => 'built_in' ],
	'boost from a join' => [
		'SELECT {key}, t.id FROM {source} t {join} WHERE {filter} ORDER BY {order} {limit}',
		key => '{distance} - CASE WHEN g.grp < 2 THEN 0.02 ELSE 0 END',
		direction => ''
	],
	'wrong width' => [ '{nearest}', query => '{{type}:{narrow_value}}', may_fail => 1, needs => 'widths' ],
	'negative limit' => [ '{nearest}', cut => 'LIMIT {int8:-1}', may_fail => 1 ],);

1;
