/*
 * cursor.c
 *	  Reads directories and rows in storage order, trusting none of their counts.
 */
#include "postgres.h"

#include <math.h>

#include "scan/cursor.h"
#include "scan/spans.h"

#define ENTRIES_AHEAD 8

void
scan_directory_damaged(const ScanDirectory *directory, uint64 offset, const char *detail)
{
	knn_corrupt(directory->reader->index, knn_stream_block(&directory->stream, offset), "%s",
				detail);
}

void
scan_directory_open(ScanDirectory *directory, KnnReader *reader, const ScanSegment *segment,
					int dims)
{
	*directory = (ScanDirectory){
		.reader = reader,
		.segment = segment,
		.layout = knn_layout_of(reader->index),
		.dims = dims,
		.next_line = segment->directory,
		.left = segment->clusters,
	};
	if (!reader->lost && knn_run_open(reader, &segment->run, &directory->stream) &&
		segment->clusters > (uint64) segment->run.pages * KNN_PAYLOAD_BYTES / sizeof(ScanEntry))
		knn_corrupt(reader->index, KNN_META_BLOCK, "A segment has more clusters than fit it.");
}

void
scan_directory_narrow(ScanDirectory *directory, const KnnKeyRange *ranges, int count)
{
	ScanSpanList list =
		scan_spans_find(directory->reader, &directory->stream, directory->segment, ranges, count);

	directory->next_span = list.spans;
	directory->left = list.entries;
}

static void
start_entries(ScanDirectory *directory, uint64 offset, uint32 entries)
{
	directory->offset = offset;
	directory->left_in_chunk = entries;
	knn_stream_prefetch(directory->reader, &directory->stream, offset,
						scan_entry_bytes(directory->layout) * Min(ENTRIES_AHEAD, entries));
}

static bool
start_chunk(ScanDirectory *directory)
{
	uint64 offset = scan_line_offset(directory->next_line);
	const ScanChunk *chunk = knn_stream_view(directory->reader, SCAN_LANE_MAIN, &directory->stream,
											 offset, sizeof(ScanChunk));

	if (chunk == NULL)
		return false;
	if (chunk->entries == 0 || chunk->entries > directory->left ||
		chunk->previous_line >= directory->next_line)
		scan_directory_damaged(directory, offset, "A chunk of the directory is not valid.");
	start_entries(directory, offset + sizeof(ScanChunk), chunk->entries);
	directory->next_line = chunk->previous_line;
	return true;
}

static inline bool
reach_entry(ScanDirectory *directory)
{
	const ScanSpan *span = directory->next_span;

	if (directory->left == 0 || directory->reader->lost)
		return false;
	if (directory->left_in_chunk > 0)
		return true;
	if (span == NULL)
		return start_chunk(directory);
	directory->next_span++;
	start_entries(directory, scan_line_offset(span->line), span->entries);
	return true;
}

const ScanEntry *
scan_directory_next(ScanDirectory *directory)
{
	size_t bytes = scan_entry_bytes(directory->layout);
	const ScanEntry *entry;

	if (!reach_entry(directory))
		return NULL;
	if (directory->left_in_chunk > ENTRIES_AHEAD)
		knn_stream_prefetch(directory->reader, &directory->stream,
							directory->offset + ENTRIES_AHEAD * bytes, bytes);
	entry = knn_stream_view(directory->reader, SCAN_LANE_MAIN, &directory->stream,
							directory->offset, bytes);
	if (entry == NULL)
		return NULL;

	if (!scan_cluster_is_sound(directory, &entry->cluster))
		scan_directory_damaged(directory, directory->offset,
							   "An entry of the directory is not valid.");
	directory->offset += bytes;
	directory->left_in_chunk--;
	directory->left--;
	return entry;
}

void
scan_cursor_open_segment(ScanCursor *cursor, KnnReader *reader, const ScanSegment *segment,
						 int dims, bool with_values)
{
	const KnnLayout *layout = knn_layout_of(reader->index);

	*cursor = (ScanCursor){.with_values = with_values};
	cursor->attributes =
		palloc((size_t) layout->bytes * (1 + SCAN_MAX_CLUSTER_ROWS) + layout->summary_bytes);
	cursor->summary = cursor->attributes + layout->bytes;
	cursor->columns = cursor->summary + layout->summary_bytes;
	cursor->tids = palloc(sizeof(ItemPointerData) * SCAN_MAX_CLUSTER_ROWS);
	cursor->anchor = palloc(sizeof(float) * 2 * dims);
	cursor->decoded = cursor->anchor + dims;
	scan_directory_open(&cursor->directory, reader, segment, dims);
}

void
scan_cursor_open_pending(ScanCursor *cursor, KnnReader *reader, const ScanPending *pending,
						 int dims, bool with_values)
{
	const KnnLayout *layout = knn_layout_of(reader->index);

	*cursor = (ScanCursor){
		.directory = {.reader = reader, .layout = layout, .dims = dims},
		.attributes = palloc(layout->bytes),
		.with_values = with_values,
		.end = pending->chain.bytes,
	};
	if (!reader->lost)
		knn_chain_open(reader, &pending->chain, &cursor->directory.stream);
}

void
scan_cursor_close(ScanCursor *cursor)
{
	knn_reader_unlock(cursor->directory.reader);
	if (cursor->tids != NULL)
	{
		pfree(cursor->tids);
		pfree(cursor->anchor);
	}
	if (cursor->attributes != NULL)
		pfree(cursor->attributes);
	cursor->tids = NULL;
	cursor->attributes = NULL;
}

static const void *
view(ScanCursor *cursor, uint64 offset, size_t bytes)
{
	return knn_stream_view(cursor->directory.reader, SCAN_LANE_ROWS, &cursor->directory.stream,
						   offset, bytes);
}

