/*
 * leaf_write.c
 *	  Makes leaves, adds rows to them, and removes dead ones.
 *
 * Whoever adds a row locks the leaf's first page, then its last, then a new one.
 */
#include "postgres.h"

#include "commands/vacuum.h"

#include "compat.h"
#include "pivot/leaf.h"
#include "page/edit.h"

static inline PivotLeafHead *
head_of(Page page)
{
	return (PivotLeafHead *) knn_page_payload(page);
}

static void
init_page(const PivotTree *tree, Page page, uint64 owner, uint32 sequence, uint16 known)
{
	knn_page_init(page, tree->policy->method->format, KNN_PAGE_LEAF, owner, sequence);
	knn_page_set_used(page, sizeof(PivotLeafHead));
	head_of(page)->tail = InvalidBlockNumber;
	head_of(page)->known = known;
}

static bool
has_room(const PivotTree *tree, Page page, PivotStored object)
{
	PageHeader header = (PageHeader) page;

	return header->pd_lower + pivot_entry_bytes(tree) + object.span.bytes <= header->pd_upper;
}

static void
add_entry(const PivotTree *tree, Page page, ItemPointerData tid, const uint8 *codes,
		  PivotStored object)
{
	PageHeader header = (PageHeader) page;
	PivotEntry *entry = (PivotEntry *) (page + header->pd_lower);

	header->pd_lower += pivot_entry_bytes(tree);
	header->pd_upper -= object.span.bytes;
	memcpy(page + header->pd_upper, object.span.data, object.span.bytes);
	entry->tid = tid;
	entry->place =
		(header->pd_upper - KNN_PAYLOAD_START) | (object.in_pieces ? PIVOT_PLACE_PIECES : 0);
	if (tree->meta.coded)
		memcpy(entry->codes, codes, PIVOT_SLOTS);
	head_of(page)->has_pieces |= object.in_pieces;
}

/* The two may be one buffer. */
typedef struct Ends
{
	Buffer first;
	Buffer last;
} Ends;

static Ends
lock_ends(PivotTree *tree, PivotLink leaf)
{
	Buffer first =
		pivot_lock_page(tree, leaf.block, KNN_PAGE_LEAF, leaf.owner, 0, BUFFER_LOCK_EXCLUSIVE);
	const PivotLeafHead *head = head_of(BufferGetPage(first));
	PivotCursor view = pivot_cursor(tree, leaf, true);
	Ends ends = {first, first};

	pivot_view_page(&view, BufferGetPage(first), leaf.block);
	if (head->tail == leaf.block || head->tail == KNN_META_BLOCK)
		knn_corrupt(tree->index, leaf.block, "It names the wrong page as its leaf's last.");
	if (head->tail != InvalidBlockNumber)
	{
		ends.last = pivot_lock_page(tree, head->tail, KNN_PAGE_LEAF, leaf.owner, head->last_page,
									BUFFER_LOCK_EXCLUSIVE);
		pivot_view_page(&view, BufferGetPage(ends.last), head->tail);
	}
	if (view.next != InvalidBlockNumber ||
		(view.count > 0 &&
		 pivot_entry_object(&view, view.count - 1).span.data != view.payload + view.first_place))
		knn_corrupt(tree->index, view.block, "It is not the end of a leaf.");
	return ends;
}

static void
unlock_ends(Ends ends)
{
	if (ends.last != ends.first)
		UnlockReleaseBuffer(ends.last);
	UnlockReleaseBuffer(ends.first);
}

/* Adds a page at the end of a leaf, and `more` to its counts. */
static void
add_page(PivotTree *tree, Ends ends, const char *image, PivotLoad more)
{
	Buffer buffer = pivot_new_page(tree);
	KnnEdit edit = knn_edit_begin(tree->index, false);
	PivotLeafHead *head = head_of(knn_edit_page(edit, ends.first));
	KnnPageTag *last = knn_page_tag(knn_edit_page(edit, ends.last));
	Page page = memcpy(knn_edit_page(edit, buffer), image, BLCKSZ);

	head->rows += more.rows;
	head->bytes += more.bytes;
	head->tail = last->next = BufferGetBlockNumber(buffer);
	head->last_page = knn_page_tag(page)->sequence = last->sequence + 1;
	knn_edit_finish(edit);
	UnlockReleaseBuffer(buffer);
}

static void
write_page(PivotTree *tree, PivotLink *leaf, const char *image)
{
	Ends ends;

	knn_vacuum_delay_point();
	if (leaf->block == InvalidBlockNumber)
	{
		leaf->block = pivot_put_page(tree, image);
		return;
	}
	ends = lock_ends(tree, *leaf);
	add_page(tree, ends, image, (PivotLoad){0, 0});
	unlock_ends(ends);
}

