/*
 * leaf.c
 *	  Reads leaves, and says how much one should hold.
 */
#include "postgres.h"

#include "commands/vacuum.h"
#include "miscadmin.h"

#include "compat.h"
#include "pivot/leaf.h"

/* A leaf takes as many pages as hold this many rows. */
#define FEWEST_ROWS 16

/* Where calls are dear, more pivots are worth half-empty pages. */
#define MOST_FOREIGN_ROWS 64

PivotRow *
pivot_make_row(ItemPointerData tid, const uint8 *codes, KnnSpan object)
{
	PivotRow *row = palloc(PIVOT_ROW_BYTES(object.bytes));

	memset(row, 0, PIVOT_ROW_BYTES(0));
	row->tid = tid;
	row->bytes = object.bytes;
	if (codes != NULL)
		memcpy(row->codes, codes, PIVOT_SLOTS);
	memcpy((char *) row + PIVOT_ROW_BYTES(0), object.data, object.bytes);
	return row;
}

static double
rows_per_page(const PivotTree *tree, PivotLoad load)
{
	double bytes =
		(double) pivot_entry_bytes(tree) + (double) load.bytes / (double) Max(load.rows, 1);

	return Max(1, floor(PIVOT_LEAF_ROOM / bytes));
}

double
pivot_pages_for(const PivotTree *tree, PivotLoad load)
{
	return (double) load.rows / rows_per_page(tree, load);
}

double
pivot_leaves_for(const PivotTree *tree, PivotLoad load)
{
	double per_page = rows_per_page(tree, load);
	double capacity = per_page * ceil(FEWEST_ROWS / per_page);

	if (tree->settings.capacity > 0)
		capacity = tree->settings.capacity;
	else if (tree->metric->foreign)
		capacity = Min(capacity, MOST_FOREIGN_ROWS);
	return (double) load.rows / capacity;
}

bool
pivot_overflows(const PivotTree *tree, PivotLoad load, int depth)
{
	return pivot_leaves_for(tree, load) > 1 &&
		   (tree->settings.max_height == 0 || depth < tree->settings.max_height);
}

void
pivot_view_page(PivotCursor *cursor, Page page, BlockNumber block)
{
	int entries = knn_page_used(page) - (int) sizeof(PivotLeafHead);
	int upper = ((PageHeader) page)->pd_upper - KNN_PAYLOAD_START;

	cursor->block = block;
	cursor->next = knn_page_tag(page)->next;
	cursor->payload = knn_page_payload(page);
	cursor->head = (const PivotLeafHead *) cursor->payload;
	cursor->stride = pivot_entry_bytes(cursor->tree);
	cursor->count = entries / (int) cursor->stride;
	cursor->first_place = upper;
	cursor->row = -1;
	if (entries < 0 || entries != cursor->count * (int) cursor->stride ||
		upper < knn_page_used(page) || upper > KNN_PAYLOAD_BYTES ||
		(cursor->count == 0 && upper != KNN_PAYLOAD_BYTES))
		knn_corrupt(cursor->tree->index, block, "The page's header is not valid.");
}

void
pivot_leave_page(PivotCursor *cursor)
{
	if (BufferIsValid(cursor->buffer))
		UnlockReleaseBuffer(cursor->buffer);
	cursor->buffer = InvalidBuffer;
}

bool
pivot_next_page(PivotCursor *cursor)
{
	PivotTree *tree = cursor->tree;
	Page page;

	pivot_leave_page(cursor);
	if (cursor->lost || (cursor->next == InvalidBlockNumber && cursor->pages > 0))
		return false;
	CHECK_FOR_INTERRUPTS();
	if (!tree->reader)
		knn_vacuum_delay_point();
	cursor->buffer = pivot_lock_page(tree, cursor->next, KNN_PAGE_LEAF, cursor->link.owner,
									 cursor->pages++, BUFFER_LOCK_SHARE);
	cursor->lost = !BufferIsValid(cursor->buffer);
	if (cursor->lost)
		return false;

	page = BufferGetPage(cursor->buffer);
	if (!cursor->in_place || ((PivotLeafHead *) knn_page_payload(page))->has_pieces)
	{
		if (tree->page_copy == NULL)
			tree->page_copy = MemoryContextAlloc(tree->context, BLCKSZ);
		page = memcpy(tree->page_copy, page, BLCKSZ);
		pivot_leave_page(cursor);
	}
	pivot_view_page(cursor, page, cursor->next);
	return true;
}

const PivotEntry *
pivot_next_row(PivotCursor *cursor)
{
	Assert(!cursor->in_place);
	while (cursor->lost || cursor->row + 1 >= cursor->count)
		if (!pivot_next_page(cursor))
			return NULL;
	return pivot_entry(cursor, ++cursor->row);
}

bool
pivot_row_value(PivotCursor *cursor, KnnSpan *object)
{
	cursor->lost = !pivot_load_valid(cursor->tree, pivot_entry_object(cursor, cursor->row), object);
	return !cursor->lost;
}

/* The last page may have gained a next since the first was read, so that alone proves nothing. */
bool
pivot_check_ends(PivotTree *tree, PivotLink leaf)
{
	Buffer buffer =
		pivot_lock_page(tree, leaf.block, KNN_PAGE_LEAF, leaf.owner, 0, BUFFER_LOCK_SHARE);
	PivotLeafHead head;
	bool alone;

	if (!BufferIsValid(buffer))
		return false;
	head = *(PivotLeafHead *) knn_page_payload(BufferGetPage(buffer));
	alone = knn_page_tag(BufferGetPage(buffer))->next == InvalidBlockNumber;
	UnlockReleaseBuffer(buffer);
	if (alone != (head.tail == InvalidBlockNumber) || alone != (head.last_page == 0))
		knn_corrupt(tree->index, leaf.block, "It names the wrong page as its leaf's last.");
	if (alone)
		return true;
	buffer = pivot_lock_page(tree, head.tail, KNN_PAGE_LEAF, leaf.owner, head.last_page,
							 BUFFER_LOCK_SHARE);
	if (BufferIsValid(buffer))
		UnlockReleaseBuffer(buffer);
	return BufferIsValid(buffer);
}
