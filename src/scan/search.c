/*
 * search.c
 *	  One pass over the index, filling a batch.
 *
 * The nearest clusters go first, to bring the batch's limit down.  The rest go in storage order.
 * A row that survives its cluster's levels is bounded from its byte code, and offered.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "scan/cursor.h"
#include "scan/filter.h"
#include "scan/meta.h"
#include "scan/scan.h"
#include "stats.h"

#define NEAREST_CLUSTERS 48

typedef struct Segment
{
	ScanDirectory directory;
	const ScanAim *aim; /* NULL if it rules nothing out */
} Segment;

typedef struct Visit
{
	ScanCluster cluster;
	const Segment *segment; /* NULL once visited */
	float bound;
} Visit;

typedef struct Survivor
{
	float bound;
	uint16 row;
	ItemPointerData tid;
} Survivor;

typedef struct Search
{
	const KnnPoint *query;
	KnnValueKind kind;
	bool measures; /* both the query and the rows are points */
	KnnBatch *batch;
	ScanMeta meta;
	KnnReader reader;

	/* The batch's limit when it was last looked at, and that as a reach. */
	double limit;
	double reach;

	ScanAim *aims[SCAN_MAX_SEGMENTS];
	int aim_count;

	Visit *visits;
	int64 visit_count;
	int64 nearest[NEAREST_CLUSTERS];
	double nearest_guess[NEAREST_CLUSTERS];
	int nearest_count;

	ScanSurvivors survivors;
	Survivor rows[SCAN_MAX_CLUSTER_ROWS];
	float *anchor;
	float *work;
} Search;

#define ST_SORT sort_survivors
#define ST_ELEMENT_TYPE Survivor
#define ST_COMPARE(a, b) (((a)->bound > (b)->bound) - ((a)->bound < (b)->bound))
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static inline float
current_limit(Search *search, const ScanAim *aim, const ScanCluster *cluster)
{
	if (search->limit != search->batch->limit)
	{
		search->limit = search->batch->limit;
		search->reach = knn_space_reach(search->query, search->limit);
	}
	return scan_filter_limit(aim, cluster, search->reach);
}

static inline void
trim_batch(Search *search)
{
	if (knn_batch_is_crowded(search->batch))
	{
		knn_reader_unlock(&search->reader);
		knn_batch_trim(search->batch);
	}
}

static void
search_pending(Search *search, const ScanPending *pending)
{
	ScanCursor cursor;

	if (pending->chain.bytes == 0)
		return;
	scan_cursor_open_pending(&cursor, &search->reader, pending, (int) search->meta.head.dims,
							 search->measures);
	while (scan_cursor_next(&cursor))
	{
		KnnBounds bounds = {0, 0};

		if (cursor.row.kind != search->kind || !knn_batch_wants(search->batch, cursor.row.tid))
			continue;
		if (search->measures)
		{
			knn_counters.distance_calls++;
			bounds = knn_bounds_exact(search->query, cursor.values,
									  knn_point_error(search->query->space));
		}
		knn_batch_offer(search->batch, cursor.row.tid, bounds);
		trim_batch(search);
	}
	scan_cursor_close(&cursor);
}

/* Segments that share a basis share the projection. */
static const ScanAim *
aim_for(Search *search, const KnnRun *run)
{
	const ScanBasis *basis;
	ScanAim *aim;

	if (run->owner == 0 || !search->measures)
		return NULL;
	for (int i = 0; i < search->aim_count; i++)
		if (search->aims[i]->basis->run.owner == run->owner)
			return search->aims[i]->usable ? search->aims[i] : NULL;

	aim = palloc(sizeof(ScanAim));
	basis = scan_basis_open(&search->reader, run, search->query->dims, false);
	if (basis == NULL || !scan_aim(aim, basis, &search->reader, search->query))
		return NULL;
	search->aims[search->aim_count++] = aim;
	return aim->usable ? aim : NULL;
}

static inline void
rank_visit(Search *search, int64 visit, double guess)
{
	int at = search->nearest_count;

	if (at == NEAREST_CLUSTERS && !(guess < search->nearest_guess[--at]))
		return;
	search->nearest_count = at + 1;
	for (; at > 0 && search->nearest_guess[at - 1] > guess; at--)
	{
		search->nearest[at] = search->nearest[at - 1];
		search->nearest_guess[at] = search->nearest_guess[at - 1];
	}
	search->nearest[at] = visit;
	search->nearest_guess[at] = guess;
}

static void
plan_visits(Search *search, Segment *segment)
{
	const ScanEntry *entry;

	while ((entry = scan_directory_next(&segment->directory)) != NULL)
	{
		Visit *visit = &search->visits[search->visit_count];
		double guess;

		if (entry->cluster.kind != search->kind)
			continue;
		visit->cluster = entry->cluster;
		visit->segment = segment;
		visit->cluster.filtered = entry->cluster.filtered && segment->aim != NULL;
		if (visit->cluster.filtered)
		{
			visit->bound = scan_filter_box(segment->aim, entry, &guess);
			rank_visit(search, search->visit_count, guess);
		}
		search->visit_count++;
	}
}

