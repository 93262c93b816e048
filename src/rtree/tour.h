/*
 * tour.h
 *	  Lets a reader meet every row that stays in the index, however entries move meanwhile.
 *
 * The reader descends from each node that rtree_tour_next() gives it: first the root, then the
 * nodes that the journal says entries were moved to.  It may meet a row more than once.
 */
#ifndef KNN_RTREE_TOUR_H
#define KNN_RTREE_TOUR_H

#include "util/tidset.h"
#include "rtree/tree.h"

#define RTREE_ANY_LEVEL (-1)

/* A node to read, as a link or the journal names it. */
typedef struct RtreeStop
{
	BlockNumber block;
	BlockNumber home;
	int level;
} RtreeStop;

typedef struct RtreeStops
{
	RtreeStop *items;
	int count;
	int capacity;
} RtreeStops;

typedef struct RtreeTour
{
	Rtree tree; /* with the metapage as the tour found it */
	Buffer meta;
	bool is_holding; /* the metapage's lock, so that nothing can move */
	int round;
	int steps;
	RtreeStops now;	  /* the rest of this round */
	RtreeStops later; /* the next round */
	KnnTidSet *met;	  /* nodes that have been read */

	/* What the latest look at the metapage showed. */
	uint64 clock;
	uint64 arrivals;
	bool is_lost; /* the journal was overwritten before it was read */

	/* The page with the latest stamp that was taken on trust. */
	uint64 latest_stamp;
	BlockNumber latest_block;
} RtreeTour;

extern void rtree_tour_begin(RtreeTour *tour, Relation index);

/* Call this when everything below the earlier stops has been read.  False at the tour's end. */
extern bool rtree_tour_next(RtreeTour *tour, RtreeStop *stop);

/* Call this between pages, with none locked, instead of CHECK_FOR_INTERRUPTS(). */
extern void rtree_tour_step(RtreeTour *tour);

extern void rtree_tour_end(RtreeTour *tour);

/* Whether a locked page has been taken, freed or rearranged since the tour began. */
extern bool rtree_tour_is_changed(RtreeTour *tour, Buffer buffer);

/* The node on a locked page, or NULL if it has gone since the tour began. */
extern const RtreeNodeHeader *rtree_tour_node(RtreeTour *tour, Buffer buffer, int level);

extern void rtree_stops_add(RtreeStops *stops, RtreeStop stop);

/* A set of heap rows serves as a bitmap of blocks. */
static inline ItemPointerData
rtree_block_key(BlockNumber block)
{
	ItemPointerData key = {.ip_posid = block % 64};

	BlockIdSet(&key.ip_blkid, block / 64);
	return key;
}

/* Notes that a node is being read.  False if it was before. */
static inline bool
rtree_tour_meet(RtreeTour *tour, BlockNumber block)
{
	return knn_tidset_add(tour->met, rtree_block_key(block));
}

static inline bool
rtree_tour_has_met(const RtreeTour *tour, BlockNumber block)
{
	return knn_tidset_has(tour->met, rtree_block_key(block));
}

#endif
