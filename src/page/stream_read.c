/*
 * stream_read.c
 *	  Reads runs and chains, checking every page's tag under its lock.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/rel.h"

#include "page/read_ahead.h"
#include "page/stream.h"

void
knn_reader_begin(KnnReader *reader, Relation index)
{
	*reader = (KnnReader){
		.index = index,
		.hints = knn_hints_of(index),
		.length = RelationGetNumberOfBlocks(index),
		.context = CurrentMemoryContext,
	};
}

void
knn_reader_unlock(KnnReader *reader)
{
	if (reader->locked != InvalidBuffer)
		LockBuffer(reader->locked, BUFFER_LOCK_UNLOCK);
	reader->locked = InvalidBuffer;
}

void
knn_reader_end(KnnReader *reader)
{
	knn_reader_unlock(reader);
	for (int i = 0; i < KNN_READER_LANES; i++)
	{
		if (reader->lanes[i].buffer != InvalidBuffer)
			ReleaseBuffer(reader->lanes[i].buffer);
		reader->lanes[i] = (KnnReaderLane){0};
	}
}

static Page
lose(KnnReader *reader, uint64 owner, BlockNumber block)
{
	knn_reader_unlock(reader);
	reader->lost = true;
	reader->lost_owner = owner;
	reader->lost_block = block;
	return NULL;
}

static Buffer
pin(KnnReader *reader, BlockNumber block)
{
	int64 misses = knn_misses();
	Buffer buffer;

	if (reader->wanted_count > 0 && !knn_hint_is_right(&reader->hints, block))
	{
		reader->wanted[reader->wanted_count++] = block;
		knn_read_ahead(reader->index, reader->wanted, reader->wanted_count);
		reader->wanted_count = 0;
	}
	buffer = knn_hinted_read(&reader->hints, block);
	if (unlikely(knn_misses() != misses) && reader->wanted == NULL)
		reader->wanted =
			MemoryContextAlloc(reader->context, sizeof(BlockNumber) * (KNN_MOST_WANTED + 1));
	return buffer;
}

/* Locks a block through a lane, and checks that it is the page meant. */
static Page
visit(KnnReader *reader, KnnReaderLane *lane, BlockNumber block, KnnPageKind kind, uint64 owner,
	  uint32 sequence)
{
	Page page;

	knn_reader_unlock(reader);
	if (lane->buffer == InvalidBuffer || lane->block != block)
	{
		CHECK_FOR_INTERRUPTS();
		if (block >= reader->length)
			return lose(reader, owner, block);

		/* A ring lets go of a buffer that is pinned when its turn comes, and takes another. */
		if (reader->hints.ring != NULL)
			knn_reader_end(reader);
		if (lane->buffer != InvalidBuffer)
			ReleaseBuffer(lane->buffer);
		lane->buffer = pin(reader, block);
		lane->block = block;
	}
	LockBuffer(lane->buffer, BUFFER_LOCK_SHARE);
	reader->locked = lane->buffer;

	page = BufferGetPage(lane->buffer);
	if (!knn_page_is(page, kind, owner, sequence))
		return lose(reader, owner, block);
	lane->owner = kind == KNN_PAGE_RUN_MAP ? 0 : owner;
	lane->sequence = sequence;
	return page;
}

static bool
finish_opening(KnnReader *reader, KnnStream *stream)
{
	BlockNumber start = 0;

	knn_reader_unlock(reader);
	stream->starts = palloc(sizeof(BlockNumber) * stream->extents.count);
	for (int i = 0; i < stream->extents.count; i++)
	{
		stream->starts[i] = start;
		start += stream->extents.items[i].count;
	}
	return true;
}

bool
knn_run_open(KnnReader *reader, const KnnRun *run, KnnStream *stream)
{
	BlockNumber block = run->map;

	*stream = (KnnStream){.owner = run->owner, .kind = KNN_PAGE_RUN};
	for (uint32 sequence = 0; sequence == 0 || stream->pages < run->pages; sequence++)
	{
		Page page = visit(reader, reader->lanes, block, KNN_PAGE_RUN_MAP, run->owner, sequence);
		const KnnExtent *extents;

		if (page == NULL)
			return false;
		knn_extents_add(&stream->map, block, 1);
		extents = (const KnnExtent *) knn_page_payload(page);
		for (int i = 0; i < knn_page_used(page) / (int) sizeof(KnnExtent); i++)
		{
			KnnExtent extent = extents[i];

			if (extent.count == 0 || extent.count > run->pages - stream->pages ||
				(uint64) extent.first + extent.count > reader->length)
				knn_corrupt(reader->index, block, "An extent is out of range.");
			knn_extents_add(&stream->extents, extent.first, extent.count);
			stream->pages += extent.count;
		}
		if (stream->pages == 0)
			knn_corrupt(reader->index, block, "A run has no pages.");
		block = knn_page_tag(page)->next;
	}
	return finish_opening(reader, stream);
}

