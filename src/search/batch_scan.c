/*
 * batch_scan.c
 *	  Drives an exact scan as a series of growing batches.
 *
 * An index is never told the LIMIT, so the first batch is sized by what this connection's recent
 * scans of the index consumed.  Each later batch comes from a new pass that skips the rows
 * already returned.  Nothing else is carried over: no pin, and no view of the index.  So the
 * method may move rows and reuse pages between passes, and a pass may always start again.
 *
 * Rows added meanwhile may be nearer than what has been returned, and a returned row's slot may
 * be reused.  Neither matters, because the scan's MVCC snapshot cannot see such rows.
 */
#include "postgres.h"

#include <math.h>

#include "access/relscan.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/bufmgr.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "search/batch_scan.h"
#include "search/cache.h"
#include "index/heap_values.h"
#include "compat.h"
#include "stats.h"

#define FEWEST_NEAREST 4
#define DEFAULT_NEAREST 16
#define MOST_EXPECTED 2048
#define GROWTH 8

IndexScanDesc
knn_batch_scan_begin(Relation index, int conditions, int orderings, KnnBatchSearch search)
{
	IndexScanDesc scan = RelationGetIndexScan(index, conditions, orderings);
	KnnBatchScan *state = palloc0(sizeof(KnnBatchScan));

	state->search = search;
	state->scan_context =
		AllocSetContextCreate(CurrentMemoryContext, "knn scan", ALLOCSET_DEFAULT_SIZES);
	state->pass_context =
		AllocSetContextCreate(CurrentMemoryContext, "knn search", ALLOCSET_DEFAULT_SIZES);
	knn_keys_prepare(scan);
	scan->opaque = state;
	return scan;
}

/* Rises at once and falls slowly, since a second pass costs more than a larger first one. */
static void
remember_consumption(IndexScanDesc scan)
{
	KnnBatchScan *state = scan->opaque;

	if (state->keys.ordered && state->consumed > state->led)
	{
		KnnIndexCache *cache = knn_index_cache(scan->indexRelation);

		cache->expected_rows = (int) Min(
			MOST_EXPECTED, Max(state->consumed - state->led + 1, cache->expected_rows * 3 / 4));
	}
}

void
knn_batch_scan_rescan(IndexScanDesc scan, ScanKey conditions, int condition_count,
					  ScanKey orderings, int ordering_count)
{
	KnnBatchScan *state = scan->opaque;
	MemoryContext before;

	remember_consumption(scan);
	MemoryContextReset(state->scan_context);
	before = MemoryContextSwitchTo(state->scan_context);
	knn_keys_read(scan, conditions, orderings, &state->keys);
	MemoryContextSwitchTo(before);

	state->kind = KNN_VALUE_POINT;
	state->announced = false;
	state->stage = KNN_STAGE_START;
	state->last_stage = KNN_STAGE_NULLS;
	state->batch = (KnnBatch){.floor = -INFINITY};
	state->position = 0;
	state->consumed = state->led = 0;
	state->last_lower = state->most_upper = -INFINITY;
}

static inline bool
is_sifted(KnnStage stage)
{
	return stage == KNN_STAGE_LEADING_POINTS || stage == KNN_STAGE_LEADING_ERRATICS;
}

static void
run_pass(IndexScanDesc scan, const KnnPoint *query, KnnBatch *batch)
{
	KnnBatchScan *state = scan->opaque;
	MemoryContext before = MemoryContextSwitchTo(state->pass_context);

	/* The array can be thrice this.  Growing with the scan keeps the passes few. */
	batch->most = Max((int64) work_mem * 1024 / (int64) sizeof(KnnCandidate) / 3, state->consumed);
	if (is_sifted(state->stage))
		batch->most = PG_INT64_MAX;
	batch->nearest = Min(batch->nearest, batch->most);
	for (;; knn_counters.restarts++)
	{
		CHECK_FOR_INTERRUPTS();
		MemoryContextReset(state->pass_context);
		knn_batch_begin(batch);
		knn_counters.searches++;
		if (state->search(scan->indexRelation, query, state->kind, batch))
			break;
	}
	knn_check_snapshot_age(scan->xs_snapshot, scan->indexRelation);
	knn_batch_finish(batch);
	MemoryContextSwitchTo(before);
}

static KnnTidSet *
add_rows(KnnBatchScan *state, KnnTidSet *set, const KnnBatch *batch)
{
	if (set == NULL)
		set = knn_tidset_create(state->scan_context);
	for (int64 i = 0; i < batch->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		knn_tidset_add(set, batch->rows[i].tid);
	}
	return set;
}

