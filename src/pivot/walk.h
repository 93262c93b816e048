/*
 * walk.h
 *	  The similarity tree's search: leaves in the order of their promise, with no guarantee.
 */
#ifndef KNN_PIVOT_WALK_H
#define KNN_PIVOT_WALK_H

#include "lib/pairingheap.h"

#include "pivot/tree.h"
#include "search/request.h"

typedef struct PivotWalk
{
	PivotTree *tree;
	KnnPoint query;
	KnnExactDistance exact_distance;
	ItemPointerData hidden;
	pairingheap *queue;
	uint64 leaves; /* read so far */
	uint64 rows;

	/* For each row of each leaf, perhaps with a page locked. */
	void (*meet)(struct PivotWalk *walk, ItemPointerData tid, KnnBounds bounds);
} PivotWalk;

/* The caller has set the tree, the query, `meet`, and perhaps a row to hide. */
extern void pivot_walk_start(PivotWalk *walk, KnnSpan origin);

/* Reads one more leaf.  False if there is none.  A row may be met twice. */
extern bool pivot_walk_on(PivotWalk *walk);

/* The leaves to read for ten rows: for an effort, by the options alone, and with the settings. */
extern int pivot_width_for(const PivotTree *tree, KnnEffort effort);
extern int pivot_own_width(const PivotTree *tree);
extern int pivot_search_width(const PivotTree *tree);

/* Finds and stores the width that reaches target_recall.  The caller keeps the shape. */
extern void pivot_calibrate(PivotTree *tree, uint64 rows);

#endif
