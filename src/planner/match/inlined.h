/*
 * inlined.h
 *	  Recognises a call of an SQL function that the planner has replaced by the function's body.
 */
#ifndef KNN_INLINED_H
#define KNN_INLINED_H

#include "planner/match/column.h"

/*
 * The query for which the expression is function(column, query) or function(query, column), or
 * NULL.  Sets `strict` if the body is.
 */
extern Expr *knn_query_of_inlined(PlannerInfo *root, const KnnColumn *column, Oid function,
								  Expr *expression, bool *strict);

/* Whether that has happened anywhere in the statement. */
extern bool knn_was_inlined(PlannerInfo *root, Oid function);

#endif
