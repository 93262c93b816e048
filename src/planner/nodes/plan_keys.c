/*
 * plan_keys.c
 *	  Makes sorts and comparators from a plan's keys.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "planner/nodes/plan_keys.h"

List *
knn_plan_key(int column, Oid sort_operator, Oid collation, bool nulls_first)
{
	return list_make4_int(column, (int) sort_operator, (int) collation, nulls_first);
}

static int
field_of(List *keys, int key, KnnKeyField field)
{
	return list_nth_int(keys, key * KNN_KEY_FIELDS + (int) field);
}

Tuplesortstate *
knn_begin_sort(TupleDesc columns, List *keys)
{
	int count = list_length(keys) / KNN_KEY_FIELDS;
	AttrNumber *numbers = palloc(sizeof(AttrNumber) * count);
	Oid *operators = palloc(sizeof(Oid) * count);
	Oid *collations = palloc(sizeof(Oid) * count);
	bool *nulls_first = palloc(sizeof(bool) * count);
	Tuplesortstate *sort;

	for (int i = 0; i < count; i++)
	{
		numbers[i] = (AttrNumber) field_of(keys, i, KNN_KEY_COLUMN);
		operators[i] = (Oid) field_of(keys, i, KNN_KEY_OPERATOR);
		collations[i] = (Oid) field_of(keys, i, KNN_KEY_COLLATION);
		nulls_first[i] = field_of(keys, i, KNN_KEY_NULLS_FIRST);
	}
	sort = tuplesort_begin_heap(columns, count, numbers, operators, collations, nulls_first,
								work_mem, NULL, TUPLESORT_NONE);
	pfree(numbers);
	pfree(operators);
	pfree(collations);
	pfree(nulls_first);
	return sort;
}

KnnComparator
knn_comparator_of(List *keys)
{
	KnnComparator comparator = {.count = list_length(keys) / KNN_KEY_FIELDS};

	comparator.keys = palloc0(sizeof(SortSupportData) * comparator.count);
	for (int i = 0; i < comparator.count; i++)
	{
		SortSupport key = &comparator.keys[i];

		key->ssup_cxt = CurrentMemoryContext;
		key->ssup_attno = (AttrNumber) field_of(keys, i, KNN_KEY_COLUMN);
		key->ssup_collation = (Oid) field_of(keys, i, KNN_KEY_COLLATION);
		key->ssup_nulls_first = field_of(keys, i, KNN_KEY_NULLS_FIRST);
		PrepareSortSupportFromOrderingOp((Oid) field_of(keys, i, KNN_KEY_OPERATOR), key);
	}
	return comparator;
}
