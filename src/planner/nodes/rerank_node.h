/*
 * rerank_node.h
 *	  "Custom Scan (knn rerank)", between its planning and its execution.
 *
 * Each child gives the same rows, with the same columns, in the order of one distance.  The node
 * gives each row once, in the order of a formula of those distances.
 */
#ifndef KNN_RERANK_NODE_H
#define KNN_RERANK_NODE_H

#include "nodes/extensible.h"

/* The items of the plan's custom_private.  Its custom_exprs are the sort key, then the inputs. */
typedef enum KnnRerankItem
{
	KNN_RERANK_FORMULA,
	KNN_RERANK_NUMBERS, /* integers, by KnnRerankNumber */
	KNN_RERANK_COLUMNS, /* for each child, the column that has its distance's call */
	KNN_RERANK_ORIGINS, /* and the float8 from which that is subtracted, or a NULL one */
} KnnRerankItem;

typedef enum KnnRerankNumber
{
	KNN_RERANK_OPERATOR, /* that sorts the key */
	KNN_RERANK_DECIMALS, /* this and the next four are as in KnnRanking */
	KNN_RERANK_DESCENDING,
	KNN_RERANK_NULLS_FIRST,
	KNN_RERANK_NANS_LEAD,
	KNN_RERANK_NULLS_LEAD,
	KNN_RERANK_PERCENT_READ,  /* from each child, of the rows that the node gives */
	KNN_RERANK_DEFERS_ERRORS, /* a row whose key must fail is given at once, for a join to drop */
	KNN_RERANK_NUMBER_COUNT
} KnnRerankNumber;

extern const CustomScanMethods knn_rerank_plan_methods;

/* The rows that it expects to read from each child for one of its own; 0 for any other node. */
extern double knn_rerank_reads(const Plan *plan);

#endif
