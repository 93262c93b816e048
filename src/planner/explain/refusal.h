/*
 * refusal.h
 *	  Why a sort key that is made from a distance is no order for a search.
 */
#ifndef KNN_EXPLAIN_REFUSAL_H
#define KNN_EXPLAIN_REFUSAL_H

#include "planner/match/column.h"

/* It says what to change.  NULL if the columns can serve the key. */
extern const char *knn_refusal_of(PlannerInfo *root, List *columns, Expr *key, bool descending,
								  bool nulls_first);

#endif
