/*
 * ordering.h
 *	  Index paths for the orders by a measure that the planner does not match itself.
 */
#ifndef KNN_ORDERING_H
#define KNN_ORDERING_H

#include "planner/match/measure.h"

/* Returns whether the query is ordered by a measure of the column, or a formula that it serves. */
extern bool knn_add_ordered_paths(PlannerInfo *root, const KnnColumn *column);

/* A search in the order of the measure's bare distance, that also gives `outputs`; or NULL. */
extern Path *knn_create_distance_path(PlannerInfo *root, const KnnMeasure *measure, bool nans_first,
									  bool nulls_first, List *outputs);

/* The b-tree operator family of a type's own order. */
extern Oid knn_usual_order_of(Oid type);

/*
 * The planner orders a scan by the bare operator even if the scan cannot compute its query.  And a
 * path that must not run is only dearer for being disabled.
 */
extern void knn_drop_impossible_paths(PlannerInfo *root, RelOptInfo *rel);

#endif
