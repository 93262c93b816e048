/*
 * hint.h
 *	  Remembers which shared buffer last held a block.
 *
 * A search spends most of its time waiting for memory.  A hint lets it prefetch a page before
 * pinning it, and pin it without a lookup in the buffer table.  A wrong hint costs a useless
 * prefetch, so nothing ever invalidates one.
 */
#ifndef KNN_HINT_H
#define KNN_HINT_H

#include "storage/buf_internals.h"
#include "utils/relcache.h"

#include "kernels/codes.h"

typedef struct KnnHints
{
	Relation index;
	BufferAccessStrategy ring; /* see ring.h */
	Buffer *table; /* one for the whole process, so indexes may overwrite each other's */
	uint32 start;
	uint32 mask;
} KnnHints;

extern KnnHints knn_hints_of(Relation index);

/* knn_read_buffer(). */
extern Buffer knn_hinted_read(const KnnHints *hints, BlockNumber block);

/* Whether the block was where its hint says, a moment ago. */
extern bool knn_hint_is_right(const KnnHints *hints, BlockNumber block);

static inline Buffer *
knn_hint_slot(const KnnHints *hints, BlockNumber block)
{
	return &hints->table[(hints->start + block) & hints->mask];
}

static inline void
knn_prefetch(const char *start, size_t bytes)
{
	for (const char *line = start - (uintptr_t) start % KNN_LINE_BYTES; line < start + bytes;
		 line += KNN_LINE_BYTES)
		__builtin_prefetch(line, 0, 2);
}

/*
 * The same for bytes that will be read in order.  A processor can wait for only a dozen lines that
 * it was asked for, but far more that it chose itself, so a long stretch gets just a start.  It
 * does not go on past a page of memory.
 */
static inline void
knn_prefetch_stretch(const char *start, size_t bytes)
{
	const size_t memory_page = 4096;
	const size_t lead = (size_t) 8 * KNN_LINE_BYTES;

	if (bytes <= 2 * lead)
		knn_prefetch(start, bytes);
	else
		for (size_t at = 0; at < bytes; at += memory_page - (uintptr_t) (start + at) % memory_page)
			knn_prefetch(start + at, Min(lead, bytes - at));
}

/*
 * Prefetches what pinning and checking a block will touch.  Returns where the page probably is,
 * which is only for more prefetching, or NULL.
 */
static inline const char *
knn_hinted_page(const KnnHints *hints, BlockNumber block)
{
	Buffer buffer = *knn_hint_slot(hints, block);
	const char *page;

	if (buffer == InvalidBuffer)
		return NULL;
	page = BufferBlocks + (size_t) (buffer - 1) * BLCKSZ;
	__builtin_prefetch(GetBufferDescriptor(buffer - 1), 1, 2);
	__builtin_prefetch(page, 0, 2);
	return page;
}

#endif
