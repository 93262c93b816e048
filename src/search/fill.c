/*
 * fill.c
 *	  Fills a search's next batch: by a stretch of a walk, by a pass, or from the rows that pass.
 *
 * Each batch skips the rows that are done with.  Passes carry nothing else over: no pin, and no
 * view of the index.  So the engine may move rows and reuse pages between them, and a pass may
 * always start again.
 *
 * Rows added meanwhile may be nearer than what has been returned, and a returned row's slot may
 * be reused.  Neither matters, because the scan's MVCC snapshot cannot see such rows.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "search/filter_first.h"
#include "search/state.h"
#include "stats.h"

/* A first pass with no count finds this many rows, and each later one so many times more. */
#define DEFAULT_NEAREST 16
#define GROWTH 8

/* In a crowded pool, a batch has room for twice its nearest rows and so many more. */
#define SPARE_ROWS 32

/* A walk whose rows may be paged by key has the effort for so many times its rows. */
#define PAGING_MARGIN 3

static void
add_to_set(KnnSearch *search, KnnTidSet **set, ItemPointerData tid)
{
	if (*set == NULL)
		*set = knn_tidset_create(search->run_context);
	knn_tidset_add(*set, tid);
}

/* The batch's function to measure with.  A row that it drops must never fill a batch again. */
static bool
measure(void *context, KnnCandidate *row)
{
	KnnSearch *search = context;
	bool passes = knn_rank_measure(&search->ranker, row);

	if (passes && row->lower >= search->batch.floor)
		return true;
	if (passes)
	{
		add_to_set(search, &search->late, row->tid);
		search->report.skipped = true;
	}
	add_to_set(search, &search->done, row->tid);
	return false;
}

/* False if the engine must be called again, on an empty batch. */
static bool
offer_erratic_rows(KnnSearch *search, const KnnPoint *query, KnnBatch *batch)
{
	if (!search->has_erratics)
		return true;
	batch->unbounded = true;
	if (!search->searcher->pass(search->scan->indexRelation, query, KNN_VALUE_ERRATIC, batch))
		return false;
	search->has_erratics = batch->count > 0 || batch->allowed != NULL || batch->partial;
	return true;
}

static void
empty_batch(KnnSearch *search, KnnBatch *batch)
{
	CHECK_FOR_INTERRUPTS();
	MemoryContextReset(search->batch_context);
	/* The array can be three times this: twice until it is trimmed, and half as much to grow. */
	batch->most = Max((int64) work_mem * 1024 / (int64) sizeof(KnnCandidate) / 3, search->taken);
	/* The rest is room for rows whose bounds overlap the last one's. */
	batch->nearest = Min(batch->nearest, batch->most * 3 / 4);
	if (knn_pool_is_crowded(search->pool))
		batch->most = Min(batch->most, Max(2 * batch->nearest + SPARE_ROWS, search->taken));
	knn_batch_begin(batch);
}

static void
run_pass(KnnSearch *search, const KnnPoint *query, KnnValueKind kind, KnnBatch *batch)
{
	for (;; knn_counters.restarts++)
	{
		empty_batch(search, batch);
		knn_counters.searches++;
		if (kind == KNN_VALUE_POINT && !offer_erratic_rows(search, query, batch))
			continue;
		batch->unbounded = kind == KNN_VALUE_POINT && query->kind == KNN_VALUE_ERRATIC;
		if (batch->limit == -INFINITY && batch->partial)
			break;
		if (search->searcher->pass(search->scan->indexRelation, query, kind, batch))
			break;
	}
	search->report.passes += !search->report.concealed;
	search->report.workers += search->report.concealed ? 0 : batch->workers;
	knn_batch_finish(batch);
}

/* The rows that may be inside a radius around another query, unless they are too many. */
static KnnTidSet *
find_allowed_rows(KnnSearch *search)
{
	const KnnRequest *request = &search->request;
	KnnBatch batch = {
		.radius = request->other_radius, .floor = -INFINITY, .filter = request->filter};
	KnnTidSet *allowed;

	if (request->other_query.kind != KNN_VALUE_POINT)
		return NULL;
	run_pass(search, &request->other_query, KNN_VALUE_POINT, &batch);
	if (batch.partial || batch.unfit)
		return NULL;
	allowed = knn_tidset_create(search->run_context);
	for (int64 i = 0; i < batch.count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		knn_tidset_add(allowed, batch.rows[i].tid);
	}
	return allowed;
}

static bool
may_walk(const KnnSearch *search)
{
	const KnnRequest *request = &search->request;

	return !request->effort.exact && !search->replaying && request->query.kind == KNN_VALUE_POINT &&
		   (request->ordered || request->radius < INFINITY);
}

