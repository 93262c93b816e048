/*
 * batch_scan.h
 *	  Exact index and bitmap scans, for a method that can fill a batch.
 */
#ifndef KNN_BATCH_SCAN_H
#define KNN_BATCH_SCAN_H

#include "access/amapi.h"

#include "am/batch.h"

/*
 * Offers the index's rows of one kind.  Unless the rows and the query are both points, all
 * bounds are zero.  Returns false to be called again, if pages were reused under it.
 */
typedef bool (*KnnBatchSearch)(Relation index, const KnnPoint *query, KnnValueKind kind,
							   KnnBatch *batch);

/* The body of the method's ambeginscan. */
extern IndexScanDesc knn_batch_scan_begin(Relation index, int conditions, int orderings,
										  KnnBatchSearch search);

/* Fills in the other callbacks of a scan. */
extern void knn_batch_scan_install(IndexAmRoutine *routine);

#endif
