/*
 * passing.c
 *	  Tests a cluster's summary, then its columns, then its addresses.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "scan/cursor.h"
#include "scan/filter.h"
#include "scan/passing.h"

/* A mask that keeps more is cheaper to test after the levels, as knn_batch_wants() does. */
#define SELECTIVE_MASK_SHARE 0.15

bool
scan_choose_tests(const KnnBatch *batch, const char *summary, uint8 *tests)
{
	KnnVerdict verdict =
		batch->filter != NULL ? knn_filter_summary(batch->filter, summary) : KNN_ALL_PASS;

	*tests = verdict == KNN_SOME_MAY_PASS ? SCAN_TEST_COLUMNS : 0;
	if (batch->mask != NULL && batch->mask->share < SELECTIVE_MASK_SHARE)
		*tests |= SCAN_TEST_MASK;
	return verdict != KNN_NONE_PASS;
}

static uint32
columns_to_test(const KnnBatch *batch, int tests)
{
	return (tests & SCAN_TEST_COLUMNS) != 0 ? batch->filter->tested : 0;
}

void
scan_prefetch_tests(const KnnBatch *batch, KnnReader *reader, const KnnStream *stream,
					const ScanCluster *cluster, int tests)
{
	for (uint32 left = columns_to_test(batch, tests); left != 0; left &= left - 1)
	{
		const KnnFilterColumn *column = &batch->filter->layout->columns[__builtin_ctz(left)];

		knn_stream_prefetch(reader, stream, scan_column_offset(cluster, column),
							(size_t) cluster->rows * column->bytes);
	}
	if (tests == SCAN_TEST_MASK)
		knn_stream_prefetch(reader, stream, scan_tid_offset(cluster, 0),
							sizeof(ItemPointerData) * cluster->rows);
}

static void
apply_mask(KnnMask mask, const ItemPointerData *tids, int rows, uint16 *passing)
{
	for (int first = 0; first < rows; first += KNN_GROUP_ROWS, passing++)
	{
		uint32 held = 0;

		for (int row = Min(rows, first + KNN_GROUP_ROWS) - 1; *passing != 0 && row >= first; row--)
			held = held << 1 | knn_mask_has(&mask, tids[row]);
		*passing &= held;
	}
}

int
scan_test_rows(const KnnBatch *batch, KnnReader *reader, const KnnStream *stream,
			   const ScanCluster *cluster, int tests, uint16 *passing)
{
	scan_set_all_rows(passing, cluster->rows);
	for (uint32 left = columns_to_test(batch, tests); left != 0; left &= left - 1)
	{
		int number = __builtin_ctz(left);
		const KnnFilterColumn *column = &batch->filter->layout->columns[number];
		const char *first =
			knn_stream_view(reader, SCAN_LANE_COLUMNS, stream, scan_column_offset(cluster, column),
							(size_t) cluster->rows * column->bytes);

		if (first == NULL ||
			!knn_filter_column(batch->filter, number, first, column->bytes, cluster->rows, passing))
			return 0;
	}
	if ((tests & SCAN_TEST_MASK) != 0)
	{
		const ItemPointerData *tids =
			knn_stream_view(reader, SCAN_LANE_ROWS, stream, scan_tid_offset(cluster, 0),
							sizeof(ItemPointerData) * cluster->rows);

		if (tids == NULL)
			return 0;
		apply_mask(*batch->mask, tids, cluster->rows, passing);
	}
	return (int) pg_popcount((const char *) passing,
							 (int) sizeof(uint16) * scan_group_count(cluster->rows));
}
