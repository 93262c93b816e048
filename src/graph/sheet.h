/*
 * sheet.h
 *	  The dense copy of the rows' attributes: sheets, and the directory that links to them.
 *
 * Every row has one entry, which never leaves its sheet.  So a reader that takes a page at a time
 * meets each row once.  A writer locks a page of the directory first, and then a sheet.
 */
#ifndef KNN_GRAPH_SHEET_H
#define KNN_GRAPH_SHEET_H

#include "graph/idset.h"
#include "graph/store.h"

#define GRAPH_MOST_SHEET_ROWS (KNN_PAYLOAD_BYTES / (2 * sizeof(uint32)))

/* Where a link is. */
typedef struct GraphLinkPlace
{
	BlockNumber block;
	uint32 sequence;
	uint32 position;
} GraphLinkPlace;

/* Goes through the directory, a copy of one page at a time. */
typedef struct GraphDirectoryCursor
{
	Graph *graph;
	const KnnKeyRange *ranges;
	int range_count;
	GraphLinkPlace place; /* of the last link; at the end, its block and sequence are the last's */
	BlockNumber next_block;
	uint32 next_position;
	uint32 count;
	int64 pages; /* read so far */
	PGAlignedBlock page;
} GraphDirectoryCursor;

/* Over the sheets whose keys meet one of the ranges, or over all for NULL. */
extern GraphDirectoryCursor *graph_directory_begin(Graph *graph, const KnnKeyRange *ranges,
												   int range_count);
extern const GraphSheetLink *graph_directory_next(GraphDirectoryCursor *cursor);

/* These lock a page and check its frame.  They return InvalidBuffer if the graph has retired. */
extern Buffer graph_lock_directory(Graph *graph, GraphLinkPlace place, int mode);
extern Buffer graph_lock_sheet(Graph *graph, BlockNumber block, int mode);

extern void graph_init_directory(const Graph *graph, Page page, uint32 sequence);
extern void graph_init_sheet(const Graph *graph, Page page, BlockNumber block);

static inline GraphDirectory *
graph_directory_on(Page page)
{
	return (GraphDirectory *) knn_page_payload(page);
}

static inline GraphSheetLink *
graph_link_on(const Graph *graph, Page page, uint32 position)
{
	return (GraphSheetLink *) (graph_directory_on(page)->links +
							   (size_t) position * graph->link_bytes);
}

static inline GraphSheet *
graph_sheet_on(Page page)
{
	return (GraphSheet *) knn_page_payload(page);
}

/* Where the attributes of a column start. */
static inline char *
graph_sheet_column(const Graph *graph, const GraphSheet *sheet, int column)
{
	return (char *) (sheet->ids + graph->sheet_rows) +
		   (size_t) graph->layout->columns[column].offset * graph->sheet_rows;
}

static inline uint64
graph_key(const Graph *graph, const char *attributes)
{
	return graph->layout->leading > 0 ? knn_attributes_key(graph->layout, attributes) : 0;
}

static inline bool
graph_keys_hold(KnnKeyRange keys, uint64 key)
{
	return keys.least <= key && key <= keys.most;
}

/* Copies the attributes of an entry, side by side. */
extern void graph_sheet_read(const Graph *graph, const GraphSheet *sheet, uint32 row,
							 char *attributes);

/* The rest is in sheet_write.c. */

/* The sheet that a new row is to enter. */
typedef struct GraphSheetChoice
{
	GraphLinkPlace place; /* its block is 0 if a sheet must be started */
	KnnKeyRange keys;	  /* of that one */
	GraphId neighbour;	  /* the slot of a row with a similar key, or 0 */
} GraphSheetChoice;

extern GraphSheetChoice graph_sheet_choose(Graph *graph, const char *attributes);

/* Chooses again if the choice no longer holds. */
extern void graph_sheet_add(Graph *graph, GraphSheetChoice choice, GraphId id,
							const char *attributes);

/* Enters all the rows of a build. */
extern void graph_sheets_build(Graph *graph);

/* Removes the entries of the slots in a bitmap. */
extern void graph_sheets_remove(Graph *graph, const GraphIdSet *dead);

/* For knn_check(), with a bitmap of the slots that were rows a moment ago.  sheet_check.c */
extern void graph_sheets_check(Graph *graph, const GraphIdSet *rows);

#endif
