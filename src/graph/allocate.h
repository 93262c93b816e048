/*
 * allocate.h
 *	  Free slots.
 */
#ifndef KNN_GRAPH_ALLOCATE_H
#define KNN_GRAPH_ALLOCATE_H

#include "graph/store.h"

/*
 * Stores a row in a loose slot, with its pieces.  Given a neighbour, it takes a slot on that one's
 * page, or else on a page that no other group is filling.
 */
extern GraphId graph_add_row(Graph *graph, const void *object, ItemPointerData tid,
							 const char *attributes, GraphId neighbour);

/* The same for a router or an entry.  `below` is its copy one level down. */
extern GraphId graph_add_loose(Graph *graph, const void *object, ItemPointerData tid, int level,
							   GraphId below);

/* Stores the entry of every level, and names them in graph->meta. */
extern void graph_add_entries(Graph *graph, const void *object);

/* A page for a sheet or the directory, locked exclusively.  It waits for no page in use. */
extern Buffer graph_take_page(Graph *graph);

/* Tells the free space map that a page has a free slot. */
extern void graph_offer_pages(const Graph *graph, KnnExtent pages);

#endif
