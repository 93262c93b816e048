/*
 * census.h
 *	  Counts what the pages hold.  While others write, the counts are only close.
 */
#ifndef KNN_RTREE_CENSUS_H
#define KNN_RTREE_CENSUS_H

#include "rtree/tree.h"

typedef struct RtreeCensus
{
	int64 rows; /* in the tree and beside it */
	int64 leaf_rows;
	int64 virtual_nodes;
	int64 free_slots; /* beside those */

	/* Pages. */
	BlockNumber total;
	BlockNumber leaves;
	BlockNumber inner;
	BlockNumber homes; /* of virtual nodes */
	BlockNumber nulls;
	BlockNumber free;
} RtreeCensus;

/* For a vacuum, it also frees the pages that are out of use and offers them for reuse. */
extern RtreeCensus rtree_take_census(Rtree *tree, bool vacuum);

/* Pins and share-locks a page for a reader that goes through the whole file. */
extern Buffer rtree_sweep_page(const Rtree *tree, BlockNumber block);

#endif
