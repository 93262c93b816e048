/*
 * format.h
 *	  What a knn_graph index stores.  README.md explains it.
 *
 * Block 0 is the metapage, and block 1 starts the list of rows without a distance
 * (nulls/null_list.h).  From `first_block` on, a page is one of that list's, an array of equal
 * slots, or was never written.  Before `inherited` it may also be the origin's, or an earlier
 * graph's.  A page of slots has the salt as its owner, and its block as its sequence number.
 *
 * The thread is a doubly linked list through all nodes, which keeps each one reachable.
 *
 * A slot is a GraphSlot, then `part_bytes` of an object, then its row's attributes
 * (filter/layout.h), then GraphLinks.  A free one is zeros.  In an index with tenants,
 * `tenant_degree` more edges follow, to rows of the same tenant.  A follower has none: the first is
 * zero, and the second names its leader (tenant.h).
 *
 * An index without filter columns has version 1.  One with them has version 2, and two more kinds
 * of pages among those of slots, with the same owner.  A sheet's sequence number is its block.
 * The directory is a chain, whose pages are numbered from 0.
 */
#ifndef KNN_GRAPH_FORMAT_H
#define KNN_GRAPH_FORMAT_H

#include "filter/filter.h"
#include "space/object.h"
#include "storage/itemptr.h"
#include "page/stream.h"

#define GRAPH_MAGIC 0x4B4E4E47 /* "KNNG" */
#define GRAPH_VERSION 2
#define GRAPH_OLDEST_VERSION 1
#define GRAPH_FORMAT ((KnnFormat){GRAPH_MAGIC, GRAPH_VERSION, GRAPH_OLDEST_VERSION})

#define GRAPH_LEVELS 6
#define GRAPH_MIN_DEGREE 8
#define GRAPH_MAX_DEGREE 200

/* A slot's block, above as few bits as hold its place on the page.  0 means none. */
typedef uint32 GraphId;

typedef enum GraphRole
{
	GRAPH_FREE,
	GRAPH_PIECE,  /* a further part of a wide object */
	GRAPH_LOOSE,  /* not linked yet, or no longer */
	GRAPH_TWIN,	  /* a row whose object is just like a node's */
	GRAPH_NODE,	  /* walks visit this role and the next */
	GRAPH_DOOMED, /* a node that vacuum is removing; it gets no new edges */
} GraphRole;

typedef struct GraphSlot
{
	uint32 stamp;		 /* the id, exclusive-or the salt */
	ItemPointerData tid; /* zeros in a dead row, an entry and a piece */
	uint8 role;
	uint8 level; /* above 0 it is a router: a copy that only speeds walks */
	char part[FLEXIBLE_ARRAY_MEMBER];
} GraphSlot;

typedef struct GraphLinks
{
	/* The thread through all nodes of level 0, or the list of a node's twins. */
	GraphId next;
	GraphId previous;

	/* A node's first twin; a router's copy one level down; a twin's node; a piece's first slot. */
	GraphId other;
	GraphId piece;						  /* the object's next part */
	GraphId edges[FLEXIBLE_ARRAY_MEMBER]; /* `degree` of them, the unused ones zero and last */
} GraphLinks;

/* Some rows' slots.  After room for all its ids come their attributes, a column at a time. */
typedef struct GraphSheet
{
	uint32 count;
	GraphId ids[FLEXIBLE_ARRAY_MEMBER];
} GraphSheet;

typedef struct GraphSheetLink
{
	KnnKeyRange keys; /* that the sheet takes */
	BlockNumber block;
	uint16 rows;
	uint16 is_built;					 /* by CREATE INDEX */
	char summary[FLEXIBLE_ARRAY_MEMBER]; /* padded to a multiple of 8 bytes */
} GraphSheetLink;

typedef struct GraphDirectory
{
	KnnKeyRange keys; /* covers those of this page's links */
	uint64 count;
	char links[FLEXIBLE_ARRAY_MEMBER];
} GraphDirectory;

typedef struct GraphCalibration
{
	uint64 rows;  /* in the index at the time */
	uint32 width; /* 0 if it was never measured */
	float target;
	float recall; /* at that width */
	uint32 nodes; /* of level 0 at the time */
} GraphCalibration;

/* Made with the other, and for its target. */
typedef struct GraphTenantCalibration
{
	uint32 rows;  /* of the typical tenant among those tried */
	uint32 width; /* for that one; 0 if too few rows were in tenants that are worth a walk */
	float recall;
} GraphTenantCalibration;

/* All zeros until the first value.  Then only the calibration changes, until retire.c zeroes it. */
typedef struct GraphMeta
{
	uint32 salt; /* random, and never 0 */
	BlockNumber first_block;
	uint32 degree;
	uint32 part_bytes;
	uint32 slot_bytes;
	KnnCoding coding;
	BlockNumber inherited; /* pages before this block may be left from an earlier graph */
	KnnRun origin;
	GraphId entry[GRAPH_LEVELS];
	GraphCalibration calibration;

	/* Version 1 ends before these. */
	uint32 attribute_bytes;
	BlockNumber directory; /* its first page */
	uint32 tenant_degree;  /* 0 without tenants */
	GraphTenantCalibration tenant_calibration;
} GraphMeta;

StaticAssertDecl(sizeof(GraphSlot) == 12 && sizeof(GraphLinks) == 16 && sizeof(GraphMeta) == 128 &&
					 offsetof(GraphMeta, attribute_bytes) == 104 && sizeof(GraphSheetLink) == 24 &&
					 sizeof(GraphDirectory) == 24,
				 "the stored structures have changed");

#endif
