/*
 * walk_scan.c
 *	  Makes an approximate walk keep the promises of a scan: in order, and every row once.
 *
 * A scan has three phases, and most end in the first.
 *
 * 1. The walk.  A row that is nearer than the executor has been told is held back.
 * 2. If the executor asks for more than is worth walking to, exact passes yield the other rows,
 *	  holding back the same way.
 * 3. The rows that were held back.
 *
 * Rows without a distance come from passes: before the walk if the keys say so, else before the
 * rows that were held back.  Erratic rows always come before the walk.
 */
#include "postgres.h"

#include <math.h>

#include "access/relscan.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "index/heap_values.h"
#include "search/walk_scan.h"
#include "compat.h"

typedef enum Phase
{
	PHASE_START,
	PHASE_WALK,
	PHASE_PASSES,
	PHASE_WALKED, /* the walk has found all the points that it will */
	PHASE_LATE,
} Phase;

typedef struct WalkScan
{
	KnnBatchScan passes;
	const KnnWalker *walker;
	Phase phase;
	MemoryContext context;
	void *walk;
	KnnBatch late;
} WalkScan;

IndexScanDesc
knn_walk_scan_begin(Relation index, int conditions, int orderings, const KnnWalker *walker)
{
	IndexScanDesc scan = knn_batch_scan_begin(index, conditions, orderings, walker->search);
	WalkScan *state = repalloc(scan->opaque, sizeof(WalkScan));

	state->walker = walker;
	state->context =
		AllocSetContextCreate(CurrentMemoryContext, "knn walk", ALLOCSET_DEFAULT_SIZES);
	scan->opaque = state;
	return scan;
}

static void
rescan(IndexScanDesc scan, ScanKey conditions, int condition_count, ScanKey orderings,
	   int ordering_count)
{
	WalkScan *state = scan->opaque;

	knn_batch_scan_rescan(scan, conditions, condition_count, orderings, ordering_count);
	MemoryContextReset(state->context);
	state->phase = PHASE_START;
	state->passes.last_stage = KNN_STAGE_ERRATICS;
}

static void
begin_late_rows(WalkScan *state)
{
	MemoryContext before = MemoryContextSwitchTo(state->context);

	state->late =
		(KnnBatch){.radius = state->passes.keys.radius, .floor = -INFINITY, .most = PG_INT64_MAX};
	knn_batch_begin(&state->late);
	MemoryContextSwitchTo(before);
}

/* Ends the walk, and lets the passes meet its late rows again. */
static void
forget_late_rows(WalkScan *state)
{
	for (int64 i = 0; i < state->late.count; i++)
		knn_tidset_remove(state->passes.batch.returned, state->late.rows[i].tid);
	MemoryContextReset(state->context);
	begin_late_rows(state);
}

static void
start(IndexScanDesc scan)
{
	WalkScan *state = scan->opaque;
	const KnnKeys *keys = &state->passes.keys;
	MemoryContext before;

	state->phase = PHASE_PASSES;
	state->passes.last_stage = KNN_STAGE_NULLS;
	state->passes.kind = KNN_VALUE_POINT;
	if (keys->empty || keys->query.kind != KNN_VALUE_POINT ||
		(!keys->ordered && keys->radius == INFINITY))
		return;
	knn_batch_scan_announce(scan);
	state->passes.batch.returned = knn_tidset_create(state->passes.scan_context);

	before = MemoryContextSwitchTo(state->context);
	state->walk = state->walker->begin(scan->indexRelation, keys);
	MemoryContextSwitchTo(before);
	begin_late_rows(state);
	state->phase = PHASE_WALK;
}

/* If the row is too late, notes it.  When its bounds cannot tell, the table does. */
static bool
is_in_time(IndexScanDesc scan, KnnCandidate *row)
{
	WalkScan *state = scan->opaque;
	double floor = state->passes.batch.floor;
	double distance = row->upper;

	if (row->lower >= floor)
		return true;
	if (row->upper >= floor)
	{
		KnnHeapValues *heap =
			knn_heap_values_begin(scan->heapRelation, scan->indexRelation, scan->xs_snapshot);

		CHECK_FOR_INTERRUPTS();
		knn_heap_values_distance(heap, row->tid, scan->orderByData[0].sk_argument, &distance);
		knn_heap_values_end(heap);
	}
	if (distance < floor)
	{
		knn_batch_offer(&state->late, row->tid, (KnnBounds){row->lower, row->upper});
		return false;
	}
	row->lower = floor;
	return true;
}

/* False, and a new phase, when the walk is over. */
static bool
walk_to_row(IndexScanDesc scan, KnnCandidate *row, double *next_lower)
{
	WalkScan *state = scan->opaque;
	KnnTidSet *returned = state->passes.batch.returned;
	MemoryContext before = MemoryContextSwitchTo(state->context);
	KnnWalkStep step;

	while ((step = state->walker->next(state->walk, row, next_lower)) == KNN_WALK_ROW)
		if (knn_tidset_add(returned, row->tid) && is_in_time(scan, row))
			break;
	MemoryContextSwitchTo(before);

	knn_check_snapshot_age(scan->xs_snapshot, scan->indexRelation);
	if (step == KNN_WALK_OUTGROWN)
		forget_late_rows(state);
	if (step == KNN_WALK_DONE)
		state->passes.stage = KNN_STAGE_POINTS;
	if (step != KNN_WALK_ROW)
		state->phase = step == KNN_WALK_DONE ? PHASE_WALKED : PHASE_PASSES;
	return step == KNN_WALK_ROW;
}

