/*
 * planner.h
 *	  What makes the planner use our indexes.
 */
#ifndef KNN_PLANNER_H
#define KNN_PLANNER_H

#include "nodes/pathnodes.h"
#include "nodes/plannodes.h"

#include "planner/cost/demand.h"

/* Opening one of our indexes, or simplifying a distance, loads the library in time for these. */
extern void knn_planner_install(void);

/* What a method's amcostestimate knows of itself. */
typedef struct KnnCostModel
{
	Cost search;  /* for the rows of the path's KnnDemand */
	Cost per_row; /* in the index, for each row returned */
	bool approximate;
} KnnCostModel;

extern void knn_estimate_cost(PlannerInfo *root, IndexPath *path, KnnCostModel model, Cost *startup,
							  Cost *total, Selectivity *selectivity, double *correlation,
							  double *pages);

#endif