/* Keeps the batch's rows whose distance is NaN, and leaves the others to their later stage. */
static void
sift_nans(IndexScanDesc scan)
{
	KnnBatchScan *state = scan->opaque;
	KnnBatch *batch = &state->batch;
	KnnHeapValues *heap;
	int64 kept = 0;

	if (batch->count == 0)
		return;
	heap = knn_heap_values_begin(scan->heapRelation, scan->indexRelation, scan->xs_snapshot);
	for (const KnnCandidate *row = batch->rows; row < batch->rows + batch->count; row++)
	{
		double distance;

		CHECK_FOR_INTERRUPTS();
		if (knn_heap_values_distance(heap, row->tid, scan->orderByData[0].sk_argument, &distance) &&
			isnan(distance))
			batch->rows[kept++] = *row;
	}
	knn_heap_values_end(heap);
	batch->count = kept;
	batch->returned = add_rows(state, batch->returned, batch);
	state->kind = KNN_VALUE_NAN;
}

/* The rows that may be inside a radius around another query, unless they are too many. */
static KnnTidSet *
find_allowed_rows(IndexScanDesc scan)
{
	KnnBatchScan *state = scan->opaque;
	KnnBatch batch = {.radius = state->keys.other_radius, .floor = -INFINITY};

	if (state->keys.other_query.kind != KNN_VALUE_POINT)
		return NULL;
	run_pass(scan, &state->keys.other_query, &batch);
	return batch.partial ? NULL : add_rows(state, NULL, &batch);
}

void
knn_batch_scan_announce(IndexScanDesc scan)
{
	KnnBatchScan *state = scan->opaque;

	if (state->announced)
		return;
	if (!IsMVCCSnapshot(scan->xs_snapshot) || scan->xs_want_itup)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("index \"%s\" serves only ordinary index and bitmap scans",
							   RelationGetRelationName(scan->indexRelation))));
	pgstat_count_index_scan(scan->indexRelation);
	(void) knn_count_search(scan);
	state->announced = true;
}

static void
aim_at_points(IndexScanDesc scan)
{
	KnnBatchScan *state = scan->opaque;
	int expected = knn_index_cache(scan->indexRelation)->expected_rows;

	state->batch.radius = state->keys.radius;
	state->batch.allowed = state->allowed;
	if (state->keys.ordered && state->keys.query.kind == KNN_VALUE_POINT)
		state->batch.nearest = Max(expected > 0 ? Max(expected, FEWEST_NEAREST) : DEFAULT_NEAREST,
								   (state->consumed - state->led) * GROWTH);
}

static void
begin_stage(IndexScanDesc scan, KnnValueKind kind)
{
	KnnBatchScan *state = scan->opaque;

	knn_batch_scan_announce(scan);
	state->kind = kind;
	if (state->stage == KNN_STAGE_POINTS)
	{
		state->allowed = find_allowed_rows(scan);
		aim_at_points(scan);
	}
	else
		state->batch = (KnnBatch){.radius = INFINITY,
								  .floor = -INFINITY,
								  .returned = state->batch.returned,
								  .held_back = state->batch.held_back};
}

static bool
is_wanted(const KnnKeys *keys, KnnStage stage, KnnValueKind kind)
{
	if (kind == KNN_VALUE_ERRATIC && keys->query.space->longest == 0)
		return false;
	if (is_sifted(stage))
		return keys->ordered && keys->leads[KNN_VALUE_NAN] &&
			   (kind == KNN_VALUE_ERRATIC || keys->query.kind == KNN_VALUE_ERRATIC);
	return kind == KNN_VALUE_ERRATIC ||
		   (kind <= keys->last_kind && keys->leads[kind] == (stage < KNN_STAGE_POINTS));
}

static bool
next_stage(IndexScanDesc scan)
{
	static const KnnValueKind kinds[] = {
		[KNN_STAGE_LEADING_NULLS] = KNN_VALUE_NULL,
		[KNN_STAGE_LEADING_NANS] = KNN_VALUE_NAN,
		[KNN_STAGE_LEADING_POINTS] = KNN_VALUE_POINT,
		[KNN_STAGE_LEADING_ERRATICS] = KNN_VALUE_ERRATIC,
		[KNN_STAGE_ERRATICS] = KNN_VALUE_ERRATIC,
		[KNN_STAGE_POINTS] = KNN_VALUE_POINT,
		[KNN_STAGE_NANS] = KNN_VALUE_NAN,
		[KNN_STAGE_NULLS] = KNN_VALUE_NULL,
	};
	KnnBatchScan *state = scan->opaque;

	while (state->stage < state->last_stage)
	{
		KnnValueKind kind = kinds[++state->stage];

		if (is_wanted(&state->keys, state->stage, kind))
		{
			begin_stage(scan, kind);
			return true;
		}
	}
	return false;
}

