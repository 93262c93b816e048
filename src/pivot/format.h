/*
 * format.h
 *	  What the three trees store.  README.md has the picture.
 */
#ifndef KNN_PIVOT_FORMAT_H
#define KNN_PIVOT_FORMAT_H

#include "storage/itemptr.h"

#include "page/page.h"

#define PIVOT_VPTREE_MAGIC 0x4B4E5650
#define PIVOT_MTREE_MAGIC 0x4B4E4D54
#define PIVOT_SIMTREE_MAGIC 0x4B4E5354
#define PIVOT_VERSION 1
#define PIVOT_OLDEST_VERSION 1

#define PIVOT_MAX_FANOUT 64
#define PIVOT_MAX_DEPTH 160

/*
 * Leads to a string of pages: an inner page, a leaf, or the pieces of a large object.  Each string
 * has an owner's number of its own, which is never 0, and numbers its pages from 0.
 */
typedef struct PivotLink
{
	uint64 owner;
	BlockNumber block;
	uint32 bytes; /* of an object in pieces */
} PivotLink;

typedef struct PivotCalibration
{
	uint64 rows;
	BlockNumber blocks;
	uint32 width; /* 0 if there were too few rows */
	float target;
	float recall;
} PivotCalibration;

/*
 * The sequence number in the metapage's tag is 0, or after an insert's rebuild has failed, the most
 * leaves that inserts may rebuild until the next vacuum.
 */
typedef struct PivotMeta
{
	uint64 next_owner;
	PivotLink root;	  /* an inner page with one branch; none if the tree is empty */
	double tolerance; /* the absolute error allowed to a user's distance */
	uint32 width;	  /* of every object */
	uint32 coded;	  /* whether entries have codes */
	PivotCalibration calibration;
} PivotMeta;

/* Follows those during a rebuild: a bit, by a hash, for each leaf that has gained a row. */
typedef struct PivotGrowth
{
	uint8 bits[BLCKSZ * 7 / 8];
} PivotGrowth;

typedef enum PivotKind
{
	PIVOT_INNER = 1, /* its children follow its pivot */
	PIVOT_LEAF,
	PIVOT_FAR, /* stands for the branches of another inner page; only its link and size count */
} PivotKind;

/* An inner branch and a ball always have a pivot. */
#define PIVOT_HAS_PIVOT 1
#define PIVOT_IN_PIECES 2
#define PIVOT_IS_BALL 4 /* rows came here for being near its pivot, not for their range */

/* An inner page's payload is branches, each followed by its pivot and its children. */
typedef struct PivotBranch
{
	/* The rows' distances to the parent's pivot lie in this range. */
	double low;
	double high;

	/* Of their distances to its own. */
	double radius;
	double threshold; /* a representative's; rows go to the one that they pass by the most */
	double scale;	  /* of their codes */

	PivotLink link;
	uint64 built_rows;
	uint16 size; /* with all that follows it */
	uint16 pivot_bytes;
	uint16 kind;
	uint16 flags;
} PivotBranch;

#define PIVOT_LARGEST_PIVOT (KNN_PAYLOAD_BYTES / 4)

StaticAssertDecl(sizeof(PivotBranch) * (PIVOT_MAX_FANOUT + 1) + PIVOT_LARGEST_PIVOT <
					 KNN_PAYLOAD_BYTES,
				 "a branch whose children are all far must fit a page");

/*
 * A page of a leaf has this, then entries up to pd_lower, and from pd_upper their objects, with
 * the first entry's last.
 */
typedef struct PivotLeafHead
{
	/* On the first page only. */
	uint64 bytes; /* of the objects as stored */
	uint32 rows;
	BlockNumber tail; /* none if there is one page */
	uint32 last_page; /* its number in the string */

	uint16 known;	   /* a bit for each slot whose codes are valid */
	uint16 has_pieces; /* whether an entry of this page may have */
} PivotLeafHead;

/* A pivot has slot (depth % PIVOT_SLOTS), and takes it over from any pivot above. */
#define PIVOT_SLOTS 16

typedef struct PivotEntry
{
	ItemPointerData tid;
	uint16 place; /* of its object in the payload, which ends where the one before begins */
	uint8 codes[FLEXIBLE_ARRAY_MEMBER]; /* if the tree is coded: its distances to the pivots */
} PivotEntry;

/* In a place: the object is a PivotLink. */
#define PIVOT_PLACE_PIECES 0x8000

#define PIVOT_LEAF_ROOM (KNN_PAYLOAD_BYTES - sizeof(PivotLeafHead))
#define PIVOT_LARGEST_OBJECT (PIVOT_LEAF_ROOM - sizeof(PivotEntry) - PIVOT_SLOTS)

/* Never falls as the distance rises, which is all that a search relies on. */
static inline uint8
pivot_code(double distance, double scale)
{
	double scaled = distance * scale;

	return scaled >= UINT8_MAX ? UINT8_MAX : scaled > 0 ? (uint8) scaled : 0;
}

/* The slots of the pivots from one depth to just before another. */
static inline uint16
pivot_slots_between(int first, int end)
{
	uint16 slots = 0;

	for (int depth = first; depth < end; depth++)
		slots |= 1 << depth % PIVOT_SLOTS;
	return slots;
}

#endif
