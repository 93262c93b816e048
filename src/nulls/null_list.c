/*
 * null_list.c
 *	  Keeps the list of rows that have no distance.
 */
#include "postgres.h"

#include "commands/vacuum.h"
#include "miscadmin.h"

#include "nulls/null_list.h"
#include "compat.h"
#include "stats.h"
#include "page/allocate.h"
#include "page/edit.h"
#include "page/ring.h"

typedef struct NullRow
{
	ItemPointerData tid; /* its offset is 0 in a hole */
	uint16 kind;
	char attributes[FLEXIBLE_ARRAY_MEMBER];
} NullRow;

typedef struct NullPage
{
	BlockNumber room; /* on the first page: where to start looking for a hole */
	uint32 kinds;	  /* on the first page: a bit for each kind that has ever been listed */
	char rows[KNN_PAYLOAD_BYTES - 2 * sizeof(uint32)];
} NullPage;

/* Moves to a page's next entry or hole, or from NULL to its first. */
static inline bool
next_row(NullPage *page, size_t bytes, NullRow **row)
{
	size_t start = *row != NULL ? (char *) *row - page->rows + bytes : 0;

	*row = (NullRow *) (page->rows + start);
	return start + bytes <= sizeof(page->rows);
}

static size_t
row_bytes(Relation index)
{
	return sizeof(NullRow) + knn_layout_of(index)->bytes;
}

static inline NullPage *
contents(Page page)
{
	return (NullPage *) knn_page_payload(page);
}

static void
init_page(Page page, KnnFormat format, BlockNumber block)
{
	knn_page_init(page, format, KNN_PAGE_NULL_LIST, 0, block);
	knn_page_set_used(page, sizeof(NullPage));
	contents(page)->room = block;
}

void
knn_null_list_create(Relation index, ForkNumber fork, KnnFormat format)
{
	PGAlignedBlock image;

	Assert(RelationGetNumberOfBlocksInFork(index, fork) == KNN_NULL_LIST_BLOCK);
	init_page(image.data, format, KNN_NULL_LIST_BLOCK);
	knn_page_append(index, fork, image.data);
}

/* Links only lead forwards in the file, so no damage can make a loop. */
static Buffer
lock_page(Relation index, BlockNumber block, int mode)
{
	Buffer buffer;
	Page page;

	CHECK_FOR_INTERRUPTS();
	if (block >= RelationGetNumberOfBlocks(index))
		knn_corrupt(index, block, "The list of rows without a distance leads past the file's end.");
	buffer = knn_read_buffer(index, block);
	knn_counters.pages_read++;
	LockBuffer(buffer, mode);
	page = BufferGetPage(buffer);
	if (!knn_page_is(page, KNN_PAGE_NULL_LIST, 0, block) || knn_page_tag(page)->next <= block ||
		knn_page_used(page) != (int) sizeof(NullPage))
		knn_corrupt(index, block, "It is not a page of rows without a distance.");
	return buffer;
}

/* Returns the next block. */
static BlockNumber
copy_page(Relation index, BlockNumber block, NullPage *copy)
{
	BlockNumber next;
	Buffer buffer;

	knn_vacuum_delay_point();
	buffer = lock_page(index, block, BUFFER_LOCK_SHARE);
	next = knn_page_tag(BufferGetPage(buffer))->next;
	*copy = *contents(BufferGetPage(buffer));
	UnlockReleaseBuffer(buffer);
	return next;
}

static void
set_room(Relation index, BlockNumber room, bool building)
{
	Buffer buffer = lock_page(index, KNN_NULL_LIST_BLOCK, BUFFER_LOCK_EXCLUSIVE);
	KnnEdit edit = knn_edit_begin(index, building);

	contents(knn_edit_page(edit, buffer))->room = room;
	knn_edit_finish(edit);
	UnlockReleaseBuffer(buffer);
}

static void
note_kind(Relation index, KnnValueKind kind, bool building)
{
	Buffer buffer = lock_page(index, KNN_NULL_LIST_BLOCK, BUFFER_LOCK_EXCLUSIVE);
	KnnEdit edit = knn_edit_begin(index, building);

	contents(knn_edit_page(edit, buffer))->kinds |= 1 << kind;
	knn_edit_finish(edit);
	UnlockReleaseBuffer(buffer);
}

static bool
is_noted(Relation index, KnnValueKind kind)
{
	Buffer buffer = lock_page(index, KNN_NULL_LIST_BLOCK, BUFFER_LOCK_SHARE);
	bool noted = (contents(BufferGetPage(buffer))->kinds & (1 << kind)) != 0;

	UnlockReleaseBuffer(buffer);
	return noted;
}

static void
add_page(Relation index, Buffer last, bool building)
{
	Buffer buffer = knn_extend(index);
	KnnEdit edit = knn_edit_begin(index, building);
	KnnPageTag *tag = knn_page_tag(knn_edit_page(edit, last));

	tag->next = BufferGetBlockNumber(buffer);
	init_page(knn_edit_page(edit, buffer),
			  (KnnFormat){.magic = tag->magic, .version = tag->version}, tag->next);
	knn_edit_finish(edit);
	UnlockReleaseBuffer(buffer);
}

static bool
fill_hole(Relation index, Buffer buffer, const KnnRow *row, bool building)
{
	size_t bytes = row_bytes(index);
	NullPage *page = contents(BufferGetPage(buffer));

	for (NullRow *hole = NULL; next_row(page, bytes, &hole);)
	{
		if (hole->tid.ip_posid == 0)
		{
			KnnEdit edit = knn_edit_begin(index, building);
			NullRow *entry = (NullRow *) (contents(knn_edit_page(edit, buffer))->rows +
										  ((char *) hole - page->rows));

			*entry = (NullRow){row->tid, row->point.kind};
			if (row->attributes != NULL)
				memcpy(entry->attributes, row->attributes, bytes - sizeof(NullRow));
			knn_edit_finish(edit);
			return true;
		}
	}
	return false;
}