/* Replaces the batch with the next, which may be empty.  False at the end of the last stage. */
static bool
next_batch(IndexScanDesc scan)
{
	KnnBatchScan *state = scan->opaque;
	KnnBatch *batch = &state->batch;

	if (state->keys.empty)
		return false;
	if (batch->partial || (batch->floor > -INFINITY && state->kind == KNN_VALUE_POINT))
		batch->returned = add_rows(state, batch->returned, batch);

	if (batch->partial)
		batch->nearest *= GROWTH;
	else if (!next_stage(scan))
		return false;

	run_pass(scan, &state->keys.query, batch);
	if (is_sifted(state->stage))
		sift_nans(scan);
	state->position = 0;
	return true;
}

void
knn_batch_scan_revisit(IndexScanDesc scan)
{
	KnnBatchScan *state = scan->opaque;

	state->kind = KNN_VALUE_POINT;
	state->batch.floor = -INFINITY;
	aim_at_points(scan);
	run_pass(scan, &state->keys.query, &state->batch);
	state->position = 0;
}

void
knn_batch_scan_end_with(IndexScanDesc scan, const KnnBatch *batch)
{
	KnnBatchScan *state = scan->opaque;

	state->kind = KNN_VALUE_POINT;
	state->stage = state->last_stage;
	state->batch = *batch;
	state->position = 0;
}

void
knn_batch_scan_hide(IndexScanDesc scan, ItemPointerData tid)
{
	((KnnBatchScan *) scan->opaque)->keys.hidden = tid;
}

bool
knn_batch_scan_return(IndexScanDesc scan, const KnnCandidate *row, double next_lower)
{
	KnnBatchScan *state = scan->opaque;
	bool in_place;

	if (state->keys.leads[state->kind])
	{
		state->led = ++state->consumed;
		knn_keys_return(scan, &state->keys, row->tid, state->kind, (KnnBounds){0, 0}, true);
		return true;
	}

	/* Any later row may have to wait for this one. */
	if (state->kind == KNN_VALUE_ERRATIC)
	{
		state->led = ++state->consumed;
		state->most_upper = INFINITY;
		knn_keys_return(scan, &state->keys, row->tid, state->kind, (KnnBounds){0, 0}, false);
		return false;
	}

	/* A later pass can bound a row more loosely, but it lay beyond every earlier limit. */
	state->last_lower = Max(state->last_lower, row->lower);
	in_place = state->last_lower > state->most_upper && row->upper < next_lower;
	/* A distance that is known exactly may tie. */
	in_place |= state->last_lower == row->upper && row->upper >= state->most_upper;
	state->most_upper = Max(state->most_upper, row->upper);
	state->consumed++;
	knn_keys_return(scan, &state->keys, row->tid, state->kind,
					(KnnBounds){state->last_lower, row->upper}, in_place);
	return in_place;
}

bool
knn_batch_scan_next(IndexScanDesc scan, KnnCandidate *row, double *next_lower)
{
	KnnBatchScan *state = scan->opaque;
	const KnnBatch *batch = &state->batch;

	while (state->position == batch->count)
		if (!next_batch(scan))
			return false;
	*row = batch->rows[state->position++];
	*next_lower =
		state->position < batch->count ? batch->rows[state->position].lower : batch->limit;
	return true;
}

static bool
get_tuple(IndexScanDesc scan, ScanDirection direction)
{
	KnnCandidate row;
	double next_lower;

	if (!knn_batch_scan_next(scan, &row, &next_lower))
		return false;
	knn_batch_scan_return(scan, &row, next_lower);
	return true;
}

void
knn_batch_scan_add_to_bitmap(IndexScanDesc scan, TIDBitmap *bitmap, KnnCandidate *row)
{
	KnnBatchScan *state = scan->opaque;
	double upper = state->kind == KNN_VALUE_POINT ? row->upper : INFINITY;

	CHECK_FOR_INTERRUPTS();
	tbm_add_tuples(bitmap, &row->tid, 1, knn_keys_need_recheck(scan, &state->keys, upper));
	state->consumed++;
	knn_counters.rows_returned++;
}

int64
knn_batch_scan_get_bitmap(IndexScanDesc scan, TIDBitmap *bitmap)
{
	KnnBatchScan *state = scan->opaque;

	while (next_batch(scan))
		for (int64 i = 0; i < state->batch.count; i++)
			knn_batch_scan_add_to_bitmap(scan, bitmap, &state->batch.rows[i]);
	return state->consumed;
}

void
knn_batch_scan_end(IndexScanDesc scan)
{
	KnnBatchScan *state = scan->opaque;

	remember_consumption(scan);
	MemoryContextDelete(state->pass_context);
	MemoryContextDelete(state->scan_context);
	pfree(state);
}

void
knn_batch_scan_install(IndexAmRoutine *routine)
{
	routine->amrescan = knn_batch_scan_rescan;
	routine->amgettuple = get_tuple;
	routine->amgetbitmap = knn_batch_scan_get_bitmap;
	routine->amendscan = knn_batch_scan_end;
}
