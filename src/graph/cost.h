/*
 * cost.h
 *	  What each way to search under a filter costs, in nodes that a walk measures.
 */
#ifndef KNN_GRAPH_COST_H
#define KNN_GRAPH_COST_H

#include "graph/sift.h"

extern double graph_pass_cost(GraphSurvey survey);
extern double graph_shortlist_cost(GraphSurvey survey);

/* `width` is for ten rows without a filter, and `share` is that of the rows that pass. */
extern double graph_walk_cost(int width, double rows, double share);
extern double graph_tenant_walk_cost(int width, double rows, double share);

#endif
