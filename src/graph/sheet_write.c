/*
 * sheet_write.c
 *	  Adds entries to sheets, and removes them.  A sheet and its link change in one WAL record.
 *
 * A row enters the sheet with the narrowest keys that has room for it.  If there is none, it starts
 * one for half the keys of the narrowest full one.  So a group that arrives among many others is in
 * a number of sheets that grows with the logarithm of the table, and no entry ever has to move.
 */
#include "postgres.h"

#include "commands/vacuum.h"
#include "miscadmin.h"

#include "compat.h"
#include "graph/allocate.h"
#include "graph/sheet.h"
#include "graph/tile.h"
#include "index/method.h"

/* A key that has one in so many of a full sheet's entries gets a sheet of its own. */
#define COMMON_KEY_SHARE 4

/* More would make the tiles smaller, but scatter a column that follows the table's order. */
#define MOST_TILED_SHEETS 512

/* A locked page of the directory, and a locked sheet that it links to or is about to. */
typedef struct Change
{
	Buffer directory;
	Buffer sheet;
	uint32 position;
	KnnEdit edit;
} Change;

static void
cover(KnnKeyRange *keys, KnnKeyRange other)
{
	keys->least = Min(keys->least, other.least);
	keys->most = Max(keys->most, other.most);
}

static void
append(const Graph *graph, GraphSheetLink *link, GraphSheet *sheet, GraphId id,
	   const char *attributes)
{
	for (int i = 0; i < graph->layout->count; i++)
	{
		const KnnFilterColumn *column = &graph->layout->columns[i];

		memcpy(graph_sheet_column(graph, sheet, i) + (size_t) sheet->count * column->bytes,
			   attributes + column->offset, column->bytes);
	}
	sheet->ids[sheet->count] = id;
	link->rows = ++sheet->count;
	knn_summary_add(graph->layout, link->summary, attributes);
}

static Change
lock_linked_sheet(Graph *graph, GraphLinkPlace place)
{
	Change change = {.directory = graph_lock_directory(graph, place, BUFFER_LOCK_EXCLUSIVE),
					 .position = place.position};
	const GraphSheetLink *link =
		graph_link_on(graph, BufferGetPage(change.directory), place.position);

	if (link->block == place.block)
		knn_corrupt(graph->index, place.block, "The directory of filter columns links to itself.");
	change.sheet = graph_lock_sheet(graph, link->block, BUFFER_LOCK_EXCLUSIVE);
	if (graph_sheet_on(BufferGetPage(change.sheet))->count != link->rows)
		knn_corrupt(graph->index, link->block, "The sheet and its link differ in their counts.");
	return change;
}

/* Finds room for a link at the end of the chain, from a page that is near it. */
static Change
lock_new_sheet(Graph *graph, GraphLinkPlace *last)
{
	for (;; last->sequence++)
	{
		Buffer buffer = graph_lock_directory(graph, *last, BUFFER_LOCK_EXCLUSIVE);
		Page page = BufferGetPage(buffer);

		if (graph_directory_on(page)->count < graph->directory_links)
			return (Change){.directory = buffer,
							.sheet = graph_take_page(graph),
							.position = graph_directory_on(page)->count};
		if (knn_page_tag(page)->next == InvalidBlockNumber)
		{
			Buffer next = graph_take_page(graph);
			KnnEdit edit = knn_edit_begin(graph->index, graph->building);

			knn_page_tag(knn_edit_page(edit, buffer))->next = BufferGetBlockNumber(next);
			graph_init_directory(graph, knn_edit_page(edit, next), last->sequence + 1);
			knn_edit_finish(edit);
			UnlockReleaseBuffer(next);
		}
		last->block = knn_page_tag(page)->next;
		UnlockReleaseBuffer(buffer);
		CHECK_FOR_INTERRUPTS();
	}
}

/* Starts the record, and the sheet afresh with these keys unless they are NULL. */
static GraphSheetLink *
edit(const Graph *graph, Change *change, const KnnKeyRange *keys, GraphSheet **sheet)
{
	GraphSheetLink *link;
	GraphDirectory *directory;
	Page page;

	change->edit = knn_edit_begin(graph->index, graph->building);
	page = knn_edit_page(change->edit, change->directory);
	directory = graph_directory_on(page);
	link = graph_link_on(graph, page, change->position);
	page = knn_edit_page(change->edit, change->sheet);
	*sheet = graph_sheet_on(page);
	if (keys != NULL)
	{
		memset(link, 0, graph->link_bytes);
		link->keys = *keys;
		link->block = BufferGetBlockNumber(change->sheet);
		graph_init_sheet(graph, page, link->block);
		directory->count = Max(directory->count, change->position + 1);
		cover(&directory->keys, *keys);
	}
	return link;
}