void
knn_null_list_add(Relation index, ItemPointerData tid, KnnValueKind kind, bool building)
{
	knn_null_list_add_row(index, &(KnnRow){.tid = tid, .point.kind = kind}, building);
}

void
knn_null_list_add_row(Relation index, const KnnRow *row, bool building)
{
	KnnValueKind kind = row->point.kind;
	Buffer buffer = lock_page(index, KNN_NULL_LIST_BLOCK, BUFFER_LOCK_SHARE);
	BlockNumber start = contents(BufferGetPage(buffer))->room;
	BlockNumber block = start;

	UnlockReleaseBuffer(buffer);
	if (!is_noted(index, kind))
		note_kind(index, kind, building);
	for (;;)
	{
		buffer = lock_page(index, block, BUFFER_LOCK_EXCLUSIVE);
		if (fill_hole(index, buffer, row, building))
			break;
		if (knn_page_tag(BufferGetPage(buffer))->next == InvalidBlockNumber)
			add_page(index, buffer, building);
		block = knn_page_tag(BufferGetPage(buffer))->next;
		UnlockReleaseBuffer(buffer);
	}
	UnlockReleaseBuffer(buffer);
	if (block != start)
		set_room(index, block, building);
}

void
knn_null_list_offer(Relation index, KnnValueKind kind, KnnBatch *batch)
{
	size_t bytes = row_bytes(index);
	NullPage page;

	if (!is_noted(index, kind))
		return;
	for (BlockNumber block = KNN_NULL_LIST_BLOCK; block != InvalidBlockNumber;)
	{
		block = copy_page(index, block, &page);
		for (NullRow *row = NULL; next_row(&page, bytes, &row);)
			if (row->kind == kind && knn_batch_wants(batch, row->tid) &&
				(batch->filter == NULL || knn_filter_passes(batch->filter, row->attributes)))
				knn_batch_offer(batch, row->tid, (KnnBounds){0, 0});
		if (knn_batch_is_crowded(batch))
			knn_batch_trim(batch);
	}
}

int64
knn_null_list_vacuum(Relation index, IndexBulkDeleteCallback is_dead, void *argument)
{
	size_t bytes = row_bytes(index);
	int64 removed = 0;

	for (BlockNumber block = KNN_NULL_LIST_BLOCK; block != InvalidBlockNumber;)
	{
		Buffer buffer;
		NullPage page;
		int64 before = removed;

		knn_vacuum_delay_point();
		buffer = lock_page(index, block, BUFFER_LOCK_EXCLUSIVE);
		page = *contents(BufferGetPage(buffer));
		for (NullRow *row = NULL; next_row(&page, bytes, &row);)
		{
			if (row->tid.ip_posid != 0 && is_dead(&row->tid, argument))
			{
				memset(row, 0, bytes);
				removed++;
			}
		}
		if (removed > before)
		{
			KnnEdit edit = knn_edit_begin(index, false);

			*contents(knn_edit_page(edit, buffer)) = page;
			knn_edit_finish(edit);
		}
		block = knn_page_tag(BufferGetPage(buffer))->next;
		UnlockReleaseBuffer(buffer);
	}
	if (removed > 0)
		set_room(index, KNN_NULL_LIST_BLOCK, false);
	return removed;
}

KnnNullListCount
knn_null_list_count(Relation index)
{
	size_t bytes = row_bytes(index);
	KnnNullListCount count = {0};
	NullPage page;

	for (BlockNumber block = KNN_NULL_LIST_BLOCK; block != InvalidBlockNumber; count.pages++)
	{
		block = copy_page(index, block, &page);
		for (NullRow *row = NULL; next_row(&page, bytes, &row);)
			count.rows += row->tid.ip_posid != 0;
	}
	return count;
}

bool
knn_null_list_has_values(Relation index)
{
	size_t bytes = row_bytes(index);
	NullPage page;

	if (!is_noted(index, KNN_VALUE_NAN) && !is_noted(index, KNN_VALUE_ERRATIC))
		return false;
	for (BlockNumber block = KNN_NULL_LIST_BLOCK; block != InvalidBlockNumber;)
	{
		block = copy_page(index, block, &page);
		for (NullRow *row = NULL; next_row(&page, bytes, &row);)
			if (row->tid.ip_posid != 0 && row->kind != KNN_VALUE_NULL)
				return true;
	}
	return false;
}

void
knn_null_list_check(Relation index, KnnCheck *check)
{
	size_t bytes = row_bytes(index);
	NullPage page;

	for (BlockNumber block = KNN_NULL_LIST_BLOCK, next; block != InvalidBlockNumber; block = next)
	{
		next = copy_page(index, block, &page);
		if (block == KNN_NULL_LIST_BLOCK)
			UnlockReleaseBuffer(lock_page(index, page.room, BUFFER_LOCK_SHARE));
		for (NullRow *row = NULL; next_row(&page, bytes, &row);)
		{
			KnnPoint value;
			bool visible;

			if (row->tid.ip_posid == 0)
				continue;
			visible = knn_check_entry(check, block, row->tid, &value);
			if (row->kind == KNN_VALUE_POINT || row->kind >= KNN_VALUE_KINDS ||
				!is_noted(index, row->kind) || (visible && value.kind != row->kind))
				knn_corrupt(index, block, "A row is listed under the wrong kind of value.");
			if (visible)
				knn_check_attributes(check, block, row->attributes);
		}
	}
}
