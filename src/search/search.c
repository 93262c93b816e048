/*
 * search.c
 *	  Drives a search as a series of growing batches.  README.md has the design.
 *
 * A batch comes from an exact pass or from a stretch of an approximate walk.  Each skips the rows
 * that are done with.  Passes carry nothing else over: no pin, and no view of the index.  So the
 * engine may move rows and reuse pages between them, and a pass may always start again.
 *
 * Rows added meanwhile may be nearer than what has been returned, and a returned row's slot may
 * be reused.  Neither matters, because the scan's MVCC snapshot cannot see such rows.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "pgstat.h"
#include "storage/bufmgr.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "index/method.h"
#include "search/rank.h"
#include "search/search.h"
#include "stats.h"

/* A first pass with no count finds this many rows, and each later one so many times more. */
#define DEFAULT_NEAREST 16
#define GROWTH 8

/* A walk whose rows may be paged by key has the effort for so many times its rows. */
#define PAGING_MARGIN 3

/* NULLs, NaNs and points.  Erratic rows go with the points. */
#define STAGES 3

struct KnnSearch
{
	IndexScanDesc scan;
	const KnnSearcher *searcher;
	MemoryContext run_context; /* lasts until the next rescan */
	MemoryContext batch_context;
	MemoryContext walk_context; /* within the first, or NULL */
	KnnRanker ranker;
	KnnReport report;
	bool started;

	/* The rest is set when a run starts. */
	KnnRequest request;
	KnnValueKind stages[STAGES];
	int stages_left; /* the current one is stages[stages_left - 1] */
	KnnBatch batch;
	bool has_batch;
	bool ranked;	/* its rows come through the ranker */
	int64 position; /* otherwise */
	int64 taken;	/* of this stage's rows */
	bool has_erratics;

	void *walk;		   /* or NULL */
	int64 walked_rows; /* the count that it was last given */
	double last_upper; /* of the rows returned from it */

	KnnTidSet *done; /* returned, invisible, or found late by measuring */
	KnnTidSet *late; /* the last of those */
	bool replaying;	 /* this run gives the rows that the last one skipped */
};

KnnSearch *
knn_search_create(IndexScanDesc scan)
{
	KnnSearch *search = palloc0(sizeof(KnnSearch));

	search->scan = scan;
	search->searcher = knn_method_of(scan->indexRelation)->searcher;
	search->run_context =
		AllocSetContextCreate(CurrentMemoryContext, "knn search", ALLOCSET_DEFAULT_SIZES);
	search->batch_context =
		AllocSetContextCreate(CurrentMemoryContext, "knn batch", ALLOCSET_DEFAULT_SIZES);
	search->ranker =
		(KnnRanker){.scan = scan, .request = &search->request, .context = CurrentMemoryContext};
	search->report.concealed = !knn_stats_may_count(scan->indexRelation);
	return search;
}

void
knn_search_reset(KnnSearch *search)
{
	IndexScanDesc scan = search->scan;
	const KnnGoal *goal = scan->numberOfOrderBys > 0 ? knn_goal_of(scan->orderByData) : NULL;

	search->started = false;
	search->replaying = goal != NULL && goal->only_skipped;
	if (search->replaying)
		return;
	MemoryContextReset(search->run_context);
	search->walk_context = NULL;
	search->done = search->late = NULL;
	search->report.ended = search->report.skipped = search->report.unfit = false;
}

void
knn_search_end(KnnSearch *search)
{
	knn_rank_end(&search->ranker);
	MemoryContextDelete(search->batch_context);
	MemoryContextDelete(search->run_context);
	pfree(search);
}

const KnnReport *
knn_search_report(IndexScanDesc scan)
{
	return &((const KnnSearch *) scan->opaque)->report;
}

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

