/*
 * rerank_path.h
 *	  Paths for an order by a formula, with the node of nodes/rerank_node.h.
 */
#ifndef KNN_RERANK_PATH_H
#define KNN_RERANK_PATH_H

#include "nodes/extensible.h"

#include "planner/match/column.h"

extern const CustomPathMethods knn_rerank_path_methods;

/* For a first sort key that the column's table can compute.  Returns whether it has any. */
extern bool knn_add_reranked_paths(PlannerInfo *root, const KnnColumn *column);

/* For one with a distance of the outer table, and a term from the inner side. */
extern void knn_add_reranked_joins(PlannerInfo *root, RelOptInfo *join, RelOptInfo *outer,
								   RelOptInfo *inner, JoinType type, JoinPathExtraData *extra);

#endif
