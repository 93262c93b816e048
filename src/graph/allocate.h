/*
 * allocate.h
 *	  Free slots.
 */
#ifndef KNN_GRAPH_ALLOCATE_H
#define KNN_GRAPH_ALLOCATE_H

#include "graph/store.h"

/* Stores an object in a loose slot, with its pieces.  `below` is a router's copy one level down. */
extern GraphId graph_add_loose(Graph *graph, const void *object, ItemPointerData tid, int level,
							   GraphId below);

/* Stores the entry of every level, and names them in graph->meta. */
extern void graph_add_entries(Graph *graph, const void *object);

/* Tells the free space map that a page has a free slot. */
extern void graph_offer_pages(const Graph *graph, KnnExtent pages);

#endif
