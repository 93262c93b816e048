/*
 * batch.h
 *	  Collects the nearest rows of one pass over an index, or of one stretch of a walk.
 *
 * An engine offers rows with bounds on their distance, and may skip any row that it can prove to
 * lie beyond `limit`.  The limit starts at the radius and falls as the batch fills.  At the end,
 * every offered row that the batch does not hold is at least that far away.
 */
#ifndef KNN_BATCH_H
#define KNN_BATCH_H

#include "filter/filter.h"
#include "space/space.h"
#include "util/mask.h"
#include "util/tidset.h"
#include "util/top.h"

typedef struct KnnCandidate
{
	double lower;
	double upper;
	ItemPointerData tid;
	bool done; /* no later batch needs it */
} KnnCandidate;

typedef struct KnnBatch
{
	/* Set before knn_batch_begin(). */
	double radius;
	double floor;			 /* rows that must be nearer than this come too late for the order */
	int64 nearest;			 /* how many nearest rows to be sure of; 0 takes any */
	int64 most;				 /* rows to keep, however many tie */
	KnnTidSet *done;		 /* rows to pass over, or NULL */
	KnnTidSet *allowed;		 /* the only rows to take, or NULL */
	const KnnMask *mask;	 /* the same, from other indexes' bitmap */
	const KnnFilter *filter; /* or NULL.  The engine must offer no row that fails it. */
	bool unbounded;			 /* the bounds that are offered mean nothing */

	/* Closes a row's bounds on its true distance, or returns false to drop it.  May be NULL. */
	bool (*measure)(void *context, KnnCandidate *row);
	void *context;
	bool all_wanted; /* the nearest rows will be taken, rather than may be */

	double limit;
	bool partial;  /* rows within the radius may be left out */
	bool has_late; /* a row was below the floor */
	bool unfit;	   /* the index holds values of another width than the query's */
	int workers;   /* parallel ones, that helped to fill it */

	KnnCandidate *rows;
	int64 count;
	int64 capacity;
	int64 crowd;   /* the count at which to trim */
	KnnTop uppers; /* the `nearest` least upper bounds */
} KnnBatch;

/* Empties the batch, with its arrays in the current memory context. */
extern void knn_batch_begin(KnnBatch *batch);

/* An engine asks this before it measures anything, and on false offers nothing. */
static inline bool
knn_batch_fits(KnnBatch *batch, uint32 index_width, uint32 query_width)
{
	batch->unfit |= index_width != query_width;
	return !batch->unfit;
}

/* Whether to offer a row at all.  Dead rows have an offset of zero. */
static inline bool
knn_batch_wants(const KnnBatch *batch, ItemPointerData tid)
{
	return tid.ip_posid != 0 && (batch->mask == NULL || knn_mask_has(batch->mask, tid)) &&
		   (batch->done == NULL || !knn_tidset_has(batch->done, tid)) &&
		   (batch->allowed == NULL || knn_tidset_has(batch->allowed, tid));
}

extern void knn_batch_offer(KnnBatch *batch, ItemPointerData tid, KnnBounds bounds);

/* Lowers the limit to that of another batch for the same rows, whose own rows are yet to come. */
extern void knn_batch_take_limit(KnnBatch *batch, const KnnBatch *other);

/* Trimming may read the table, so the engine does it between offers, with no page locked. */
static inline bool
knn_batch_is_crowded(const KnnBatch *batch)
{
	return batch->count >= batch->crowd;
}

extern void knn_batch_trim(KnnBatch *batch);

/* Both of those, for an engine that has no page locked. */
static inline void
knn_batch_add(KnnBatch *batch, ItemPointerData tid, KnnBounds bounds)
{
	knn_batch_offer(batch, tid, bounds);
	if (knn_batch_is_crowded(batch))
		knn_batch_trim(batch);
}

/* Sorts the rows by their lower bounds. */
extern void knn_batch_finish(KnnBatch *batch);

#endif