/* False if a pass would do better. */
static bool
begin_walk(KnnSearch *search)
{
	const KnnRequest *request = &search->request;
	MemoryContext before;

	search->walk_context =
		AllocSetContextCreate(search->run_context, "knn walk", ALLOCSET_DEFAULT_SIZES);
	before = MemoryContextSwitchTo(search->walk_context);
	search->walk = search->searcher->walker->begin(search->scan->indexRelation, request);
	MemoryContextSwitchTo(before);
	knn_counters.searches += search->walk != NULL;
	search->report.walks += search->walk != NULL && !search->report.concealed;
	return search->walk != NULL;
}

/*
 * The counts that a walk is given are the same for every search: these, times a power of ten.  So
 * a search that starts at a higher one has met, by any row, all that another one has.
 */
static int64
next_walked_rows(const KnnSearch *search)
{
	static const int steps[] = {KNN_NEIGHBOURS, 15, 20, 30, 50, 70};
	int64 least = Max(Max(search->walked_rows + 1, search->taken), search->request.goal.first_rows);

	for (int64 power = 1; search->request.ordered && power < PG_INT32_MAX / 100; power *= 10)
		for (size_t i = 0; i < lengthof(steps); i++)
			if (steps[i] * power >= least)
				return steps[i] * power;
	return PG_INT32_MAX;
}

/* False if the walk has given up. */
static bool
run_walk(KnnSearch *search)
{
	KnnBatch *batch = &search->batch;
	MemoryContext before;
	bool paged = search->request.goal.may_be_paged && search->request.effort.width == 0;
	bool walking;

	if (search->walk == NULL && !begin_walk(search))
		return false;
	search->walked_rows = next_walked_rows(search);
	/* One more, for the nodes that look ahead to see where a tie ends. */
	batch->nearest = search->ranked ? Max(1, search->walked_rows + 1 - search->taken) : 0;
	do
		empty_batch(search, batch);
	while (!offer_erratic_rows(search, &search->request.query, batch));
	batch->unbounded = false;

	before = MemoryContextSwitchTo(search->walk_context);
	walking = search->searcher->walker->advance(
		search->walk, search->walked_rows * (paged ? PAGING_MARGIN : 1), batch);
	MemoryContextSwitchTo(before);

	/* Without a radius, a walk that cannot fill the batch has run out of edges. */
	if (!walking || !(batch->partial || batch->radius < INFINITY))
		return false;
	knn_batch_finish(batch);
	return true;
}

/* How many nearest rows the next exact pass finds. */
static int64
pass_rows(const KnnSearch *search)
{
	int64 wanted = search->request.goal.rows;

	if (search->way.prefilter != NULL && !search->replaying)
		return Max(knn_way_pass_rows(&search->way, &search->request.goal),
				   search->way.batches > 0 ? 2 * search->batch.nearest : 0);
	if (wanted > search->taken)
		return Max(wanted - search->taken, search->has_batch ? search->batch.nearest * 2 : 0);
	return Max(DEFAULT_NEAREST,
			   GROWTH * Max(search->taken, search->has_batch ? search->batch.nearest : 0));
}

/* Returns whether the search is to leave its walk or its pass for another way. */
static bool
review_way(KnnSearch *search, bool must_search)
{
	KnnWay *way = &search->way;
	KnnWay old = *way;
	MemoryContext before = MemoryContextSwitchTo(search->run_context);

	knn_way_review(way, &search->request.goal, must_search);
	MemoryContextSwitchTo(before);
	search->report.masks += way->mask != old.mask && !search->report.concealed;
	if (way->mask != old.mask || way->kind != old.kind)
		way->batches = 0;
	return way->kind != old.kind;
}

static void
begin_stage(KnnSearch *search)
{
	const KnnRequest *request = &search->request;
	KnnBatch *batch = &search->batch;

	*batch = (KnnBatch){.radius = INFINITY, .floor = -INFINITY, .filter = request->filter};
	search->taken = search->walked_rows = 0;
	search->walking = false;
	knn_search_drop_walk(search);
	search->last_upper = -INFINITY;
	search->ranked = false;
	if (knn_search_kind(search) != KNN_VALUE_POINT)
		return;

	search->has_erratics = request->query.space->longest > 0;
	search->ranked = request->ordered && request->query.kind != KNN_VALUE_NAN;
	batch->radius = search->ranked ? knn_rank_radius(request) : request->radius;
	batch->measure = search->ranked ? measure : NULL;
	batch->context = search;
	if (search->ranked && !search->replaying)
		search->way = knn_way_begin(&request->goal, may_walk(search));
	if (knn_search_has_ways(search))
		review_way(search, true);
	if (may_walk(search) && search->way.kind == KNN_WAY_WALK)
		search->walking = begin_walk(search);
	if (!search->walking && search->way.kind != KNN_WAY_FILTER_FIRST)
		batch->allowed = find_allowed_rows(search);
}

