/*
 * read_ahead.h
 *	  Starts the reads of several blocks together, so that a search waits for the disk once.
 *
 * For a block that is in shared buffers this only costs time.  So callers watch for a miss, and
 * read ahead from then on.
 */
#ifndef KNN_READ_AHEAD_H
#define KNN_READ_AHEAD_H

#include "executor/instrument.h"
#include "storage/block.h"
#include "utils/relcache.h"

/* How many blocks this process has not found in its buffers. */
static inline int64
knn_misses(void)
{
	return pgBufferUsage.shared_blks_read + pgBufferUsage.local_blks_read;
}

/*
 * The blocks must be within the relation, and the caller must hold no page's lock.  The array is
 * sorted, so that adjacent blocks come in one read.
 */
extern void knn_read_ahead(Relation relation, BlockNumber *blocks, int count);

#endif
