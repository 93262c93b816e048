/*
 * filter.h
 *	  A scan's conditions on filter columns, as tests of attributes.
 *
 * A test never fails a row that meets the conditions.  Tests allocate nothing that lasts, raise no
 * error whatever the bytes, and may run with a page locked.
 */
#ifndef KNN_FILTER_H
#define KNN_FILTER_H

#include "access/skey.h"

#include "filter/layout.h"

/* Both ends belong to it. */
typedef struct KnnKeyRange
{
	uint64 least;
	uint64 most;
} KnnKeyRange;

typedef struct KnnFilter
{
	const KnnLayout *layout;
	uint32 tested; /* a bit for each of the layout's columns that has a condition */
	bool empty;	   /* no row can pass */
	bool lossy;	   /* a row may pass that does not meet the conditions */

	/* Ascending and apart.  Every row that passes has its key in one; there may be one for all. */
	KnnKeyRange *ranges;
	int range_count;

	struct KnnColumnTest *tests;
} KnnFilter;

typedef enum KnnVerdict
{
	KNN_NONE_PASS,
	KNN_SOME_MAY_PASS,
	KNN_ALL_PASS,
} KnnVerdict;

/* From those of the keys that are on filter columns; NULL if none is. */
extern KnnFilter *knn_filter_create(const KnnLayout *layout, const ScanKeyData *keys, int count);

extern bool knn_filter_passes(const KnnFilter *filter, const char *attributes);

/*
 * Tests one column of `count` rows, whose attributes of that column are `stride` bytes apart.  Row
 * i has bit i % 16 of passing[i / 16], which is cleared if it fails.  Returns whether any bit is
 * left. It is fastest where the attributes are adjacent.
 */
extern bool knn_filter_column(const KnnFilter *filter, int column, const char *first, size_t stride,
							  int count, uint16 *passing);

extern KnnVerdict knn_filter_summary(const KnnFilter *filter, const char *summary);

#endif
