/*
 * search.c
 *	  One pass over the index, filling a batch.
 *
 * The nearest clusters go first, to bring the batch's limit down.  The rest go in storage order.
 *
 * Under a filter or a mask, clusters are at first tested as the directory is read, and the query is
 * not projected.  Once so many rows have passed that levels will pay, it is, and the tests of
 * further clusters wait for their visits, which their boxes may spare.
 */
#include "postgres.h"

#include <math.h>

#include "scan/cursor.h"
#include "scan/meta.h"
#include "scan/passing.h"
#include "scan/scan.h"
#include "scan/visit.h"
#include "stats.h"

#define NEAREST_CLUSTERS 48
#define TESTS_AHEAD 2

/* Projecting the query costs as much as reading this many byte codes, and one more for each axis.
 */
#define AIM_COST 64
#define MOST_AXES 512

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

typedef struct Search
{
	const KnnPoint *query; /* NULL unless it and the rows are points */
	KnnValueKind kind;
	KnnBatch *batch;
	const ScanMeta *meta;
	KnnReader reader;

	/* How many more byte codes may be planned before the query is projected. */
	int64 unaimed_budget;

	ScanAim *aims;
	int aim_count;

	ScanVisit *visits;
	Unaimed *unaimed; /* for each of the first visits, while that budget lasts */
	int64 visit_count;
	Candidates nearest;
} Search;

/* New rows have no codes yet, so each is measured. */
static void
search_pending(Search *search, const ScanPending *pending)
{
	const KnnFilter *filter = search->batch->filter;
	ScanCursor cursor;

	if (pending->chain.bytes == 0)
		return;
	scan_cursor_open_pending(&cursor, &search->reader, pending, (int) search->meta->head.dims,
							 false);
	while (scan_cursor_next(&cursor))
	{
		KnnBounds bounds = {0, 0};

		if (cursor.row.kind != search->kind ||
			(filter != NULL && !knn_filter_passes(filter, cursor.attributes)) ||
			!knn_batch_wants(search->batch, cursor.row.tid))
			continue;
		if (search->query != NULL)
		{
			if (!scan_cursor_view_values(&cursor))
				break;
			knn_counters.distance_calls++;
			bounds = knn_bounds_exact(search->query, cursor.values,
									  knn_point_error(search->query->space));
		}
		knn_batch_offer(search->batch, cursor.row.tid, bounds);
		scan_trim_batch(&search->reader, search->batch);
	}
	scan_cursor_close(&cursor);
}

/* Segments that share a basis share the projection. */
static const ScanAim *
aim_for(Search *search, const KnnRun *run)
{
	ScanAim *aim = search->aims;

	if (run->owner == 0 || search->query == NULL)
		return NULL;
	while (aim < search->aims + search->aim_count && aim->basis->run.owner != run->owner)
		aim++;
	if (aim == search->aims + search->aim_count)
	{
		const ScanBasis *basis = scan_basis_open(&search->reader, run, search->query->dims, false);

		if (basis == NULL || !scan_aim(aim, basis, &search->reader, search->query))
			return NULL;
		search->aim_count++;
	}
	return aim->usable ? aim : NULL;
}

static inline void
rank_visit(Search *search, ScanVisit *visit)
{
	Candidates *nearest = &search->nearest;

	if (nearest->count < NEAREST_CLUSTERS)
		candidates_push(nearest, (Candidate){visit->guess, visit});
	else if (visit->guess < nearest->items[0].guess)
		candidates_replace(nearest, (Candidate){visit->guess, visit});
}

static inline void
aim_visit(Search *search, ScanVisit *visit, const ScanAim *aim, const ScanEntry *entry)
{
	if (aim == NULL || !visit->cluster.filtered)
		return;
	visit->aim = aim;
	visit->box_bound = scan_filter_box(aim, entry, &visit->guess);
	rank_visit(search, visit);
}

