/*
 * filter_clause.h
 *	  Conditions on filter columns that the planner does not match as they are written.
 */
#ifndef KNN_FILTER_CLAUSE_H
#define KNN_FILTER_CLAUSE_H

#include "nodes/pathnodes.h"

/* An equivalent clause that matches a filter column of one of our indexes, or NULL. */
extern Expr *knn_respell_filter(IndexOptInfo *index, Expr *clause);

/*
 * Gives an ordered path the table's IN and = ANY conditions that it lacks.  Before PostgreSQL 17,
 * build_index_paths() takes them to spoil the order, as a b-tree's, on any column but the first.
 */
extern void knn_add_list_conditions(PlannerInfo *root, IndexPath *path);

#endif
