/*
 * spelling.h
 *	  Other ways to write a column and its distance: a cast of the width, and PostgreSQL's own
 *	  functions for the edit and Hamming distances.
 */
#ifndef KNN_SPELLING_H
#define KNN_SPELLING_H

#include "planner/match/measure.h"

/* Whether an expression is the index's value, but for a cast of the width in either. */
extern bool knn_is_searched_value(const KnnColumn *column, Expr *expression);

/* The cast of a vector's width that an expression is, or NULL. */
extern FuncExpr *knn_width_cast_of(const KnnColumn *column, Expr *expression);

/* The query of levenshtein() or bit_count(a # b), if that is the column's distance; or NULL. */
extern Expr *knn_query_of_builtin(PlannerInfo *root, const KnnColumn *column, Expr *expression);

/* levenshtein_less_equal(), which is the distance only up to its `cap`. */
extern bool knn_match_capped_call(PlannerInfo *root, const KnnColumn *column, Expr *expression,
								  KnnMeasure *measure, Expr **cap);

#endif
