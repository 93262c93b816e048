/*
 * commit.c
 *	  Turns a change into WAL records, after each of which the index is whole.
 *
 * Only the holder of the write lock changes pages, so it may read those that it has merely pinned.
 */
#include "postgres.h"

#include "rtree/commit.h"
#include "rtree/virtual.h"
#include "page/allocate.h"
#include "page/edit.h"
#include "page/index_lock.h"

#define MOST_NODES 3

typedef struct Change
{
	Rtree *tree;
	bool ticks; /* the clock, so the metapage is written too */
	int count;
	RtreeNode *nodes[MOST_NODES];
	int home_of[MOST_NODES]; /* a place in `homes`, or -1 */
	int home_count;
	Buffer homes[MOST_NODES];
} Change;

/* Invalid unless the page can hold virtual nodes of this level. */
static Buffer
pin_home(Rtree *tree, int level, BlockNumber home)
{
	Buffer buffer;

	if (home == InvalidBlockNumber)
		return InvalidBuffer;
	buffer = rtree_pin(tree, home);
	if (rtree_page_slots(tree, buffer) == rtree_layout(tree, level))
		return buffer;
	ReleaseBuffer(buffer);
	return InvalidBuffer;
}

static int
add_home(Change *change, Buffer home)
{
	if (!BufferIsValid(home))
		return -1;
	for (int i = 0; i < change->home_count; i++)
	{
		if (change->homes[i] == home)
		{
			ReleaseBuffer(home);
			return i;
		}
	}
	change->homes[change->home_count] = home;
	return change->home_count++;
}

static void
add_node(Change *change, RtreeNode *node)
{
	if (node == NULL)
		return;

	/* Locking a page twice would hang. */
	for (int i = 0; i < change->count; i++)
		if (change->nodes[i]->block == node->block)
			knn_corrupt(change->tree->index, node->block, "Two links lead to this node.");
	change->home_of[change->count] =
		add_home(change, pin_home(change->tree, node->head.level, node->head.home));
	change->nodes[change->count++] = node;
}

static void
lock_homes(const Change *change, int from, int to, int mode)
{
	for (int home = from; home < to; home++)
		LockBuffer(change->homes[home], mode);
}

static void
edit_homes(const Change *change, KnnEdit edit, int from, int to, bool withdraw)
{
	for (int home = from; home < to; home++)
	{
		Page page = knn_edit_page(edit, change->homes[home]);

		for (int i = 0; i < change->count; i++)
		{
			if (change->home_of[i] == home && (withdraw || change->nodes[i]->is_gone))
				rtree_withdraw_node(change->tree, change->nodes[i], page);
			else if (change->home_of[i] == home)
				rtree_code_node(change->tree, change->nodes[i], page);
		}
	}
}

/* A record for the pages of virtual nodes that the main record has no room for. */
static void
write_other_homes(const Change *change, int from, bool withdraw)
{
	KnnEdit edit;

	if (from == change->home_count)
		return;
	lock_homes(change, from, change->home_count, BUFFER_LOCK_EXCLUSIVE);
	edit = knn_edit_begin(change->tree->index, false);
	edit_homes(change, edit, from, change->home_count, withdraw);
	knn_edit_finish(edit);
	lock_homes(change, from, change->home_count, BUFFER_LOCK_UNLOCK);
}

static void
edit_meta(const Change *change, Page page)
{
	RtreeMetaHeader *head = &change->tree->meta;
	RtreeMeta *meta = (RtreeMeta *) knn_page_payload(page);

	head->clock++;
	for (int i = 0; i < change->count; i++)
		if (change->nodes[i]->has_arrivals || change->nodes[i]->is_new)
			meta->journal[head->arrivals++ % RTREE_JOURNAL_LENGTH] = change->nodes[i]->block;
	meta->head = *head;
}

static void
edit_node(const Change *change, const RtreeNode *node, Page page)
{
	const Rtree *tree = change->tree;

	if (node->is_gone)
	{
		knn_page_init(page, RTREE_FORMAT, KNN_PAGE_FREE, tree->meta.clock, 0);
		return;
	}
	if (node->is_new)
		knn_page_init(page, RTREE_FORMAT, KNN_PAGE_NODE, 0,
					  rtree_layout(tree, node->head.level)->sequence);
	if (change->ticks)
		knn_page_tag(page)->owner = tree->meta.clock;
	rtree_write_node(node, page);
}

/* Replay locks pages in the order of the record, so that follows the lock order too. */
static void
write_main_record(const Change *change, int homes)
{
	Rtree *tree = change->tree;
	Buffer meta = InvalidBuffer;
	Buffer buffers[MOST_NODES];
	KnnEdit edit;

	for (int i = 0; i < change->count; i++)
		buffers[i] = rtree_pin(tree, change->nodes[i]->block);
	if (change->ticks)
		meta = knn_meta_lock(tree->index, RTREE_FORMAT, BUFFER_LOCK_EXCLUSIVE);
	for (int i = 0; i < change->count; i++)
		LockBuffer(buffers[i], BUFFER_LOCK_EXCLUSIVE);
	lock_homes(change, 0, homes, BUFFER_LOCK_EXCLUSIVE);

	edit = knn_edit_begin(tree->index, false);
	if (change->ticks)
		edit_meta(change, knn_edit_page(edit, meta));
	for (int i = 0; i < change->count; i++)
		edit_node(change, change->nodes[i], knn_edit_page(edit, buffers[i]));
	edit_homes(change, edit, 0, homes, false);
	knn_edit_finish(edit);

	lock_homes(change, 0, homes, BUFFER_LOCK_UNLOCK);
	for (int i = 0; i < change->count; i++)
		UnlockReleaseBuffer(buffers[i]);
	if (change->ticks)
		UnlockReleaseBuffer(meta);
}

