/*
 * predicate.h
 *	  A partial index "WHERE value IS NOT NULL" on a column that is NOT NULL.
 */
#ifndef KNN_PREDICATE_H
#define KNN_PREDICATE_H

#include "nodes/pathnodes.h"

/*
 * From PostgreSQL 17 the planner drops such a test from a query, and then cannot prove the
 * predicate.  This drops it from the predicates of our indexes too.
 */
extern void knn_simplify_predicates(RelOptInfo *rel, Oid table);

#endif
