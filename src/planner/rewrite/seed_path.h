/*
 * seed_path.h
 *	  Searches whose query comes from one joined row, the seed.
 */
#ifndef KNN_SEED_PATH_H
#define KNN_SEED_PATH_H

#include "planner/rewrite/stream_scan.h"

/* The expression with parameters, which it adds to the table's, for other tables' columns. */
extern Expr *knn_without_seeds(PlannerInfo *root, KnnStreamTable *table, Expr *expression);

/*
 * Lets the searches of a table or a partition test their filter columns against the seed's, as in
 * "tenant = seed.tenant".  Returns the conditions.
 */
extern List *knn_offer_seed_conditions(PlannerInfo *root, KnnStreamTable *table, List *columns);

/* Takes from it those conditions, and the paths that are sorted by the table's key. */
extern void knn_set_searches_aside(PlannerInfo *root, RelOptInfo *rel, KnnStreamTable *table,
								   List *conditions);

/* Joins them to `seeds`, if that has their parameters and is expected to be one row. */
extern void knn_add_seed_path(PlannerInfo *root, RelOptInfo *join, RelOptInfo *seeds,
							  const KnnStreamTable *table, JoinPathExtraData *extra);

#endif