static void
release(const Change *change)
{
	knn_edit_finish(change->edit);
	UnlockReleaseBuffer(change->sheet);
	UnlockReleaseBuffer(change->directory);
}

static int
compare_keys(const void *a, const void *b)
{
	return (*(const uint64 *) a > *(const uint64 *) b) -
		   (*(const uint64 *) a < *(const uint64 *) b);
}

/* The part of a sheet's keys that lies on the same side of its median as `key`. */
static KnnKeyRange
divide(const Graph *graph, const GraphSheet *sheet, KnnKeyRange keys, uint64 key)
{
	char *attributes = palloc(graph->layout->bytes);
	uint64 *found = palloc(sizeof(uint64) * sheet->count);
	uint32 equal = 0;
	uint64 median;

	for (uint32 i = 0; i < sheet->count; i++)
	{
		graph_sheet_read(graph, sheet, i, attributes);
		found[i] = graph_key(graph, attributes);
	}
	qsort(found, sheet->count, sizeof(uint64), compare_keys);
	median = found[sheet->count / 2];
	for (uint32 i = 0; i < sheet->count; i++)
		equal += found[i] == median;
	if (key > median)
		return (KnnKeyRange){median + 1, keys.most};
	if (equal * COMMON_KEY_SHARE < sheet->count)
		return (KnnKeyRange){keys.least, median};
	return key == median ? (KnnKeyRange){key, key} : (KnnKeyRange){keys.least, median - 1};
}

static bool
is_narrower(const GraphSheetLink *link, const GraphSheetLink *than)
{
	return than->block == 0 ||
		   link->keys.most - link->keys.least <= than->keys.most - than->keys.least;
}

/* A build's full sheets are not divided, or the first inserts would each start a sheet. */
GraphSheetChoice
graph_sheet_choose(Graph *graph, const char *attributes)
{
	uint64 key = graph_key(graph, attributes);
	KnnKeyRange only = {key, key};
	GraphDirectoryCursor *cursor = graph_directory_begin(graph, &only, 1);
	GraphSheetChoice choice = {.keys = {0, PG_UINT64_MAX}};
	GraphSheetLink roomy = {0};
	GraphSheetLink full = {0};
	const GraphSheetLink *link;
	const GraphSheet *sheet;
	Buffer buffer;

	while ((link = graph_directory_next(cursor)) != NULL)
	{
		if (link->rows < graph->sheet_rows && graph_keys_hold(link->keys, key) &&
			is_narrower(link, &roomy))
		{
			roomy = *link;
			choice.place = cursor->place;
		}
		else if (link->rows >= graph->sheet_rows && !link->is_built && is_narrower(link, &full))
			full = *link;
	}
	pfree(cursor);
	link = choice.place.block != 0 ? &roomy : &full;
	if (graph->layout->leading == 0 || link->block == 0)
		return choice;
	buffer = graph_lock_sheet(graph, link->block, BUFFER_LOCK_SHARE);
	if (!BufferIsValid(buffer))
		return choice;
	sheet = graph_sheet_on(BufferGetPage(buffer));
	if (sheet->count > 0)
	{
		choice.neighbour = sheet->ids[sheet->count - 1];
		if (link == &full)
			choice.keys = divide(graph, sheet, full.keys, key);
	}
	UnlockReleaseBuffer(buffer);
	return choice;
}

/* One that vacuum has emptied, or else a new one. */
static Change
lock_unused_sheet(Graph *graph)
{
	GraphDirectoryCursor *cursor = graph_directory_begin(graph, NULL, 0);
	const GraphSheetLink *link;

	while ((link = graph_directory_next(cursor)) != NULL)
	{
		Change change;

		if (link->rows > 0)
			continue;
		change = lock_linked_sheet(graph, cursor->place);
		if (graph_sheet_on(BufferGetPage(change.sheet))->count == 0)
			return change;
		release(&change);
	}
	return lock_new_sheet(graph, &cursor->place);
}

void
graph_sheet_add(Graph *graph, GraphSheetChoice choice, GraphId id, const char *attributes)
{
	GraphSheetLink *link;
	GraphSheet *sheet;
	Change change;

	for (; choice.place.block != 0; choice = graph_sheet_choose(graph, attributes))
	{
		change = lock_linked_sheet(graph, choice.place);
		link = graph_link_on(graph, BufferGetPage(change.directory), change.position);
		if (link->rows < graph->sheet_rows &&
			graph_keys_hold(link->keys, graph_key(graph, attributes)))
			break;
		release(&change);
	}
	if (choice.place.block == 0)
		change = lock_unused_sheet(graph);
	link = edit(graph, &change, choice.place.block == 0 ? &choice.keys : NULL, &sheet);
	append(graph, link, sheet, id, attributes);
	release(&change);
}

