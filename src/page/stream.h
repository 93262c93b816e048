/*
 * stream.h
 *	  Strings of bytes of any length, laid over pages' payloads.
 *
 * A run is written once, front to back, and found through map pages that list its extents.  A
 * chain grows at its end, and its pages link forwards.  Either becomes part of the index only
 * when the method stores its descriptor, so a crash leaves nothing half visible.  After that,
 * the only change to written bytes is knn_stream_clear().
 *
 * A stream's pages can be reused as soon as its descriptor is gone.  A reader that meets such a
 * page fails, and leaves the method to tell that from damage.
 */
#ifndef KNN_STREAM_H
#define KNN_STREAM_H

#include "page/allocate.h"
#include "page/hint.h"

/* Descriptors, stored on disk.  An owner of 0 means none. */
typedef struct KnnRun
{
	uint64 owner;
	BlockNumber map;
	BlockNumber pages;
} KnnRun;

typedef struct KnnChain
{
	uint64 owner;
	uint64 bytes;
	BlockNumber head;
	BlockNumber tail;
} KnnChain;

typedef struct KnnExtent
{
	BlockNumber first;
	BlockNumber count;
} KnnExtent;

typedef struct KnnExtents
{
	KnnExtent *items;
	int count;
	int capacity;
} KnnExtents;

extern void knn_extents_add(KnnExtents *extents, BlockNumber first, BlockNumber count);

/* Writing */

typedef struct KnnRunWriter
{
	const KnnAllocator *allocator;
	uint64 owner;
	uint64 offset; /* bytes written so far */
	KnnExtents extents;
	MemoryContext context;

	/* Pages wait here, so that they can go to adjacent blocks while others write too. */
	PGAlignedBlock *pages;
	int full_pages;
	int capacity;
	BlockNumber next_block; /* after the last that was written */
} KnnRunWriter;

extern KnnRunWriter *knn_run_begin(const KnnAllocator *allocator, uint64 owner);
extern void knn_run_write(KnnRunWriter *writer, const void *data, size_t bytes);
extern void knn_run_align(KnnRunWriter *writer, size_t alignment);
extern KnnRun knn_run_finish(KnnRunWriter *writer);

/* Callers take turns.  Bytes that a failed call left past the chain's end are overwritten. */
extern void knn_chain_append(const KnnAllocator *allocator, KnnChain *chain, const void *data,
							 size_t bytes);

/* Reading */

/* A run or a chain whose pages are known. */
typedef struct KnnStream
{
	uint64 owner;
	KnnPageKind kind;
	BlockNumber pages;
	KnnExtents extents;
	BlockNumber *starts; /* each extent's first sequence number */
	KnnExtents map;
} KnnStream;

/* A reader keeps a page pinned for each lane, so that it can alternate between places. */
#define KNN_READER_LANES 5

typedef struct KnnReaderLane
{
	Buffer buffer;
	BlockNumber block;
	uint64 owner;
	uint32 sequence;
} KnnReaderLane;

#define KNN_MOST_WANTED 256

typedef struct KnnReader
{
	Relation index;
	KnnHints hints;
	BlockNumber length;
	MemoryContext context;
	KnnReaderLane lanes[KNN_READER_LANES];
	Buffer locked; /* at most one page is */
	char *scratch;
	size_t scratch_bytes;

	/* NULL until a block has had to be read.  Then: those to read along with the next that has. */
	BlockNumber *wanted;
	int wanted_count;

	/* After a failure: the stream, and the page that was not its own. */
	bool lost;
	uint64 lost_owner;
	BlockNumber lost_block;
} KnnReader;

/* Call this after reading the descriptors, so that all their pages are within the file. */
extern void knn_reader_begin(KnnReader *reader, Relation index);
extern void knn_reader_unlock(KnnReader *reader);

/* Releases its pins.  It may be used again, and must then be ended again. */
extern void knn_reader_end(KnnReader *reader);

extern bool knn_run_open(KnnReader *reader, const KnnRun *run, KnnStream *stream);
extern bool knn_chain_open(KnnReader *reader, const KnnChain *chain, KnnStream *stream);

/*
 * Returns the bytes, or NULL on failure.  They last until the reader's next call, and a page may
 * be locked until then.  They are copied only if they cross a page's end.
 */
extern const void *knn_stream_view(KnnReader *reader, int lane, const KnnStream *stream,
								   uint64 offset, size_t bytes);

/* Copies the bytes, and leaves no page locked. */
extern bool knn_stream_read(KnnReader *reader, int lane, const KnnStream *stream, uint64 offset,
							size_t bytes, void *out);

/*
 * Says that bytes will soon be read.  It starts to bring them into the processor's cache, if their
 * pages have been read before.  Otherwise, once the reader has met a miss, they are read ahead.
 */
extern void knn_stream_prefetch(KnnReader *reader, const KnnStream *stream, uint64 offset,
								size_t bytes);

/* Whether it is worth prefetching far ahead. */
static inline bool
knn_reader_waits_for_disk(const KnnReader *reader)
{
	return reader->wanted != NULL;
}

/* The bytes from `offset` to the end of its page. */
static inline size_t
knn_stream_room(uint64 offset)
{
	return KNN_PAYLOAD_BYTES - offset % KNN_PAYLOAD_BYTES;
}

/* The block that holds a byte, or the stream's last for a byte past its end. */
extern BlockNumber knn_stream_block(const KnnStream *stream, uint64 offset);

/* Zeroes a 16-bit word at each of the even, ascending offsets.  The stream must stay live. */
extern void knn_stream_clear(Relation index, const KnnStream *stream, const uint64 *offsets,
							 int count);

#endif
