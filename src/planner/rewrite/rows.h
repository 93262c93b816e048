/*
 * rows.h
 *	  Corrects the row counts that the planner made before it knew of a radius.
 */
#ifndef KNN_ROWS_H
#define KNN_ROWS_H

#include "nodes/pathnodes.h"

/* For a table and its paths.  `estimated` are the clauses whose selectivity we have set. */
extern void knn_correct_rows(PlannerInfo *root, RelOptInfo *rel, List *estimated);

/* Adds to the paths a cost for each row that they return. */
extern void knn_charge_rows(RelOptInfo *rel, Cost per_row);

/* The same for each row that gets as far as the `estimated` clauses, which are the last tested. */
extern void knn_charge_tests(PlannerInfo *root, RelOptInfo *rel, List *estimated, Cost per_test);

/* For a partitioned table or a UNION ALL, from its members. */
extern void knn_correct_parent_rows(PlannerInfo *root, RelOptInfo *parent);

#endif
