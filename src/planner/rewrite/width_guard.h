/*
 * width_guard.h
 *	  Keeps a merge of partitions from failing on rows that a join above it would drop.
 *
 * Partitions may hold vectors of different widths, with a join to pick one.  Without an index the
 * distance is computed above the join.  A merge computes it for every partition, which is an error
 * for all but one.
 */
#ifndef KNN_WIDTH_GUARD_H
#define KNN_WIDTH_GUARD_H

#include "nodes/extensible.h"

/*
 * Has the table's merges take a row of another width than the query's first, and unmeasured.  The
 * join then computes the distance again, for the rows that it keeps.
 */
extern void knn_guard_merges(PlannerInfo *root, RelOptInfo *parent);

/* For "value <-> query": -Infinity in place of the error for two widths. */
extern Expr *knn_guard_distance(Expr *distance);

#endif
