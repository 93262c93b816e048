/*
 * heap_ahead.h
 *	  Reads the table's blocks for a batch's next rows together, once one of them has missed.
 */
#ifndef KNN_HEAP_AHEAD_H
#define KNN_HEAP_AHEAD_H

#include "page/read_ahead.h"
#include "search/batch.h"

typedef struct KnnHeapAhead
{
	int64 misses; /* of the process, when the last row was asked for */
	int64 end;	  /* the batch's rows before this have been read ahead */
} KnnHeapAhead;

/* For a batch that has just been filled. */
static inline KnnHeapAhead
knn_heap_ahead_begin(void)
{
	return (KnnHeapAhead){knn_misses(), 0};
}

extern void knn_heap_ahead_read(KnnHeapAhead *ahead, Relation heap, const KnnBatch *batch,
								int64 position, int64 wanted);

/* Call it before each row.  `wanted` more will probably be taken, if that is above 0. */
static inline void
knn_heap_ahead_next(KnnHeapAhead *ahead, Relation heap, const KnnBatch *batch, int64 position,
					int64 wanted)
{
	if (unlikely(knn_misses() != ahead->misses) && position >= ahead->end)
		knn_heap_ahead_read(ahead, heap, batch, position, wanted);
	ahead->misses = knn_misses();
}

#endif
