/*
 * threshold.h
 *	  The balls that hold every row for which a condition on a formula is true.
 */
#ifndef KNN_THRESHOLD_H
#define KNN_THRESHOLD_H

#include "planner/match/radius.h"

/* One ball of the column. */
extern bool knn_match_threshold(PlannerInfo *root, const KnnColumn *column, Expr *clause,
								KnnRadius *radius);

/* A KnnRadius for each of several distances, if a row that passes is in one of them; or NIL. */
extern List *knn_match_thresholds(PlannerInfo *root, List *columns, Expr *clause);

#endif
