/*
 * cost.h
 *	  The costs that our access methods share with GiST and SP-GiST.
 */
#ifndef KNN_COST_H
#define KNN_COST_H

#include "index/method.h"
#include "planner/cost/demand.h"
#include "planner/planner.h"

/* Pinning and locking a page that is in shared buffers. */
#define KNN_CACHED_PAGE_OPERATORS 100

/* The work inside an index. */
typedef struct KnnCostModel
{
	Cost search;  /* for the rows of the path's KnnDemand */
	Cost per_row; /* for each row returned */
	bool approximate;
} KnnCostModel;

typedef struct KnnPathCost
{
	Cost startup;
	Cost total;
} KnnPathCost;

/* What the engine foretells for a demand.  `index` is NULL if it is hypothetical. */
extern KnnEstimate knn_estimate_work(const KnnMethod *method, const KnnIndex *index,
									 const KnnDemand *demand, const IndexPath *path);

extern KnnPathCost knn_path_cost(const KnnDemand *demand, IndexPath *path, KnnCostModel model);

/* Whether row-level security applies to a table, or to a parent that it is read through. */
extern bool knn_has_hidden_rows(PlannerInfo *root, Index table);

/* For a path of one of our access methods.  Its cost keeps it from displacing another. */
extern bool knn_path_is_forbidden(PlannerInfo *root, IndexPath *path);

/* Drops the bitmap scans that have such a cost, and those of paths with nothing to search by. */
extern void knn_drop_useless_bitmaps(PlannerInfo *root, RelOptInfo *rel);

/* Has the table's GiST and SP-GiST indexes count the work of our operator classes. */
extern void knn_adopt_framework_costs(RelOptInfo *rel);

#endif