PivotLink
pivot_write_leaf(PivotTree *tree, PivotLoad load, uint16 known, PivotRow *(*next)(void *source),
				 void *source)
{
	PivotLink leaf = {pivot_new_owner(tree), InvalidBlockNumber, 0};
	PGAlignedBlock image;
	const PivotRow *row;

	init_page(tree, image.data, leaf.owner, 0, known);
	head_of(image.data)->rows = load.rows;
	head_of(image.data)->bytes = load.bytes;
	while ((row = next(source)) != NULL)
	{
		PivotLink pieces;
		PivotStored object =
			pivot_store(tree, pivot_row_object(row), PIVOT_LARGEST_OBJECT, &pieces);

		if (!has_room(tree, image.data, object))
		{
			write_page(tree, &leaf, image.data);
			init_page(tree, image.data, leaf.owner, 0, known);
		}
		add_entry(tree, image.data, row->tid, row->codes, object);
	}
	write_page(tree, &leaf, image.data);
	return leaf;
}

PivotLoad
pivot_append_row(PivotTree *tree, PivotLink leaf, const PivotRow *row)
{
	PivotLink pieces;
	PivotStored object = pivot_store(tree, pivot_row_object(row), PIVOT_LARGEST_OBJECT, &pieces);
	Ends ends = lock_ends(tree, leaf);
	PivotLeafHead *head = head_of(BufferGetPage(ends.first));
	PivotLoad load = {head->rows + 1, head->bytes + object.span.bytes};

	if (has_room(tree, BufferGetPage(ends.last), object))
	{
		KnnEdit edit = knn_edit_begin(tree->index, false);

		head = head_of(knn_edit_page(edit, ends.first));
		head->rows = load.rows;
		head->bytes = load.bytes;
		add_entry(tree, knn_edit_page(edit, ends.last), row->tid, row->codes, object);
		knn_edit_finish(edit);
	}
	else
	{
		PGAlignedBlock image;

		init_page(tree, image.data, leaf.owner, 0, head->known);
		add_entry(tree, image.data, row->tid, row->codes, object);
		add_page(tree, ends, image.data, (PivotLoad){1, object.span.bytes});
	}
	unlock_ends(ends);
	return load;
}

/* Makes `image` the page without its dead rows, and adds those to `removed`. */
static void
prune_page(const PivotCursor *view, Page image, IndexBulkDeleteCallback is_dead, void *argument,
		   PivotLoad *removed)
{
	knn_page_set_used(image, sizeof(PivotLeafHead));
	((PageHeader) image)->pd_upper = BLCKSZ;
	head_of(image)->has_pieces = false;
	for (int i = 0; i < view->count; i++)
	{
		const PivotEntry *entry = pivot_entry(view, i);
		PivotStored object = pivot_entry_object(view, i);
		ItemPointerData tid = entry->tid;

		if (!ItemPointerIsValid(&tid) || !has_room(view->tree, image, object))
			pivot_refuse_object(view->tree, view->block);
		if (is_dead(&tid, argument))
			*removed = (PivotLoad){removed->rows + 1, removed->bytes + object.span.bytes};
		else
			add_entry(view->tree, image, tid, entry->codes, object);
	}
}

static void
discount(PivotLeafHead *head, PivotLoad removed)
{
	head->rows -= Min(head->rows, removed.rows);
	head->bytes -= Min(head->bytes, removed.bytes);
}

uint64
pivot_prune_leaf(PivotTree *tree, PivotLink leaf, IndexBulkDeleteCallback is_dead, void *argument)
{
	PivotCursor view = pivot_cursor(tree, leaf, true);
	uint64 total = 0;

	do
	{
		PivotLoad removed = {0, 0};
		PGAlignedBlock image;
		Ends ends;

		knn_vacuum_delay_point();
		ends.first = ends.last =
			pivot_lock_page(tree, leaf.block, KNN_PAGE_LEAF, leaf.owner, 0, BUFFER_LOCK_EXCLUSIVE);
		if (view.pages > 0 && view.next == leaf.block)
			knn_corrupt(tree->index, view.block, "It leads back to the start of its leaf.");
		if (view.pages > 0)
			ends.last = pivot_lock_page(tree, view.next, KNN_PAGE_LEAF, leaf.owner, view.pages,
										BUFFER_LOCK_EXCLUSIVE);
		pivot_view_page(&view, BufferGetPage(ends.last), view.next);
		prune_page(&view, memcpy(image.data, BufferGetPage(ends.last), BLCKSZ), is_dead, argument,
				   &removed);
		if (removed.rows > 0)
		{
			KnnEdit edit = knn_edit_begin(tree->index, false);
			Page first = knn_edit_page(edit, ends.first);

			memcpy(knn_edit_page(edit, ends.last), image.data, BLCKSZ);
			discount(head_of(first), removed);
			knn_edit_finish(edit);
		}
		unlock_ends(ends);
		total += removed.rows;
		view.pages++;
	} while (view.next != InvalidBlockNumber);
	return total;
}
