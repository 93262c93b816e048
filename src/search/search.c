/*
 * search.c
 *	  Yields a search's rows, stage by stage and batch by batch.  README.md has the design.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "pgstat.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "index/method.h"
#include "search/state.h"
#include "stats.h"

static void
give_up_walk(void *search)
{
	knn_search_drop_walk(search);
}

KnnSearch *
knn_search_create(IndexScanDesc scan)
{
	KnnSearch *search = palloc0(sizeof(KnnSearch));

	search->scan = scan;
	search->searcher = knn_method_of(scan->indexRelation)->searcher;
	search->run_context =
		AllocSetContextCreate(CurrentMemoryContext, "knn search", ALLOCSET_START_SMALL_SIZES);
	search->pool = knn_pool_of_statement();
	search->walk_holding =
		(KnnHolding){.shelf = &search->pool->walks, .give_up = give_up_walk, .owner = search};
	knn_rank_init(&search->ranker, scan, &search->request, search->pool);
	search->report.concealed = !knn_stats_may_count(scan->indexRelation);
	return search;
}

void
knn_search_drop_walk(KnnSearch *search)
{
	knn_holding_withdraw(&search->walk_holding);
	if (search->walk_context != NULL)
		MemoryContextDelete(search->walk_context);
	search->walk_context = NULL;
	search->walk = NULL;
}

void
knn_search_drop_batch(KnnSearch *search)
{
	if (search->kept_rows != NULL)
		pfree(search->kept_rows);
	search->kept_rows = NULL;
	search->pool->batch_bytes -= search->kept_bytes;
	search->kept_bytes = 0;
	knn_rank_forget_batch(&search->ranker);
}

void
knn_search_keep_batch(KnnSearch *search)
{
	KnnBatch *batch = &search->batch;
	size_t bytes = sizeof(KnnCandidate) * batch->count;
	MemoryContext before = MemoryContextSwitchTo(search->run_context);

	/* Cut to size first, so that the two copies take less than the array did. */
	if (bytes > ALLOCSET_SEPARATE_THRESHOLD)
		batch->rows = repalloc_huge(batch->rows, bytes);
	search->kept_rows = memcpy(palloc_extended(bytes, MCXT_ALLOC_HUGE), batch->rows, bytes);
	batch->rows = search->kept_rows;
	search->kept_bytes = bytes;
	search->pool->batch_bytes += bytes;
	search->position = 0;
	if (search->ranked)
		knn_rank_begin(&search->ranker, batch);
	MemoryContextSwitchTo(before);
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
	knn_search_drop_walk(search);
	knn_search_drop_batch(search);
	MemoryContextReset(search->run_context);
	search->done = search->late = NULL;
	search->way = (KnnWay){0};
	search->report.ended = search->report.skipped = search->report.unfit = false;
}

void
knn_search_end(KnnSearch *search)
{
	knn_search_drop_walk(search);
	knn_search_drop_batch(search);
	knn_rank_end(&search->ranker);
	MemoryContextDelete(search->run_context);
	pfree(search);
}

const KnnReport *
knn_search_report(IndexScanDesc scan)
{
	return &((const KnnSearch *) scan->opaque)->report;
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
next_batch(void *argument)
{
	KnnSearch *search = argument;

	/* What an engine allocates for a pass goes with this context. */
	search->batch_context =
		AllocSetContextCreate(search->run_context, "knn batch", ALLOCSET_DEFAULT_SIZES);
	knn_holding_withdraw(&search->walk_holding);
	knn_search_fill(search);
	MemoryContextDelete(search->batch_context);
	search->batch_context = NULL;

	if (search->stages_left == 0 || !search->batch.partial)
		knn_search_drop_walk(search);
	if (search->walk != NULL)
		knn_holding_shelve(&search->walk_holding,
						   MemoryContextMemAllocated(search->walk_context, true));
	if (search->stages_left > 0 && search->batch.unfit)
	{
		knn_request_make_unfit(&search->request);
		plan_stages(search);
	}
}

/* The work is counted for EXPLAIN, or else kept out of knn_stats() too. */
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
	search->passing_kinds = ~0;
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

	if (!search->has_batch || knn_search_changes_way(search))
		return NULL;
	knn_heap_ahead_next(&search->heap_ahead, search->scan->heapRelation, batch,
						search->ranked ? search->ranker.position : search->position,
						search->request.goal.rows - search->taken);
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
	if (knn_search_has_ways(search))
		knn_way_note_row(&search->way);
	search->report.rows += !search->report.concealed;
	knn_counters.rows_returned += !search->report.concealed;

	inside = knn_search_kind(search) == KNN_VALUE_POINT && request->query.kind == KNN_VALUE_POINT &&
			 row->upper < request->radius;
	*tid = row->tid;
	*recheck = request->recheck || (request->has_ball && !inside);
	return true;
}
