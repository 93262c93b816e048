/*
 * check.c
 *	  knn_check(): tours the real tree, and compares each node with its link and its virtual node.
 *
 * Pages that are compared are locked together, so the check needs no writer to stand still.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "nulls/null_list.h"
#include "rtree/census.h"
#include "rtree/rect.h"
#include "rtree/rtree.h"
#include "rtree/tour.h"
#include "rtree/virtual.h"

#define RETRY_MICROSECONDS 50

/* A row that was met while the metapage was held, when the heap must not be read. */
typedef struct LateRow
{
	BlockNumber block;
	ItemPointerData tid;
} LateRow;

typedef struct Checker
{
	RtreeTour tour;
	Rtree *tree;
	KnnCheck *check;
	KnnTidSet *rows;
	List *late_rows;
	BlockNumber met_twice; /* a node that two links led to, which is damage unless entries moved */
} Checker;

static bool
cells_contain(const KnnCells *grid, int position, RtreeRect rect)
{
	for (int dim = 0; dim < grid->dims; dim++)
	{
		int first = knn_cell_get(grid, grid->first, position, dim);
		int last = knn_cell_get(grid, grid->last, position, dim);

		if (!(last < grid->cells && knn_cell_edge(grid, dim, first) <= rect.low[dim] &&
			  rect.high[dim] <= knn_cell_edge(grid, dim, last + 1)))
			return false;
	}
	return true;
}

/* Raises an error unless a virtual node stands for the real one, entry by entry. */
static void
check_codes(const Rtree *tree, const RtreeNode *node, const RtreeSlot *slot)
{
	KnnCells grid = rtree_slot_cells(tree, slot);
	RtreeRect frame = {grid.low, grid.high};

	if (slot->level != node->head.level || slot->count != node->head.count)
		knn_corrupt(tree->index, node->head.home,
					"The virtual node of block %u has another level or count.", node->block);
	for (int i = 0; i < node->head.count; i++)
	{
		RtreeRect rect = rtree_rect(tree, node, i);

		if (!rtree_contains(frame, rect, tree->dims) || !cells_contain(&grid, i, rect))
			knn_corrupt(
				tree->index, node->head.home,
				"The virtual rectangle of entry %d of block %u does not contain the real one.", i,
				node->block);
		if (slot->level > 0 &&
			memcmp(&rtree_slot_links(tree, slot)[i], rtree_entry(node, i), sizeof(RtreeLink)) != 0)
			knn_corrupt(tree->index, node->head.home,
						"The virtual node of block %u has another link in entry %d.", node->block,
						i);
	}
}

/*
 * Locks a page unless it holds no virtual nodes.  It never waits for the lock: the page could turn
 * into a real node meanwhile, and its writer be waiting for a page that the caller holds.
 *
 * Searches can keep a home busy for long, and the caller's locks hold interrupts off.  So it gives
 * up if the statement is about to end.
 */
static bool
lock_home(Buffer buffer)
{
	while (knn_page_tag(BufferGetPage(buffer))->kind == KNN_PAGE_CODES)
	{
		if (ConditionalLockBuffer(buffer))
			return true;
		if (QueryCancelPending || ProcDiePending)
			break;
		pg_usleep(RETRY_MICROSECONDS);
	}
	return false;
}

/* The node's page is locked.  A node may lack a virtual one, and then its home may be anything. */
static void
check_home(Rtree *tree, const RtreeNode *node)
{
	const RtreeLayout *layout = NULL;
	PGAlignedBlock copy;
	Buffer buffer;

	if (node->head.home == InvalidBlockNumber)
		return;
	buffer = rtree_pin(tree, node->head.home);
	if (lock_home(buffer))
	{
		layout = rtree_page_slots(tree, buffer);
		memcpy(copy.data, BufferGetPage(buffer), BLCKSZ);
		LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
	}
	ReleaseBuffer(buffer);
	for (int place = 0; layout != NULL && place < layout->slots; place++)
	{
		const RtreeSlot *slot = rtree_slot(layout, copy.data, place);

		if (slot->node != node->block)
			continue;
		rtree_check_slot(tree, layout, slot, node->head.home);
		check_codes(tree, node, slot);
	}
}

