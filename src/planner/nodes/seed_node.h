/*
 * seed_node.h
 *	  "Custom Scan (knn seed)", between its planning and its execution.
 *
 * A seed is a joined row that a search takes its query from.  The node's child is a nested loop
 * with the seeds on its outer side, and the search on its inner.  The plan's custom_private is the
 * sort key that the search keeps, as in plan_keys.h.
 */
#ifndef KNN_SEED_NODE_H
#define KNN_SEED_NODE_H

#include "nodes/extensible.h"

extern const CustomScanMethods knn_seed_plan_methods;

/* Whether there is more than one seed, so that the node will sort all the loop's rows. */
extern bool knn_seed_has_rivals(PlanState *node);

/* The inner side of its loop. */
extern PlanState *knn_seed_search(PlanState *node);

#endif
