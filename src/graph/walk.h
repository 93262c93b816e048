/*
 * walk.h
 *	  The beam search that queries, inserts and repairs share.
 *
 * A walk keeps the `width` nearest nodes that it has measured, and follows the edges of each until
 * none is left.  It forgets no node, so it can go on with a greater width.  It holds no pin.
 *
 * Under a filter, the beam has only nodes that stand for a row that passes.  The walk goes through
 * the others, so it follows every node that is nearer than the beam's last.  In a tenant view,
 * followers and the slots that vacuum is removing count as failing.
 */
#ifndef KNN_GRAPH_WALK_H
#define KNN_GRAPH_WALK_H

#include "graph/idset.h"
#include "graph/queue.h"
#include "graph/store.h"
#include "space/code_distance.h"

/* Enough for ten rows, and those that the executor needs to be sure of their order. */
#define GRAPH_LEAST_WIDTH 12

/* About how many nodes a walk measures for each unit of width. */
#define GRAPH_MEASURES_PER_WIDTH 24

#define GRAPH_MOST_SEEDS 256

/* About what a wide walk holds for each node whose edges it has followed. */
#define GRAPH_BYTES_PER_STEP 320

/*
 * How far past the beam's last measure a walk goes on: by a share of that measure's height above
 * `zero`.  A height above the typical one earns a greater share.
 */
typedef struct GraphSlack
{
	double share; /* 0 for none */
	double zero;
	double typical;
	uint32 most_steps;
} GraphSlack;

typedef struct GraphWalk
{
	Graph *graph;
	KnnCodeDistance code_distance; /* for the caller to aim */
	ItemPointerData hidden;		   /* a row to make no use of; its offset is 0 for none */

	const KnnFilter *filter; /* for level 0, or NULL */
	double budget;			 /* under a filter, the most nodes that it may measure */
	bool has_given_up;		 /* since it was not going to keep to that */

	/* A heap of the nodes that pass and whose edges were followed, for the caller to take from. */
	GraphQueue found;

	int level;
	size_t width;
	size_t patience; /* how many more doomed nodes may pass without taking room in the beam */
	uint32 steps;
	uint32 first_step;	  /* of this level */
	uint32 failing_steps; /* from nodes that fail the filter */
	uint64 twins_read;	  /* to test them */
	GraphSlack slack;	  /* for the caller to set before it widens */
	GraphIdSet seen;
	uint64 beam_bound;	 /* only a lower rank can enter the beam */
	uint64 bound;		 /* that with the slack: only a lower rank can enter the frontier */
	GraphQueue beam;	 /* a heap of reversed entries */
	GraphQueue frontier; /* a heap of those whose edges are still to follow */
	GraphQueue evicted;	 /* from the beam, or only ever in the frontier */
	GraphQueue reserve;	 /* never in either */
} GraphWalk;

extern GraphWalk *graph_walk_create(Graph *graph);

/* Comes down from the top to a level, and searches that. */
extern void graph_walk_start(GraphWalk *walk, int level, int width);

/* The same, but it searches that level with a beam of another width. */
extern void graph_walk_descend(GraphWalk *walk, int level, int width, int beam);

/* Searches level 0 from these slots, of which there may be at most GRAPH_MOST_SEEDS. */
extern void graph_walk_from(GraphWalk *walk, const GraphId *seeds, int count, int width);

extern void graph_walk_widen(GraphWalk *walk, int width);

/* The greatest measure in the beam, or NaN if that is not full. */
extern double graph_walk_last_measure(const GraphWalk *walk);

extern size_t graph_walk_memory(const GraphWalk *walk);

/* Starts to bring slots' objects into the processor's cache. */
extern void graph_prefetch_objects(const Graph *graph, const GraphId *ids, int count);

static inline uint32
graph_passing_steps(const GraphWalk *walk)
{
	return walk->steps - walk->first_step - walk->failing_steps;
}

/* The rest is in walk_filter.c. */

/* The share of the nodes whose edges it has followed that pass the filter. */
extern double graph_walk_passing_share(const GraphWalk *walk);

/* Whether it is unlikely to keep to its budget. */
extern bool graph_walk_is_hopeless(const GraphWalk *walk);

/* Whether a node's row or one of its twins passes.  It may overwrite graph->copy. */
extern bool graph_node_passes(GraphWalk *walk, const GraphSlot *slot);

#endif
