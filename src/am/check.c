/*
 * check.c
 *	  knn_check(): has the method walk its pages, and compares its entries with the heap.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "index/heap_values.h"
#include "index/inspect.h"
#include "util/tidset.h"

struct KnnCheck
{
	KnnInspection target;
	const KnnSpace *space;
	KnnHeapValues *heap; /* NULL unless the heap is checked too */
	BlockNumber heap_length;
	KnnTidSet *entries;

	/*
	 * Vacuum can free a heap slot after we pass its entry, and the row that takes the slot can get
	 * an entry ahead of us.  So two entries for a row count only if another walk finds them again.
	 */
	KnnTidSet *suspects;
	bool has_new_suspects;
};

bool
knn_check_entry(KnnCheck *check, BlockNumber block, ItemPointerData tid, KnnPoint *value)
{
	BlockNumber heap_block = ItemPointerGetBlockNumberNoCheck(&tid);
	NullableDatum datum;
	MemoryContext before;

	CHECK_FOR_INTERRUPTS();
	if (heap_block == InvalidBlockNumber || tid.ip_posid > MaxOffsetNumber)
		knn_corrupt(check->target.index, block, "An entry has an impossible row address.");
	if (!knn_tidset_add(check->entries, tid))
	{
		if (!knn_tidset_add(check->suspects, tid))
			knn_corrupt(check->target.index, block, "Row (%u,%u) has two entries.", heap_block,
						tid.ip_posid);
		check->has_new_suspects = true;
	}
	if (check->heap == NULL || heap_block >= check->heap_length ||
		!knn_heap_values_fetch(check->heap, tid, &datum))
		return false;
	before = MemoryContextSwitchTo(check->heap->row_context);
	*value = knn_point_from_datum(check->space, datum.value, datum.isnull);
	MemoryContextSwitchTo(before);
	return true;
}

void
knn_check_attributes(KnnCheck *check, BlockNumber block, const char *attributes)
{
	const KnnLayout *layout = knn_layout_of(check->target.index);
	ItemPointer tid = &check->heap->slot->tts_tid;

	if (layout->count > 0 &&
		memcmp(attributes, knn_heap_values_attributes(check->heap), layout->bytes) != 0)
		knn_corrupt(check->target.index, block,
					"The entry of row (%u,%u) differs from it in a filter column.",
					ItemPointerGetBlockNumber(tid), ItemPointerGetOffsetNumber(tid));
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

/* Returns whether the walk counts. */
static bool
walk_index(KnnCheck *check, bool confirming)
{
	check->entries = knn_tidset_create(CurrentMemoryContext);
	check->has_new_suspects = false;
	return check->target.method->check(check->target.index, check) &&
		   (confirming || !check->has_new_suspects);
}

PG_FUNCTION_INFO_V1(knn_check);
Datum
knn_check(PG_FUNCTION_ARGS)
{
	KnnCheck check = {.target = knn_inspection_open(PG_GETARG_OID(0))};
	MemoryContext walk;
	MemoryContext before;
	Snapshot snapshot = NULL;

	if (check.target.is_distributed)
	{
		knn_inspection_delegate(&check.target,
								psprintf("%s.knn_check(index, %s)", knn_schema_of_call(fcinfo),
										 PG_GETARG_BOOL(1) ? "true" : "false"),
								"count(*)");
		PG_RETURN_VOID();
	}
	walk = AllocSetContextCreate(CurrentMemoryContext, "knn check", ALLOCSET_DEFAULT_SIZES);
	check.space = knn_space_of(check.target.index);
	check.suspects = knn_tidset_create(CurrentMemoryContext);

	/* The snapshot comes before the walk, so that every row it sees has had its entry made. */
	if (PG_GETARG_BOOL(1))
	{
		snapshot = RegisterSnapshot(GetTransactionSnapshot());
		knn_heap_values_check_snapshot(check.target.index, snapshot);
		check.heap = knn_heap_values_begin(check.target.heap, check.target.index, snapshot);
		check.heap_length = RelationGetNumberOfBlocks(check.target.heap);
	}

	before = MemoryContextSwitchTo(walk);
	while (!walk_index(&check, check.has_new_suspects))
	{
		CHECK_FOR_INTERRUPTS();
		MemoryContextReset(walk);
	}
	MemoryContextSwitchTo(before);

	if (check.heap != NULL)
	{
		knn_heap_values_scan(check.heap, check_row_is_indexed, &check);
		knn_heap_values_end(check.heap);
		UnregisterSnapshot(snapshot);
	}
	MemoryContextDelete(walk);
	knn_inspection_close(&check.target);
	PG_RETURN_VOID();
}