static inline KnnValueKind
current_kind(const KnnSearch *search)
{
	return search->stages[search->stages_left - 1];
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

static void
begin_walk(KnnSearch *search)
{
	const KnnRequest *request = &search->request;
	MemoryContext before;

	if (request->effort.exact || search->replaying || request->query.kind != KNN_VALUE_POINT ||
		(!request->ordered && request->radius == INFINITY))
		return;
	search->walk_context =
		AllocSetContextCreate(search->run_context, "knn walk", ALLOCSET_DEFAULT_SIZES);
	before = MemoryContextSwitchTo(search->walk_context);
	search->walk = search->searcher->walker->begin(search->scan->indexRelation, request);
	MemoryContextSwitchTo(before);
	search->walked_rows = 0;
	knn_counters.searches += search->walk != NULL;
	search->report.walks += search->walk != NULL && !search->report.concealed;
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
	if (walking && (batch->partial || batch->radius < INFINITY))
	{
		knn_batch_finish(batch);
		return true;
	}
	MemoryContextReset(search->walk_context);
	search->walk = NULL;
	return false;
}

/* How many nearest rows the next exact pass finds. */
static int64
pass_rows(const KnnSearch *search)
{
	int64 wanted = search->request.goal.rows;

	if (wanted > search->taken)
		return Max(wanted - search->taken, search->has_batch ? search->batch.nearest * 2 : 0);
	return Max(DEFAULT_NEAREST,
			   GROWTH * Max(search->taken, search->has_batch ? search->batch.nearest : 0));
}

static void
begin_stage(KnnSearch *search)
{
	const KnnRequest *request = &search->request;
	KnnBatch *batch = &search->batch;

	*batch = (KnnBatch){.radius = INFINITY, .floor = -INFINITY, .filter = request->filter};
	search->taken = 0;
	search->walk = NULL;
	search->last_upper = -INFINITY;
	search->ranked = false;
	if (current_kind(search) != KNN_VALUE_POINT)
		return;

	search->has_erratics = request->query.space->longest > 0;
	search->ranked = request->ordered && request->query.kind != KNN_VALUE_NAN;
	batch->radius = search->ranked ? knn_rank_radius(request) : request->radius;
	batch->measure = search->ranked ? measure : NULL;
	batch->context = search;
	begin_walk(search);
	if (search->walk == NULL)
		batch->allowed = find_allowed_rows(search);
}

/* Lists the kinds of rows that the request takes, the last first. */
static void
plan_stages(KnnSearch *search)
{
	const KnnRequest *request = &search->request;
	bool trailing = !search->replaying;
	int count = 0;

	for (int kind = request->last_kind; trailing && kind > KNN_VALUE_POINT; kind--)
		if (!request->leads[kind])
			search->stages[count++] = kind;
	search->stages[count++] = KNN_VALUE_POINT;
	for (int kind = KNN_VALUE_NAN; trailing && kind <= (int) request->last_kind; kind++)
		if (request->leads[kind])
			search->stages[count++] = kind;
	search->stages_left = request->empty ? 0 : count;
	search->has_batch = false;
	search->report.unfit = request->unfit;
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

/* Fills the current stage's next batch. */
static void
fill_batch(KnnSearch *search)
{
	KnnBatch *batch = &search->batch;

	if (!search->has_batch)
		begin_stage(search);
	batch->done = search->done;
	if (search->walk == NULL || !run_walk(search))
	{
		batch->nearest = search->ranked ? pass_rows(search) : 0;
		batch->all_wanted = search->request.goal.rows >= search->taken + batch->nearest;
		run_pass(search, &search->request.query, current_kind(search), batch);
	}
	knn_check_snapshot_age(search->scan->xs_snapshot, search->scan->indexRelation);
	search->report.skipped |= batch->has_late;
	search->has_batch = true;
	search->position = 0;
	if (search->ranked)
		knn_rank_begin(&search->ranker, batch);
}

/* Replaces the batch with the next, which may be empty; or leaves no stage. */
static void
next_batch(void *argument)
{
	KnnSearch *search = argument;
	KnnBatch *batch = &search->batch;
	MemoryContext before = MemoryContextSwitchTo(search->batch_context);

	if (search->has_batch)
	{
		if (batch->partial || search->report.skipped)
			note_done_rows(search);
		if (search->walk != NULL)
			batch->floor = search->last_upper;
		search->has_batch = batch->partial;
		search->stages_left -= !batch->partial;
	}
	if (search->stages_left > 0)
		fill_batch(search);
	if (search->stages_left > 0 && batch->unfit)
	{
		knn_request_make_unfit(&search->request);
		plan_stages(search);
	}
	MemoryContextSwitchTo(before);
}

/* The same, with its work counted for EXPLAIN, or else kept out of knn_stats() too. */
static void
count_next_batch(KnnSearch *search)
{
	KnnStats before = knn_counters;

	if (search->report.concealed)
		knn_stats_conceal(next_batch, search);
	else
		next_batch(search);
	search->report.distances += knn_counters.distance_calls - before.distance_calls;
	search->report.pages += knn_counters.pages_read - before.pages_read;
}

static void
start(KnnSearch *search)
{
	IndexScanDesc scan = search->scan;
	MemoryContext before;

	if (!IsMVCCSnapshot(scan->xs_snapshot) || scan->xs_want_itup)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("index \"%s\" serves only ordinary index and bitmap scans",
							   RelationGetRelationName(scan->indexRelation))));
	search->started = true;
	search->stages_left = 0;
	search->has_batch = false;
	if (search->replaying && !(search->report.ended && search->report.skipped))
		return;

	before = MemoryContextSwitchTo(search->run_context);
	knn_request_read(scan, &search->request);
	MemoryContextSwitchTo(before);
	if (search->replaying && search->late != NULL)
		knn_tidset_subtract(search->done, search->late);
	search->report.skipped = false;
	plan_stages(search);
	if (search->stages_left == 0)
		return;
	pgstat_count_index_scan(scan->indexRelation);
	(void) knn_count_search(scan);
	knn_counters.searches += search->report.concealed;
}

static const KnnCandidate *
next_in_batch(KnnSearch *search)
{
	KnnBatch *batch = &search->batch;

	if (!search->has_batch)
		return NULL;
	if (search->ranked)
		return knn_rank_next(&search->ranker);
	if (search->position == batch->count)
		return NULL;
	batch->rows[search->position].done = true;
	return &batch->rows[search->position++];
}

bool
knn_search_next(KnnSearch *search, ItemPointer tid, bool *recheck)
{
	const KnnRequest *request = &search->request;
	const KnnCandidate *row;
	bool inside;

	if (!search->started)
		start(search);
	while ((row = next_in_batch(search)) == NULL)
	{
		if (search->stages_left == 0)
		{
			search->report.ended = true;
			return false;
		}
		count_next_batch(search);
	}
	knn_check_row_address(search->scan->indexRelation, row->tid);
	search->taken++;
	if (search->ranked)
		search->last_upper = row->upper;
	search->report.rows += !search->report.concealed;
	knn_counters.rows_returned += !search->report.concealed;

	inside = current_kind(search) == KNN_VALUE_POINT && request->query.kind == KNN_VALUE_POINT &&
			 row->upper < request->radius;
	*tid = row->tid;
	*recheck = request->recheck || (request->has_ball && !inside);
	return true;
}
