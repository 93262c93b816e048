/*
 * ranking.h
 *	  Recognises row_number(), rank() and dense_rank(), and the ways to ask for the first ranks.
 */
#ifndef KNN_RANKING_H
#define KNN_RANKING_H

#include "planner/match/sort_key.h"

typedef struct KnnWindow
{
	WindowClause *clause;
	List *functions;
	bool only_ranks;

	/* The enclosing query's conditions on the functions, which it has left to this one. */
	List *run_conditions;
} KnnWindow;

/* False unless the query has just one window. */
extern bool knn_find_window(const PlannerInfo *root, KnnWindow *window);

/* A bigint that no wanted rank exceeds, or NULL. */
extern Node *knn_greatest_rank(const KnnWindow *window);

/* Whether rows in order of rank are in the key's order, as for 1.0 / (60 + rank) DESC. */
extern bool knn_follows_rank(const KnnSortKey *key);

#endif
