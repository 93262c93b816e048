/*
 * filter_clause.h
 *	  Conditions on filter columns that the planner does not match as they are written.
 */
#ifndef KNN_FILTER_CLAUSE_H
#define KNN_FILTER_CLAUSE_H

#include "nodes/pathnodes.h"

/* An equivalent clause that matches a filter column of one of our indexes, or NULL. */
extern Expr *knn_respell_filter(IndexOptInfo *index, Expr *clause);

#endif
