/*
 * allocate.c
 *	  Takes pages from the free space map or from the end of the file.
 */
#include "postgres.h"

#include "access/xact.h"
#include "miscadmin.h"
#include "storage/freespace.h"
#include "storage/indexfsm.h"
#include "storage/lmgr.h"
#include "utils/rel.h"

#include "page/allocate.h"
#include "page/ring.h"

/* Never waits: the page may be in use by someone who waits for one that we hold. */
Buffer
knn_take_page(const KnnAllocator *allocator, BlockNumber block)
{
	Buffer buffer = knn_read_buffer(allocator->index, block);

	if (ConditionalLockBuffer(buffer))
	{
		Page page = BufferGetPage(buffer);

		if (PageIsNew(page) || allocator->is_free(allocator->index, knn_page_tag(page)))
			return buffer;
		LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
	}
	ReleaseBuffer(buffer);
	return InvalidBuffer;
}

/* A locked page that the free space map suggests and that is truly free; or InvalidBuffer. */
static Buffer
reuse_page(const KnnAllocator *allocator)
{
	Relation index = allocator->index;
	Buffer buffer = InvalidBuffer;
	BlockNumber block;

	while (!BufferIsValid(buffer) && (block = GetFreeIndexPage(index)) != InvalidBlockNumber)
	{
		CHECK_FOR_INTERRUPTS();

		/* After a crash, the map can be ahead of the file. */
		if (block != KNN_META_BLOCK && block < RelationGetNumberOfBlocks(index))
			buffer = knn_take_page(allocator, block);
	}
	return buffer;
}

Buffer
knn_allocate_page(const KnnAllocator *allocator)
{
	Buffer buffer = reuse_page(allocator);

	return BufferIsValid(buffer) ? buffer : knn_extend(allocator->index);
}

Buffer
knn_extend(Relation index)
{
	bool shared = !RELATION_IS_LOCAL(index) || IsInParallelMode();

	for (;;)
	{
		Buffer buffer;

		if (shared)
			LockRelationForExtension(index, ExclusiveLock);
		buffer = knn_read_buffer(index, P_NEW);
		LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
		if (shared)
			UnlockRelationForExtension(index, ExclusiveLock);

		/* A map that is ahead of the file can lead someone else to the page before we lock it. */
		if (PageIsNew(BufferGetPage(buffer)))
			return buffer;
		UnlockReleaseBuffer(buffer);
	}
}

void
knn_free_pages(Relation index, BlockNumber first, BlockNumber count)
{
	for (BlockNumber i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		RecordFreeIndexPage(index, first + i);
	}
	FreeSpaceMapVacuumRange(index, first, first + count);
}

BlockNumber
knn_settled_length(Relation index)
{
	BlockNumber length;

	LockRelationForExtension(index, ExclusiveLock);
	length = RelationGetNumberOfBlocks(index);
	UnlockRelationForExtension(index, ExclusiveLock);
	return length;
}
