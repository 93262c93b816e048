/*
 * batch_scan.h
 *	  Exact index and bitmap scans, for a method that can fill a batch.
 */
#ifndef KNN_BATCH_SCAN_H
#define KNN_BATCH_SCAN_H

#include "access/amapi.h"

#include "search/batch.h"
#include "search/keys.h"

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

/* Has an approximate search, until the next rescan, make no use of a row.  It may still return it.
 */
extern void knn_batch_scan_hide(IndexScanDesc scan, ItemPointerData tid);

/* The rest is for walk_scan.c, which builds on this scan. */

/* A scan goes through these in order, and skips those that its keys do not ask for. */
typedef enum KnnStage
{
	KNN_STAGE_START,
	KNN_STAGE_LEADING_NULLS,
	KNN_STAGE_LEADING_NANS,
	KNN_STAGE_LEADING_POINTS,	/* those whose distance from an erratic query is NaN */
	KNN_STAGE_LEADING_ERRATICS, /* likewise, from any query */
	KNN_STAGE_ERRATICS,			/* for the executor to measure, and keep until their turn */
	KNN_STAGE_POINTS,
	KNN_STAGE_NANS,
	KNN_STAGE_NULLS,
} KnnStage;

typedef struct KnnBatchScan
{
	KnnBatchSearch search;
	MemoryContext scan_context; /* lasts until the next rescan */
	MemoryContext pass_context;
	KnnKeys keys;
	KnnValueKind kind; /* of the rows in the batch */
	bool announced;
	KnnStage stage;
	KnnStage last_stage;
	KnnTidSet *allowed; /* the points that another radius leaves, or NULL */
	KnnBatch batch;
	int64 position;
	int64 consumed;
	int64 led; /* of those, how many came before the points */
	double last_lower;
	double most_upper; /* of the rows returned */
} KnnBatchScan;

extern void knn_batch_scan_rescan(IndexScanDesc scan, ScanKey conditions, int condition_count,
								  ScanKey orderings, int ordering_count);

extern int64 knn_batch_scan_get_bitmap(IndexScanDesc scan, TIDBitmap *bitmap);
extern void knn_batch_scan_end(IndexScanDesc scan);

/* Checks and counts the scan, once. */
extern void knn_batch_scan_announce(IndexScanDesc scan);

/* The next row, and the least that a later one's lower bound can be. */
extern bool knn_batch_scan_next(IndexScanDesc scan, KnnCandidate *row, double *next_lower);

/* Returns whether the executor takes the row's place in the order on trust. */
extern bool knn_batch_scan_return(IndexScanDesc scan, const KnnCandidate *row, double next_lower);
extern void knn_batch_scan_add_to_bitmap(IndexScanDesc scan, TIDBitmap *bitmap, KnnCandidate *row);

/* After the last row, makes a first batch of the points that lay below the floor. */
extern void knn_batch_scan_revisit(IndexScanDesc scan);

/* Makes this finished batch the scan's last. */
extern void knn_batch_scan_end_with(IndexScanDesc scan, const KnnBatch *batch);

#endif
