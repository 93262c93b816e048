/*
 * stretch.c
 *	  Finds free stretches through the free space map, or adds one to the file.
 *
 * GetFreeIndexPage() takes any page that is recorded as at least half empty.  The values above that
 * here say how many free pages start at a page, so the map's own search finds a long stretch.  A
 * value is too high once a later page has been taken, and whoever finds that out corrects it.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/freespace.h"
#include "storage/indexfsm.h"
#include "storage/lmgr.h"
#include "storage/smgr.h"
#include "utils/rel.h"

#include "compat.h"
#include "page/stretch.h"

/* The map has 256 values.  It tells lengths apart up to LONG_PAGES. */
#define STEP_BYTES (BLCKSZ / 256)
#define LONG_PAGES 120

/*
 * The file grows rather than a run take a stretch that is shorter than this, and also shorter than
 * one part in so many of the file.  Those are left for chains and short runs.
 */
#define SHORT_PAGES 32
#define SHORT_PARTS 128

#define MOST_STEPS_BACK 4096

static Size
value_for(BlockNumber length)
{
	return BLCKSZ / 2 + (Min(length, LONG_PAGES) - 1) * STEP_BYTES;
}

/* 0 for a page in use. */
static BlockNumber
recorded_length(Relation index, BlockNumber block)
{
	Size value = block == KNN_META_BLOCK ? 0 : GetRecordedFreeSpace(index, block);

	return value < BLCKSZ / 2 ? 0 : (value - BLCKSZ / 2) / STEP_BYTES + 1;
}

static BlockNumber
count_free_before(Relation index, BlockNumber block, BlockNumber most)
{
	BlockNumber count = 0;

	while (count < Min(most, block) && recorded_length(index, block - count - 1) > 0)
		count++;
	return count;
}

static BlockNumber
count_free_from(Relation index, BlockNumber first, BlockNumber most, BlockNumber file_length)
{
	BlockNumber count = 0;

	/* After a crash, the map can be ahead of the file. */
	while (count < most && first + count < file_length && recorded_length(index, first + count) > 0)
		count++;
	return count;
}

static void
record_stretch(Relation index, BlockNumber first, BlockNumber count, BlockNumber beyond)
{
	for (BlockNumber i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		RecordPageWithFreeSpace(index, first + i, value_for(count - i + beyond));
	}
}

void
knn_free_stretch(Relation index, BlockNumber first, BlockNumber count)
{
	BlockNumber before = count_free_before(index, first, LONG_PAGES);

	record_stretch(index, first - before, before + count, recorded_length(index, first + count));
	FreeSpaceMapVacuumRange(index, first - before, first + count);
}

/* Returns how many pages, up to `most`, are free from `*first`: at least `least`, or 0. */
static BlockNumber
find_stretch(Relation index, BlockNumber least, BlockNumber most, BlockNumber *first)
{
	BlockNumber block;

	while ((block = GetPageWithFreeSpace(index, value_for(least))) != InvalidBlockNumber)
	{
		BlockNumber file_length = RelationGetNumberOfBlocks(index);
		BlockNumber count;

		CHECK_FOR_INTERRUPTS();
		if (block == KNN_META_BLOCK || block >= file_length)
		{
			RecordUsedIndexPage(index, block);
			continue;
		}
		*first = block - count_free_before(index, block, MOST_STEPS_BACK);
		count = count_free_from(index, *first, most, file_length);
		if (count >= least)
			return count;
		record_stretch(index, *first, count, 0);
	}
	return 0;
}

/* Past the buffers, so that nobody waits for the lock while others' pages are written out. */
static BlockNumber
add_stretch(Relation index, BlockNumber count)
{
	BlockNumber first;

	LockRelationForExtension(index, ExclusiveLock);
	first = RelationGetNumberOfBlocks(index);
	if ((uint64) first + count > MaxBlockNumber)
		ereport(ERROR, (errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("index \"%s\" is too large", RelationGetRelationName(index))));
	knn_add_zero_blocks(index, first, count);
	UnlockRelationForExtension(index, ExclusiveLock);
	return first;
}

BlockNumber
knn_reserve_stretch(Relation index, BlockNumber next, BlockNumber *count)
{
	BlockNumber file_length = RelationGetNumberOfBlocks(index);
	BlockNumber wanted = *count;
	BlockNumber least = Min(SHORT_PAGES, file_length / SHORT_PARTS + 1);
	BlockNumber found = count_free_from(index, next, wanted, file_length);

	if (found == 0)
		found = find_stretch(index, Min(wanted, LONG_PAGES), wanted, &next);
	if (found == 0 && wanted > least)
		found = find_stretch(index, least, wanted, &next);
	if (found == 0)
		return add_stretch(index, wanted);
	for (BlockNumber i = 0; i < found; i++)
		RecordUsedIndexPage(index, next + i);
	*count = found;
	return next;
}
