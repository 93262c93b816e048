/*
 * vacuum.c
 *	  Marks dead rows, has segments rewritten, and finds the free pages.
 */
#include "postgres.h"

#include "commands/vacuum.h"
#include "utils/rel.h"

#include "compat.h"
#include "index/catch.h"
#include "page/stretch.h"
#include "scan/calibrate.h"
#include "scan/cursor.h"
#include "scan/merge.h"
#include "scan/meta.h"
#include "scan/scan.h"
#include "scan/usage.h"
#include "scan/width.h"

#define MARK_BATCH 1024

/* Marks the dead rows that a cursor passes, and returns how many it has in all. */
static uint64
mark_dead_rows(const KnnVacuum *vacuum, ScanCursor *cursor)
{
	KnnReader *reader = cursor->directory.reader;
	uint64 offsets[MARK_BATCH];
	uint64 marked = 0;

	for (int count = MARK_BATCH; count == MARK_BATCH; marked += count)
	{
		for (count = 0; count < MARK_BATCH && scan_cursor_next(cursor);)
		{
			knn_reader_unlock(reader);
			knn_vacuum_delay_point();
			if (vacuum->is_dead(&cursor->row.tid, vacuum->argument))
				offsets[count++] = cursor->tid_offset + offsetof(ItemPointerData, ip_posid);
		}
		knn_reader_unlock(reader);
		knn_stream_clear(reader->index, &cursor->directory.stream, offsets, count);
	}
	scan_cursor_close(cursor);
	vacuum->result->tuples_removed += (double) marked;
	return cursor->dead + marked;
}

static void
delete_from_pending(Relation index, const KnnVacuum *vacuum)
{
	ScanMeta meta;
	KnnReader reader;
	ScanCursor cursor;

	knn_lock(index, SCAN_LOCK_SEAL);
	scan_meta_read(index, &meta);
	knn_reader_begin(&reader, index);
	scan_cursor_open_pending(&cursor, &reader, &meta.head.sealing, (int) meta.head.dims, false);
	mark_dead_rows(vacuum, &cursor);
	scan_cursor_open_pending(&cursor, &reader, &meta.head.pending, (int) meta.head.dims, false);
	mark_dead_rows(vacuum, &cursor);
	scan_reader_end(&reader);
	knn_unlock(index, SCAN_LOCK_SEAL);
}

static void
record_dead_count(Relation index, uint64 owner, uint64 dead)
{
	ScanMeta meta;
	Buffer buffer = scan_meta_begin_update(index, &meta);

	for (uint32 i = 0; i < meta.head.segment_count; i++)
		if (meta.segments[i].run.owner == owner)
			meta.segments[i].dead = dead;
	scan_meta_finish_update(index, buffer, &meta);
}

static void
delete_from_segments(Relation index, const KnnVacuum *vacuum)
{
	ScanMeta meta;

	scan_meta_read(index, &meta);
	for (uint32 i = 0; i < meta.head.segment_count; i++)
	{
		const ScanSegment *segment = &meta.segments[i];
		KnnReader reader;
		ScanCursor cursor;
		uint64 dead;

		knn_reader_begin(&reader, index);
		scan_cursor_open_segment(&cursor, &reader, segment, (int) meta.head.dims, false);
		dead = mark_dead_rows(vacuum, &cursor);
		scan_reader_end(&reader);
		if (dead != segment->dead)
			record_dead_count(index, segment->run.owner, dead);
	}
}

static void
count_rows_and_pages(Relation index, IndexBulkDeleteResult *result)
{
	ScanMeta meta;

	scan_meta_read(index, &meta);
	result->num_index_tuples = (double) scan_meta_live_rows(&meta);
	result->num_pages = RelationGetNumberOfBlocks(index);
}

/*
 * Rows move only from the pending list to a segment, and, under the lock held here, from one
 * segment to another.  So visiting the list before reading which segments there are misses none.
 */
void
scan_remove_dead(const KnnVacuum *vacuum)
{
	Relation index = vacuum->index.relation;

	knn_lock(index, SCAN_LOCK_MERGE);
	delete_from_pending(index, vacuum);
	delete_from_segments(index, vacuum);
	knn_unlock(index, SCAN_LOCK_MERGE);
	count_rows_and_pages(index, vacuum->result);
}

/* Drops the claims of failed jobs, and the limit that they put on inserts. */
static void
forget_failures(Relation index)
{
	ScanMeta meta;
	ScanMetaHeader *head = &meta.head;
	ScanMetaHeader before;
	Buffer buffer;

	knn_lock(index, SCAN_LOCK_SEAL);
	buffer = scan_meta_begin_update(index, &meta);
	before = *head;
	memset(head->claims, 0, sizeof(head->claims));
	head->insert_merge_rows = 0;
	if (memcmp(&before, head, sizeof(before)) != 0)
		scan_meta_finish_update(index, buffer, &meta);
	else
		UnlockReleaseBuffer(buffer);
	knn_unlock(index, SCAN_LOCK_SEAL);
}

typedef struct Cleanup
{
	Relation index;
	BlockNumber free_pages;
} Cleanup;

/* The map is only a hint, so offering a page that was taken meanwhile does no harm. */
static void
offer_free_pages(void *argument)
{
	Cleanup *cleanup = argument;
	Relation index = cleanup->index;
	BlockNumber length = knn_settled_length(index);
	BlockNumber free = 0;
	BlockNumber next = KNN_META_BLOCK + 1;
	ScanMeta meta;
	KnnReader reader;
	KnnExtents used;

	knn_lock(index, SCAN_LOCK_SEAL);
	scan_meta_read(index, &meta);
	knn_reader_begin(&reader, index);
	used = scan_used_pages(&reader, &meta).extents;
	scan_reader_end(&reader);
	knn_unlock(index, SCAN_LOCK_SEAL);

	for (int i = 0; i <= used.count && next < length; i++)
	{
		BlockNumber end = i < used.count ? Min(length, used.items[i].first) : length;

		if (end > next)
		{
			knn_free_stretch(index, next, end - next);
			free += end - next;
		}
		if (i < used.count)
			next = Max(next, used.items[i].first + used.items[i].count);
	}
	cleanup->free_pages = free;
}

static void
seal(void *index)
{
	knn_lock(index, SCAN_LOCK_SEAL);
	scan_seal(index, true);
	knn_unlock(index, SCAN_LOCK_SEAL);
}

static void
merge(void *index)
{
	scan_merge_for_vacuum(index);
}

static void
calibrate(void *index)
{
	scan_calibrate_if_stale(index);
}

void
scan_clean_up(const KnnVacuum *vacuum)
{
	Relation index = vacuum->index.relation;
	IndexBulkDeleteResult *result = vacuum->result;
	Cleanup cleanup = {index, 0};

	knn_lock(index, SCAN_LOCK_MERGE);
	forget_failures(index);

	/* Without the map, each vacuum that fails in a job would leave more pages behind. */
	if (knn_try_upkeep(index, offer_free_pages, &cleanup))
	{
		knn_try_upkeep(index, seal, index);
		knn_try_upkeep(index, merge, index);
		forget_failures(index);
		scan_free_width(index);
		knn_try_upkeep(index, calibrate, index);
		knn_try_upkeep(index, offer_free_pages, &cleanup);
	}
	knn_unlock(index, SCAN_LOCK_MERGE);
	result->pages_free = result->pages_deleted = cleanup.free_pages;
	count_rows_and_pages(index, result);
}
