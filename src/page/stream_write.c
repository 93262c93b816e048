/*
 * stream_write.c
 *	  Writes runs, appends to chains, and clears words in either.
 */
#include "postgres.h"

#include "access/generic_xlog.h"
#include "commands/vacuum.h"
#include "miscadmin.h"

#include "compat.h"
#include "page/ring.h"
#include "page/stream.h"
#include "page/stretch.h"

#define EXTENTS_PER_PAGE ((int) (KNN_PAYLOAD_BYTES / sizeof(KnnExtent)))

/* A writer keeps up to 4 MB of pages, and one part in so many of maintenance_work_mem. */
#define MOST_WAITING_PAGES 512
#define WAITING_SHARE 32

void
knn_extents_add(KnnExtents *extents, BlockNumber first, BlockNumber count)
{
	if (extents->count > 0)
	{
		KnnExtent *last = &extents->items[extents->count - 1];

		if (last->first + last->count == first)
		{
			last->count += count;
			return;
		}
	}
	if (extents->count == extents->capacity)
	{
		extents->capacity = Max(4, 2 * extents->capacity);
		extents->items = extents->items == NULL
							 ? palloc(sizeof(KnnExtent) * extents->capacity)
							 : repalloc(extents->items, sizeof(KnnExtent) * extents->capacity);
	}
	extents->items[extents->count++] = (KnnExtent){first, count};
}

KnnRunWriter *
knn_run_begin(const KnnAllocator *allocator, uint64 owner)
{
	KnnRunWriter *writer = palloc0(sizeof(KnnRunWriter));

	writer->allocator = allocator;
	writer->owner = owner;
	writer->context = CurrentMemoryContext;
	writer->pages = palloc(sizeof(PGAlignedBlock));
	writer->capacity = 1;
	return writer;
}

/* Writes the full pages, in as few extents as there is room for. */
static void
put_pages(KnnRunWriter *writer, KnnExtents *extents)
{
	Relation index = writer->allocator->index;
	MemoryContext before = MemoryContextSwitchTo(writer->context);

	for (int done = 0; done < writer->full_pages;)
	{
		BlockNumber count = writer->full_pages - done;
		BlockNumber first = knn_reserve_stretch(index, writer->next_block, &count);

		writer->next_block = first + count;
		for (BlockNumber block = first; block < first + count; block++)
		{
			Buffer buffer;

			knn_vacuum_delay_point();
			buffer = knn_take_page(writer->allocator, block);
			if (!BufferIsValid(buffer))
				continue;
			knn_page_put(index, buffer, writer->pages[done++].data);
			knn_extents_add(extents, block, 1);
		}
	}
	writer->full_pages = 0;
	MemoryContextSwitchTo(before);
}

static void
start_page(KnnRunWriter *writer)
{
	size_t most =
		Min(MOST_WAITING_PAGES, (size_t) maintenance_work_mem * 1024 / WAITING_SHARE / BLCKSZ);

	if (writer->full_pages == writer->capacity && (size_t) 2 * writer->capacity <= most)
		writer->pages = repalloc(writer->pages, sizeof(PGAlignedBlock) * (writer->capacity *= 2));
	if (writer->full_pages == writer->capacity)
		put_pages(writer, &writer->extents);
	knn_page_init(writer->pages[writer->full_pages].data, writer->allocator->format, KNN_PAGE_RUN,
				  writer->owner, writer->offset / KNN_PAYLOAD_BYTES);
}

void
knn_run_write(KnnRunWriter *writer, const void *data, size_t bytes)
{
	for (size_t done = 0, n; done < bytes; done += n)
	{
		size_t used = writer->offset % KNN_PAYLOAD_BYTES;
		Page page;

		if (used == 0)
			start_page(writer);
		page = writer->pages[writer->full_pages].data;
		n = Min(bytes - done, KNN_PAYLOAD_BYTES - used);
		memcpy(knn_page_payload(page) + used, (const char *) data + done, n);
		knn_page_set_used(page, used + n);
		writer->offset += n;
		writer->full_pages += used + n == KNN_PAYLOAD_BYTES;
	}
}

void
knn_run_align(KnnRunWriter *writer, size_t alignment)
{
	static const char zeros[KNN_PAYLOAD_START];

	Assert(alignment <= sizeof(zeros));
	knn_run_write(writer, zeros, -writer->offset % alignment);
}

