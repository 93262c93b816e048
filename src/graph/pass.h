/*
 * pass.h
 *	  Exact passes over the rows that have a distance.
 */
#ifndef KNN_GRAPH_PASS_H
#define KNN_GRAPH_PASS_H

#include "graph/graph.h"
#include "search/batch.h"

/* Under a filter it reads the sheets, and only the slots of the rows that pass. */
extern void graph_pass(Graph *graph, const KnnPoint *query, KnnBatch *batch);

#endif
