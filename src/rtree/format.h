/*
 * format.h
 *	  What knn_rtree stores.  README.md has the invariants.
 *
 * Block 0 is the metapage, and block 1 begins the list of NULLs.  Every other page is a real node,
 * a page of virtual nodes, more of that list, or free.  The owner in the tag of each of ours is a
 * stamp: the clock when the page was last taken, freed, or had entries moved to it or from it.
 */
#ifndef KNN_RTREE_FORMAT_H
#define KNN_RTREE_FORMAT_H

#include "storage/itemptr.h"

#include "kernels/cells.h"
#include "page/page.h"

#define RTREE_MAGIC 0x4B4E4E52 /* "KNNR" */
#define RTREE_VERSION 1
#define RTREE_OLDEST_VERSION 1
#define RTREE_FORMAT ((KnnFormat){RTREE_MAGIC, RTREE_VERSION, RTREE_OLDEST_VERSION})

/* The second limit leaves room for seven entries on pages that are smaller than usual. */
#define RTREE_MAX_DIMS Min(KNN_CELL_MAX_DIMS, BLCKSZ / 64)

/* Leaves are level 0.  Even with two children to a node, no file holds a taller tree. */
#define RTREE_MAX_LEVELS 32

/* An entry of an inner node begins with this.  The lowest corner follows, then the highest. */
typedef struct RtreeLink
{
	BlockNumber child;
	BlockNumber home; /* the page for the child's virtual node, or InvalidBlockNumber */
} RtreeLink;

/* An entry of a leaf begins with this.  The point follows. */
typedef struct RtreeRow
{
	ItemPointerData tid;
	uint16 unused;
} RtreeRow;

/* The payload of a real node begins with this.  The entries follow, in no order. */
typedef struct RtreeNodeHeader
{
	BlockNumber home;
	uint16 level;
	uint16 count;
} RtreeNodeHeader;

/*
 * A virtual node fills a slot, and begins with this.  Then come its frame, which is the real
 * node's bounding rectangle; room for an inner node's links; the planes of the entries' first
 * cells; and in an inner node those of their last cells.  Entries are in the real node's order.
 */
typedef struct RtreeSlot
{
	BlockNumber node; /* 0 in a free slot */
	uint16 level;
	uint16 count;
	float frame[FLEXIBLE_ARRAY_MEMBER];
} RtreeSlot;

typedef struct RtreeMetaHeader
{
	uint64 clock;	  /* counts the records that move or remove entries */
	uint64 arrivals;  /* counts what has been written to the journal */
	BlockNumber root; /* InvalidBlockNumber in an empty tree */
	BlockNumber root_home;
	uint16 root_level;
	uint16 dims; /* 0 if nothing has set the width */
	uint16 cells;
	uint16 unused;
} RtreeMetaHeader;

#define RTREE_JOURNAL_LENGTH ((KNN_PAYLOAD_BYTES - sizeof(RtreeMetaHeader)) / sizeof(BlockNumber))

typedef struct RtreeMeta
{
	RtreeMetaHeader head;

	/* The latest nodes that entries were moved to, in a ring. */
	BlockNumber journal[RTREE_JOURNAL_LENGTH];
} RtreeMeta;

/* The sizes of leaves, or of inner nodes.  They follow from the width and the cells. */
typedef struct RtreeLayout
{
	uint32 sequence; /* in the tags of such nodes' pages, real and virtual */
	int head_bytes;	 /* of an entry, before its floats */
	int entry_bytes;
	int capacity;
	int codes_start; /* within a slot */
	int code_bytes;	 /* of the planes of first cells */
	int slot_bytes;
	int slots; /* to a page */
} RtreeLayout;

static inline RtreeLayout
rtree_make_layout(int dims, int cells, bool inner)
{
	int corners = inner ? 2 : 1;
	RtreeLayout layout = {
		.sequence = (uint32) cells << 16 | (uint32) dims << 1 | inner,
		.head_bytes = inner ? sizeof(RtreeLink) : sizeof(RtreeRow),
	};

	layout.entry_bytes = layout.head_bytes + corners * dims * (int) sizeof(float);
	layout.capacity = (KNN_PAYLOAD_BYTES - (int) sizeof(RtreeNodeHeader)) / layout.entry_bytes;
	layout.codes_start = (int) offsetof(RtreeSlot, frame) + 2 * dims * (int) sizeof(float) +
						 (inner ? layout.capacity * (int) sizeof(RtreeLink) : 0);
	layout.code_bytes = knn_cell_planes(dims, cells) * layout.capacity;
	layout.slot_bytes = (int) INTALIGN(layout.codes_start + corners * layout.code_bytes);
	layout.slots = (KNN_PAYLOAD_BYTES - KNN_CELL_GROUP) / layout.slot_bytes;
	return layout;
}

/* More than any node holds. */
#define RTREE_MAX_ENTRIES (KNN_PAYLOAD_BYTES / (sizeof(RtreeRow) + sizeof(float)))

#endif
