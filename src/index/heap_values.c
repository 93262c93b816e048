/*
 * heap_values.c
 *	  Fetches rows and computes their index expression.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/xact.h"
#include "catalog/index.h"
#include "executor/executor.h"
#include "storage/bufmgr.h"

#include "index/heap_values.h"
#include "space/space.h"

void
knn_heap_values_check_snapshot(Relation index, Snapshot snapshot)
{
	if (IsolationUsesXactSnapshot() && index->rd_index->indcheckxmin &&
		!TransactionIdPrecedes(HeapTupleHeaderGetXmin(index->rd_indextuple->t_data),
							   snapshot->xmin))
		ereport(ERROR, (errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
						errmsg("index \"%s\" is newer than this transaction's snapshot",
							   RelationGetRelationName(index))));
}

KnnHeapValues *
knn_heap_values_begin(Relation heap, Relation index, Snapshot snapshot)
{
	EState *executor = CreateExecutorState();
	MemoryContext before = MemoryContextSwitchTo(executor->es_query_cxt);
	KnnHeapValues *values = palloc(sizeof(KnnHeapValues));

	*values = (KnnHeapValues){
		.heap = heap,
		.index = index,
		.snapshot = snapshot,
		.length = RelationGetNumberOfBlocks(heap),
		.index_info = BuildIndexInfo(index),
		.executor = executor,
		.slot = table_slot_create(heap, NULL),
	};
	if (values->index_info->ii_Expressions != NIL)
		values->index_info->ii_ExpressionsState =
			ExecPrepareExprList(values->index_info->ii_Expressions, values->executor);
	GetPerTupleExprContext(values->executor)->ecxt_scantuple = values->slot;
	MemoryContextSwitchTo(before);
	return values;
}

void
knn_heap_values_end(KnnHeapValues *values)
{
	ExecDropSingleTupleTableSlot(values->slot);
	FreeExecutorState(values->executor);
}

MemoryContext
knn_heap_values_memory(KnnHeapValues *values)
{
	return GetPerTupleMemoryContext(values->executor);
}

bool
knn_heap_values_fetch(KnnHeapValues *values, ItemPointerData tid, NullableDatum *value)
{
	IndexFetchTableData *fetch;
	bool again = false;
	bool visible;

	ResetPerTupleExprContext(values->executor);
	if (ItemPointerGetBlockNumberNoCheck(&tid) >= values->length)
		return false;
	fetch = table_index_fetch_begin(values->heap);
	visible = table_index_fetch_tuple(fetch, &tid, values->snapshot, values->slot, &again, NULL);
	table_index_fetch_end(fetch);
	if (visible)
	{
		MemoryContext before = MemoryContextSwitchTo(knn_heap_values_memory(values));
		Datum columns[INDEX_MAX_KEYS];
		bool nulls[INDEX_MAX_KEYS];

		FormIndexDatum(values->index_info, values->slot, values->executor, columns, nulls);
		*value = (NullableDatum){columns[0], nulls[0]};
		MemoryContextSwitchTo(before);
	}
	return visible;
}

bool
knn_heap_values_distance(KnnHeapValues *values, ItemPointerData tid, Datum query, double *distance)
{
	NullableDatum value;
	MemoryContext before;
	bool matches = true;

	if (!knn_heap_values_fetch(values, tid, &value) || value.isnull)
		return false;
	before = MemoryContextSwitchTo(knn_heap_values_memory(values));
	for (ScanKey key = values->conditions; key < values->conditions + values->condition_count;
		 key++)
		matches &= DatumGetBool(
			FunctionCall2Coll(&key->sk_func, key->sk_collation, value.value, key->sk_argument));
	if (matches)
		*distance = knn_index_distance(values->index, value.value, query);
	MemoryContextSwitchTo(before);
	return matches;
}

void
knn_heap_values_scan(KnnHeapValues *values, IndexBuildCallback callback, void *argument)
{
	IndexInfo *index_info = BuildIndexInfo(values->index);

	/* As in a concurrent build, the scan then yields just the rows that the snapshot sees. */
	index_info->ii_Concurrent = true;
	table_index_build_scan(
		values->heap, values->index, index_info, true, false, callback, argument,
		table_beginscan_strat(values->heap, values->snapshot, 0, NULL, true, false));
}
