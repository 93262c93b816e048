/*
 * width.c
 *	  Looks for rows that have a width.  Each look ends at the first, which is seldom far.
 */
#include "postgres.h"

#include "commands/vacuum.h"

#include "compat.h"
#include "scan/cursor.h"
#include "scan/meta.h"
#include "scan/width.h"

/* Closes the cursor. */
static bool
meets_live_value(ScanCursor *cursor)
{
	bool found = false;

	while (!found && scan_cursor_next(cursor))
	{
		found = cursor->row.kind != KNN_VALUE_NULL;
		knn_reader_unlock(cursor->directory.reader);
		knn_vacuum_delay_point();
	}
	scan_cursor_close(cursor);
	return found;
}

/* Vacuum has just sealed the pending list, so only the segments are read. */
bool
scan_width_is_unused(Relation index)
{
	ScanMeta meta;
	KnnReader reader;
	bool used = false;

	scan_meta_read(index, &meta);
	if ((int) meta.head.dims == knn_declared_dims(index))
		return false;
	knn_reader_begin(&reader, index);
	for (uint32 i = 0; i < meta.head.segment_count && !used; i++)
	{
		ScanCursor cursor;

		if (!scan_segment_has_values(&meta.segments[i]))
			continue;
		scan_cursor_open_segment(&cursor, &reader, &meta.segments[i], (int) meta.head.dims, false);
		used = meets_live_value(&cursor);
	}
	scan_reader_end(&reader);
	return !used;
}

/* Every row's header is read, since a cursor passes over the dead. */
static bool
list_has_values(Relation index, const ScanPending *list)
{
	ScanPendingRow row = {.kind = KNN_VALUE_NULL};
	size_t row_bytes = sizeof(row) + knn_layout_of(index)->bytes;
	uint64 offset = 0;
	KnnReader reader;
	KnnStream stream;

	knn_reader_begin(&reader, index);
	if (knn_chain_open(&reader, &list->chain, &stream))
		while (offset < list->chain.bytes && row.kind == KNN_VALUE_NULL &&
			   knn_stream_read(&reader, 0, &stream, offset, sizeof(row), &row))
			offset += row_bytes;
	scan_reader_end(&reader);
	return row.kind != KNN_VALUE_NULL;
}

static bool
has_values(Relation index, const ScanMeta *meta)
{
	for (uint32 i = 0; i < meta->head.segment_count; i++)
		if (scan_segment_has_values(&meta->segments[i]))
			return true;
	return list_has_values(index, &meta->head.sealing) ||
		   list_has_values(index, &meta->head.pending);
}

void
scan_free_width(Relation index)
{
	ScanMeta meta;

	knn_lock(index, SCAN_LOCK_SEAL);
	knn_lock(index, SCAN_LOCK_APPEND);
	scan_meta_read(index, &meta);
	if (((int) meta.head.dims != knn_declared_dims(index) || meta.head.basis.owner != 0) &&
		!has_values(index, &meta))
	{
		Buffer buffer = scan_meta_begin_update(index, &meta);

		/* A basis has the width too, and NULLs need none. */
		meta.head.dims = knn_declared_dims(index);
		meta.head.basis = (KnnRun){0};
		for (uint32 i = 0; i < meta.head.segment_count; i++)
			meta.segments[i].basis = (KnnRun){0};
		memset(meta.head.claims, 0, sizeof(meta.head.claims));
		scan_meta_finish_update(index, buffer, &meta);
	}
	knn_unlock(index, SCAN_LOCK_APPEND);
	knn_unlock(index, SCAN_LOCK_SEAL);
}
