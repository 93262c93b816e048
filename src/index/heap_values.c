/*
 * heap_values.c
 *	  Fetches rows and computes their index expression.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/xact.h"
#include "catalog/index.h"
#include "executor/executor.h"
#include "utils/memutils.h"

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

void
knn_check_row_address(Relation index, ItemPointerData tid)
{
	if (unlikely(ItemPointerGetBlockNumberNoCheck(&tid) == InvalidBlockNumber))
		ereport(ERROR, (errcode(ERRCODE_INDEX_CORRUPTED),
						errmsg("index \"%s\" has an entry that names no row",
							   RelationGetRelationName(index)),
						errhint("Please REINDEX it.")));
}

static void
prepare_expressions(KnnHeapValues *values)
{
	const int16 *columns = values->index->rd_index->indkey.values;
	MemoryContext before = MemoryContextSwitchTo(MemoryContextGetParent(values->row_context));
	int earlier = 0;

	values->executor = CreateExecutorState();
	MemoryContextSwitchTo(values->executor->es_query_cxt);
	values->index_info = BuildIndexInfo(values->index);
	values->index_info->ii_ExpressionsState =
		ExecPrepareExprList(values->index_info->ii_Expressions, values->executor);
	GetPerTupleExprContext(values->executor)->ecxt_scantuple = values->slot;
	for (int i = 0; i < values->searched; i++)
		earlier += columns[i] == 0;
	if (columns[values->searched] == 0)
		values->expression = list_nth(values->index_info->ii_ExpressionsState, earlier);
	MemoryContextSwitchTo(before);
}

KnnHeapValues *
knn_heap_values_begin(Relation heap, Relation index, Snapshot snapshot)
{
	KnnHeapValues *values = palloc(sizeof(KnnHeapValues));

	*values = (KnnHeapValues){
		.heap = heap,
		.index = index,
		.snapshot = snapshot,
		.fetch = table_index_fetch_begin(heap),
		.slot = table_slot_create(heap, NULL),
		.row_context =
			AllocSetContextCreate(CurrentMemoryContext, "knn row", ALLOCSET_DEFAULT_SIZES),
		.searched = knn_searched_column(index),
	};
	if (knn_space_has_vectors(knn_space_of(index)))
		values->distance = index_getprocinfo(index, values->searched + 1, KNN_PROC_DISTANCE);
	if (index->rd_index->indkey.values[values->searched] == 0)
		prepare_expressions(values);
	return values;
}

void
knn_heap_values_end(KnnHeapValues *values)
{
	ExecDropSingleTupleTableSlot(values->slot);
	table_index_fetch_end(values->fetch);
	if (values->executor != NULL)
		FreeExecutorState(values->executor);
	MemoryContextDelete(values->row_context);
	pfree(values);
}

bool
knn_heap_values_fetch(KnnHeapValues *values, ItemPointerData tid, NullableDatum *value)
{
	bool again = false;
	MemoryContext before;

	MemoryContextReset(values->row_context);
	if (values->executor != NULL)
		ResetPerTupleExprContext(values->executor);
	if (!table_index_fetch_tuple(values->fetch, &tid, values->snapshot, values->slot, &again, NULL))
		return false;
	before = MemoryContextSwitchTo(values->row_context);
	if (values->expression != NULL)
		value->value = ExecEvalExprSwitchContext(
			values->expression, GetPerTupleExprContext(values->executor), &value->isnull);
	else
		value->value = slot_getattr(
			values->slot, values->index->rd_index->indkey.values[values->searched], &value->isnull);
	MemoryContextSwitchTo(before);
	return true;
}

const char *
knn_heap_values_attributes(KnnHeapValues *values)
{
	const KnnLayout *layout = knn_layout_of(values->index);
	MemoryContext before = MemoryContextSwitchTo(values->row_context);
	char *attributes = palloc(layout->bytes);
	Datum columns[INDEX_MAX_KEYS];
	bool nulls[INDEX_MAX_KEYS];

	if (values->executor == NULL)
		prepare_expressions(values);
	FormIndexDatum(values->index_info, values->slot, values->executor, columns, nulls);
	knn_attributes_from_datums(layout, columns, nulls, attributes);
	MemoryContextSwitchTo(before);
	return attributes;
}

bool
knn_heap_values_distance(KnnHeapValues *values, ItemPointerData tid, Datum query, double *distance)
{
	NullableDatum value;
	MemoryContext before;

	if (!knn_heap_values_fetch(values, tid, &value) || value.isnull)
		return false;
	before = MemoryContextSwitchTo(values->row_context);
	*distance = values->distance == NULL
					? knn_index_distance(values->index, value.value, query)
					: DatumGetFloat8(FunctionCall2Coll(
						  values->distance, values->index->rd_indcollation[values->searched],
						  value.value, query));
	MemoryContextSwitchTo(before);
	return true;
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
