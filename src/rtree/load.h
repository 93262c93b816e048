/*
 * load.h
 *	  The bulk load: cuts the rows into leaves.
 */
#ifndef KNN_RTREE_LOAD_H
#define KNN_RTREE_LOAD_H

#include "rtree/tree.h"
#include "util/spool.h"

/* Leaves' entries in a temporary file.  It starts zeroed. */
typedef struct RtreeSpool
{
	KnnSpool *file;
	int64 count;
} RtreeSpool;

extern void rtree_spool_add(const Rtree *tree, RtreeSpool *spool, const void *row);

/* Fills an empty tree from a spool that has rows, and closes the spool.  Nothing is logged. */
extern void rtree_load(Rtree *tree, RtreeSpool *spool);

#endif
