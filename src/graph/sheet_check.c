/*
 * sheet_check.c
 *	  Checks that every row has one entry in a sheet, and that the directory leads to it.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "graph/sheet.h"

#define LOOKS 3

typedef struct Checker
{
	Graph *graph;
	GraphIdSet entered;
	GraphIdSet repeated;
	GraphSlot *slot;
	char *attributes;
} Checker;

static bool
is_slot_of_entry(const Checker *checker, GraphId id)
{
	Graph *graph = checker->graph;
	const GraphSlot *slot = checker->slot;

	return graph_read(graph, id, checker->slot) && slot->role >= GRAPH_LOOSE && slot->level == 0 &&
		   memcmp(graph_attributes(graph, slot), checker->attributes, graph->layout->bytes) == 0;
}

/* Vacuum removes an entry before it frees the slot, and cannot while the sheet is locked. */
static void
check_entries(Checker *checker, const GraphSheetLink *link, const GraphSheet *sheet)
{
	Graph *graph = checker->graph;

	if (sheet->count != link->rows)
		knn_corrupt(graph->index, link->block, "The sheet and its link differ in their counts.");
	for (uint32 i = 0; i < sheet->count; i++)
	{
		GraphId id = sheet->ids[i];

		graph_sheet_read(graph, sheet, i, checker->attributes);
		if (!is_slot_of_entry(checker, id) && !graph->is_retired)
			knn_corrupt(graph->index, link->block, "Entry %u does not match its slot.", i);
		if (!graph_keys_hold(link->keys, graph_key(graph, checker->attributes)) ||
			!knn_summary_covers(graph->layout, link->summary, checker->attributes))
			knn_corrupt(graph->index, link->block, "Entry %u is outside its sheet's summary.", i);
		if (!graph_idset_add(&checker->entered, id))
			graph_idset_add(&checker->repeated, id);
	}
}

/* The link is read again, since only under the lock does it describe the sheet. */
static void
check_sheet(Checker *checker, GraphLinkPlace place)
{
	Graph *graph = checker->graph;
	Buffer directory = graph_lock_directory(graph, place, BUFFER_LOCK_SHARE);
	GraphSheetLink *link;
	KnnKeyRange keys;
	Buffer sheet;

	if (!BufferIsValid(directory))
		return;
	link = palloc(graph->link_bytes);
	memcpy(link, graph_link_on(graph, BufferGetPage(directory), place.position), graph->link_bytes);
	keys = graph_directory_on(BufferGetPage(directory))->keys;
	if (link->block == place.block || !graph_keys_hold(keys, link->keys.least) ||
		!graph_keys_hold(keys, link->keys.most))
		knn_corrupt(graph->index, place.block, "Link %u does not belong on its page.",
					place.position);
	sheet = graph_lock_sheet(graph, link->block, BUFFER_LOCK_SHARE);
	UnlockReleaseBuffer(directory);
	if (BufferIsValid(sheet))
	{
		check_entries(checker, link, graph_sheet_on(BufferGetPage(sheet)));
		UnlockReleaseBuffer(sheet);
	}
	pfree(link);
}

static int64
count_entries(Graph *graph, GraphId id)
{
	GraphDirectoryCursor *cursor = graph_directory_begin(graph, NULL, 0);
	const GraphSheetLink *link;
	int64 count = 0;

	while ((link = graph_directory_next(cursor)) != NULL)
	{
		Buffer buffer = graph_lock_sheet(graph, link->block, BUFFER_LOCK_SHARE);
		const GraphSheet *sheet;

		if (!BufferIsValid(buffer))
			break;
		sheet = graph_sheet_on(BufferGetPage(buffer));
		for (uint32 i = 0; i < sheet->count; i++)
			count += sheet->ids[i] == id;
		UnlockReleaseBuffer(buffer);
		CHECK_FOR_INTERRUPTS();
	}
	pfree(cursor);
	return count;
}

static bool
is_row(const Checker *checker, GraphId id)
{
	return graph_read(checker->graph, id, checker->slot) && graph_is_row(checker->slot);
}

/* The slot may have been freed and reused between the reads of two sheets. */
static void
check_suspect(const Checker *checker, GraphId id)
{
	Graph *graph = checker->graph;
	int64 count = 0;

	for (int look = 0; look < LOOKS; look++)
		if (!is_row(checker, id) || (count = count_entries(graph, id)) == 1)
			return;
	if (is_row(checker, id) && !graph->is_retired)
		knn_corrupt(graph->index, graph_block(graph, id), "Slot %u has %s in the sheets.",
					graph_place(graph, id), count == 0 ? "no entry" : "several entries");
}

void
graph_sheets_check(Graph *graph, const GraphIdSet *rows)
{
	Checker checker = {
		.graph = graph, .slot = graph_new_slot(graph), .attributes = palloc(graph->layout->bytes)};
	GraphDirectoryCursor *cursor = graph_directory_begin(graph, NULL, 0);

	graph_idset_clear(&checker.entered, graph, GRAPH_IDSET_BITMAP);
	graph_idset_clear(&checker.repeated, graph, GRAPH_IDSET_BITMAP);
	while (graph_directory_next(cursor) != NULL)
	{
		CHECK_FOR_INTERRUPTS();
		check_sheet(&checker, cursor->place);
	}
	for (uint64 id = 1; id < rows->limit; id++)
	{
		CHECK_FOR_INTERRUPTS();
		if (graph_idset_has(rows, id) &&
			(!graph_idset_has(&checker.entered, id) || graph_idset_has(&checker.repeated, id)))
			check_suspect(&checker, id);
	}
}
