/*
 * held_rows.c
 *	  A tuplestore of rows with their address as a last column, which WHERE CURRENT OF needs.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "utils/tuplesort.h"
#include "utils/tuplestore.h"

#include "planner/nodes/held_rows.h"
#include "planner/nodes/plan_keys.h"

struct KnnHeldRows
{
	MemoryContext context;
	int columns; /* without the address */
	Datum *values;
	bool *nulls;
	TupleTableSlot *slot;

	Tuplestorestate *store; /* or NULL */
	int64 count;
	int64 taken;

	List *keys;
	int64 sorted_from;
	Tuplesortstate *sort; /* or NULL */
};

KnnHeldRows *
knn_held_rows_create(EState *executor, TupleDesc columns)
{
	MemoryContext before = MemoryContextSwitchTo(executor->es_query_cxt);
	KnnHeldRows *held = palloc0(sizeof(KnnHeldRows));
	TupleDesc stored = CreateTemplateTupleDesc(columns->natts + 1);

	for (int i = 1; i <= columns->natts; i++)
		TupleDescCopyEntry(stored, (AttrNumber) i, columns, (AttrNumber) i);
	TupleDescInitEntry(stored, (AttrNumber) stored->natts, NULL, TIDOID, -1, 0);
	held->context = executor->es_query_cxt;
	held->columns = columns->natts;
	held->values = palloc(sizeof(Datum) * stored->natts);
	held->nulls = palloc0(sizeof(bool) * stored->natts);
	held->slot = ExecInitExtraTupleSlot(executor, stored, &TTSOpsMinimalTuple);
	MemoryContextSwitchTo(before);
	return held;
}

void
knn_held_rows_clear(KnnHeldRows *held)
{
	ExecClearTuple(held->slot);
	if (held->store != NULL)
		tuplestore_end(held->store);
	if (held->sort != NULL)
		tuplesort_end(held->sort);
	held->store = NULL;
	held->sort = NULL;
	held->keys = NIL;
	held->count = held->taken = 0;
}

void
knn_held_rows_add(KnnHeldRows *held, TupleTableSlot *row)
{
	if (held->store == NULL)
	{
		MemoryContext before = MemoryContextSwitchTo(held->context);

		held->store = tuplestore_begin_heap(false, false, work_mem);
		MemoryContextSwitchTo(before);
	}
	memcpy(held->values, row->tts_values, sizeof(Datum) * held->columns);
	memcpy(held->nulls, row->tts_isnull, sizeof(bool) * held->columns);
	held->values[held->columns] = PointerGetDatum(&row->tts_tid);
	tuplestore_putvalues(held->store, held->slot->tts_tupleDescriptor, held->values, held->nulls);
	held->count++;
}

int64
knn_held_rows_count(const KnnHeldRows *held)
{
	return held->count;
}

void
knn_held_rows_sort(KnnHeldRows *held, int64 kept, List *keys)
{
	held->keys = keys;
	held->sorted_from = kept;
}

static void
sort_the_rest(KnnHeldRows *held)
{
	MemoryContext before = MemoryContextSwitchTo(held->context);

	held->sort = knn_begin_sort(held->slot->tts_tupleDescriptor, held->keys);
	while (tuplestore_gettupleslot(held->store, true, false, held->slot))
	{
		CHECK_FOR_INTERRUPTS();
		tuplesort_puttupleslot(held->sort, held->slot);
	}
	tuplesort_performsort(held->sort);
	MemoryContextSwitchTo(before);
}

bool
knn_held_rows_take(KnnHeldRows *held, TupleTableSlot *row)
{
	TupleTableSlot *slot = held->slot;

	if (held->taken == held->count)
		return false;
	if (held->keys != NIL && held->taken == held->sorted_from)
		sort_the_rest(held);
	held->taken++;
	if (held->sort != NULL)
		tuplesort_gettupleslot(held->sort, true, false, slot, NULL);
	else
		tuplestore_gettupleslot(held->store, true, false, slot);
	slot_getallattrs(slot);
	ExecClearTuple(row);
	memcpy(row->tts_values, slot->tts_values, sizeof(Datum) * held->columns);
	memcpy(row->tts_isnull, slot->tts_isnull, sizeof(bool) * held->columns);
	row->tts_tid = *(ItemPointer) DatumGetPointer(slot->tts_values[held->columns]);
	ExecStoreVirtualTuple(row);
	return true;
}
