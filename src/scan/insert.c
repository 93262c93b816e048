/*
 * insert.c
 *	  Appends a row to the pending list, and does the upkeep that falls to inserts.
 */
#include "postgres.h"

#include "index/catch.h"
#include "scan/background.h"
#include "scan/calibrate.h"
#include "scan/merge.h"
#include "scan/meta.h"
#include "scan/scan.h"

/* A statement that has added this many times the rows of a quick job does its own upkeep. */
#define BULK_SHARE 4

/* While a long list waits for a worker, so many inserts ask for one in each quick job's rows. */
#define REQUESTS 4

/* Lasts for a statement. */
typedef struct Inserter
{
	Relation index;
	uint64 rows;
	bool is_bulk;
	bool may_hand_over; /* to a background worker */
} Inserter;

/* Leaves the metapage as it then is in `meta`. */
static void
append(Relation index, const KnnRow *added, size_t attribute_bytes, ScanMeta *meta)
{
	const KnnPoint *point = &added->point;
	KnnAllocator allocator = scan_allocator(index);
	size_t value_bytes = point->kind == KNN_VALUE_POINT ? sizeof(float) * point->dims : 0;
	size_t bytes = sizeof(ScanPendingRow) + attribute_bytes + value_bytes;
	ScanPendingRow *row = palloc(bytes);
	KnnChain chain;
	Buffer buffer;

	*row = (ScanPendingRow){added->tid, point->kind};
	if (attribute_bytes > 0)
		memcpy(row + 1, added->attributes, attribute_bytes);
	if (value_bytes > 0)
		memcpy((char *) (row + 1) + attribute_bytes, point->values, value_bytes);

	knn_lock(index, SCAN_LOCK_APPEND);
	scan_meta_read(index, meta);
	if (meta->head.dims > 0 && point->kind != KNN_VALUE_NULL)
		knn_check_index_dims(index, (int) meta->head.dims, point->dims);
	chain = meta->head.pending.chain;
	knn_chain_append(&allocator, &chain, row, bytes);

	buffer = scan_meta_begin_update(index, meta);
	meta->head.dims = Max(meta->head.dims, (uint32) point->dims);
	meta->head.pending.chain = chain;
	meta->head.pending.rows++;
	scan_meta_finish_update(index, buffer, meta);
	knn_unlock(index, SCAN_LOCK_APPEND);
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
	if (inserter->may_hand_over && scan_merge_is_slow(index))
	{
		knn_unlock(index, SCAN_LOCK_MERGE);
		if (scan_background_start(index) || !knn_try_lock(index, SCAN_LOCK_MERGE))
			return;
	}
	scan_merge_for_insert(index, inserter->rows);
	if (inserter->is_bulk)
		scan_calibrate_if_stale(index);
	knn_unlock(index, SCAN_LOCK_MERGE);
}

/* Whether a list that is too long for an insert is being seen to, or can wait for the next to ask.
 */
static bool
hand_seal_over(Relation index, const ScanMetaHeader *head, uint64 quick_rows)
{
	if (Max(head->pending.rows, head->sealing.rows) <= quick_rows)
		return false;
	if (head->pending.rows % (quick_rows / REQUESTS) != 0 || !knn_try_lock(index, SCAN_LOCK_SEAL))
		return true;
	knn_unlock(index, SCAN_LOCK_SEAL);
	return scan_background_start(index);
}

static void
insert(const KnnIndex *index, const KnnRow *row, void *state)
{
	Inserter *inserter = state;
	Relation relation = index->relation;
	ScanMeta meta;
	uint64 quick_rows;

	append(relation, row, index->layout->bytes, &meta);
	if (!scan_seal_is_due(relation, &meta, ++inserter->rows))
		return;
	quick_rows = scan_quick_rows((int) meta.head.dims);
	inserter->index = relation;
	inserter->is_bulk = inserter->rows >= BULK_SHARE * quick_rows;
	inserter->may_hand_over = !inserter->is_bulk && scan_background_is_possible(relation);
	if (!inserter->may_hand_over || !hand_seal_over(relation, &meta.head, quick_rows))
		knn_try_upkeep(relation, tidy, inserter);
}

const KnnInserter scan_inserter = {.insert = insert, .state_bytes = sizeof(Inserter)};
