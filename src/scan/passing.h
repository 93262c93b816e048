/*
 * passing.h
 *	  Finds the rows of a cluster that pass a batch's filter and mask, before any is measured.
 */
#ifndef KNN_SCAN_PASSING_H
#define KNN_SCAN_PASSING_H

#include "scan/format.h"
#include "search/batch.h"

/* The tests that a cluster's rows have yet to take. */
#define SCAN_TEST_COLUMNS 1
#define SCAN_TEST_MASK 2

/* Returns false if the summary shows that no row passes. */
extern bool scan_choose_tests(const KnnBatch *batch, const char *summary, uint8 *tests);

extern void scan_prefetch_tests(const KnnBatch *batch, KnnReader *reader, const KnnStream *stream,
								const ScanCluster *cluster, int tests);

/* Sets a bit for each row that passes, and returns how many do; 0 if the reader fails. */
extern int scan_test_rows(const KnnBatch *batch, KnnReader *reader, const KnnStream *stream,
						  const ScanCluster *cluster, int tests, uint16 *passing);

#endif
