/*
 * check.c
 *	  knn_check(): has the method walk its pages, and compares its entries with the heap.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/index.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "am/inspect.h"
#include "am/tidset.h"
#include "compat.h"

struct KnnCheck
{
	KnnInspection target;
	const KnnSpace *space;
	KnnTidSet *entries;

	/* Only when the heap is checked too. */
	Snapshot snapshot;
	BlockNumber heap_length;
	IndexInfo *index_info;
	EState *executor;
	TupleTableSlot *slot;
};

static bool
fetch_value(KnnCheck *check, ItemPointerData tid, KnnPoint *value)
{
	IndexFetchTableData *fetch = table_index_fetch_begin(check->target.heap);
	bool again = false;
	bool visible = table_index_fetch_tuple(fetch, &tid, check->snapshot, check->slot, &again, NULL);

	ResetPerTupleExprContext(check->executor);
	if (visible)
	{
		MemoryContext before;
		Datum values[INDEX_MAX_KEYS];
		bool nulls[INDEX_MAX_KEYS];

		GetPerTupleExprContext(check->executor)->ecxt_scantuple = check->slot;
		before = MemoryContextSwitchTo(GetPerTupleMemoryContext(check->executor));
		FormIndexDatum(check->index_info, check->slot, check->executor, values, nulls);
		*value = knn_point_from_datum(check->space, values[0], nulls[0]);
		MemoryContextSwitchTo(before);
	}
	ExecClearTuple(check->slot);
	table_index_fetch_end(fetch);
	return visible;
}

bool
knn_check_entry(KnnCheck *check, BlockNumber block, ItemPointerData tid, KnnPoint *value)
{
	BlockNumber heap_block = ItemPointerGetBlockNumberNoCheck(&tid);

	CHECK_FOR_INTERRUPTS();
	if (heap_block == InvalidBlockNumber || tid.ip_posid > MaxOffsetNumber)
		knn_corrupt(check->target.index, block, "An entry has an impossible row address.");

	/* Vacuum can free a slot after we pass its entry, but the row that takes it comes too late. */
	if (!knn_tidset_add(check->entries, tid))
		knn_corrupt(check->target.index, block, "Row (%u,%u) has two entries.", heap_block,
					tid.ip_posid);
	return check->snapshot != NULL && heap_block < check->heap_length &&
		   fetch_value(check, tid, value);
}

static void
check_row_is_indexed(Relation index, ItemPointer tid, Datum *values, bool *nulls, bool alive,
					 void *argument)
{
	KnnCheck *check = argument;

	if (!knn_tidset_has(check->entries, *tid))
		ereport(ERROR,
				(errcode(ERRCODE_INDEX_CORRUPTED),
				 errmsg("index \"%s\" has no entry for row (%u,%u) in block %u of table \"%s\"",
						RelationGetRelationName(index), ItemPointerGetBlockNumber(tid),
						ItemPointerGetOffsetNumber(tid), ItemPointerGetBlockNumber(tid),
						RelationGetRelationName(check->target.heap)),
				 errhint("Please REINDEX it.")));
}

/* The snapshot comes before the walk, so that every row it sees has had its entry made. */
static void
begin_heap_check(KnnCheck *check)
{
	Relation index = check->target.index;

	check->snapshot = RegisterSnapshot(GetTransactionSnapshot());
	if (IsolationUsesXactSnapshot() && index->rd_index->indcheckxmin &&
		!TransactionIdPrecedes(HeapTupleHeaderGetXmin(index->rd_indextuple->t_data),
							   check->snapshot->xmin))
		ereport(ERROR, (errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
						errmsg("index \"%s\" is newer than this transaction's snapshot",
							   RelationGetRelationName(index))));
	check->heap_length = RelationGetNumberOfBlocks(check->target.heap);
	check->index_info = BuildIndexInfo(index);
	check->executor = CreateExecutorState();
	check->slot = table_slot_create(check->target.heap, NULL);
	if (check->index_info->ii_Expressions != NIL)
		check->index_info->ii_ExpressionsState =
			ExecPrepareExprList(check->index_info->ii_Expressions, check->executor);
}

static void
finish_heap_check(KnnCheck *check)
{
	Relation heap = check->target.heap;
	IndexInfo *index_info = BuildIndexInfo(check->target.index);

	ExecDropSingleTupleTableSlot(check->slot);
	FreeExecutorState(check->executor);

	/* As in a concurrent build, the scan then yields just the rows that the snapshot sees. */
	index_info->ii_Concurrent = true;
	table_index_build_scan(heap, check->target.index, index_info, true, false, check_row_is_indexed,
						   check,
						   table_beginscan_strat(heap, check->snapshot, 0, NULL, true, true));
	UnregisterSnapshot(check->snapshot);
}

PG_FUNCTION_INFO_V1(knn_check);
Datum
knn_check(PG_FUNCTION_ARGS)
{
	KnnCheck check = {.target = knn_inspection_open(PG_GETARG_OID(0))};
	bool with_heap = PG_GETARG_BOOL(1);
	MemoryContext walk =
		AllocSetContextCreate(CurrentMemoryContext, "knn check", ALLOCSET_DEFAULT_SIZES);
	MemoryContext before;
	Oid user;
	int security;
	int settings;

	/* The index's expressions are the owner's code, so they run as the owner. */
	GetUserIdAndSecContext(&user, &security);
	SetUserIdAndSecContext(check.target.heap->rd_rel->relowner,
						   security | SECURITY_RESTRICTED_OPERATION);
	settings = NewGUCNestLevel();
	knn_restrict_search_path();

	check.space = knn_space_of(check.target.index);
	if (with_heap)
		begin_heap_check(&check);
	before = MemoryContextSwitchTo(walk);
	do
	{
		CHECK_FOR_INTERRUPTS();
		MemoryContextReset(walk);
		check.entries = knn_tidset_create(walk);
	} while (!check.target.method->check(check.target.index, &check));
	MemoryContextSwitchTo(before);
	if (with_heap)
		finish_heap_check(&check);
	MemoryContextDelete(walk);

	AtEOXact_GUC(false, settings);
	SetUserIdAndSecContext(user, security);
	knn_inspection_close(&check.target);
	PG_RETURN_VOID();
}
