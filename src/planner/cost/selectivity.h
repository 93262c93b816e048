/*
 * selectivity.h
 *	  The share of a table's rows that a radius keeps.
 */
#ifndef KNN_SELECTIVITY_H
#define KNN_SELECTIVITY_H

#include "planner/match/radius.h"

/* False, and no result, if the planner's own estimate is as good. */
extern bool knn_radius_selectivity(PlannerInfo *root, const KnnRadius *radius,
								   Selectivity *selectivity);

#endif
