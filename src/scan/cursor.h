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
#define SCAN_LANE_COLUMNS 4

typedef struct ScanDirectory
{
	KnnReader *reader;
	const ScanSegment *segment;
	const KnnLayout *layout;
	int dims;
	KnnStream stream;
	uint64 offset;
	uint32 next_line;
	uint32 left_in_chunk;
	uint32 left;
	const ScanSpan *next_span; /* if not NULL, spans are read in place of chunks */
} ScanDirectory;

extern void scan_directory_open(ScanDirectory *directory, KnnReader *reader,
								const ScanSegment *segment, int dims);

/* Before the first entry is read, leaves out spans that have no key in the ascending ranges. */
extern void scan_directory_narrow(ScanDirectory *directory, const KnnKeyRange *ranges, int count);

/* A view of the next entry and its summary, which has been checked; or NULL. */
extern const ScanEntry *scan_directory_next(ScanDirectory *directory);

static inline bool
scan_cluster_is_sound(const ScanDirectory *directory, const ScanCluster *cluster)
{
	return cluster->rows > 0 && cluster->rows <= SCAN_MAX_CLUSTER_ROWS &&
		   cluster->kind < KNN_VALUE_KINDS &&
		   (directory->segment->kinds & (1 << cluster->kind)) != 0 &&
		   (cluster->kind == KNN_VALUE_NULL || directory->dims > 0) &&
		   (directory->layout->count == 0 ||
			cluster->first_row + cluster->rows <= cluster->cell_rows) &&
		   (!cluster->filtered ||
			(cluster->kind == KNN_VALUE_POINT && directory->segment->basis.owner != 0));
}

/* Raises the error for damage at an offset in the segment. */
extern void scan_directory_damaged(const ScanDirectory *directory, uint64 offset,
								   const char *detail);

/* Where the entry that was read last is. */
static inline uint64
scan_directory_place(const ScanDirectory *directory)
{
	return directory->offset - scan_entry_bytes(directory->layout);
}

typedef struct ScanCursor
{
	ScanDirectory directory; /* for a pending list, it gives only the place in the stream */
	bool with_values;		 /* and attributes, which a pending row has anyway */
	uint64 end;				 /* of a pending list */

	ScanEntry entry; /* the current cluster */
	int next_row;
	ItemPointerData *tids;
	float *anchor;
	float *decoded;
	char *summary;
	char *columns;

	/* The current row. */
	ScanRow row;
	const float *values; /* may be a view */
	char *attributes;
	uint64 tid_offset;

	uint64 dead; /* passed over so far */
} ScanCursor;

extern void scan_cursor_open_segment(ScanCursor *cursor, KnnReader *reader,
									 const ScanSegment *segment, int dims, bool with_values);
extern void scan_cursor_open_pending(ScanCursor *cursor, KnnReader *reader,
									 const ScanPending *pending, int dims, bool with_values);

/* Moves to the next live row.  A page may be left locked. */
extern bool scan_cursor_next(ScanCursor *cursor);

/* Sets `values` for a pending point, in a cursor that is without them.  False on failure. */
extern bool scan_cursor_view_values(ScanCursor *cursor);

/* Raises an error unless the current row has finite values. */
extern void scan_cursor_check_values(const ScanCursor *cursor);

/* Frees its arrays. */
extern void scan_cursor_close(ScanCursor *cursor);

#endif