bool
knn_chain_open(KnnReader *reader, const KnnChain *chain, KnnStream *stream)
{
	BlockNumber block = chain->head;

	*stream = (KnnStream){.owner = chain->owner, .kind = KNN_PAGE_CHAIN};
	for (; (uint64) stream->pages * KNN_PAYLOAD_BYTES < chain->bytes; stream->pages++)
	{
		Page page =
			visit(reader, reader->lanes, block, KNN_PAGE_CHAIN, chain->owner, stream->pages);

		if (page == NULL)
			return false;
		knn_extents_add(&stream->extents, block, 1);
		block = knn_page_tag(page)->next;
	}
	return finish_opening(reader, stream);
}

BlockNumber
knn_stream_block(const KnnStream *stream, uint64 offset)
{
	uint32 sequence = Min(offset / KNN_PAYLOAD_BYTES, stream->pages - 1);
	int low = 0;

	for (int high = stream->extents.count; high - low > 1;)
	{
		int middle = (low + high) / 2;

		if (stream->starts[middle] <= sequence)
			low = middle;
		else
			high = middle;
	}
	return stream->extents.items[low].first + (sequence - stream->starts[low]);
}

static void
want(KnnReader *reader, BlockNumber block)
{
	int count = reader->wanted_count;

	if (count < KNN_MOST_WANTED && (count == 0 || reader->wanted[count - 1] != block) &&
		block < reader->length && !knn_hint_is_right(&reader->hints, block))
		reader->wanted[reader->wanted_count++] = block;
}

void
knn_stream_prefetch(KnnReader *reader, const KnnStream *stream, uint64 offset, size_t bytes)
{
	for (size_t n; bytes > 0; offset += n, bytes -= n)
	{
		BlockNumber block = knn_stream_block(stream, offset);
		const char *page = knn_hinted_page(&reader->hints, block);

		n = Min(bytes, knn_stream_room(offset));
		if (unlikely(knn_reader_waits_for_disk(reader)))
			want(reader, block);
		if (page != NULL)
			knn_prefetch_stretch(page + KNN_PAYLOAD_START + offset % KNN_PAYLOAD_BYTES, n);
	}
}

/* For bytes that lie within one page. */
static inline const char *
view_in_page(KnnReader *reader, KnnReaderLane *lane, const KnnStream *stream, uint64 offset,
			 size_t bytes)
{
	uint64 sequence = offset / KNN_PAYLOAD_BYTES;
	int start = (int) (offset % KNN_PAYLOAD_BYTES);
	Page page;

	if (reader->locked != InvalidBuffer && reader->locked == lane->buffer &&
		lane->owner == stream->owner && lane->sequence == sequence)
		page = BufferGetPage(lane->buffer);
	else if (sequence >= stream->pages)
		knn_corrupt(reader->index, knn_stream_block(stream, offset),
					"An offset leads past the end of the data that this block ends.");
	else
		page = visit(reader, lane, knn_stream_block(stream, offset), stream->kind, stream->owner,
					 sequence);
	if (page == NULL)
		return NULL;
	if (start + (int) bytes > knn_page_used(page))
		knn_corrupt(reader->index, lane->block, "The page ends before its data does.");
	return knn_page_payload(page) + start;
}

bool
knn_stream_read(KnnReader *reader, int lane, const KnnStream *stream, uint64 offset, size_t bytes,
				void *out)
{
	for (size_t done = 0, n; done < bytes; done += n)
	{
		const char *piece;

		n = Min(bytes - done, knn_stream_room(offset + done));
		piece = view_in_page(reader, &reader->lanes[lane], stream, offset + done, n);
		if (piece == NULL)
			return false;
		memcpy((char *) out + done, piece, n);
	}
	knn_reader_unlock(reader);
	return true;
}

const void *
knn_stream_view(KnnReader *reader, int lane, const KnnStream *stream, uint64 offset, size_t bytes)
{
	if (bytes <= knn_stream_room(offset))
		return view_in_page(reader, &reader->lanes[lane], stream, offset, bytes);
	if (bytes > reader->scratch_bytes)
	{
		reader->scratch_bytes = 2 * bytes;
		reader->scratch = MemoryContextAlloc(reader->context, reader->scratch_bytes);
	}
	return knn_stream_read(reader, lane, stream, offset, bytes, reader->scratch) ? reader->scratch
																				 : NULL;
}
