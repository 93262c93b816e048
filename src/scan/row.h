/*
 * row.h
 *	  A row on its way into or out of a segment, and its byte code.
 */
#ifndef KNN_SCAN_ROW_H
#define KNN_SCAN_ROW_H

#include "scan/format.h"
#include "space/space.h"

typedef struct ScanRow
{
	ItemPointerData tid;
	uint16 kind; /* a KnnValueKind */
	float step;	 /* of the code that the values came from, or 0 if it lost nothing */
	float error; /* bounds the distance from the values to the row's true point */
} ScanRow;

/* Rows that can be read several times, in the same order. */
typedef struct ScanSource
{
	uint64 rows; /* about how many */
	void (*rewind)(struct ScanSource *source);

	/* Fills in `values` if the row is a point.  False at the end. */
	bool (*next)(struct ScanSource *source, ScanRow *row, float *values);
	const char *attributes; /* of that row, until the next call */

	/* Optional: a quick way past rows, and how many of `rows` are known not to be points. */
	void (*skip)(struct ScanSource *source, uint64 rows);
	uint64 non_points;
} ScanSource;

/* What a cluster's rows are coded around. */
typedef struct ScanAnchor
{
	float *values;
	bool whole; /* the rows are whole numbers that a step of 1 codes exactly */
} ScanAnchor;

/* Moves an anchor, if that makes it whole for these rows of a matrix. */
extern void scan_anchor_try_whole(ScanAnchor *anchor, const float *matrix, int dims,
								  const int *rows, int count);

/* `work` has room for the values. */
extern void scan_row_encode(const KnnSpace *space, const ScanRow *row, const float *values,
							ScanAnchor anchor, int dims, float *work, ScanCode *code);

extern void scan_row_decode(const ScanCode *code, const float *anchor, int dims, float *values);

/* Bounds the distance from a query to a coded row. */
extern KnnBounds scan_row_bounds(const KnnPoint *query, const ScanCode *code, const float *anchor,
								 float *work);

/* At least SCAN_MAX_DIMS zeros. */
extern const float *const scan_origin;

#endif