/* Lists the survivors that the batch wants, with their addresses. */
static int
list_survivors(Search *search, const Visit *visit)
{
	const ScanSurvivors *survivors = &search->survivors;
	int count = 0;

	for (int group = 0; group < scan_group_count(visit->cluster.rows); group++)
	{
		for (uint32 alive = survivors->alive[group]; alive != 0; alive &= alive - 1)
		{
			int row = group * KNN_GROUP_ROWS + __builtin_ctz(alive);
			const ItemPointerData *tid =
				knn_stream_view(&search->reader, SCAN_LANE_ROWS, &visit->segment->directory.stream,
								scan_tid_offset(&visit->cluster, row), sizeof(ItemPointerData));
			float bound = survivors->bound[row] - survivors->shift;

			if (tid == NULL)
				return 0;
			if (knn_batch_wants(search->batch, *tid))
				search->rows[count++] = (Survivor){isnan(bound) ? -INFINITY : bound, row, *tid};
		}
	}
	return count;
}

static void
offer_measured(Search *search, const Visit *visit, int count)
{
	const ScanCluster *cluster = &visit->cluster;
	const KnnStream *stream = &visit->segment->directory.stream;
	int dims = search->query->dims;

	/* Taking the likeliest first can bring the limit below the bounds of the rest. */
	bool by_bound = cluster->filtered && search->batch->nearest > 0;

	if (!knn_stream_read(&search->reader, SCAN_LANE_ROWS, stream, scan_anchor_offset(cluster),
						 sizeof(float) * dims, search->anchor))
		return;
	if (by_bound)
		sort_survivors(search->rows, count);
	for (const Survivor *row = search->rows; row < search->rows + count; row++)
	{
		const ScanCode *code;

		if (by_bound && row->bound > current_limit(search, visit->segment->aim, cluster))
			break;
		code = knn_stream_view(&search->reader, SCAN_LANE_ROWS, stream,
							   scan_code_offset(cluster, dims, row->row), scan_code_bytes(dims));
		if (code == NULL)
			return;
		knn_counters.distance_calls++;
		knn_batch_offer(search->batch, row->tid,
						scan_row_bounds(search->query, code, search->anchor, search->work));
	}
}

static void
visit_cluster(Search *search, Visit *visit)
{
	const Segment *segment = visit->segment;
	const ScanCluster *cluster = &visit->cluster;
	float limit = cluster->filtered ? current_limit(search, segment->aim, cluster) : 0;
	int count;

	if (cluster->filtered && visit->bound > limit)
		return;
	scan_survivors_reset(&search->survivors, cluster->rows);
	if (cluster->filtered &&
		!scan_filter_levels(segment->aim, &search->reader, &segment->directory.stream, cluster,
							limit, &search->survivors))
		return;

	count = list_survivors(search, visit);
	if (search->measures && count > 0)
		offer_measured(search, visit, count);
	else
		for (int i = 0; i < count; i++)
			knn_batch_offer(search->batch, search->rows[i].tid, (KnnBounds){0, 0});
	trim_batch(search);
}

static void
search_segments(Search *search)
{
	const ScanMeta *meta = &search->meta;
	Segment *segments = palloc(sizeof(Segment) * meta->head.segment_count);
	uint64 clusters = 0;

	for (uint32 i = 0; i < meta->head.segment_count; i++)
	{
		segments[i].aim = aim_for(search, &meta->segments[i].basis);
		scan_directory_open(&segments[i].directory, &search->reader, &meta->segments[i],
							(int) meta->head.dims);
		if (search->reader.lost)
			return;
		clusters += meta->segments[i].clusters;
	}
	search->visits = palloc_extended(sizeof(Visit) * clusters, MCXT_ALLOC_HUGE);
	for (uint32 i = 0; i < meta->head.segment_count; i++)
		plan_visits(search, &segments[i]);

	for (int i = 0; i < search->nearest_count && !search->reader.lost; i++)
	{
		visit_cluster(search, &search->visits[search->nearest[i]]);
		search->visits[search->nearest[i]].segment = NULL;
	}
	for (int64 i = 0; i < search->visit_count && !search->reader.lost; i++)
		if (search->visits[i].segment != NULL)
			visit_cluster(search, &search->visits[i]);
}

bool
scan_search(Relation index, const KnnPoint *query, KnnValueKind kind, KnnBatch *batch)
{
	Search *search = palloc(sizeof(Search));
	int dims;

	scan_meta_read(index, &search->meta);
	dims = (int) search->meta.head.dims;
	if (dims > 0 && query->kind != KNN_VALUE_NULL)
		knn_check_index_dims(index, dims, query->dims);

	search->query = query;
	search->kind = kind;
	search->measures = query->kind == KNN_VALUE_POINT && kind == KNN_VALUE_POINT && dims > 0;
	search->batch = batch;
	search->limit = NAN;
	search->aim_count = search->nearest_count = 0;
	search->visit_count = 0;
	search->anchor = palloc(sizeof(float) * 2 * dims);
	search->work = search->anchor + dims;

	/* The pending lists go first, since their pages are the soonest to be reused. */
	knn_reader_begin(&search->reader, index);
	search_pending(search, &search->meta.head.sealing);
	search_pending(search, &search->meta.head.pending);
	search_segments(search);
	return scan_reader_end(&search->reader);
}
