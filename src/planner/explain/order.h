/*
 * order.h
 *	  Why a query's sort keys and windows make no search of a column.
 */
#ifndef KNN_EXPLAIN_ORDER_H
#define KNN_EXPLAIN_ORDER_H

#include "planner/explain/call.h"

extern void knn_judge_orders(KnnInquiry *inquiry);

#endif
