/*
 * rank.c
 *	  Merges the rows that can be taken on their bounds with those that had to be measured.
 */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "miscadmin.h"
#include "utils/rel.h"

#include "search/rank.h"

/*
 * pgvector's sums can overflow to infinity or NaN.  Finite numbers stand for those here, far beyond
 * any true distance between vectors.
 */
#define INFINITE_RANK (DBL_MAX / 2)

/* About what a reader of the table holds: a slot, and the last value out of TOAST. */
#define READER_BYTES ((size_t) 16 * 1024)

static void
give_up_reader(void *ranker)
{
	knn_rank_end(ranker);
}

void
knn_rank_init(KnnRanker *ranker, IndexScanDesc scan, const KnnRequest *request, KnnPool *pool)
{
	*ranker = (KnnRanker){
		.scan = scan,
		.request = request,
		.context = CurrentMemoryContext,
		.heap_holding = {.shelf = &pool->readers, .give_up = give_up_reader, .owner = ranker},
	};
}

/* Whether the rows that pass are those within the radius, and after them those with a NaN. */
static bool
has_nans_after_radius(const KnnRequest *request)
{
	return request->last_kind >= KNN_VALUE_NAN && !request->leads[KNN_VALUE_NAN] &&
		   request->query.space->longest > 0 && request->radius < INFINITY;
}

double
knn_rank_radius(const KnnRequest *request)
{
	return has_nans_after_radius(request) ? nextafter(request->radius, INFINITY) : request->radius;
}

static double
rank_of(const KnnRequest *request, double distance)
{
	if (!isnan(distance))
		return Max(-INFINITE_RANK, Min(INFINITE_RANK, distance));
	if (request->leads[KNN_VALUE_NAN])
		return -DBL_MAX;
	return has_nans_after_radius(request) ? knn_rank_radius(request) : DBL_MAX;
}

/* A radius around some other query says nothing of this distance, and is left to the executor. */
static inline bool
refuses_nan(const KnnRequest *request)
{
	return request->last_kind == KNN_VALUE_POINT && !request->recheck;
}

static KnnHeapValues *
heap_of(KnnRanker *ranker)
{
	IndexScanDesc scan = ranker->scan;

	if (ranker->heap == NULL)
	{
		MemoryContext before = MemoryContextSwitchTo(ranker->context);

		ranker->heap =
			knn_heap_values_begin(scan->heapRelation, scan->indexRelation, scan->xs_snapshot);
		MemoryContextSwitchTo(before);
		knn_holding_shelve(&ranker->heap_holding, READER_BYTES);
	}
	return ranker->heap;
}

KnnValueKind
knn_rank_classify(KnnRanker *ranker, ItemPointerData tid, double *rank)
{
	KnnHeapValues *heap = heap_of(ranker);
	NullableDatum value;
	double distance;

	if (!knn_heap_values_distance(heap, tid, ranker->scan->orderByData[0].sk_argument, &distance))
		return KNN_VALUE_NULL;
	if (isnan(distance) && knn_heap_values_fetch(heap, tid, &value))
	{
		MemoryContext before = MemoryContextSwitchTo(heap->row_context);
		KnnPoint point = knn_point_from_datum(ranker->request->query.space, value.value, false);

		MemoryContextSwitchTo(before);
		if (point.kind == KNN_VALUE_NAN)
			return KNN_VALUE_NAN;
	}
	*rank = rank_of(ranker->request, distance);
	return KNN_VALUE_POINT;
}

bool
knn_rank_measure(KnnRanker *ranker, KnnCandidate *row)
{
	IndexScanDesc scan = ranker->scan;
	double distance;

	if (row->lower == row->upper)
		return true;
	CHECK_FOR_INTERRUPTS();
	knn_check_row_address(scan->indexRelation, row->tid);
	if (!knn_heap_values_distance(heap_of(ranker), row->tid, scan->orderByData[0].sk_argument,
								  &distance) ||
		(isnan(distance) && refuses_nan(ranker->request)))
		return false;
	row->lower = row->upper = rank_of(ranker->request, distance);
	return true;
}

void
knn_rank_begin(KnnRanker *ranker, KnnBatch *batch)
{
	ranker->batch = batch;
	ranker->position = 0;
	ranker->waiting = knn_measured_rows_create(Min(batch->count, 64));
}

/* No row from the current position on, and none that the batch lacks, is nearer than this. */
static inline double
frontier(const KnnRanker *ranker)
{
	const KnnBatch *batch = ranker->batch;

	if (ranker->position < batch->count)
		return batch->rows[ranker->position].lower;
	return batch->partial ? batch->limit : INFINITY;
}

const KnnCandidate *
knn_rank_next(KnnRanker *ranker)
{
	KnnBatch *batch = ranker->batch;
	KnnMeasuredRows *waiting = &ranker->waiting;
	KnnCandidate *row;

	for (;;)
	{
		double first_waiting = waiting->count > 0 ? waiting->items[0]->lower : INFINITY;

		if (waiting->count > 0 && first_waiting <= frontier(ranker))
		{
			row = knn_measured_rows_pop(waiting);
			break;
		}
		if (ranker->position == batch->count)
			return NULL;
		row = &batch->rows[ranker->position++];
		if (row->lower >= batch->floor && row->upper <= Min(first_waiting, frontier(ranker)))
			break;
		if (batch->measure(batch->context, row))
			knn_measured_rows_push(waiting, row);
	}
	row->done = true;
	return row;
}

void
knn_rank_forget_batch(KnnRanker *ranker)
{
	if (ranker->waiting.items != NULL)
		pfree(ranker->waiting.items);
	ranker->waiting = (KnnMeasuredRows){0};
}

void
knn_rank_end(KnnRanker *ranker)
{
	knn_holding_withdraw(&ranker->heap_holding);
	if (ranker->heap != NULL)
		knn_heap_values_end(ranker->heap);
	ranker->heap = NULL;
}
