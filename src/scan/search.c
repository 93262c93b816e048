/*
 * search.c
 *	  One pass over the index, filling a batch.
 *
 * The nearest clusters go first, to bring the batch's limit down.  The rest go in storage order.
 */
#include "postgres.h"

#include <math.h>

#include "scan/cursor.h"
#include "scan/meta.h"
#include "scan/scan.h"
#include "scan/visit.h"
#include "stats.h"

#define NEAREST_CLUSTERS 48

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

typedef struct Search
{
	const KnnPoint *query; /* NULL unless it and the rows are points */
	KnnValueKind kind;
	KnnBatch *batch;
	const ScanMeta *meta;
	KnnReader reader;

	ScanAim *aims;
	int aim_count;

	ScanVisit *visits;
	int64 visit_count;
	Candidates nearest;
} Search;

/* New rows have no codes yet, so each is measured. */
static void
search_pending(Search *search, const ScanPending *pending)
{
	ScanCursor cursor;

	if (pending->chain.bytes == 0)
		return;
	scan_cursor_open_pending(&cursor, &search->reader, pending, (int) search->meta->head.dims,
							 search->query != NULL);
	while (scan_cursor_next(&cursor))
	{
		KnnBounds bounds = {0, 0};

		if (cursor.row.kind != search->kind || !knn_batch_wants(search->batch, cursor.row.tid))
			continue;
		if (search->query != NULL)
		{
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
rank_visit(Search *search, ScanVisit *visit, double guess)
{
	Candidates *nearest = &search->nearest;

	if (nearest->count < NEAREST_CLUSTERS)
		candidates_push(nearest, (Candidate){guess, visit});
	else if (guess < nearest->items[0].guess)
		candidates_replace(nearest, (Candidate){guess, visit});
}

static void
plan_visits(Search *search, ScanDirectory *directory)
{
	const ScanAim *aim = aim_for(search, &directory->segment->basis);
	const ScanEntry *entry;

	while ((entry = scan_directory_next(directory)) != NULL)
	{
		ScanVisit *visit = &search->visits[search->visit_count];
		double guess;

		if (entry->cluster.kind != search->kind)
			continue;
		visit->cluster = entry->cluster;
		visit->stream = &directory->stream;
		visit->aim = entry->cluster.filtered ? aim : NULL;
		if (visit->aim != NULL)
		{
			visit->box_bound = scan_filter_box(aim, entry, &guess);
			rank_visit(search, visit, guess);
		}
		search->visit_count++;
	}
}

/* The nearest clusters bring the limit down.  The others follow in the order in which they lie. */
static void
make_visits(Search *search)
{
	ScanVisitor *visitor = scan_visitor_create(&search->reader, search->query, search->batch);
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

	for (int64 i = 0; i < search->visit_count && !search->reader.lost; i++)
		if (search->visits[i].stream != NULL)
			scan_visitor_add(visitor, &search->visits[i]);
	scan_visitor_finish(visitor);
}

/* Reads the directories of all segments first, so that the nearest clusters of any come first. */
static void
search_segments(Search *search)
{
	const ScanMeta *meta = search->meta;
	ScanDirectory *directories = palloc(sizeof(ScanDirectory) * meta->head.segment_count);
	uint32 count = 0;
	uint64 clusters = 0;

	for (uint32 i = 0; i < meta->head.segment_count; i++)
	{
		if ((meta->segments[i].kinds & (1 << search->kind)) == 0)
			continue;
		scan_directory_open(&directories[count++], &search->reader, &meta->segments[i],
							(int) meta->head.dims);
		if (search->reader.lost)
			return;
		clusters += meta->segments[i].clusters;
	}
	if (count == 0)
		return;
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
	if (meta.head.dims > 0 && query->kind == KNN_VALUE_POINT && kind == KNN_VALUE_POINT)
		search.query = query;

	/* The pending lists go first, since their pages are the soonest to be reused. */
	knn_reader_begin(&search.reader, index);
	search_pending(&search, &meta.head.sealing);
	search_pending(&search, &meta.head.pending);
	search_segments(&search);
	return scan_reader_end(&search.reader);
}
