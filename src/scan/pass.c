/*
 * pass.c
 *	  One exact pass over the index, filling a batch.
 *
 * The nearest clusters go first, to bring the batch's limit down.  The rest go in storage order.  A
 * directory that outgrows work_mem is taken in slices.  In a large index, a short walk brings the
 * limit down instead, and a sweep follows.
 *
 * Under a filter or a mask, clusters are at first tested as the directory is read, and the query is
 * not projected.  Once so many rows have passed that levels will pay, it is, and the tests of
 * further clusters wait for their visits, which their boxes may spare.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "optimizer/optimizer.h"
#include "utils/memutils.h"

#include "scan/meta.h"
#include "scan/scan.h"
#include "scan/sweep.h"
#include "scan/walk.h"

#define NEAREST_CLUSTERS 48
#define TESTS_AHEAD 2
#define LEAST_SLICE 1024

/* From so many clusters on, a walk for the limit repays itself. */
#define SWEPT_CLUSTERS 2048

/* Projecting the query costs as much as reading this many byte codes, and one more for each axis.
 */
#define AIM_COST 64
#define MOST_AXES 512

StaticAssertDecl(AIM_COST + MOST_AXES < LEAST_SLICE, "the unaimed visits must fit a slice");

typedef struct Candidate
{
	double guess; /* at the distance of the cluster's rows */
	ScanVisit *visit;
} Candidate;

/* The farthest comes out first, and of equals the later. */
#define KNN_HEAP_TYPE Candidates
#define KNN_HEAP_PREFIX candidates
#define KNN_HEAP_ITEM Candidate
#define KNN_HEAP_BEFORE(a, b)                                                                      \
	((a).guess > (b).guess || ((a).guess == (b).guess && (a).visit > (b).visit))
#include "util/heap.h"

/* Where to find a box that was passed over. */
typedef struct Unaimed
{
	const ScanDirectory *directory;
	uint64 entry_offset;
} Unaimed;

typedef struct Pass
{
	ScanSearch *search;
	KnnBatch *batch;
	KnnReader *reader;
	ScanVisitor *visitor;

	/* How many more byte codes may be planned before the query is projected. */
	int64 unaimed_budget;

	/* The current slice. */
	ScanVisit *visits;
	Unaimed *unaimed; /* for each of the first visits, while that budget lasts */
	int64 visit_count;
	int64 slice; /* the most that there may be */
	Candidates nearest;
	MemoryContext tests_context; /* or NULL */
} Pass;

static inline void
rank_visit(Pass *pass, ScanVisit *visit)
{
	Candidates *nearest = &pass->nearest;

	if (nearest->count < NEAREST_CLUSTERS)
		candidates_push(nearest, (Candidate){visit->guess, visit});
	else if (visit->guess < nearest->items[0].guess)
		candidates_replace(nearest, (Candidate){visit->guess, visit});
}

static inline void
aim_visit(Pass *pass, ScanVisit *visit, const ScanAim *aim, const ScanEntry *entry)
{
	if (scan_aim_visit(visit, aim, entry))
		rank_visit(pass, visit);
}

/* The directory's next cluster that may have rows for the batch, as the next visit; or NULL. */
static inline const ScanEntry *
next_cluster(Pass *pass, ScanDirectory *directory)
{
	const ScanEntry *entry;

	while ((entry = scan_directory_next(directory)) != NULL)
		if (scan_plan_visit(pass->search, directory, entry, &pass->visits[pass->visit_count]))
			break;
	return entry;
}

/* Takes a cluster's tests ahead of its visit.  Returns whether any row passes. */
static bool
test_early(Pass *pass, ScanVisit *visit)
{
	size_t bytes = sizeof(uint16) * scan_group_count(visit->cluster.rows);
	uint16 passing[SCAN_MAX_GROUPS];

	if (visit->tests == 0)
		return true;
	visit->passing_count = scan_test_rows(pass->batch, pass->reader, visit->stream, &visit->cluster,
										  visit->tests, passing);
	visit->tests = 0;
	if (visit->passing_count == 0)
		return false;
	if (pass->tests_context == NULL)
		pass->tests_context =
			AllocSetContextCreate(CurrentMemoryContext, "knn scan tests", ALLOCSET_DEFAULT_SIZES);
	visit->passing = memcpy(MemoryContextAlloc(pass->tests_context, bytes), passing, bytes);
	return true;
}

/* Goes back for the boxes of the visits so far. */
static void
start_aiming(Pass *pass)
{
	for (int64 i = 0; i < pass->visit_count && !pass->reader->lost; i++)
	{
		const Unaimed *place = &pass->unaimed[i];
		const ScanAim *aim = scan_search_aim(pass->search, place->directory->segment);
		const ScanEntry *entry =
			knn_stream_view(pass->reader, SCAN_LANE_MAIN, &place->directory->stream,
							place->entry_offset, sizeof(ScanEntry));

		if (entry != NULL)
			aim_visit(pass, &pass->visits[i], aim, entry);
	}
}

static void
plan_unaimed_visits(Pass *pass, ScanDirectory *directory)
{
	while (pass->unaimed_budget > 0 && next_cluster(pass, directory) != NULL)
	{
		ScanVisit *visit = &pass->visits[pass->visit_count];

		if (!test_early(pass, visit))
			continue;
		pass->unaimed[pass->visit_count++] = (Unaimed){directory, scan_directory_place(directory)};

		/* A cluster with few rows would skip its levels, and could gain only by its box. */
		pass->unaimed_budget -= visit->passing_count > SCAN_FEW_PASSING ? visit->passing_count : 1;
		if (pass->unaimed_budget <= 0)
			start_aiming(pass);
	}
}

