/*
 * rank.h
 *	  Puts a batch's rows in their exact order.
 *
 * A row whose bounds overlap no other's takes its place unmeasured.  For the others, the operator
 * is computed on the table's value.  So the executor never has to reorder: its queue for that has
 * no limit on its memory, and in many releases loses a row's ctid.
 */
#ifndef KNN_RANK_H
#define KNN_RANK_H

#include "index/heap_values.h"
#include "search/batch.h"
#include "search/pool.h"
#include "search/request.h"

/* Ties come out by their place in the batch. */
#define KNN_HEAP_TYPE KnnMeasuredRows
#define KNN_HEAP_PREFIX knn_measured_rows
#define KNN_HEAP_ITEM KnnCandidate *
#define KNN_HEAP_BEFORE(a, b) ((a)->lower < (b)->lower || ((a)->lower == (b)->lower && (a) < (b)))
#include "util/heap.h"

typedef struct KnnRanker
{
	IndexScanDesc scan;
	const KnnRequest *request;
	MemoryContext context; /* lasts as long as the scan */
	KnnHeapValues *heap;   /* from when it is needed until the pool wants it back */
	KnnHolding heap_holding;

	KnnBatch *batch;
	int64 position;
	KnnMeasuredRows waiting;
} KnnRanker;

/* In the scan's memory context. */
extern void knn_rank_init(KnnRanker *ranker, IndexScanDesc scan, const KnnRequest *request,
						  KnnPool *pool);

/* The radius for a batch that is to be ranked. */
extern double knn_rank_radius(const KnnRequest *request);

/* Closes a row's bounds on its distance.  False if the executor would drop the row in any case. */
extern bool knn_rank_measure(KnnRanker *ranker, KnnCandidate *row);

/* The kind of a visible row, with an erratic one as a point; and for a point, its place in the
 * order. */
extern KnnValueKind knn_rank_classify(KnnRanker *ranker, ItemPointerData tid, double *rank);

/* Starts on a finished batch that has a function to measure with, in the current memory context. */
extern void knn_rank_begin(KnnRanker *ranker, KnnBatch *batch);

/* NULL once no row is left that must precede all that the batch lacks. */
extern const KnnCandidate *knn_rank_next(KnnRanker *ranker);

/* Frees what knn_rank_begin() allocated. */
extern void knn_rank_forget_batch(KnnRanker *ranker);

extern void knn_rank_end(KnnRanker *ranker);

#endif
