/*
 * insert.c
 *	  Appends a row to the pending list, and does the upkeep that falls to inserts.
 */
#include "postgres.h"

#include "index/catch.h"
#include "scan/merge.h"
#include "scan/meta.h"
#include "scan/scan.h"

/* Lasts for a statement. */
typedef struct Inserter
{
	Relation index;
	uint64 rows;
} Inserter;

/* Returns whether the list should now be sealed. */
static bool
append(Inserter *inserter, const KnnRow *added, size_t attribute_bytes)
{
	const KnnPoint *point = &added->point;
	Relation index = inserter->index;
	KnnAllocator allocator = scan_allocator(index);
	size_t value_bytes = point->kind == KNN_VALUE_POINT ? sizeof(float) * point->dims : 0;
	size_t bytes = sizeof(ScanPendingRow) + attribute_bytes + value_bytes;
	ScanPendingRow *row = palloc(bytes);
	ScanMeta meta;
	KnnChain chain;
	Buffer buffer;

	*row = (ScanPendingRow){added->tid, point->kind};
	if (attribute_bytes > 0)
		memcpy(row + 1, added->attributes, attribute_bytes);
	if (value_bytes > 0)
		memcpy((char *) (row + 1) + attribute_bytes, point->values, value_bytes);

	knn_lock(index, SCAN_LOCK_APPEND);
	scan_meta_read(index, &meta);
	if (meta.head.dims > 0 && point->kind != KNN_VALUE_NULL)
		knn_check_index_dims(index, (int) meta.head.dims, point->dims);
	chain = meta.head.pending.chain;
	knn_chain_append(&allocator, &chain, row, bytes);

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

static void
insert(const KnnIndex *index, const KnnRow *row, void *state)
{
	Inserter *inserter = state;

	inserter->index = index->relation;
	if (append(inserter, row, index->layout->bytes))
		knn_try_upkeep(index->relation, tidy, inserter);
}

const KnnInserter scan_inserter = {.insert = insert, .state_bytes = sizeof(Inserter)};
