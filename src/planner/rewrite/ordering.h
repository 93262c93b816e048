/*
 * ordering.h
 *	  Index paths for the orders by a measure that the planner does not match itself.
 */
#ifndef KNN_ORDERING_H
#define KNN_ORDERING_H

#include "planner/match/column.h"

/* Returns whether the query is ordered by a measure of the column. */
extern bool knn_add_ordered_paths(PlannerInfo *root, const KnnColumn *column);

/*
 * The planner orders a scan by the bare operator even if the scan cannot compute its query.  And a
 * path that must not run is only dearer for being disabled.
 */
extern void knn_drop_impossible_paths(PlannerInfo *root, RelOptInfo *rel);

#endif
