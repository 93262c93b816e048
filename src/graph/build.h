/*
 * build.h
 *	  The steps of a build, some of which vacuum takes too.
 */
#ifndef KNN_GRAPH_BUILD_H
#define KNN_GRAPH_BUILD_H

#include "graph/workers.h"
#include "graph/store.h"
#include "space/code_distance.h"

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

/* Up to `wanted` objects, each the medoid of the loose rows around it. */
extern GraphSample graph_centres(Graph *graph, int wanted);

/* The places in a sample of the two objects nearest by a code distance, the nearer first. */
extern void graph_nearest_two(KnnCodeDistance *code_distance, const GraphSample *sample,
							  int *nearest);

/* For a graph that fits neither in shared buffers nor in the workers' memory.  parts.c */
extern bool graph_needs_parts(const Graph *graph, const GraphWorkers *workers);
extern void graph_link_in_parts(Graph *graph, GraphWorkers *workers, uint64 rows);

/* Gives an edge to each node that edges do not lead to from the entry.  connect.c */
extern void graph_connect(Graph *graph);

/* Measures and stores the width and the slack that reach target_recall.  calibrate.c */
extern void graph_calibrate(Graph *graph);

#endif
