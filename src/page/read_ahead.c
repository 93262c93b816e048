/*
 * read_ahead.c
 *	  By a read stream where PostgreSQL has them, and otherwise by advice to the kernel.
 */
#include "postgres.h"

#include "lib/qunique.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"

#define KNN_NEEDS_READ_STREAM
#include "compat.h"
#include "page/read_ahead.h"
#include "page/ring.h"

static int
compare_blocks(const void *left, const void *right)
{
	BlockNumber a = *(const BlockNumber *) left;
	BlockNumber b = *(const BlockNumber *) right;

	return (a > b) - (a < b);
}

#if KNN_HAS_READ_STREAMS

typedef struct Blocks
{
	const BlockNumber *next;
	const BlockNumber *end;
} Blocks;

static BlockNumber
next_block(ReadStream *stream, void *argument, void *unused)
{
	Blocks *blocks = argument;

	return blocks->next < blocks->end ? *blocks->next++ : InvalidBlockNumber;
}

/* Under direct I/O there is no kernel cache to advise, so the blocks go into shared buffers. */
static void
start_reads(Relation relation, const BlockNumber *blocks, int count)
{
	Blocks left = {blocks, blocks + count};
	ReadStream *stream = read_stream_begin_relation(KNN_READ_STREAM_FLAGS, knn_ring_of(relation),
													relation, MAIN_FORKNUM, next_block, &left, 0);
	Buffer buffer;

	while ((buffer = read_stream_next_buffer(stream, NULL)) != InvalidBuffer)
		ReleaseBuffer(buffer);
	read_stream_end(stream);
}

#else

static void
start_reads(Relation relation, const BlockNumber *blocks, int count)
{
	for (int i = 0; i < count; i++)
		PrefetchBuffer(relation, MAIN_FORKNUM, blocks[i]);
}

#endif

void
knn_read_ahead(Relation relation, BlockNumber *blocks, int count)
{
	CHECK_FOR_INTERRUPTS();
	qsort(blocks, count, sizeof(BlockNumber), compare_blocks);
	count = (int) qunique(blocks, count, sizeof(BlockNumber), compare_blocks);
	if (count > 1)
		start_reads(relation, blocks, count);
}
