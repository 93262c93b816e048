/*
 * cursor.h
 *	  Walks a segment's directory, and the rows of a segment or of a pending list.
 *
 * Each function ends early if the reader fails, so callers look at the reader afterwards.
 */
#ifndef KNN_SCAN_CURSOR_H
#define KNN_SCAN_CURSOR_H

#include "scan/row.h"

/* The reader's lanes. */
#define SCAN_LANE_MAIN 0
#define SCAN_LANE_LAST_LEVELS 2 /* each earlier level has the lane of its number */
#define SCAN_LANE_ROWS 3

typedef struct ScanDirectory
{
	KnnReader *reader;
	const ScanSegment *segment;
	int dims;
	KnnStream stream;
	uint64 offset;
	uint32 next_line;
	uint32 left_in_chunk;
	uint32 left;
} ScanDirectory;

extern void scan_directory_open(ScanDirectory *directory, KnnReader *reader,
								const ScanSegment *segment, int dims);

/* A view of the next entry, which has been checked; or NULL. */
extern const ScanEntry *scan_directory_next(ScanDirectory *directory);

typedef struct ScanCursor
{
	ScanDirectory directory; /* for a pending list, only its reader, width and stream are set */
	bool with_values;
	uint64 end; /* of a pending list */

	ScanEntry entry; /* the current cluster */
	int next_row;
	ItemPointerData *tids;
	float *anchor;
	float *decoded;

	/* The current row. */
	ScanRow row;
	const float *values; /* may be a view */
	uint64 tid_offset;

	uint64 dead; /* passed over so far */
} ScanCursor;

extern void scan_cursor_open_segment(ScanCursor *cursor, KnnReader *reader,
									 const ScanSegment *segment, int dims, bool with_values);
extern void scan_cursor_open_pending(ScanCursor *cursor, KnnReader *reader,
									 const ScanPending *pending, int dims, bool with_values);

/* Moves to the next live row.  A page may be left locked. */
extern bool scan_cursor_next(ScanCursor *cursor);

/* Raises an error unless the current row has finite values. */
extern void scan_cursor_check_values(const ScanCursor *cursor);

/* Frees its arrays. */
extern void scan_cursor_close(ScanCursor *cursor);

#endif
