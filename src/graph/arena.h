/*
 * arena.h
 *	  Lets a build use maintenance_work_mem for the pages that shared buffers have no room for.
 */
#ifndef KNN_GRAPH_ARENA_H
#define KNN_GRAPH_ARENA_H

#include "graph/graph.h"

/* How many pages are worth holding in so much memory, and the bytes that they take. */
extern BlockNumber graph_arena_pages(const Graph *graph, size_t memory);
extern size_t graph_arena_bytes(BlockNumber pages);

/* Has the graph use the memory, which must then be loaded by one of the processes that share it. */
extern void graph_arena_attach(Graph *graph, void *memory, BlockNumber pages);
extern void graph_arena_load(Graph *graph);

/* Puts the pages back in buffers, and detaches. */
extern void graph_arena_store(Graph *graph);

#endif