/* The directory's next cluster that may have rows for the batch, as the next visit; or NULL. */
static inline const ScanEntry *
next_cluster(Search *search, ScanDirectory *directory)
{
	const KnnBatch *batch = search->batch;
	const ScanEntry *entry;

	while ((entry = scan_directory_next(directory)) != NULL)
	{
		ScanVisit *visit = &search->visits[search->visit_count];

		visit->tests = 0;
		if (entry->cluster.kind != search->kind ||
			((batch->filter != NULL || batch->mask != NULL) &&
			 !scan_choose_tests(batch, entry, &visit->tests)))
			continue;
		visit->cluster = entry->cluster;
		visit->stream = &directory->stream;
		visit->aim = NULL;
		visit->passing = NULL;
		visit->passing_count = entry->cluster.rows;
		break;
	}
	return entry;
}

/* Takes a cluster's tests ahead of its visit.  Returns whether any row passes. */
static bool
test_early(Search *search, ScanVisit *visit)
{
	size_t bytes = sizeof(uint16) * scan_group_count(visit->cluster.rows);
	uint16 passing[SCAN_MAX_GROUPS];

	if (visit->tests == 0)
		return true;
	visit->passing_count = scan_test_rows(search->batch, &search->reader, visit->stream,
										  &visit->cluster, visit->tests, passing);
	visit->tests = 0;
	if (visit->passing_count > 0)
		visit->passing = memcpy(palloc(bytes), passing, bytes);
	return visit->passing_count > 0;
}

/* Goes back for the boxes of the visits so far. */
static void
start_aiming(Search *search)
{
	for (int64 i = 0; i < search->visit_count && !search->reader.lost; i++)
	{
		const Unaimed *place = &search->unaimed[i];
		const ScanAim *aim = aim_for(search, &place->directory->segment->basis);
		const ScanEntry *entry =
			knn_stream_view(&search->reader, SCAN_LANE_MAIN, &place->directory->stream,
							place->entry_offset, sizeof(ScanEntry));

		if (entry != NULL)
			aim_visit(search, &search->visits[i], aim, entry);
	}
}

static void
plan_unaimed_visits(Search *search, ScanDirectory *directory)
{
	while (search->unaimed_budget > 0 && next_cluster(search, directory) != NULL)
	{
		ScanVisit *visit = &search->visits[search->visit_count];

		if (!test_early(search, visit))
			continue;
		search->unaimed[search->visit_count++] =
			(Unaimed){directory, scan_directory_place(directory)};

		/* A cluster with few rows would skip its levels, and could gain only by its box. */
		search->unaimed_budget -=
			visit->passing_count > SCAN_FEW_PASSING ? visit->passing_count : 1;
		if (search->unaimed_budget <= 0)
			start_aiming(search);
	}
}

static void
plan_visits(Search *search, ScanDirectory *directory)
{
	const ScanAim *aim;
	const ScanEntry *entry;

	plan_unaimed_visits(search, directory);
	if (directory->left == 0 || search->reader.lost)
		return;
	aim = aim_for(search, &directory->segment->basis);
	while ((entry = next_cluster(search, directory)) != NULL)
		aim_visit(search, &search->visits[search->visit_count++], aim, entry);
}

static void
visit_nearest(Search *search, ScanVisitor *visitor)
{
	Candidate *nearest = search->nearest.items;
	int count = (int) search->nearest.count;

	/* Heapsort: each pop frees the last place. */
	for (int i = count - 1; i >= 0; i--)
		nearest[i] = candidates_pop(&search->nearest);
	for (int i = 0; i < count && !search->reader.lost; i++)
	{
		scan_visitor_add(visitor, nearest[i].visit);

		/* Until there is a limit, filtering another cluster would rule nothing out. */
		if (search->batch->limit == INFINITY)
			scan_visitor_finish(visitor);
	}
	scan_visitor_finish(visitor);
	for (int i = 0; i < count; i++)
		nearest[i].visit->stream = NULL;
}

