/*
 * insert.c
 *	  Appends a row to the pending list, and does the upkeep that falls to inserts.
 */
#include "postgres.h"

#include "nodes/execnodes.h"
#include "utils/memutils.h"

#include "index/catch.h"
#include "scan/merge.h"
#include "scan/meta.h"
#include "scan/scan.h"

/* Lasts for a statement. */
typedef struct Inserter
{
	Relation index;
	MemoryContext row_context;
	uint64 rows;
} Inserter;

/* Returns whether the list should now be sealed. */
static bool
append(Inserter *inserter, ItemPointer tid, const KnnPoint *point)
{
	Relation index = inserter->index;
	KnnAllocator allocator = scan_allocator(index);
	size_t value_bytes = point->kind == KNN_VALUE_POINT ? sizeof(float) * point->dims : 0;
	ScanPendingRow *row = palloc(sizeof(ScanPendingRow) + value_bytes);
	ScanMeta meta;
	KnnChain chain;
	Buffer buffer;

	*row = (ScanPendingRow){*tid, point->kind};
	if (value_bytes > 0)
		memcpy(row + 1, point->values, value_bytes);

	knn_lock(index, SCAN_LOCK_APPEND);
	scan_meta_read(index, &meta);
	if (meta.head.dims > 0 && point->kind != KNN_VALUE_NULL)
		knn_check_index_dims(index, (int) meta.head.dims, point->dims);
	chain = meta.head.pending.chain;
	knn_chain_append(&allocator, &chain, row, sizeof(ScanPendingRow) + value_bytes);

	buffer = scan_meta_begin_update(index, &meta);
	meta.head.dims = Max(meta.head.dims, (uint32) point->dims);
	meta.head.pending.chain = chain;
	meta.head.pending.rows++;
	scan_meta_finish_update(index, buffer, &meta);
	knn_unlock(index, SCAN_LOCK_APPEND);
	return scan_seal_is_due(index, &meta, ++inserter->rows);
}

/* An insert never waits for upkeep that someone else is doing. */
static void
tidy(void *argument)
{
	const Inserter *inserter = argument;
	Relation index = inserter->index;

	if (!knn_try_lock(index, SCAN_LOCK_SEAL))
		return;
	scan_seal(index, false);
	knn_unlock(index, SCAN_LOCK_SEAL);

	if (!knn_try_lock(index, SCAN_LOCK_MERGE))
		return;
	scan_merge_for_insert(index, inserter->rows);
	knn_unlock(index, SCAN_LOCK_MERGE);
}

bool
scan_insert(Relation index, Datum *values, bool *isnull, ItemPointer tid, Relation heap,
			IndexUniqueCheck unique, bool unchanged, IndexInfo *info)
{
	Inserter *inserter = info->ii_AmCache;
	MemoryContext before;
	KnnPoint point;

	if (inserter == NULL)
	{
		inserter = info->ii_AmCache = MemoryContextAllocZero(info->ii_Context, sizeof(Inserter));
		inserter->row_context =
			AllocSetContextCreate(info->ii_Context, "knn insert", ALLOCSET_DEFAULT_SIZES);
	}
	inserter->index = index;
	before = MemoryContextSwitchTo(inserter->row_context);
	point = knn_point_from_datum(knn_space_of(index), values[0], isnull[0]);
	if (append(inserter, tid, &point))
		knn_try_upkeep(index, tidy, inserter);
	MemoryContextSwitchTo(before);
	MemoryContextReset(inserter->row_context);
	knn_entry_added(index);
	return false;
}
