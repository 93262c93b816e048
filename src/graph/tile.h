/*
 * tile.h
 *	  Orders a build's entries so that each sheet covers a small range of every column.
 */
#ifndef KNN_GRAPH_TILE_H
#define KNN_GRAPH_TILE_H

#include "filter/key.h"
#include "graph/graph.h"

typedef struct GraphTileEntry
{
	KnnKey key; /* scratch space */
	GraphId id;
	uint32 row; /* its place in `attributes` */
} GraphTileEntry;

/* Each graph->sheet_rows entries are then for one sheet, in the order of their slots. */
extern void graph_tile(const Graph *graph, GraphTileEntry *entries, uint32 count,
					   const char *attributes);

#endif