/* Tests all the clusters that are left, and ranks those in which a row passes. */
static void
rank_passing(Search *search)
{
	ScanVisit *end = search->visits + search->visit_count;

	for (ScanVisit *visit = search->visits; visit < end && !search->reader.lost; visit++)
	{
		const ScanVisit *ahead = visit + TESTS_AHEAD;

		if (end - visit > TESTS_AHEAD && ahead->stream != NULL)
			scan_prefetch_tests(search->batch, &search->reader, ahead->stream, &ahead->cluster,
								ahead->tests);
		if (visit->stream == NULL)
			continue;
		if (!test_early(search, visit))
			visit->stream = NULL;
		else if (visit->aim != NULL)
			rank_visit(search, visit);
	}
}

/* The nearest clusters bring the limit down.  The others follow in the order in which they lie. */
static void
make_visits(Search *search)
{
	const KnnBatch *batch = search->batch;
	ScanVisitor *visitor = scan_visitor_create(&search->reader, search->query, search->batch);

	visit_nearest(search, visitor);

	/* The rows that pass may all be far from the query. */
	if (search->unaimed != NULL && search->aim_count > 0 && batch->nearest > 0 &&
		batch->limit == INFINITY)
	{
		rank_passing(search);
		visit_nearest(search, visitor);
	}
	for (int64 i = 0; i < search->visit_count && !search->reader.lost; i++)
		if (search->visits[i].stream != NULL)
			scan_visitor_add(visitor, &search->visits[i]);
	scan_visitor_finish(visitor);
}

static bool
restricts_keys(const KnnFilter *filter)
{
	return filter != NULL && filter->layout->leading > 0 &&
		   (filter->range_count != 1 || filter->ranges[0].least > 0 ||
			filter->ranges[0].most < PG_UINT64_MAX);
}

/* Reads the directories of all segments first, so that the nearest clusters of any come first. */
static void
search_segments(Search *search)
{
	const ScanMeta *meta = search->meta;
	const KnnFilter *filter = search->batch->filter;
	ScanDirectory *directories = palloc(sizeof(ScanDirectory) * meta->head.segment_count);
	uint32 count = 0;
	uint64 clusters = 0;

	for (uint32 i = 0; i < meta->head.segment_count; i++)
	{
		ScanDirectory *directory = &directories[count];

		if ((meta->segments[i].kinds & (1 << search->kind)) == 0)
			continue;
		scan_directory_open(directory, &search->reader, &meta->segments[i], (int) meta->head.dims);
		if (!search->reader.lost && restricts_keys(filter))
			scan_directory_narrow(directory, filter->ranges, filter->range_count);
		if (search->reader.lost)
			return;
		clusters += directory->left;
		count++;
	}
	if (clusters == 0)
		return;
	if (search->query != NULL && (filter != NULL || search->batch->mask != NULL))
	{
		search->unaimed_budget = AIM_COST + Min(meta->head.dims, MOST_AXES);
		search->unaimed = palloc(sizeof(Unaimed) * search->unaimed_budget);
	}
	search->nearest = candidates_create(NEAREST_CLUSTERS);
	search->aims = palloc(sizeof(ScanAim) * count);
	search->visits = palloc_extended(sizeof(ScanVisit) * clusters, MCXT_ALLOC_HUGE);
	for (uint32 i = 0; i < count; i++)
		plan_visits(search, &directories[i]);
	make_visits(search);
}

bool
scan_search(Relation index, const KnnPoint *query, KnnValueKind kind, KnnBatch *batch)
{
	ScanMeta meta;
	Search search = {.kind = kind, .batch = batch, .meta = &meta};

	scan_meta_read(index, &meta);
	if (meta.head.dims > 0 && query->kind != KNN_VALUE_NULL &&
		!knn_batch_fits(batch, meta.head.dims, query->dims))
		return true;
	if (batch->filter != NULL && batch->filter->empty)
		return true;
	if (meta.head.dims > 0 && query->kind == KNN_VALUE_POINT && kind == KNN_VALUE_POINT)
		search.query = query;

	/* The pending lists go first, since their pages are the soonest to be reused. */
	knn_reader_begin(&search.reader, index);
	search_pending(&search, &meta.head.sealing);
	search_pending(&search, &meta.head.pending);
	search_segments(&search);
	return scan_reader_end(&search.reader);
}
