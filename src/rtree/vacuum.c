/*
 * vacuum.c
 *	  Sweeps the file for dead rows, and then has the tree condensed.
 */
#include "postgres.h"

#include "index/catch.h"
#include "nulls/null_list.h"
#include "rtree/census.h"
#include "rtree/commit.h"
#include "rtree/condense.h"
#include "rtree/rtree.h"
#include "page/index_lock.h"

typedef struct Sweep
{
	const KnnVacuum *vacuum;
	Rtree tree;
	RtreeNode leaf;
} Sweep;

/* Removes the dead rows from a copy of the page, if it is a leaf, and releases it. */
static int
thin_copy(Sweep *sweep, Buffer buffer)
{
	const RtreeNodeHeader *head = rtree_page_node(&sweep->tree, buffer);
	int count = head != NULL && head->level == 0 ? head->count : 0;

	if (count > 0)
		rtree_copy_node(&sweep->tree, buffer, &sweep->leaf);
	UnlockReleaseBuffer(buffer);
	for (int i = count - 1; i >= 0; i--)
	{
		ItemPointer tid = &((RtreeRow *) rtree_entry(&sweep->leaf, i))->tid;

		/* PostgreSQL's callbacks assert that the address is valid. */
		if (!ItemPointerIsValid(tid))
			knn_corrupt(sweep->tree.index, sweep->leaf.block, "Entry %d has no row.", i);
		if (sweep->vacuum->is_dead(tid, sweep->vacuum->argument))
			rtree_remove(&sweep->leaf, i);
	}
	return count > 0 ? count - sweep->leaf.head.count : 0;
}

static bool
is_as_copied(const Sweep *sweep, Buffer buffer, uint64 stamp, int count)
{
	const RtreeNodeHeader *head = rtree_page_node(&sweep->tree, buffer);

	return head != NULL && head->count == count && rtree_stamp(buffer) == stamp;
}

/* Most pages of most vacuums have no dead row, so the first look keeps no writer waiting. */
static int
sweep_page(Sweep *sweep, BlockNumber block)
{
	Relation index = sweep->vacuum->index.relation;
	Buffer buffer = rtree_sweep_page(&sweep->tree, block);
	uint64 stamp = rtree_stamp(buffer);
	int removed = thin_copy(sweep, buffer);

	if (removed == 0)
		return 0;
	knn_lock(index, RTREE_LOCK_WRITE);
	rtree_open(&sweep->tree, index);
	buffer = rtree_lock(&sweep->tree, block, BUFFER_LOCK_SHARE);
	if (is_as_copied(sweep, buffer, stamp, sweep->leaf.head.count + removed))
		UnlockReleaseBuffer(buffer);
	else
		removed = thin_copy(sweep, buffer);
	if (removed > 0)
		rtree_commit(&sweep->tree, &sweep->leaf, NULL, NULL);
	knn_unlock(index, RTREE_LOCK_WRITE);
	return removed;
}

/* Waits for any writer that has yet to notice the sweep, or to fill a page that it has added. */
static BlockNumber
settled_length(Sweep *sweep)
{
	Relation index = sweep->vacuum->index.relation;
	BlockNumber length;

	knn_lock(index, RTREE_LOCK_WRITE);
	rtree_open(&sweep->tree, index);
	length = RelationGetNumberOfBlocks(index);
	knn_unlock(index, RTREE_LOCK_WRITE);
	return length;
}

void
rtree_remove_dead(const KnnVacuum *vacuum)
{
	Relation index = vacuum->index.relation;
	IndexBulkDeleteResult *result = vacuum->result;
	Sweep sweep = {.vacuum = vacuum};
	BlockNumber block = KNN_NULL_LIST_BLOCK + 1;
	BlockNumber length;

	knn_lock(index, RTREE_LOCK_SWEEP);
	while (block < (length = settled_length(&sweep)))
		for (; block < length; block++)
			result->tuples_removed += sweep_page(&sweep, block);
	knn_unlock(index, RTREE_LOCK_SWEEP);
	result->tuples_removed +=
		(double) knn_null_list_vacuum(index, vacuum->is_dead, vacuum->argument);
}

/* Condensing leaves at most one page of each kind less than half full of virtual nodes. */
static bool
is_scattered(const Rtree *tree, const RtreeCensus *census)
{
	return census->free_slots >
		   census->virtual_nodes + tree->layouts[0].slots + tree->layouts[1].slots;
}

/* A crash can leave a node without its virtual one, and a cancelled vacuum can leave thin ones. */
static bool
is_left_unfinished(const Rtree *tree, const RtreeCensus *census)
{
	if (tree->meta.cells > 0 && census->virtual_nodes != census->leaves + census->inner)
		return true;
	if (census->leaf_rows == 0)
		return census->leaves > 0 || tree->dims != knn_declared_dims(tree->index);
	return census->leaves > 1 &&
		   census->rows < (int64) census->leaves * rtree_least_entries(tree, 0);
}

typedef struct Cleanup
{
	Relation index;
	bool swept;
	RtreeCensus census;
} Cleanup;

static void
clean_up(void *argument)
{
	Cleanup *cleanup = argument;
	Relation index = cleanup->index;
	Rtree tree;

	rtree_open(&tree, index);
	if (!cleanup->swept)
		cleanup->census = rtree_take_census(&tree, true);
	if (cleanup->swept || is_left_unfinished(&tree, &cleanup->census))
	{
		rtree_condense(index);
		cleanup->census = rtree_take_census(&tree, true);
	}

	/* A page can thin out after some of its nodes have had their visits. */
	if (is_scattered(&tree, &cleanup->census))
	{
		rtree_condense(index);
		cleanup->census = rtree_take_census(&tree, true);
	}
}

void
rtree_clean_up(const KnnVacuum *vacuum)
{
	Relation index = vacuum->index.relation;
	IndexBulkDeleteResult *result = vacuum->result;
	Cleanup cleanup = {.index = index, .swept = vacuum->has_removed};

	if (!knn_try_upkeep(index, clean_up, &cleanup))
	{
		Rtree tree;

		rtree_open(&tree, index);
		cleanup.census = rtree_take_census(&tree, false);
	}
	result->num_pages = cleanup.census.total;
	result->num_index_tuples = (double) cleanup.census.rows;
	result->pages_free = result->pages_deleted = cleanup.census.free;
}
