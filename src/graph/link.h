/*
 * link.h
 *	  Gives nodes their edges, and others edges back to them.
 */
#ifndef KNN_GRAPH_LINK_H
#define KNN_GRAPH_LINK_H

#include "graph/prune.h"

typedef struct GraphLinker
{
	Graph *graph;
	GraphWalk *walk;
	GraphPruner *pruner;
	int width;
	GraphId *nearest;
	GraphSlot *target;

	/* Where its walks start in a tenant view. */
	int seed_count;
	GraphId seeds[GRAPH_MOST_SEEDS];
} GraphLinker;

extern GraphLinker *graph_linker_create(Graph *graph);

/* Makes a row's loose slot a twin or a node, and perhaps adds routers. */
extern void graph_link_row(GraphLinker *linker, GraphId id, ItemPointerData tid,
						   const void *object);

/*
 * Copies a row to as many levels as it draws, which for most is none.  A twin's routers lead to
 * its `node`, so that a value is the easier to find the more rows have it.
 */
extern void graph_add_routers(GraphLinker *linker, GraphId id, GraphId node, ItemPointerData tid,
							  const void *object);

/* Walks to the object that the pruner was begun with, and adds what it finds as candidates. */
extern void graph_find_candidates(GraphLinker *linker);

/* A candidate whose object is just like the pruner's, or NULL. */
extern const GraphCandidate *graph_find_alike(const GraphPruner *pruner);

/* Adds an edge if there is room.  False if there is not, and then the node is in linker->target. */
extern bool graph_add_edge(GraphLinker *linker, GraphId from, GraphId to, int level);

/* Offers each end of a node's edges an edge back. */
extern void graph_link_back(GraphLinker *linker, GraphId id, int level, const GraphId *edges);

/*
 * Replaces the edges of a slot that is being edited.  They were chosen from `seen`, a copy of it,
 * so those that have been added since are kept too.
 */
extern void graph_put_edges(const Graph *graph, GraphSlot *slot, const GraphSlot *seen,
							const GraphId *edges);

#endif