static void
write_built_sheet(Graph *graph, GraphLinkPlace *last, const GraphTileEntry *entries,
				  const char *attributes, uint32 count)
{
	size_t bytes = graph->layout->bytes;
	KnnKeyRange keys = {PG_UINT64_MAX, 0};
	Change change = lock_new_sheet(graph, last);
	GraphSheetLink *link;
	GraphSheet *sheet;

	for (uint32 i = 0; i < count; i++)
	{
		uint64 key = graph_key(graph, attributes + entries[i].row * bytes);

		cover(&keys, (KnnKeyRange){key, key});
	}
	link = edit(graph, &change, &keys, &sheet);
	link->is_built = true;
	for (uint32 i = 0; i < count; i++)
		append(graph, link, sheet, entries[i].id, attributes + entries[i].row * bytes);
	release(&change);
}

/* Rows that were sorted by leading columns keep that order. */
static uint32
rows_tiled_together(const Graph *graph)
{
	size_t sheet_bytes = (sizeof(GraphTileEntry) + graph->layout->bytes) * graph->sheet_rows;
	uint64 sheets = Min(knn_maintenance_memory() / 2 / sheet_bytes, MOST_TILED_SHEETS);

	sheets = Min(sheets, graph_slot_count(graph) / graph->sheet_rows + 1);
	return graph->sheet_rows * (graph->layout->leading > 0 ? 1 : (uint32) Max(sheets, 1));
}

void
graph_sheets_build(Graph *graph)
{
	size_t bytes = graph->layout->bytes;
	uint32 most = rows_tiled_together(graph);
	GraphSweep *sweep = graph_sweep_begin(graph);
	GraphLinkPlace last = {.block = graph->meta.directory};
	GraphTileEntry *entries = palloc(sizeof(GraphTileEntry) * most);
	char *attributes = palloc(bytes * most);
	uint32 count;

	do
	{
		const GraphSlot *slot;

		for (count = 0; count < most && (slot = graph_sweep_slot(sweep)) != NULL;)
		{
			if (!graph_is_row(slot))
				continue;
			entries[count] = (GraphTileEntry){.id = sweep->id, .row = count};
			memcpy(attributes + bytes * count++, graph_attributes(graph, slot), bytes);
		}
		graph_tile(graph, entries, count, attributes);
		for (uint32 i = 0; i < count; i += graph->sheet_rows)
			write_built_sheet(graph, &last, entries + i, attributes,
							  Min(count - i, graph->sheet_rows));
	} while (count == most);
	pfree(entries);
	pfree(attributes);
}

static bool
has_dead_entry(Graph *graph, BlockNumber block, const GraphIdSet *dead)
{
	Buffer buffer = graph_lock_sheet(graph, block, BUFFER_LOCK_SHARE);
	const GraphSheet *sheet;
	bool found = false;

	if (!BufferIsValid(buffer))
		return false;
	sheet = graph_sheet_on(BufferGetPage(buffer));
	for (uint32 i = 0; i < sheet->count && !found; i++)
		found = graph_idset_has(dead, sheet->ids[i]);
	UnlockReleaseBuffer(buffer);
	return found;
}

void
graph_sheets_remove(Graph *graph, const GraphIdSet *dead)
{
	GraphDirectoryCursor *cursor = graph_directory_begin(graph, NULL, 0);
	char *attributes = palloc(graph->layout->bytes);
	const GraphSheetLink *seen;

	while ((seen = graph_directory_next(cursor)) != NULL)
	{
		GraphSheetLink *link;
		GraphSheet *sheet;
		Change change;
		uint32 count;

		knn_vacuum_delay_point();
		if (!has_dead_entry(graph, seen->block, dead))
			continue;
		change = lock_linked_sheet(graph, cursor->place);
		link = edit(graph, &change, NULL, &sheet);
		count = sheet->count;
		link->rows = sheet->count = 0;
		memset(link->summary, 0, graph->layout->summary_bytes);
		for (uint32 i = 0; i < count; i++)
		{
			if (graph_idset_has(dead, sheet->ids[i]))
				continue;
			graph_sheet_read(graph, sheet, i, attributes);
			append(graph, link, sheet, sheet->ids[i], attributes);
		}
		release(&change);
	}
}
