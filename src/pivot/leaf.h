/*
 * leaf.h
 *	  Leaves: strings of pages that hold rows.
 *
 * A row is only ever added at a leaf's end, and never moves from one page to another.
 */
#ifndef KNN_PIVOT_LEAF_H
#define KNN_PIVOT_LEAF_H

#include "access/genam.h"

#include "pivot/stored.h"

/* A row on its way into a leaf. */
typedef struct PivotRow
{
	struct PivotRow *next;
	double distance; /* to the last pivot that it met */
	uint8 codes[PIVOT_SLOTS];
	ItemPointerData tid;
	uint32 bytes;
} PivotRow;

/* Its object follows it. */
#define PIVOT_ROW_BYTES(bytes) (MAXALIGN(sizeof(PivotRow)) + (bytes))

static inline KnnSpan
pivot_row_object(const PivotRow *row)
{
	return (KnnSpan){(const char *) row + PIVOT_ROW_BYTES(0), row->bytes};
}

/* `codes` may be NULL. */
extern PivotRow *pivot_make_row(ItemPointerData tid, const uint8 *codes, KnnSpan object);

/* How much some rows weigh in a leaf. */
typedef struct PivotLoad
{
	uint64 rows;
	uint64 bytes; /* of their objects as stored */
} PivotLoad;

static inline size_t
pivot_entry_bytes(const PivotTree *tree)
{
	return sizeof(PivotEntry) + (tree->meta.coded ? PIVOT_SLOTS : 0);
}

static inline size_t
pivot_stored_bytes(size_t bytes)
{
	return bytes <= PIVOT_LARGEST_OBJECT ? bytes : sizeof(PivotLink);
}

/* The leaves, and the pages, that those rows would fill. */
extern double pivot_leaves_for(const PivotTree *tree, PivotLoad load);
extern double pivot_pages_for(const PivotTree *tree, PivotLoad load);

/* Whether they are too many for a leaf at this depth. */
extern bool pivot_overflows(const PivotTree *tree, PivotLoad load, int depth);

/* Reading, in leaf.c */

typedef struct PivotCursor
{
	PivotTree *tree;
	PivotLink link;
	bool in_place; /* it may keep a page locked rather than copy it, unless that has pieces */
	bool lost;	   /* the reader must retry */

	/* The current page. */
	Buffer buffer;
	BlockNumber block;
	BlockNumber next;
	uint32 pages; /* so far */
	const char *payload;
	const PivotLeafHead *head;
	int count;
	size_t stride;
	size_t first_place; /* of its objects */

	int row; /* for pivot_next_row() */
} PivotCursor;

static inline PivotCursor
pivot_cursor(PivotTree *tree, PivotLink leaf, bool in_place)
{
	return (PivotCursor){.tree = tree, .link = leaf, .in_place = in_place, .next = leaf.block};
}

/* False at the end, with nothing locked.  A tree has room for one cursor's copy of a page. */
extern bool pivot_next_page(PivotCursor *cursor);

/* Unlocks the current page early. */
extern void pivot_leave_page(PivotCursor *cursor);

/* Makes a cursor stand on a locked page, once that has been checked. */
extern void pivot_view_page(PivotCursor *cursor, Page page, BlockNumber block);

static inline const PivotEntry *
pivot_entry(const PivotCursor *cursor, int row)
{
	return (const PivotEntry *) (cursor->payload + sizeof(PivotLeafHead) + row * cursor->stride);
}

static inline PivotStored
pivot_entry_object(const PivotCursor *cursor, int row)
{
	uint16 place = pivot_entry(cursor, row)->place;
	uint32 start = place & ~PIVOT_PLACE_PIECES;
	uint32 end =
		row > 0 ? pivot_entry(cursor, row - 1)->place & ~PIVOT_PLACE_PIECES : KNN_PAYLOAD_BYTES;

	if (unlikely(start > end || end > KNN_PAYLOAD_BYTES ||
				 (start != place && !cursor->head->has_pieces)))
		pivot_refuse_object(cursor->tree, cursor->block);
	return (PivotStored){{cursor->payload + start, end - start}, start != place, cursor->block};
}

/* For a cursor that copies: moves on to the next entry, or returns NULL. */
extern const PivotEntry *pivot_next_row(PivotCursor *cursor);

/* That entry's object, checked.  If the reader must retry, false, and the cursor ends. */
extern bool pivot_row_value(PivotCursor *cursor, KnnSpan *object);

/* Raises an error unless the first page names the last.  False if the reader must retry. */
extern bool pivot_check_ends(PivotTree *tree, PivotLink leaf);

/* Writing, in leaf_write.c */

/* The rows come from `next` until it returns NULL. */
extern PivotLink pivot_write_leaf(PivotTree *tree, PivotLoad load, uint16 known,
								  PivotRow *(*next)(void *source), void *source);

/* Returns what the leaf now holds. */
extern PivotLoad pivot_append_row(PivotTree *tree, PivotLink leaf, const PivotRow *row);

/* Returns how many rows it removed.  Their pieces are left for the sweep. */
extern uint64 pivot_prune_leaf(PivotTree *tree, PivotLink leaf, IndexBulkDeleteCallback is_dead,
							   void *argument);

#endif
