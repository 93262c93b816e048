/*
 * prune.h
 *	  Chooses a node's edges among candidates, by distances alone.
 */
#ifndef KNN_GRAPH_PRUNE_H
#define KNN_GRAPH_PRUNE_H

#include "graph/walk.h"

typedef struct GraphCandidate
{
	GraphId id;
	bool chosen;
	int compared;	/* with so many of the chosen */
	double measure; /* from the node */
	double closest; /* the least measure from those of them that are nearer to the node */
	char *object;	/* a copy */
} GraphCandidate;

typedef struct GraphPruner
{
	Graph *graph;
	KnnCodeDistance from; /* the node */
	KnnCodeDistance among;
	char *object; /* the node's */
	GraphId id;
	int level;
	int count;
	int capacity;
	GraphCandidate *candidates;
	void **rooms; /* for their objects */
} GraphPruner;

extern GraphPruner *graph_pruner_create(Graph *graph, int capacity);
extern void graph_prune_begin(GraphPruner *pruner, GraphId id, int level, const void *object);

/* Passes over what is not a node of the level.  Candidates that are `chosen` will all be kept. */
extern void graph_prune_add(GraphPruner *pruner, const GraphId *ids, int count, bool chosen);

extern void graph_prune_drop(GraphPruner *pruner, GraphId id);

/* Writes at most `limit` edges, then zeros up to the degree.  Sorts the candidates, nearest first.
 */
extern int graph_prune(GraphPruner *pruner, int limit, GraphId *edges);

/* The edges that a new node chooses.  It will get about as many again from later ones. */
static inline int
graph_first_degree(const Graph *graph)
{
	return (int) graph->meta.degree / 2;
}

/* The edges that pruning leaves, so that several can be added before it is needed again. */
static inline int
graph_pruned_degree(const Graph *graph)
{
	return (int) graph->meta.degree * 3 / 4;
}

#endif
