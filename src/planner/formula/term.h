/*
 * term.h
 *	  The range of a term: a part of an expression that differs from row to row, and that a formula
 *	  does not take apart.
 */
#ifndef KNN_TERM_H
#define KNN_TERM_H

#include "nodes/pathnodes.h"

#include "planner/formula/formula.h"

/* For the rows that a scan of `rel` gives, or a join above it.  It never rests on statistics. */
extern KnnRange knn_range_of_term(PlannerInfo *root, const RelOptInfo *rel, Expr *term);

/* For a built-in comparison of two numbers, the outcomes for which it is true; else 0. */
extern int knn_outcomes_of(Oid comparison);

/* The bound on the size of a numeric(precision, scale), and its scale. */
extern double knn_numeric_limit(int32 typmod, int *scale);

#endif
