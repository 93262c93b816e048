/*
 * load.h
 *	  The bulk load: cuts the rows into leaves.
 */
#ifndef KNN_RTREE_LOAD_H
#define KNN_RTREE_LOAD_H

#include "rtree/tree.h"
#include "util/spool.h"

/* Leaves' entries in a temporary file.  It starts zeroed. */
typedef struct RtreePile
{
	KnnSpool *file;
	int64 count;
} RtreePile;

extern void rtree_pile_add(const Rtree *tree, RtreePile *pile, const void *row);

/* Fills an empty tree from a pile that has rows, and closes the pile.  Nothing is logged. */
extern void rtree_load(Rtree *tree, RtreePile *pile);

#endif
