/*
 * support.h
 *	  What the planner knows of the width of values.
 */
#ifndef KNN_SUPPORT_H
#define KNN_SUPPORT_H

#include "planner/match/column.h"

/* The mean size of a column's values, detoasted; or 0 if it is not known. */
extern double knn_column_bytes(PlannerInfo *root, const KnnColumn *column);

/*
 * What the planner leaves out of a distance from one of the column's values: the fetch from TOAST,
 * if the function is pgvector's or a user's and so has no support function of ours.
 */
extern Cost knn_unpriced_cost(PlannerInfo *root, const KnnColumn *column);

#endif
