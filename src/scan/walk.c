/*
 * walk.c
 *	  Takes clusters from the frontier in rounds, and asks the rule after each.
 *
 * A walk keeps nothing between two stretches.  One for more rows starts again, since the first has
 * abandoned the rows beyond its limit.  So it holds no memory between rows, and no view of the
 *index.
 */
#include "postgres.h"

#include <math.h>

#include "utils/memutils.h"

#include "scan/meta.h"
#include "scan/scan.h"
#include "scan/walk.h"

/* A round's reads from disk go together.  Past the width, it adds this share to the visits. */
#define ROUND_VISITS 24
#define ROUND_SHARE 0.125

/* Few rows outlive these, so later levels are read only when they do. */
#define LEVELS_AHEAD 3

/* A walk that must visit more of the clusters than this is no quicker than a pass. */
#define LARGEST_SHARE 0.4

/* If so many visits find too few rows that pass, a pass is quicker too. */
#define FRUITLESS_VISITS 64
#define FRUITLESS_SHARE 0.125

/* With no more misses allowed than this, a walk has the higher caution. */
#define FEW_MISSES 0.02

/* A walk for the limit alone: its width, and the most of the clusters that it takes. */
#define LIMIT_WIDTH 16
#define LIMIT_SHARE 0.03
#define LIMIT_MISSES 0.15

typedef struct Round
{
	ScanWalk *walk;
	ScanVisit visits[ROUND_VISITS];
	ScanYield yields[ROUND_VISITS];
	int count;
	size_t room; /* in the progress's yields */
} Round;

static void
note_row(void *context, const ScanVisit *visit, ItemPointerData tid, KnnBounds bounds)
{
	Round *round = context;
	ScanWalk *walk = round->walk;
	ScanYield *yield = &round->yields[visit - round->visits];

	if (bounds.lower > walk->search->batch->limit || bounds.upper < walk->search->batch->floor)
		return;
	yield->nearest = Min(yield->nearest, bounds.lower);
	yield->found++;
	if (walk->on_row != NULL)
		walk->on_row(walk, tid, bounds);
}

/* Clusters without a score come first wherever they lie, so they must not use up the width. */
static void
note_round(Round *round)
{
	ScanProgress *progress = &round->walk->progress;

	if (progress->count + round->count > round->room)
		progress->yields = repalloc(progress->yields, sizeof(ScanYield) * (round->room *= 2));
	for (int i = 0; i < round->count; i++)
	{
		progress->found += round->yields[i].found;
		if (round->visits[i].passing_count == 0 || round->visits[i].guess == -INFINITY)
			continue;
		progress->yields[progress->count++] = round->yields[i];
		progress->rows += round->visits[i].cluster.rows;
		progress->passing += round->visits[i].passing_count;
	}
}

static void
run_round(Round *round, ScanVisitor *visitor)
{
	ScanSearch *search = round->walk->search;
	bool expected = false;

	for (int i = 0; i < round->count && !search->reader.lost; i++)
	{
		if (unlikely(knn_reader_waits_for_disk(&search->reader)) && !expected)
			for (int j = i; j < round->count; j++)
				scan_visitor_expect(visitor, &round->visits[j], LEVELS_AHEAD);
		expected = knn_reader_waits_for_disk(&search->reader);
		round->yields[i] = (ScanYield){INFINITY, 0};
		scan_visitor_add(visitor, &round->visits[i]);

		/* Until there is a limit, filtering another cluster would rule nothing out. */
		if (search->batch->limit == INFINITY)
			scan_visitor_finish(visitor);
	}
	scan_visitor_finish(visitor);
	if (!search->reader.lost)
		note_round(round);
}

/* How many visits the next round has; 0 to stop. */
static int
plan_round(ScanWalk *walk, const ScanLead *next)
{
	double done = (double) walk->progress.count;
	double due = scan_rule_least_visits(&walk->rule, &walk->progress) - done;

	if (walk->on_pause != NULL)
		walk->on_pause(walk, next);
	if (due <= 0 && scan_rule_is_content(&walk->rule, &walk->progress, next))
		return 0;
	if (due <= 0 || walk->on_pause != NULL)
		due = Max(1, floor(ROUND_SHARE * done));
	return (int) ceil(Min(due, ROUND_VISITS));
}

ScanWalk
scan_walk_begin(ScanSearch *search, ScanRule rule, int64 wanted)
{
	return (ScanWalk){
		.search = search,
		.rule = rule,
		.progress = {.query = search->query, .batch = search->batch, .wanted = wanted},
		.most_visits = INFINITY,
	};
}

