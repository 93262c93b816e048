/*
 * build.h
 *	  The steps of a build, some of which vacuum takes too.
 */
#ifndef KNN_GRAPH_BUILD_H
#define KNN_GRAPH_BUILD_H

#include "graph/store.h"

/* Objects of rows, drawn evenly. */
typedef struct GraphSample
{
	int count;
	GraphId *ids;
	ItemPointerData *tids;
	char **objects;
} GraphSample;

/* Draws up to `wanted` live slots of level 0 in this role.  sample.c */
extern GraphSample graph_sample(Graph *graph, GraphRole role, int wanted);

/* The object of a sample of the loose rows that is nearest to all the others, or NULL. */
extern const void *graph_medoid(Graph *graph);

/* Links all the loose rows, with workers if it can.  crew.c */
extern void graph_link_all(Graph *graph, Relation heap, bool concurrent, uint64 rows);

/* Gives an edge to each node that edges do not lead to from the entry.  connect.c */
extern void graph_connect(Graph *graph);

/* Measures the width that reaches target_recall, into graph->meta.  calibrate.c */
extern void graph_calibrate(Graph *graph, uint64 rows);

#endif
