/*
 * plan_keys.h
 *	  Sort keys as a custom scan's plan keeps them: a list of KNN_KEY_FIELDS integers for each.
 */
#ifndef KNN_PLAN_KEYS_H
#define KNN_PLAN_KEYS_H

#include "utils/sortsupport.h"
#include "utils/tuplesort.h"

typedef enum KnnKeyField
{
	KNN_KEY_COLUMN,
	KNN_KEY_OPERATOR,
	KNN_KEY_COLLATION,
	KNN_KEY_NULLS_FIRST,
	KNN_KEY_FIELDS
} KnnKeyField;

extern List *knn_plan_key(int column, Oid sort_operator, Oid collation, bool nulls_first);

/* It spills to disk beyond work_mem. */
extern Tuplesortstate *knn_begin_sort(TupleDesc columns, List *keys);

/* For comparing rows by the keys.  Each key's ssup_attno is its column. */
typedef struct KnnComparator
{
	int count;
	SortSupport keys;
} KnnComparator;

extern KnnComparator knn_comparator_of(List *keys);

#endif
