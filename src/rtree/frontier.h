/*
 * frontier.h
 *	  The nodes that a search has yet to read, nearest first.
 */
#ifndef KNN_RTREE_FRONTIER_H
#define KNN_RTREE_FRONTIER_H

#include "rtree/tour.h"

/* The bounds that a leaf's virtual node gave for its rows. */
typedef struct RtreeSums
{
	int count;
	float items[FLEXIBLE_ARRAY_MEMBER];
} RtreeSums;

typedef struct RtreeVisit
{
	double sum; /* no point below has a smaller one, of the distance's kind */
	RtreeStop stop;
	RtreeSums *sums; /* if the virtual node has been read */
} RtreeVisit;

#define KNN_HEAP_TYPE RtreeFrontier
#define KNN_HEAP_PREFIX rtree_frontier
#define KNN_HEAP_ITEM RtreeVisit
#define KNN_HEAP_BEFORE(a, b) ((a).sum < (b).sum)
#include "util/heap.h"

#endif