static void
visit_nearest(Pass *pass)
{
	ScanVisitor *visitor = pass->visitor;
	Candidate *nearest = pass->nearest.items;
	int count = (int) pass->nearest.count;

	/* Heapsort: each pop frees the last place. */
	for (int i = count - 1; i >= 0; i--)
		nearest[i] = candidates_pop(&pass->nearest);
	for (int i = 0; i < count && !pass->reader->lost; i++)
	{
		scan_visitor_add(visitor, nearest[i].visit);

		/* Until there is a limit, filtering another cluster would rule nothing out. */
		if (pass->batch->limit == INFINITY)
			scan_visitor_finish(visitor);
	}
	scan_visitor_finish(visitor);
	for (int i = 0; i < count; i++)
		nearest[i].visit->stream = NULL;
}

/* Tests all the clusters that are left, and ranks those in which a row passes. */
static void
rank_passing(Pass *pass)
{
	ScanVisit *end = pass->visits + pass->visit_count;

	for (ScanVisit *visit = pass->visits; visit < end && !pass->reader->lost; visit++)
	{
		const ScanVisit *ahead = visit + TESTS_AHEAD;

		if (end - visit > TESTS_AHEAD && ahead->stream != NULL)
			scan_prefetch_tests(pass->batch, pass->reader, ahead->stream, &ahead->cluster,
								ahead->tests);
		if (visit->stream == NULL)
			continue;
		if (!test_early(pass, visit))
			visit->stream = NULL;
		else if (visit->aim != NULL)
			rank_visit(pass, visit);
	}
}

/* Visits the slice's clusters, and starts another. */
static void
make_visits(Pass *pass)
{
	const KnnBatch *batch = pass->batch;

	visit_nearest(pass);

	/* The rows that pass may all be far from the query. */
	if (pass->unaimed != NULL && pass->search->aim_count > 0 && batch->nearest > 0 &&
		batch->limit == INFINITY)
	{
		rank_passing(pass);
		visit_nearest(pass);
	}
	scan_visitor_take_all(pass->visitor, pass->visits, pass->visit_count);
	pass->visit_count = 0;
	if (pass->tests_context != NULL)
		MemoryContextReset(pass->tests_context);
}

static void
plan_visits(Pass *pass, ScanDirectory *directory)
{
	const ScanAim *aim;
	const ScanEntry *entry;

	plan_unaimed_visits(pass, directory);
	if (directory->left == 0 || pass->reader->lost)
		return;
	aim = scan_search_aim(pass->search, directory->segment);
	while ((entry = next_cluster(pass, directory)) != NULL)
	{
		aim_visit(pass, &pass->visits[pass->visit_count++], aim, entry);
		if (pass->visit_count == pass->slice)
			make_visits(pass);
	}
}

/* A slice takes in several segments, so that the nearest clusters of any come first. */
static void
pass_over(ScanSearch *search, uint64 clusters)
{
	KnnBatch *batch = search->batch;
	Pass pass = {.search = search, .batch = batch, .reader = &search->reader};

	if (clusters == 0 || search->reader.lost)
		return;
	if (search->query != NULL && (batch->filter != NULL || batch->mask != NULL))
	{
		pass.unaimed_budget = AIM_COST + Min(search->query->dims, MOST_AXES);
		pass.unaimed = palloc(sizeof(Unaimed) * pass.unaimed_budget);
	}
	pass.nearest = candidates_create(NEAREST_CLUSTERS);
	pass.slice = Max(LEAST_SLICE, (int64) work_mem * 1024 / 2 / (int64) sizeof(ScanVisit));
	pass.visits =
		palloc_extended(sizeof(ScanVisit) * Min((int64) clusters, pass.slice), MCXT_ALLOC_HUGE);
	pass.visitor = scan_visitor_create(&search->reader, search->query, batch);
	for (uint32 i = 0; i < search->directory_count; i++)
		plan_visits(&pass, &search->directories[i]);
	make_visits(&pass);
}

void
scan_pass_over_segments(ScanSearch *search)
{
	pass_over(search, scan_search_narrow(search));
}

/* With no cost to setting workers up, any pass is worth a sweep that they can share. */
static bool
is_large(const ScanSearch *search, uint64 clusters)
{
	return search->query != NULL && (clusters >= SWEPT_CLUSTERS || parallel_setup_cost == 0);
}

bool
scan_pass(Relation index, const KnnPoint *query, KnnValueKind kind, KnnBatch *batch)
{
	ScanSearch search;
	uint64 clusters;

	if (!scan_search_begin(&search, index, query, kind, batch))
		return true;

	/* The pending lists go first, since their pages are the soonest to be reused. */
	scan_search_pending(&search);
	scan_search_open_segments(&search);
	clusters = scan_search_narrow(&search);
	if (is_large(&search, clusters))
		scan_walk_for_limit(&search);
	if (is_large(&search, clusters) && (batch->nearest == 0 || batch->partial))
		scan_sweep(&search);
	else
		pass_over(&search, clusters);
	return scan_reader_end(&search.reader) && !search.abandoned;
}