/* Of the batch's rows that the executor will keep, the place of the truly nearest, or -1. */
static int64
find_nearest(IndexScanDesc scan)
{
	const KnnBatch *batch = &((KnnBatchScan *) scan->opaque)->batch;
	KnnHeapValues *heap =
		knn_heap_values_begin(scan->heapRelation, scan->indexRelation, scan->xs_snapshot);
	double least = INFINITY;
	int64 nearest = -1;

	heap->conditions = scan->keyData;
	heap->condition_count = scan->numberOfKeys;
	for (int64 i = 0; i < batch->count && batch->rows[i].lower < least; i++)
	{
		double distance;

		CHECK_FOR_INTERRUPTS();
		if (knn_heap_values_distance(heap, batch->rows[i].tid, scan->orderByData[0].sk_argument,
									 &distance) &&
			(nearest < 0 || distance < least))
		{
			least = distance;
			nearest = i;
		}
	}
	knn_heap_values_end(heap);
	return nearest;
}

/*
 * The executor still holds the last few rows, waiting for a bound beyond them.  So the truly
 * nearest of the late rows is declared the farthest of all, which makes it release them first.
 */
static bool
return_first_late_row(IndexScanDesc scan)
{
	WalkScan *state = scan->opaque;
	KnnBatchScan *passes = &state->passes;
	KnnCandidate row;
	double next_lower;
	int64 first;

	state->phase = PHASE_LATE;
	do
	{
		if (!knn_batch_scan_next(scan, &row, &next_lower))
			return false;
		first = find_nearest(scan);
		passes->position = first < 0 ? passes->batch.count : 1;
	} while (first < 0);

	row = passes->batch.rows[first];
	memmove(passes->batch.rows + 1, passes->batch.rows, sizeof(KnnCandidate) * first);
	passes->batch.rows[0] = row;
	passes->last_lower = -INFINITY;
	passes->most_upper = INFINITY;
	knn_keys_return(scan, &passes->keys, row.tid, KNN_VALUE_POINT,
					(KnnBounds){row.lower, row.upper}, true);
	scan->xs_orderbynulls[0] = true;
	return true;
}

/* For rows without a distance, which are never late. */
static bool
return_from_pass(IndexScanDesc scan)
{
	KnnCandidate row;
	double next_lower;

	if (!knn_batch_scan_next(scan, &row, &next_lower))
		return false;
	knn_batch_scan_return(scan, &row, next_lower);
	return true;
}

static bool
get_tuple(IndexScanDesc scan, ScanDirection direction)
{
	WalkScan *state = scan->opaque;
	KnnBatchScan *passes = &state->passes;
	KnnCandidate row;
	double next_lower;

	if (state->phase == PHASE_START)
	{
		if (return_from_pass(scan))
			return true;
		start(scan);
	}
	if (state->phase == PHASE_WALK && walk_to_row(scan, &row, &next_lower))
	{
		if (!passes->keys.ordered)
			knn_keys_return(scan, &passes->keys, row.tid, KNN_VALUE_POINT,
							(KnnBounds){row.lower, row.upper}, false);
		else
			passes->batch.floor =
				knn_batch_scan_return(scan, &row, next_lower) ? row.upper : row.lower;
		return true;
	}
	if (state->phase == PHASE_WALKED)
	{
		if (return_from_pass(scan))
			return true;
		knn_batch_finish(&state->late);
		knn_batch_scan_end_with(scan, &state->late);
		return return_first_late_row(scan);
	}

	while (knn_batch_scan_next(scan, &row, &next_lower))
	{
		if (is_in_time(scan, &row))
		{
			knn_batch_scan_return(scan, &row, next_lower);
			return true;
		}
		passes->batch.held_back = true;
	}
	if (state->phase == PHASE_LATE || !passes->batch.held_back)
		return false;
	forget_late_rows(state);
	knn_batch_scan_revisit(scan);
	return return_first_late_row(scan);
}

static int64
get_bitmap(IndexScanDesc scan, TIDBitmap *bitmap)
{
	WalkScan *state = scan->opaque;
	KnnCandidate row;
	double next_lower;

	knn_batch_scan_get_bitmap(scan, bitmap);
	start(scan);
	while (state->phase == PHASE_WALK && walk_to_row(scan, &row, &next_lower))
		knn_batch_scan_add_to_bitmap(scan, bitmap, &row);
	return knn_batch_scan_get_bitmap(scan, bitmap);
}

static void
end_scan(IndexScanDesc scan)
{
	MemoryContextDelete(((WalkScan *) scan->opaque)->context);
	knn_batch_scan_end(scan);
}

void
knn_walk_scan_install(IndexAmRoutine *routine)
{
	routine->amrescan = rescan;
	routine->amgettuple = get_tuple;
	routine->amgetbitmap = get_bitmap;
	routine->amendscan = end_scan;
}
