/*
 * order_node.h
 *	  The plan node that turns an index scan's order of distance into the order of a measure.
 */
#ifndef KNN_ORDER_NODE_H
#define KNN_ORDER_NODE_H

#include "nodes/extensible.h"

#include "planner/match/measure.h"

typedef struct KnnOrder
{
	PathKey *key;
	Expr *expression;
	KnnMeasure measure;
	bool descending;

	/* The rows that the scan must give before those that have a distance. */
	bool nans_first;
	bool nulls_first;
} KnnOrder;

/* NULL if the scan cannot supply what the node needs. */
extern Path *knn_create_order_path(PlannerInfo *root, IndexPath *index_scan, const KnnOrder *order);

/* The rest is between the node's planning and its execution. */

/* The items of the plan's custom_private, an integer list. */
typedef enum KnnOrderSetting
{
	KNN_ORDER_KEY_FLAGS,	 /* for the scan's ordering key */
	KNN_ORDER_OF_FRAMEWORK,	 /* the index is GiST or SP-GiST */
	KNN_ORDER_OPERATOR,		 /* that sorts the measure */
	KNN_ORDER_NULLS_FIRST,	 /* in that sort */
	KNN_ORDER_SIMILARITY,	 /* the distance is 1 less the call */
	KNN_ORDER_MEASURE,		 /* this and the rest are columns of the scan, or 0 */
	KNN_ORDER_CALL,			 /* if rows at one distance need sorting */
	KNN_ORDER_NULL_ARGUMENT, /* if the call is not strict: whether it is given a NULL */
	KNN_ORDER_FROM_OTHER,	 /* if there are other children: whether one of them gives the row */
	KNN_ORDER_SETTINGS
} KnnOrderSetting;

extern const CustomScanMethods knn_order_plan_methods;

#endif
