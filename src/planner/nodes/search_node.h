/*
 * search_node.h
 *	  "Custom Scan (knn search)", between its planning and its execution.
 *
 * Below a LIMIT it tells the searches how many rows are wanted, and sees to it that approximate
 * ones fill the LIMIT in order.  Elsewhere it passes rows on, and is there for EXPLAIN.
 */
#ifndef KNN_SEARCH_NODE_H
#define KNN_SEARCH_NODE_H

#include "nodes/extensible.h"

/* The items of the plan's custom_private. */
typedef enum KnnSearchItem
{
	KNN_SEARCH_NUMBERS, /* integers, by KnnSearchNumber */
	KNN_SEARCH_OFFSET,	/* an expression, or NULL */
	KNN_SEARCH_COUNT,	/* likewise; without it the node tells the searches nothing */
	KNN_SEARCH_KEYS,	/* that its rows are sorted by: see plan_keys.h */
} KnnSearchItem;

typedef enum KnnSearchNumber
{
	KNN_SEARCH_FLAGS,
	KNN_SEARCH_UNREAD,	  /* a column of its child's that no node reads, or 0 */
	KNN_SEARCH_SORT_FROM, /* from so many rows on it runs its second child instead; or 0 */
} KnnSearchNumber;

#define KNN_SEARCH_OF_SCAN 1		/* its child is one table's scan, which may have no order */
#define KNN_SEARCH_OF_FRAMEWORK 2	/* that reads GiST or SP-GiST */
#define KNN_SEARCH_LOCKS_ROWS 4		/* a row lock above may drop rows, and ask for more */
#define KNN_SEARCH_LOOKS_AHEAD 8	/* WITH TIES or a window above reads further rows */
#define KNN_SEARCH_APPROXIMATE 16	/* an index is, unless the settings say otherwise */
#define KNN_SEARCH_RUNS_ONCE 32		/* the query is volatile, so no row may be computed twice */
#define KNN_SEARCH_SKIPS_LOCKED 64	/* the row lock is SKIP LOCKED */
#define KNN_SEARCH_WHOLE_GROUPS 128 /* a row that is found late cannot split an Agg's group */
#define KNN_SEARCH_FEEDS_RANKS 256	/* the LIMIT is above a window, and may read on */

extern const CustomScanMethods knn_search_plan_methods;

/* The index scans that a started node lets be approximate.  NIL for any other custom scan. */
extern List *knn_scans_that_may_miss(PlanState *node);

#endif
