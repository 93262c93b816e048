/*
 * tile.c
 *	  Halves the entries by each scalar column in turn, as a k-d tree does, down to single sheets.
 *
 * In the table's order, the summaries of a column with scattered values would rule out no sheet.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "graph/tile.h"

static inline int
compare_entries(const GraphTileEntry *a, const GraphTileEntry *b)
{
	if (!knn_key_equal(a->key, b->key))
		return knn_key_less(a->key, b->key) ? -1 : 1;
	return (a->id > b->id) - (a->id < b->id);
}

#define ST_SORT sort_entries
#define ST_ELEMENT_TYPE GraphTileEntry
#define ST_COMPARE(a, b) compare_entries(a, b)
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

/* False if the column cannot tell the entries apart. */
static bool
read_keys(const KnnLayout *layout, int number, GraphTileEntry *entries, uint32 count,
		  const char *attributes)
{
	const KnnFilterColumn *column = &layout->columns[number];
	bool differ = false;

	for (uint32 i = 0; i < count && !knn_is_container(column); i++)
	{
		entries[i].key = knn_key_read(
			attributes + (size_t) entries[i].row * layout->bytes + column->offset, column->bytes);
		differ |= !knn_key_equal(entries[i].key, entries[0].key);
	}
	return differ;
}

static void
divide(const Graph *graph, GraphTileEntry *entries, uint32 count, const char *attributes, int turn)
{
	const KnnLayout *layout = graph->layout;
	uint32 half = ((count - 1) / graph->sheet_rows + 1) / 2 * graph->sheet_rows;

	for (int last = turn + layout->count; half > 0 && turn < last; turn++)
	{
		if (!read_keys(layout, turn % layout->count, entries, count, attributes))
			continue;
		sort_entries(entries, count);
		divide(graph, entries, half, attributes, turn + 1);
		divide(graph, entries + half, count - half, attributes, turn + 1);
		return;
	}
	for (uint32 i = 0; i < count; i++)
		entries[i].key = KNN_NULL_KEY;
	sort_entries(entries, count);
}

void
graph_tile(const Graph *graph, GraphTileEntry *entries, uint32 count, const char *attributes)
{
	if (count > 0)
		divide(graph, entries, count, attributes, 0);
}