static void
note_done_rows(KnnSearch *search)
{
	const KnnBatch *batch = &search->batch;

	for (int64 i = 0; i < batch->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		if (batch->rows[i].done)
			add_to_set(search, &search->done, batch->rows[i].tid);
	}
}

/* The error for another width is the executor's to raise, so the index is asked about that first.
 */
static void
run_filter_first(KnnSearch *search)
{
	KnnBatch *batch = &search->batch;
	KnnBatch probe = {.radius = -INFINITY, .floor = -INFINITY};
	KnnValueKind kind = knn_search_kind(search);

	do
		empty_batch(search, &probe);
	while (!search->searcher->pass(search->scan->indexRelation, &search->request.query,
								   KNN_VALUE_NAN, &probe));
	empty_batch(search, batch);
	batch->unbounded = false;
	batch->unfit = probe.unfit;
	/* That set holds only points, and this scan also learns which other kinds pass. */
	batch->allowed = NULL;
	if (!batch->unfit && (search->passing_kinds & 1 << kind) != 0)
	{
		search->passing_kinds =
			1 << kind | knn_filter_first(search->way.prefilter, &search->ranker, kind, batch);
		knn_counters.searches++;
		search->report.filters_first += !search->report.concealed;
	}
	knn_batch_finish(batch);
}

static void
run_exactly(KnnSearch *search)
{
	KnnBatch *batch = &search->batch;
	KnnWay *way = &search->way;

	/* The first pass has been thought over, unless a walk has just given up. */
	if (knn_search_has_ways(search) && (way->kind == KNN_WAY_WALK || way->batches > 0))
	{
		way->kind = Max(way->kind, KNN_WAY_PASS);
		review_way(search, true);
	}
	batch->mask = way->mask;
	batch->nearest = search->ranked ? pass_rows(search) : 0;
	batch->all_wanted = search->request.goal.rows >= search->taken + batch->nearest;
	if (way->kind == KNN_WAY_FILTER_FIRST && !search->request.unfit)
		run_filter_first(search);
	else
		run_pass(search, &search->request.query, knn_search_kind(search), batch);
	way->batches++;
}

/* Of the ranker's rows to come.  They count as taken, as if the executor had dropped them. */
static void
drop_masked_rows(KnnSearch *search)
{
	KnnBatch *batch = &search->batch;
	int64 kept = search->ranker.position;

	for (int64 i = kept; i < batch->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		if (knn_mask_has(search->way.mask, batch->rows[i].tid))
			batch->rows[kept++] = batch->rows[i];
		else
			add_to_set(search, &search->done, batch->rows[i].tid);
	}
	search->taken += batch->count - kept;
	batch->count = kept;
}

/* Fills the current stage's next batch. */
static void
fill_batch(KnnSearch *search)
{
	KnnBatch *batch = &search->batch;

	if (!search->has_batch)
		begin_stage(search);
	else if (knn_search_has_ways(search) && search->walking)
	{
		knn_way_note_walk(&search->way, search->walked_rows);
		review_way(search, false);
	}
	batch->done = search->done;
	search->walking = search->walking && search->way.kind == KNN_WAY_WALK && run_walk(search);
	if (!search->walking)
	{
		knn_search_drop_walk(search);
		run_exactly(search);
	}
	knn_check_snapshot_age(search->scan->xs_snapshot, search->scan->indexRelation);
	search->report.skipped |= batch->has_late;
	search->has_batch = true;
	knn_search_keep_batch(search);
	search->heap_ahead = knn_heap_ahead_begin();

	/* A walk is not told of the mask, so that each of its stretches takes a known time. */
	if (search->walking && search->way.mask != NULL)
		drop_masked_rows(search);
}

void
knn_search_fill(KnnSearch *search)
{
	KnnBatch *batch = &search->batch;
	MemoryContext before = MemoryContextSwitchTo(search->batch_context);

	if (search->has_batch)
	{
		if (batch->partial || search->report.skipped)
			note_done_rows(search);
		if (search->walking)
			batch->floor = search->last_upper;
		search->has_batch = batch->partial;
		search->stages_left -= !batch->partial;
	}
	knn_search_drop_batch(search);
	if (search->stages_left > 0)
		fill_batch(search);
	MemoryContextSwitchTo(before);
}

bool
knn_search_changes_way(KnnSearch *search)
{
	const KnnMask *mask = search->way.mask;

	if (!knn_search_has_ways(search) || search->way.seen < search->way.next_review)
		return false;
	if (review_way(search, false))
		return search->batch.partial = true;
	if (search->way.mask != mask)
		drop_masked_rows(search);
	return false;
}
