/*
 * filter_path.h
 *	  Puts the node of nodes/filter_node.h above a table's ordered searches that have a filter.
 */
#ifndef KNN_FILTER_PATH_H
#define KNN_FILTER_PATH_H

#include "nodes/pathnodes.h"

extern void knn_wrap_filtered_searches(PlannerInfo *root, RelOptInfo *rel);

#endif
