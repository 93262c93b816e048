/*
 * sheet.c
 *	  Locks and reads sheets and their directory.
 */
#include "postgres.h"

#include "commands/vacuum.h"

#include "compat.h"
#include "graph/sheet.h"

void
graph_init_directory(const Graph *graph, Page page, uint32 sequence)
{
	knn_page_init(page, graph_format(graph->index), KNN_PAGE_DIRECTORY, graph->meta.salt, sequence);
	knn_page_set_used(page, KNN_PAYLOAD_BYTES);
	graph_directory_on(page)->keys.least = PG_UINT64_MAX;
}

void
graph_init_sheet(const Graph *graph, Page page, BlockNumber block)
{
	knn_page_init(page, graph_format(graph->index), KNN_PAGE_SHEET, graph->meta.salt, block);
	knn_page_set_used(page, KNN_PAYLOAD_BYTES);
}

static bool
has_possible_count(const Graph *graph, Page page, KnnPageKind kind)
{
	return kind == KNN_PAGE_SHEET ? graph_sheet_on(page)->count <= graph->sheet_rows
								  : graph_directory_on(page)->count <= graph->directory_links;
}

static Buffer
lock_page(Graph *graph, BlockNumber block, KnnPageKind kind, uint32 sequence, int mode)
{
	if (block >= graph->length)
		graph_refresh_length(graph);
	if (block < graph->length)
	{
		Buffer buffer = knn_hinted_read(&graph->hints, block);
		Page page = BufferGetPage(buffer);

		LockBuffer(buffer, mode);
		if (knn_page_is(page, kind, graph->meta.salt, sequence) &&
			knn_page_used(page) == KNN_PAYLOAD_BYTES && ((PageHeader) page)->pd_upper == BLCKSZ &&
			has_possible_count(graph, page, kind))
			return buffer;
		UnlockReleaseBuffer(buffer);
	}
	if (mode == BUFFER_LOCK_EXCLUSIVE || !graph_has_retired(graph))
		knn_corrupt(graph->index, block, "It is not the page of filter columns that was expected.");
	return InvalidBuffer;
}

/* A page's sequence number is its place in the chain, so no damage can make a loop. */
Buffer
graph_lock_directory(Graph *graph, GraphLinkPlace place, int mode)
{
	return lock_page(graph, place.block, KNN_PAGE_DIRECTORY, place.sequence, mode);
}

Buffer
graph_lock_sheet(Graph *graph, BlockNumber block, int mode)
{
	return lock_page(graph, block, KNN_PAGE_SHEET, block, mode);
}

void
graph_sheet_read(const Graph *graph, const GraphSheet *sheet, uint32 row, char *attributes)
{
	for (int i = 0; i < graph->layout->count; i++)
	{
		const KnnFilterColumn *column = &graph->layout->columns[i];

		memcpy(attributes + column->offset,
			   graph_sheet_column(graph, sheet, i) + (size_t) row * column->bytes, column->bytes);
	}
}

GraphDirectoryCursor *
graph_directory_begin(Graph *graph, const KnnKeyRange *ranges, int range_count)
{
	GraphDirectoryCursor *cursor = palloc(sizeof(GraphDirectoryCursor));

	memset(cursor, 0, offsetof(GraphDirectoryCursor, page));
	cursor->graph = graph;
	cursor->ranges = graph->layout->leading > 0 ? ranges : NULL;
	cursor->range_count = range_count;
	cursor->next_block = graph->meta.directory;
	return cursor;
}

static inline bool
is_wanted(const GraphDirectoryCursor *cursor, KnnKeyRange keys)
{
	int low = 0;
	int high = cursor->range_count;

	if (cursor->ranges == NULL)
		return true;
	while (low < high)
	{
		int middle = low + (high - low) / 2;

		if (cursor->ranges[middle].most < keys.least)
			low = middle + 1;
		else
			high = middle;
	}
	return low < cursor->range_count && cursor->ranges[low].least <= keys.most;
}

static bool
next_page(GraphDirectoryCursor *cursor)
{
	Buffer buffer;
	Page page;

	if (cursor->pages > 0 && cursor->next_block == InvalidBlockNumber)
		return false;
	knn_vacuum_delay_point();
	cursor->place = (GraphLinkPlace){cursor->next_block, (uint32) cursor->pages++, 0};
	cursor->next_block = InvalidBlockNumber;
	cursor->next_position = cursor->count = 0;
	buffer = graph_lock_directory(cursor->graph, cursor->place, BUFFER_LOCK_SHARE);
	if (!BufferIsValid(buffer))
		return false;
	page = BufferGetPage(buffer);
	cursor->next_block = knn_page_tag(page)->next;
	if (is_wanted(cursor, graph_directory_on(page)->keys))
	{
		cursor->count = graph_directory_on(page)->count;
		memcpy(cursor->page.data, page,
			   (char *) graph_link_on(cursor->graph, page, cursor->count) - page);
	}
	UnlockReleaseBuffer(buffer);
	return true;
}

const GraphSheetLink *
graph_directory_next(GraphDirectoryCursor *cursor)
{
	do
	{
		while (cursor->next_position < cursor->count)
		{
			const GraphSheetLink *link;

			cursor->place.position = cursor->next_position++;
			link = graph_link_on(cursor->graph, cursor->page.data, cursor->place.position);
			if (is_wanted(cursor, link->keys))
				return link;
		}
	} while (next_page(cursor));
	return NULL;
}
