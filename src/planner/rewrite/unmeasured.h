/*
 * unmeasured.h
 *	  Scans for the rows without a distance, where an order has them first and the index cannot.
 */
#ifndef KNN_UNMEASURED_H
#define KNN_UNMEASURED_H

#include "planner/nodes/order_node.h"

/* In their order.  They have the conditions and the columns of the ordered scan. */
extern List *knn_create_unmeasured_paths(PlannerInfo *root, IndexPath *scan, const KnnOrder *order);

/* An expression that is true for just the rows of those paths. */
extern Expr *knn_make_unmeasured_test(const KnnOrder *order);

extern Expr *knn_make_null_test(Expr *value);

#endif