static void
release_homes(const Change *change)
{
	for (int home = 0; home < change->home_count; home++)
		ReleaseBuffer(change->homes[home]);
}

static void
write_change(Change *change)
{
	int homes = Min(change->home_count, MAX_GENERIC_XLOG_PAGES - change->ticks - change->count);

	write_other_homes(change, homes, true);
	write_main_record(change, homes);
	write_other_homes(change, homes, false);
	release_homes(change);
	for (int i = 0; i < change->count; i++)
	{
		RtreeNode *node = change->nodes[i];

		if (node->is_gone)
			knn_free_pages(change->tree->index, node->block, 1);
		node->untouched = node->head.count;
		node->is_new = node->has_arrivals = false;
	}
}

void
rtree_commit_node(Rtree *tree, RtreeNode *node)
{
	Change change = {.tree = tree};

	add_node(&change, node);
	write_change(&change);
}

void
rtree_commit(Rtree *tree, RtreeNode *first, RtreeNode *second, RtreeNode *third)
{
	Change change = {.tree = tree, .ticks = true};

	add_node(&change, first);
	add_node(&change, second);
	add_node(&change, third);
	write_change(&change);
}

void
rtree_withdraw(Rtree *tree, RtreeNode *node)
{
	Change change = {.tree = tree};

	add_node(&change, node);
	write_other_homes(&change, 0, true);
	release_homes(&change);
}

static bool
is_free(Relation index, const KnnPageTag *tag)
{
	return tag->kind == KNN_PAGE_FREE;
}

bool
rtree_is_being_swept(const Rtree *tree)
{
	if (!knn_try_lock(tree->index, RTREE_LOCK_SWEEP))
		return true;
	knn_unlock(tree->index, RTREE_LOCK_SWEEP);
	return false;
}

static Buffer
allocate_page(const Rtree *tree)
{
	KnnAllocator allocator = {tree->index, RTREE_FORMAT, is_free};
	Buffer buffer =
		rtree_is_being_swept(tree) ? knn_extend(tree->index) : knn_allocate_page(&allocator);

	if (!PageIsNew(BufferGetPage(buffer)))
		knn_page_check_room(tree->index, buffer);
	return buffer;
}

void
rtree_place_node(Rtree *tree, RtreeNode *node, BlockNumber taken)
{
	/* The free space map is only a hint, and can offer a page twice. */
	do
	{
		Buffer buffer = allocate_page(tree);

		node->block = BufferGetBlockNumber(buffer);
		UnlockReleaseBuffer(buffer);
	} while (node->block == taken);
	node->is_new = true;
}

int
rtree_home_room(Rtree *tree, int level, BlockNumber home)
{
	Buffer buffer = pin_home(tree, level, home);
	int room;

	if (!BufferIsValid(buffer))
		return 0;
	room = rtree_free_slots(rtree_layout(tree, level), BufferGetPage(buffer));
	ReleaseBuffer(buffer);
	return room;
}

static BlockNumber
add_virtual_page(Rtree *tree, int level)
{
	Buffer buffer = allocate_page(tree);
	BlockNumber block = BufferGetBlockNumber(buffer);
	KnnEdit edit = knn_edit_begin(tree->index, false);

	rtree_init_virtual_page(tree, level, knn_edit_page(edit, buffer));
	knn_edit_finish(edit);
	UnlockReleaseBuffer(buffer);
	return block;
}

BlockNumber
rtree_find_home(Rtree *tree, int level, BlockNumber near, int wanted, const RtreeNode *parent)
{
	if (tree->meta.cells == 0)
		return InvalidBlockNumber;
	if (rtree_home_room(tree, level, near) >= wanted)
		return near;

	/* The latest children are the likeliest to share a page that has room. */
	for (int i = parent != NULL ? parent->head.count - 1 : -1; i >= 0; i--)
	{
		BlockNumber home = ((const RtreeLink *) rtree_entry(parent, i))->home;

		if (home != near && rtree_home_room(tree, level, home) >= wanted)
			return home;
		near = home;
	}
	return add_virtual_page(tree, level);
}

bool
rtree_is_coded(Rtree *tree, const RtreeNode *node)
{
	Buffer buffer = pin_home(tree, node->head.level, node->head.home);
	const RtreeSlot *slot;

	if (!BufferIsValid(buffer))
		return false;
	slot =
		rtree_find_slot(rtree_layout(tree, node->head.level), BufferGetPage(buffer), node->block);
	ReleaseBuffer(buffer);
	return slot != NULL;
}

bool
rtree_free_if_unused(Rtree *tree, BlockNumber block)
{
	Buffer buffer = rtree_lock(tree, block, BUFFER_LOCK_EXCLUSIVE);
	const RtreeLayout *layout = rtree_page_slots(tree, buffer);
	Page page = BufferGetPage(buffer);

	/* A page for another width is left from before the tree was last empty. */
	bool unused = layout != NULL ? rtree_free_slots(layout, page) == layout->slots
								 : knn_page_tag(page)->kind == KNN_PAGE_CODES;

	if (unused)
	{
		KnnEdit edit;

		knn_page_check_room(tree->index, buffer);
		edit = knn_edit_begin(tree->index, false);
		knn_page_init(knn_edit_page(edit, buffer), RTREE_FORMAT, KNN_PAGE_FREE, tree->meta.clock,
					  0);
		knn_edit_finish(edit);
	}
	UnlockReleaseBuffer(buffer);
	return unused;
}
