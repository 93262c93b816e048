/*
 * retire.h
 *	  Forgets a graph that has no rows left, so that the next value may have any width.
 */
#ifndef KNN_GRAPH_RETIRE_H
#define KNN_GRAPH_RETIRE_H

#include "graph/graph.h"

/* For vacuum.  Returns whether it did, and the index is then as if it had never had a value. */
extern bool graph_retire_if_empty(Graph *graph);

#endif
