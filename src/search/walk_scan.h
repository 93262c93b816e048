/*
 * walk_scan.h
 *	  Approximate index and bitmap scans, for a method that can walk towards a query.
 */
#ifndef KNN_WALK_SCAN_H
#define KNN_WALK_SCAN_H

#include "search/batch_scan.h"

typedef enum KnnWalkStep
{
	KNN_WALK_ROW,
	KNN_WALK_DONE,	   /* it finds no more within the radius */
	KNN_WALK_OUTGROWN, /* passes over the whole index must take over */
} KnnWalkStep;

typedef struct KnnWalker
{
	KnnBatchSearch search;

	/* Both run in a memory context of the walk's own, and return with nothing pinned. */
	void *(*begin)(Relation index, const KnnKeys *keys);

	/* Rows come mostly by ascending lower bound.  `next_lower` is that of the row to follow. */
	KnnWalkStep (*next)(void *walk, KnnCandidate *row, double *next_lower);
} KnnWalker;

/* The body of the method's ambeginscan. */
extern IndexScanDesc knn_walk_scan_begin(Relation index, int conditions, int orderings,
										 const KnnWalker *walker);

/* Fills in the other callbacks of a scan. */
extern void knn_walk_scan_install(IndexAmRoutine *routine);

#endif