/* The entry for a child on a locked page, if that still is its parent. */
static const RtreeLink *
find_link(const Rtree *tree, Buffer parent, RtreeStop stop)
{
	const RtreeNodeHeader *head = rtree_page_node(tree, parent);

	for (int i = 0; head != NULL && head->level == stop.level + 1 && i < head->count; i++)
	{
		const RtreeLink *link = (const RtreeLink *) ((const char *) (head + 1) +
													 (size_t) i * tree->layouts[1].entry_bytes);

		if (link->child == stop.block)
			return link;
	}
	return NULL;
}

static void
check_link(const Rtree *tree, BlockNumber parent, const RtreeLink *link, const RtreeNode *node)
{
	RtreeRect outer = rtree_entry_rect(tree, 1, link);

	if (link->home != node->head.home)
		knn_corrupt(tree->index, parent, "The link to block %u names the wrong home.", node->block);
	for (int i = 0; i < node->head.count; i++)
		if (!rtree_contains(outer, rtree_rect(tree, node, i), tree->dims))
			knn_corrupt(tree->index, node->block,
						"Entry %d lies outside the node's rectangle in block %u.", i, parent);
}

/* Copies and checks a node, unless it has gone.  `changed` is about the node. */
static bool
read_node(Checker *checker, BlockNumber parent, RtreeStop stop, RtreeNode *node, bool *changed)
{
	Rtree *tree = checker->tree;
	Buffer above =
		parent != InvalidBlockNumber ? rtree_lock(tree, parent, BUFFER_LOCK_SHARE) : InvalidBuffer;
	const RtreeLink *link = BufferIsValid(above) ? find_link(tree, above, stop) : NULL;
	Buffer buffer;
	bool exists;

	if (BufferIsValid(above) && link == NULL)
		UnlockReleaseBuffer(above);
	buffer = rtree_lock(tree, stop.block, BUFFER_LOCK_SHARE);
	exists = rtree_tour_node(&checker->tour, buffer, stop.level) != NULL;
	*changed = rtree_tour_is_changed(&checker->tour, buffer);
	if (exists)
	{
		rtree_copy_node(tree, buffer, node);
		if (link != NULL)
			check_link(tree, parent, link, node);
		check_home(tree, node);
	}
	UnlockReleaseBuffer(buffer);
	if (link != NULL)
		UnlockReleaseBuffer(above);
	return exists;
}

static void
check_row(Checker *checker, const RtreeNode *leaf, int position)
{
	const RtreeRow *row = rtree_entry(leaf, position);
	RtreeRect rect = rtree_rect(checker->tree, leaf, position);
	KnnPoint value;

	if (checker->tour.is_holding)
	{
		LateRow *late = palloc(sizeof(LateRow));

		*late = (LateRow){leaf->block, row->tid};
		checker->late_rows = lappend(checker->late_rows, late);
	}
	else if (knn_check_entry(checker->check, leaf->block, row->tid, &value) &&
			 (value.kind != KNN_VALUE_POINT || value.dims != checker->tree->dims ||
			  memcmp(value.values, rect.low, knn_point_bytes(&value)) != 0))
		knn_corrupt(checker->tree->index, leaf->block, "Entry %d differs from its row's value.",
					position);
}

/* Only in a changed leaf, or on a later round, can a row rightly be met again. */
static void
check_rows(Checker *checker, const RtreeNode *leaf, bool changed)
{
	for (int i = 0; i < leaf->head.count; i++)
	{
		ItemPointerData tid = ((const RtreeRow *) rtree_entry(leaf, i))->tid;

		if (tid.ip_posid == InvalidOffsetNumber)
			knn_corrupt(checker->tree->index, leaf->block, "Entry %d has no row.", i);
		if (knn_tidset_add(checker->rows, tid) || !(changed || checker->tour.round > 1))
			check_row(checker, leaf, i);
	}
}

