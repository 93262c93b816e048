/*
 * groups_node.h
 *	  "Custom Scan (knn groups)", between its planning and its execution.
 *
 * It passes on rows in the order in which they come, each with its row_number(), rank() and
 * dense_rank() within its group as three further columns.  The plan's custom_exprs are conditions
 * on the input; the first row for which one is false ends it.
 */
#ifndef KNN_GROUPS_NODE_H
#define KNN_GROUPS_NODE_H

#include "nodes/extensible.h"

/* The items of the plan's custom_private.  The keys are as in plan_keys.h. */
typedef enum KnnGroupsItem
{
	KNN_GROUPS_FLAGS, /* an Integer */
	KNN_GROUPS_KEYS,  /* that tell groups apart */
	KNN_GROUPS_BEST,  /* the order within a group */
} KnnGroupsItem;

#define KNN_GROUPS_FIRST_ONLY 1	  /* it drops all but the first row of a group */
#define KNN_GROUPS_DOUBTS_NULLS 2 /* see KnnStage */
#define KNN_GROUPS_DOUBTS_NANS 4

typedef enum KnnRankColumn
{
	KNN_ROW_NUMBER,
	KNN_RANK,
	KNN_DENSE_RANK,
	KNN_RANK_COLUMNS
} KnnRankColumn;

extern const CustomScanMethods knn_groups_plan_methods;

/* Whether rescans are to go on from the groups that the node has met. */
extern void knn_groups_remember(PlanState *node, bool remember);

/* Whether it has met groups that it could not remember. */
extern bool knn_groups_were_lost(const PlanState *node);

#endif
