/*
 * ring.h
 *	  Sends a vacuum's reads and writes through its ring of buffers, so that it evicts few others.
 *
 * A vacuum runs the code of inserts and searches too.  Rather than pass the ring through all of
 * that, the process remembers it for the one index that it is vacuuming.
 */
#ifndef KNN_RING_H
#define KNN_RING_H

#include "access/genam.h"
#include "storage/bufmgr.h"

/*
 * Starts using the ring, and switches to a new memory context.  Both last until knn_ring_end() is
 * called with the result, which is the caller's context, or until an error ends the transaction.
 */
extern MemoryContext knn_ring_begin(const IndexVacuumInfo *info);
extern void knn_ring_end(MemoryContext before);

/* NULL unless this process is vacuuming the index. */
extern BufferAccessStrategy knn_ring_of(Relation index);

/* ReadBuffer(), through that. */
static inline Buffer
knn_read_buffer(Relation index, BlockNumber block)
{
	return ReadBufferExtended(index, MAIN_FORKNUM, block, RBM_NORMAL, knn_ring_of(index));
}

#endif
