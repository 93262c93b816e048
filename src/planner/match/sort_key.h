/*
 * sort_key.h
 *	  An expression with its order, apart from the query in which it was written.
 */
#ifndef KNN_SORT_KEY_H
#define KNN_SORT_KEY_H

#include "nodes/pathnodes.h"

typedef struct KnnSortKey
{
	Expr *expression;
	Oid sort_operator;
	bool nulls_first;
} KnnSortKey;

/* The KnnSortKeys of SortGroupClauses that refer to a list of TargetEntries. */
extern List *knn_sort_keys_of(List *clauses, List *entries);

extern List *knn_expressions_of(List *keys);

/* The same order of another expression of the same type. */
extern KnnSortKey knn_sort_key_with(const KnnSortKey *key, void *expression);

extern bool knn_same_sort_key(const KnnSortKey *a, const KnnSortKey *b);
extern bool knn_sort_key_descends(const KnnSortKey *key);

/* NULL if the query's conditions leave the expression just one value. */
extern PathKey *knn_pathkey_of(PlannerInfo *root, const KnnSortKey *key);

/* Whether a path's first pathkey is this one. */
extern bool knn_is_sorted_by(const Path *path, const PathKey *key);

/* The tables whose columns an expression has; NULL if it has a placeholder. */
extern Relids knn_tables_in(Expr *expression);

/* Whether an outer join may give NULLs for one of the tables. */
extern bool knn_has_nullable_table(const PlannerInfo *root, Relids tables);

/* A copy of the expression, with `replacement` wherever it has `part`. */
extern Expr *knn_replace_part(void *expression, void *part, void *replacement);

/* The conditions that compare the key with a fixed value, and pass the rows that come first. */
extern List *knn_stopping_conditions(const KnnSortKey *key, List *conditions);

#endif
