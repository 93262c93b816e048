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
	search->way = (KnnWay){0};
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

	knn_search_fill(search);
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
