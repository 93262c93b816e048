/*
 * planner.h
 *	  What makes the planner use our indexes.
 */
#ifndef KNN_PLANNER_H
#define KNN_PLANNER_H

#include "nodes/pathnodes.h"
#include "nodes/plannodes.h"

/* Opening one of our indexes, or simplifying a distance, loads the library in time for these. */
extern void knn_planner_install(void);

/* The amcostestimate of all our access methods. */
extern void knn_estimate_cost(PlannerInfo *root, IndexPath *path, double loops, Cost *startup,
							  Cost *total, Selectivity *selectivity, double *correlation,
							  double *pages);

#endif
