/*
 * tree.h
 *	  An open index, and reading its real nodes.
 */
#ifndef KNN_RTREE_TREE_H
#define KNN_RTREE_TREE_H

#include "rtree/format.h"
#include "space/space.h"
#include "page/hint.h"

/* The index's own locks, in the order in which they are taken. */
#define RTREE_LOCK_SWEEP 1
#define RTREE_LOCK_WRITE 2

typedef struct Rtree
{
	Relation index;
	KnnHints hints;
	BlockNumber length;	  /* of the file, or less */
	RtreeMetaHeader meta; /* stays current only under the write lock */
	int dims;
	RtreeLayout layouts[2];
} Rtree;

/* A copy of a real node. */
typedef struct RtreeNode
{
	BlockNumber block;
	int entry_bytes;

	/* What has happened to it since it was read: see rtree_commit(). */
	int untouched; /* leading entries */
	bool is_new;
	bool is_gone;
	bool has_arrivals;

	/* The page's payload. */
	RtreeNodeHeader head;
	char entries[KNN_PAYLOAD_BYTES - sizeof(RtreeNodeHeader)];
} RtreeNode;

/* A point has the same corner twice. */
typedef struct RtreeRect
{
	const float *low;
	const float *high;
} RtreeRect;

/* Room for an entry of either kind.  As an inner node's, it describes a whole node. */
typedef struct RtreeEntry
{
	RtreeLink link;
	float corners[2 * RTREE_MAX_DIMS];
} RtreeEntry;

/* Writes the first two pages of a fork. */
extern void rtree_create(Relation index, ForkNumber fork);

/* Returns the metapage, pinned. */
extern Buffer rtree_open_pinned(Rtree *tree, Relation index);
extern void rtree_open(Rtree *tree, Relation index);

/* Raises an error for a row of the wrong width.  The first row sets the width, in `tree` only. */
extern void rtree_admit(Rtree *tree, const KnnPoint *point);

/* Pins a page that a link names. */
extern Buffer rtree_pin(Rtree *tree, BlockNumber block);
extern Buffer rtree_lock(Rtree *tree, BlockNumber block, int mode);

/* The node on a locked page, or NULL if the page is of another kind or for another width. */
extern const RtreeNodeHeader *rtree_page_node(const Rtree *tree, Buffer buffer);
extern void rtree_copy_node(const Rtree *tree, Buffer buffer, RtreeNode *node);

/* For the holder of the write lock, to whom a link never lies. */
extern void rtree_read_node(Rtree *tree, BlockNumber block, int level, RtreeNode *node);

/* Makes an empty node, with no block yet. */
extern void rtree_init_node(const Rtree *tree, int level, RtreeNode *node);

/* Fills a page whose tag has been written. */
extern void rtree_write_node(const RtreeNode *node, Page page);

extern void rtree_append(RtreeNode *node, const void *entry);

/* The last entry takes its place. */
extern void rtree_remove(RtreeNode *node, int position);

extern void rtree_make_row(const KnnPoint *point, ItemPointerData tid, RtreeEntry *entry);

static inline const RtreeLayout *
rtree_layout(const Rtree *tree, int level)
{
	return &tree->layouts[level > 0];
}

static inline bool
rtree_is_full(const Rtree *tree, const RtreeNode *node)
{
	return node->head.count == rtree_layout(tree, node->head.level)->capacity;
}

/* The 40% that the R*-tree's authors found best. */
static inline int
rtree_least_entries(const Rtree *tree, int level)
{
	return Max(2, rtree_layout(tree, level)->capacity * 2 / 5);
}

static inline void *
rtree_entry(const RtreeNode *node, int position)
{
	return (char *) node->entries + (size_t) position * node->entry_bytes;
}

static inline RtreeRect
rtree_entry_rect(const Rtree *tree, int level, const void *entry)
{
	const float *low =
		(const float *) ((const char *) entry + rtree_layout(tree, level)->head_bytes);

	return (RtreeRect){low, level > 0 ? low + tree->dims : low};
}

static inline RtreeRect
rtree_rect(const Rtree *tree, const RtreeNode *node, int position)
{
	return rtree_entry_rect(tree, node->head.level, rtree_entry(node, position));
}

static inline uint64
rtree_stamp(Buffer buffer)
{
	return knn_page_tag(BufferGetPage(buffer))->owner;
}

#endif