ScanFrontier *
scan_walk_run(ScanWalk *walk)
{
	ScanSearch *search = walk->search;
	ScanFrontier *frontier = scan_frontier_create(search);
	ScanVisitor *visitor = scan_visitor_create(&search->reader, search->query, search->batch);
	Round round = {.walk = walk, .room = (size_t) 4 * ROUND_VISITS};
	double clusters;
	double visits = 0;
	const ScanLead *next;

	walk->progress.yields = palloc(sizeof(ScanYield) * round.room);
	walk->progress.share = scan_frontier_share(frontier);
	clusters = walk->progress.share * (double) search->clusters;
	if (walk->on_pause == NULL && walk->most_visits == INFINITY &&
		scan_rule_least_visits(&walk->rule, &walk->progress) > LARGEST_SHARE * clusters)
		return NULL;
	scan_visitor_watch(visitor, note_row, &round);
	while (!search->reader.lost && (next = scan_frontier_peek(frontier)) != NULL)
	{
		int planned = plan_round(walk, next);

		if (planned == 0)
			break;
		if (visits >= walk->most_visits || (search->batch->limit == INFINITY &&
											visits > FRUITLESS_VISITS + FRUITLESS_SHARE * clusters))
			return NULL;
		for (round.count = 0; round.count < planned; round.count++)
			if (!scan_frontier_take(frontier, &round.visits[round.count]))
				break;
		run_round(&round, visitor);
		visits += round.count;
	}
	return search->reader.lost ? NULL : frontier;
}

void
scan_walk_for_limit(ScanSearch *search)
{
	KnnBatch *batch = search->batch;
	KnnBatch trial = *batch;
	ScanWalk walk;

	if (search->query == NULL || batch->nearest == 0 || batch->unbounded)
		return;
	trial.measure = NULL;
	knn_batch_begin(&trial);
	search->batch = &trial;
	walk = scan_walk_begin(search, scan_rule_for(LIMIT_MISSES), trial.nearest);
	walk.rule.width = LIMIT_WIDTH;
	walk.most_visits = Max(LIMIT_WIDTH, LIMIT_SHARE * (double) search->clusters);
	scan_walk_run(&walk);
	search->batch = batch;
	knn_batch_take_limit(batch, &trial);
}

/* All that lasts from one stretch to the next. */
typedef struct Walker
{
	Relation index;
	const KnnRequest *request;
	KnnProbing probing;
} Walker;

static KnnEffort
own_effort(Relation index)
{
	double recall = scan_options(index).target_recall;

	return (KnnEffort){.exact = recall == 1, .recall = recall};
}

static void *
begin(Relation index, const KnnRequest *request)
{
	Walker walker = {index, request, knn_tuning_read(index, knn_scan_method.format).probing};

	if (!(walker.probing.rows >= 1))
		return NULL;
	return memcpy(palloc(sizeof(Walker)), &walker, sizeof(Walker));
}

static bool
walk_once(const Walker *walker, int64 count, KnnBatch *batch)
{
	const KnnRequest *request = walker->request;
	ScanRule rule = scan_rule_for(1 - request->effort.recall);
	ScanFrontier *frontier = NULL;
	ScanSearch search;

	if (!scan_search_begin(&search, walker->index, &request->query, KNN_VALUE_POINT, batch))
		return false;
	search.caution = rule.misses > FEW_MISSES ? SCAN_USUAL_CAUTION : SCAN_HIGH_CAUTION;
	rule.width = scan_rule_width(walker->probing, rule.misses, scan_meta_live_rows(&search.meta),
								 batch->radius < INFINITY);
	if (search.query != NULL)
	{
		ScanWalk walk = scan_walk_begin(&search, rule, request->ordered ? count : 0);

		scan_search_pending(&search);
		scan_search_open_segments(&search);
		frontier = scan_walk_run(&walk);
	}

	/* Segments of version 0.1.0, and those without a basis, have no tree. */
	if (frontier != NULL)
	{
		scan_frontier_close_directories(frontier);
		scan_pass_over_segments(&search);
	}
	return scan_reader_end(&search.reader) && frontier != NULL;
}

static bool
advance(void *walker, int64 count, KnnBatch *batch)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "knn scan walk", ALLOCSET_DEFAULT_SIZES);
	MemoryContext before = MemoryContextSwitchTo(context);
	bool walked = walk_once(walker, count, batch);

	MemoryContextSwitchTo(before);
	MemoryContextDelete(context);
	return walked;
}

const KnnWalker scan_walker = {own_effort, begin, advance};