KnnRun
knn_run_finish(KnnRunWriter *writer)
{
	Page page = writer->pages[0].data;
	KnnRun run = {writer->owner, InvalidBlockNumber,
				  (writer->offset + KNN_PAYLOAD_BYTES - 1) / KNN_PAYLOAD_BYTES};

	Assert(writer->offset > 0);
	writer->full_pages += writer->offset % KNN_PAYLOAD_BYTES != 0;
	put_pages(writer, &writer->extents);

	/* The last map page goes first, so that each knows the next one's block. */
	for (int i = (writer->extents.count - 1) / EXTENTS_PER_PAGE; i >= 0; i--)
	{
		int first = i * EXTENTS_PER_PAGE;
		size_t bytes = sizeof(KnnExtent) * Min(EXTENTS_PER_PAGE, writer->extents.count - first);
		KnnExtents place = {0};

		knn_page_init(page, writer->allocator->format, KNN_PAGE_RUN_MAP, writer->owner, i);
		knn_page_tag(page)->next = run.map;
		memcpy(knn_page_payload(page), writer->extents.items + first, bytes);
		knn_page_set_used(page, bytes);
		writer->full_pages = 1;
		put_pages(writer, &place);
		run.map = place.items[0].first;
		pfree(place.items);
	}
	pfree(writer->pages);
	pfree(writer->extents.items);
	pfree(writer);
	return run;
}

/* Locks the page that holds a stream's byte, to change it. */
static Buffer
lock_own_page(Relation index, BlockNumber block, KnnPageKind kind, uint64 owner, uint64 offset)
{
	Buffer buffer;

	if (block == KNN_META_BLOCK || block >= RelationGetNumberOfBlocks(index))
		knn_corrupt(index, KNN_META_BLOCK, "A link leads to block %u.", block);
	buffer = knn_read_buffer(index, block);
	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	if (!knn_page_is(BufferGetPage(buffer), kind, owner, offset / KNN_PAYLOAD_BYTES))
		knn_corrupt(index, block, "The page belongs elsewhere.");
	if (knn_page_used(BufferGetPage(buffer)) <= (int) (offset % KNN_PAYLOAD_BYTES))
		knn_corrupt(index, block, "The page ends before its data does.");
	knn_page_check_room(index, buffer);
	return buffer;
}

/* Adds bytes that fit the last page, or a new page and the link to it, in one WAL record. */
static void
append_to_page(const KnnAllocator *allocator, KnnChain *chain, const char *data, size_t bytes)
{
	size_t used = chain->bytes % KNN_PAYLOAD_BYTES;
	Buffer fresh = used == 0 ? knn_allocate_page(allocator) : InvalidBuffer;
	Buffer tail = InvalidBuffer;
	GenericXLogState *record = GenericXLogStart(allocator->index);
	Page page = NULL;

	if (chain->bytes > 0)
	{
		if (BufferIsValid(fresh) && BufferGetBlockNumber(fresh) == chain->tail)
			knn_corrupt(allocator->index, chain->tail, "The last page of a chain is free.");
		tail = lock_own_page(allocator->index, chain->tail, KNN_PAGE_CHAIN, chain->owner,
							 chain->bytes - 1);
		page = GenericXLogRegisterBuffer(record, tail, 0);
	}
	if (page == NULL || used == 0)
	{
		chain->tail = BufferGetBlockNumber(fresh);
		if (page != NULL)
			knn_page_tag(page)->next = chain->tail;
		else
			chain->head = chain->tail;
		page = GenericXLogRegisterBuffer(record, fresh, GENERIC_XLOG_FULL_IMAGE);
		knn_page_init(page, allocator->format, KNN_PAGE_CHAIN, chain->owner,
					  chain->bytes / KNN_PAYLOAD_BYTES);
	}
	memcpy(knn_page_payload(page) + used, data, bytes);
	knn_page_set_used(page, used + bytes);
	GenericXLogFinish(record);
	chain->bytes += bytes;

	if (BufferIsValid(tail))
		UnlockReleaseBuffer(tail);
	if (BufferIsValid(fresh))
		UnlockReleaseBuffer(fresh);
}

void
knn_chain_append(const KnnAllocator *allocator, KnnChain *chain, const void *data, size_t bytes)
{
	for (size_t done = 0, n; done < bytes; done += n)
	{
		n = Min(bytes - done, knn_stream_room(chain->bytes));
		append_to_page(allocator, chain, (const char *) data + done, n);
	}
}

void
knn_stream_clear(Relation index, const KnnStream *stream, const uint64 *offsets, int count)
{
	for (int i = 0; i < count;)
	{
		uint64 start = offsets[i] - offsets[i] % KNN_PAYLOAD_BYTES;
		Buffer buffer = lock_own_page(index, knn_stream_block(stream, start), stream->kind,
									  stream->owner, start);
		GenericXLogState *record = GenericXLogStart(index);
		Page page = GenericXLogRegisterBuffer(record, buffer, 0);

		for (; i < count && offsets[i] - start <= KNN_PAYLOAD_BYTES - sizeof(uint16); i++)
			memset(knn_page_payload(page) + (offsets[i] - start), 0, sizeof(uint16));
		GenericXLogFinish(record);
		UnlockReleaseBuffer(buffer);
		knn_vacuum_delay_point();
	}
}
