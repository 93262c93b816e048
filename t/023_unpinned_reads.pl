# knn_graph's unpinned reads never trust a buffer that has lost its block, and they are counted.
use strict;
use warnings;

use Knn::Suite;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('allow_in_place_tablespaces = on', 'enable_seqscan = off', 'knn.search_width = 64');

$node->safe_psql(
	'postgres', q{
	CREATE TABLESPACE elsewhere LOCATION '';
	CREATE FUNCTION spot(i int) RETURNS knn_vector LANGUAGE sql IMMUTABLE
		RETURN (SELECT array_agg(hashint4(i * 8 + d) / 2e9)::float4[]::knn_vector FROM generate_series(0, 7) d);
	CREATE TABLE items (id int, v knn_vector);
	CREATE INDEX items_index ON items USING knn_graph (v);
	CREATE PROCEDURE add(low int, high int) LANGUAGE sql
		AS 'INSERT INTO items SELECT i, spot(i) FROM generate_series(low, high) i';
	CREATE FUNCTION own_nearest(low int, high int) RETURNS bigint LANGUAGE sql
		AS 'SELECT count(*) FROM generate_series(low, high) i
			WHERE i = (SELECT id FROM items ORDER BY v <-> spot(i) LIMIT 1)';
	CREATE FUNCTION hits() RETURNS int LANGUAGE plpgsql AS $$
	DECLARE plan json;
	BEGIN
		EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) SELECT id FROM items ORDER BY v <-> spot(-1) LIMIT 1 INTO plan;
		ASSERT plan::text LIKE '%items_index%';
		RETURN plan -> 0 -> 'Plan' ->> 'Shared Hit Blocks';
	END $$;
	CREATE ROLE plain;
	CALL add(1, 1500)});

# One connection fills its hints, another changes the index, and the first looks for the new rows.
# The filler's buffers are freed last, so new pages take those, and the index's old ones keep their bytes.
sub finds_new_rows
{
	my ($name, $change, $low) = @_;
	my $high = $low + 99;

	my $search = "SELECT knn_stats_reset() \\gset
		SELECT own_nearest($low, $high) AS found \\gset
		SELECT :found, distance_calls FROM knn_stats();";

	local $ENV{OTHER} = $node->connstr('postgres');
	like(
		$node->safe_psql(
			'postgres', qq{
			CREATE TABLE filler WITH (fillfactor = 10) AS SELECT repeat('x', 800) FROM generate_series(1, 600);
			SELECT own_nearest(1, 300) \\gset
			\\! psql -Xq -d "\$OTHER" -c "$change" -c "DROP TABLE filler" -c "CALL add($low, $high)"
			$search
			SET knn.unpinned_reads = off;
			$search}),
		qr/^(100\|\d+)\n\1$/,
		"after $name, walks are the same as with pins");
	return;
}

finds_new_rows('a move', 'ALTER INDEX items_index SET TABLESPACE elsewhere', 2001);
finds_new_rows('a move back', 'ALTER INDEX items_index SET TABLESPACE pg_default', 3001);
finds_new_rows('REINDEX', 'REINDEX INDEX items_index', 4001);
finds_new_rows('TRUNCATE', 'TRUNCATE items; CALL add(1, 1500)', 5001);

my ($unpinned, $fetched, $pinned) = split /\n/, $node->safe_psql(
	'postgres', q{
	SELECT hits() \gset
	BEGIN;
	SELECT pg_stat_get_xact_blocks_hit('items_index'::regclass) AS before \gset
	SELECT hits();
	SELECT pg_stat_get_xact_blocks_hit('items_index'::regclass) - :before;
	SET knn.unpinned_reads = off;
	SELECT hits()});

cmp_ok($pinned, '>', 200, 'a search reads hundreds of slots');
cmp_ok(abs($unpinned - $pinned), '<', $pinned / 20, 'EXPLAIN counts as many without pins');
cmp_ok($fetched, '>', $pinned * 0.9, "and so do the index's statistics");
is($node->safe_psql('postgres', 'SET knn.unpinned_reads = off; CALL add(6001, 6100); SELECT own_nearest(6001, 6100)'),
	100, 'inserts and searches work with pins');
like(($node->psql('postgres', 'SELECT spot(1); SET ROLE plain; SET knn.unpinned_reads = off'))[2],
	qr/permission denied/, 'the setting takes a privilege');

done_testing();
