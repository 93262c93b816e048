/*
 * batch.h
 *	  Collects the nearest rows of one pass over an index.
 *
 * A method offers rows with bounds on their distance, and may skip any row that it can prove to
 * lie beyond `limit`.  The limit starts at the radius and falls as the batch fills.  At the end,
 * every wanted row that the batch does not hold is at least that far away.
 */
#ifndef KNN_BATCH_H
#define KNN_BATCH_H

#include "util/tidset.h"
#include "space/space.h"

typedef struct KnnCandidate
{
	double lower;
	double upper;
	ItemPointerData tid;
} KnnCandidate;

typedef struct KnnBatch
{
	/* Set before knn_batch_begin(). */
	double radius;
	double floor;		 /* rows that must be nearer than this are held back */
	int64 nearest;		 /* how many nearest rows to be sure of; 0 takes any */
	int64 most;			 /* rows to keep, however many tie */
	KnnTidSet *returned; /* rows to pass over, or NULL */
	KnnTidSet *allowed;	 /* the only rows to take, or NULL */

	double limit;
	bool partial;	/* rows within the radius may be left out */
	bool held_back; /* in this pass or an earlier one */
	KnnCandidate *rows;
	int64 count;
	int64 capacity;
	int64 crowd;	/* the count at which to trim */
	double *uppers; /* a max-heap of the `nearest` least upper bounds */
	int64 upper_count;
	KnnCandidate spare; /* the nearest row that was turned away */
} KnnBatch;

/* Empties the batch, with its arrays in the current memory context. */
extern void knn_batch_begin(KnnBatch *batch);

/* Whether to offer a row at all.  Dead rows have an offset of zero. */
static inline bool
knn_batch_wants(const KnnBatch *batch, ItemPointerData tid)
{
	return tid.ip_posid != 0 &&
		   (batch->returned == NULL || !knn_tidset_has(batch->returned, tid)) &&
		   (batch->allowed == NULL || knn_tidset_has(batch->allowed, tid));
}

extern void knn_batch_offer(KnnBatch *batch, ItemPointerData tid, KnnBounds bounds);

/* Trimming can take long, so the method does it between offers, with no page locked. */
static inline bool
knn_batch_is_crowded(const KnnBatch *batch)
{
	return batch->count >= batch->crowd;
}

extern void knn_batch_trim(KnnBatch *batch);

/* Sorts the rows by their lower bounds. */
extern void knn_batch_finish(KnnBatch *batch);

#endif
