/*
 * walk.h
 *	  The beam search that queries, inserts and repairs share.
 *
 * A walk keeps the `width` nearest nodes that it has measured, and follows the edges of each until
 * none is left.  It forgets no node, so it can go on with a greater width.  It holds no pin.
 */
#ifndef KNN_GRAPH_WALK_H
#define KNN_GRAPH_WALK_H

#include "graph/idset.h"
#include "graph/queue.h"
#include "graph/store.h"
#include "space/gauge.h"

/* Enough for ten rows, and those that the executor needs to be sure of their order. */
#define GRAPH_LEAST_WIDTH 12

/* About how many nodes a walk measures for each unit of width. */
#define GRAPH_MEASURES_PER_WIDTH 24

typedef struct GraphWalk
{
	Graph *graph;
	KnnGauge gauge;			/* for the caller to aim */
	ItemPointerData hidden; /* a row to make no use of; its offset is 0 for none */

	/* A heap of the nodes whose edges were followed, for the caller to take from. */
	GraphQueue found;

	int level;
	size_t width;
	size_t patience; /* how many more doomed nodes may pass without taking room in the beam */
	uint32 steps;
	GraphIdSet seen;
	uint64 bound;		 /* only a lower rank can enter the beam */
	GraphQueue beam;	 /* a heap of reversed entries */
	GraphQueue frontier; /* a heap of those whose edges are still to follow */
	GraphQueue evicted;	 /* from the beam */
	GraphQueue reserve;	 /* never in it */
} GraphWalk;

extern GraphWalk *graph_walk_create(Graph *graph);

/* Comes down from the top to a level, and searches that. */
extern void graph_walk_start(GraphWalk *walk, int level, int width);
extern void graph_walk_widen(GraphWalk *walk, int width);

extern size_t graph_walk_memory(const GraphWalk *walk);

/* Starts to bring slots' objects into the processor's cache. */
extern void graph_prefetch_objects(const Graph *graph, const GraphId *ids, int count);

#endif
