/*
 * unpinned.h
 *	  Reads a shared buffer without a pin.  PostgreSQL has no interface for that.
 *
 * It relies on these facts of storage/buffer/bufmgr.c, and t/023_unpinned_reads.pl tests them:
 *
 * - The buffers are one array, BufferBlocks, that stays mapped, so any of them is safe to read.
 * - A buffer that is dropped or evicted keeps its bytes, but its header loses the block's tag.
 * - The header has BM_VALID only while the bytes are those of the block that the tag names.
 *
 * The header is read without its lock.  So a buffer that passes held the block a moment ago, and
 * may be changed or replaced while the caller reads it.
 */
#ifndef KNN_UNPINNED_H
#define KNN_UNPINNED_H

#include "executor/instrument.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/buf_internals.h"
#include "utils/rel.h"

#include "compat.h"

/* What the headers of an index's buffers have in common.  Unless `allowed`, none will match it. */
static inline BufferTag
knn_unpinned_tag(Relation index, bool allowed)
{
	BufferTag tag;

	knn_init_buffer_tag(tag, index, allowed ? MAIN_FORKNUM : InvalidForkNumber, 0);
	return tag;
}

/* Where a shared buffer's bytes are.  It prefetches the header, for knn_unpinned_holds(). */
static inline const char *
knn_unpinned_page(Buffer buffer)
{
	__builtin_prefetch(GetBufferDescriptor(buffer - 1), 0, 2);
	return BufferBlocks + (size_t) (buffer - 1) * BLCKSZ;
}

StaticAssertDecl(offsetof(BufferTag, blockNum) + sizeof(BlockNumber) == sizeof(BufferTag),
				 "the block is no longer last in a buffer's tag");

/* Whether the shared buffer that `address` lies in holds this block of the index. */
static inline bool
knn_unpinned_holds(const void *address, const BufferTag *index_tag, BlockNumber block)
{
	BufferDesc *header =
		GetBufferDescriptor((size_t) ((const char *) address - BufferBlocks) / BLCKSZ);

	return (pg_atomic_read_u32(&header->state) & BM_VALID) != 0 && header->tag.blockNum == block &&
		   memcmp(&header->tag, index_tag, offsetof(BufferTag, blockNum)) == 0;
}

/* Counts reads as ReadBuffer() counts hits: for EXPLAIN, pg_statio and vacuum's cost limit. */
static inline void
knn_unpinned_count(Relation index, int reads)
{
	pgBufferUsage.shared_blks_hit += reads;
	if (pgstat_should_count_relation(index))
		knn_count_block_hits(index, reads);
	if (unlikely(VacuumCostActive))
		VacuumCostBalance += reads * VacuumCostPageHit;
}

#endif
