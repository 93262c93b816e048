/*
 * arena.h
 *	  Lets a build use maintenance_work_mem for the pages that shared buffers have no room for.
 */
#ifndef KNN_GRAPH_ARENA_H
#define KNN_GRAPH_ARENA_H

#include "graph/graph.h"

/* The pages that fit in so many bytes, and the reverse. */
extern BlockNumber graph_arena_pages(size_t bytes);
extern size_t graph_arena_bytes(BlockNumber pages);

/* Has the graph use the memory, which one of the processes that share it then clears or loads. */
extern void graph_arena_attach(Graph *graph, void *memory, BlockNumber pages);
extern void graph_arena_clear(Graph *graph);
extern void graph_arena_load(Graph *graph);

/* Puts the pages back in buffers, and detaches. */
extern void graph_arena_store(Graph *graph);

#endif