/* Levels fall with each call, so this goes no deeper than the tallest tree. */
static void
check_below(Checker *checker, BlockNumber parent, RtreeStop stop)
{
	RtreeTour *tour = &checker->tour;
	RtreeNode *node;
	bool changed;

	rtree_tour_step(tour);
	if (stop.level != RTREE_ANY_LEVEL && rtree_tour_has_met(tour, stop.block))
	{
		checker->met_twice = stop.block;
		return;
	}
	node = palloc(sizeof(RtreeNode));
	if (read_node(checker, parent, stop, node, &changed))
	{
		rtree_tour_meet(tour, stop.block);
		if (node->head.level == 0)
			check_rows(checker, node, changed);
		for (int i = 0; node->head.level > 0 && i < node->head.count; i++)
		{
			const RtreeLink *link = rtree_entry(node, i);

			check_below(checker, node->block,
						(RtreeStop){link->child, link->home, node->head.level - 1});
		}
	}
	pfree(node);
}

/* A search believes any virtual node that it finds, so none may be astray. */
static void
check_slot_owner(Checker *checker, BlockNumber home, BlockNumber owner)
{
	Buffer buffer = rtree_lock(checker->tree, owner, BUFFER_LOCK_SHARE);
	const RtreeNodeHeader *head = rtree_page_node(checker->tree, buffer);

	if ((head == NULL || head->home != home) && !rtree_tour_is_changed(&checker->tour, buffer))
		knn_corrupt(checker->tree->index, home,
					"It has a virtual node for block %u, which does not claim it.", owner);
	UnlockReleaseBuffer(buffer);
}

static void
check_page_is_in_use(Checker *checker, BlockNumber block)
{
	Buffer buffer = rtree_sweep_page(checker->tree, block);
	const RtreeLayout *layout = rtree_page_slots(checker->tree, buffer);
	bool changed = rtree_tour_is_changed(&checker->tour, buffer);
	PGAlignedBlock copy;

	memcpy(copy.data, BufferGetPage(buffer), BLCKSZ);
	UnlockReleaseBuffer(buffer);
	if (knn_page_tag(copy.data)->kind == KNN_PAGE_NODE && !changed &&
		!rtree_tour_has_met(&checker->tour, block))
		knn_corrupt(checker->tree->index, block, "No link leads to this node.");
	for (int place = 0; layout != NULL && place < layout->slots; place++)
		if (rtree_slot(layout, copy.data, place)->node != 0)
			check_slot_owner(checker, block, rtree_slot(layout, copy.data, place)->node);
}

bool
rtree_check(Relation index, KnnCheck *check)
{
	Checker checker = {.check = check, .rows = knn_tidset_create(CurrentMemoryContext)};
	BlockNumber length;
	RtreeStop stop;
	ListCell *cell;
	KnnPoint value;

	rtree_tour_begin(&checker.tour, index);
	checker.tree = &checker.tour.tree;
	knn_null_list_check(index, check);
	while (rtree_tour_next(&checker.tour, &stop))
		check_below(&checker, InvalidBlockNumber, stop);
	if (checker.met_twice != 0 && checker.tour.clock == checker.tree->meta.clock)
		knn_corrupt(index, checker.met_twice, "Two links lead to this node.");
	foreach (cell, checker.late_rows)
		knn_check_entry(check, ((LateRow *) lfirst(cell))->block, ((LateRow *) lfirst(cell))->tid,
						&value);

	length = RelationGetNumberOfBlocks(index);
	for (BlockNumber block = KNN_NULL_LIST_BLOCK + 1; block < length; block++)
		check_page_is_in_use(&checker, block);
	rtree_tour_end(&checker.tour);
	return true;
}
