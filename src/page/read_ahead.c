/*
 * read_ahead.c
 *	  By a read stream where PostgreSQL has them, and otherwise by advice to the kernel.
 */
#include "postgres.h"

#include "lib/qunique.h"
#include "miscadmin.h"
#include "portability/instr_time.h"
#include "storage/bufmgr.h"

#define KNN_NEEDS_READ_STREAM
#include "compat.h"
#include "page/read_ahead.h"
#include "page/ring.h"

/* A read from the kernel's cache takes a few microseconds, and one from any disk more than this. */
#define SLOW_READ_MICROSECONDS 20

/* After a slow read, so many batches are read ahead before another is timed. */
#define TRUSTED_BATCHES 16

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

/* Reads blocks until one misses, and says whether that was slow.  Moves past those. */
static bool
first_miss_is_slow(Relation relation, const BlockNumber *blocks, int count, int *done)
{
	int64 misses = knn_misses();
	instr_time start;
	instr_time taken;

	do
	{
		INSTR_TIME_SET_CURRENT(start);
		ReleaseBuffer(knn_read_buffer(relation, blocks[(*done)++]));
	} while (*done < count && knn_misses() == misses);
	INSTR_TIME_SET_CURRENT(taken);
	INSTR_TIME_SUBTRACT(taken, start);
	return knn_misses() != misses && INSTR_TIME_GET_MICROSEC(taken) >= SLOW_READ_MICROSECONDS;
}

/*
 * Blocks that the kernel has are read sooner one by one than through I/O workers or after advice.
 * Only the clock can tell.  No result depends on it.
 */
void
knn_read_ahead(Relation relation, BlockNumber *blocks, int count)
{
	static int trusted_batches;
	int done = 0;

	CHECK_FOR_INTERRUPTS();
	qsort(blocks, count, sizeof(BlockNumber), compare_blocks);
	count = (int) qunique(blocks, count, sizeof(BlockNumber), compare_blocks);
	if (count < 2)
		return;
	if (trusted_batches == 0 && first_miss_is_slow(relation, blocks, count, &done))
		trusted_batches = TRUSTED_BATCHES;
	if (trusted_batches == 0)
		return;
	trusted_batches--;
	start_reads(relation, blocks + done, count - done);
}