bool
scan_cursor_view_values(ScanCursor *cursor)
{
	size_t bytes = sizeof(float) * cursor->directory.dims;

	cursor->values = view(cursor, cursor->directory.offset - bytes, bytes);
	return cursor->values != NULL;
}

static bool
next_in_pending(ScanCursor *cursor)
{
	ScanDirectory *place = &cursor->directory;
	size_t value_bytes = sizeof(float) * place->dims;
	size_t head_bytes = sizeof(ScanPendingRow) + place->layout->bytes;
	const ScanPendingRow *stored;

	if (place->offset == cursor->end || (stored = view(cursor, place->offset, head_bytes)) == NULL)
		return false;
	cursor->row = (ScanRow){stored->tid, stored->kind, 0, 0};
	cursor->tid_offset = place->offset;
	if (place->layout->count > 0)
		memcpy(cursor->attributes, stored + 1, place->layout->bytes);
	place->offset += head_bytes + (stored->kind == KNN_VALUE_POINT ? value_bytes : 0);
	if (stored->kind >= KNN_VALUE_KINDS || (stored->kind != KNN_VALUE_NULL && place->dims == 0) ||
		place->offset > cursor->end)
		scan_directory_damaged(place, cursor->tid_offset, "A pending row is not valid.");

	return !cursor->with_values || cursor->row.kind != KNN_VALUE_POINT ||
		   scan_cursor_view_values(cursor);
}

static char *
column_of(const ScanCursor *cursor, const KnnFilterColumn *column)
{
	return cursor->columns + (size_t) cursor->entry.cluster.rows * column->offset;
}

static bool
read_columns(ScanCursor *cursor)
{
	ScanDirectory *directory = &cursor->directory;
	const ScanCluster *cluster = &cursor->entry.cluster;

	for (int i = 0; i < directory->layout->count; i++)
	{
		const KnnFilterColumn *column = &directory->layout->columns[i];

		if (!knn_stream_read(directory->reader, SCAN_LANE_COLUMNS, &directory->stream,
							 scan_column_offset(cluster, column),
							 (size_t) cluster->rows * column->bytes, column_of(cursor, column)))
			return false;
	}
	return true;
}

static void
gather_attributes(ScanCursor *cursor, size_t row)
{
	const KnnLayout *layout = cursor->directory.layout;

	for (int i = 0; i < layout->count; i++)
	{
		const KnnFilterColumn *column = &layout->columns[i];

		memcpy(cursor->attributes + column->offset, column_of(cursor, column) + row * column->bytes,
			   column->bytes);
	}
}

static bool
start_cluster(ScanCursor *cursor)
{
	ScanDirectory *directory = &cursor->directory;
	const ScanEntry *entry = scan_directory_next(directory);
	const ScanCluster *cluster = &cursor->entry.cluster;

	if (entry == NULL)
		return false;
	cursor->entry = *entry;
	memcpy(cursor->summary, scan_entry_summary(entry), directory->layout->summary_bytes);
	cursor->next_row = 0;
	if (cursor->with_values && !read_columns(cursor))
		return false;
	if (cursor->with_values && cluster->kind == KNN_VALUE_POINT &&
		!knn_stream_read(directory->reader, SCAN_LANE_ROWS, &directory->stream,
						 scan_anchor_offset(cluster), sizeof(float) * directory->dims,
						 cursor->anchor))
		return false;
	return knn_stream_read(directory->reader, SCAN_LANE_ROWS, &directory->stream,
						   scan_tid_offset(cluster, 0), sizeof(ItemPointerData) * cluster->rows,
						   cursor->tids);
}

/* Moves to a segment's next row, dead or not, and decodes its values if they are wanted. */
static bool
next_in_segment(ScanCursor *cursor)
{
	const ScanCluster *cluster = &cursor->entry.cluster;
	int dims = cursor->directory.dims;
	const ScanCode *code;
	uint64 offset;
	int row;

	if (cursor->next_row == cluster->rows && !start_cluster(cursor))
		return false;
	row = cursor->next_row++;
	cursor->row = (ScanRow){cursor->tids[row], cluster->kind, 0, 0};
	cursor->tid_offset = scan_tid_offset(cluster, row);
	if (cursor->with_values)
		gather_attributes(cursor, row);
	if (!cursor->with_values || cluster->kind != KNN_VALUE_POINT || cursor->row.tid.ip_posid == 0)
		return true;

	offset = scan_code_offset(cluster, dims, row);
	if ((code = view(cursor, offset, scan_code_bytes(dims))) == NULL)
		return false;
	cursor->row.step = code->error > 0 ? fabsf(code->step) : 0;
	cursor->row.error = code->error;
	scan_row_decode(code, cursor->anchor, dims, cursor->decoded);
	cursor->values = cursor->decoded;
	if (!(code->error >= 0))
		scan_directory_damaged(&cursor->directory, offset, "A row's code is not valid.");
	return true;
}

bool
scan_cursor_next(ScanCursor *cursor)
{
	while (!cursor->directory.reader->lost &&
		   (cursor->directory.segment != NULL ? next_in_segment(cursor) : next_in_pending(cursor)))
	{
		if (cursor->row.tid.ip_posid != 0)
			return true;
		cursor->dead++;
	}
	return false;
}

void
scan_cursor_check_values(const ScanCursor *cursor)
{
	if (cursor->row.kind == KNN_VALUE_POINT &&
		!isfinite(knn_kernels->dot(cursor->values, cursor->values, cursor->directory.dims)))
		scan_directory_damaged(&cursor->directory, cursor->tid_offset,
							   "A row's values are not finite.");
}
