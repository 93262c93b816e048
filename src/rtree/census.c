/*
 * census.c
 *	  Goes through the file for vacuum's figures and for knn_index_info().
 */
#include "postgres.h"

#include "commands/vacuum.h"

#include "nulls/null_list.h"
#include "compat.h"
#include "rtree/census.h"
#include "rtree/commit.h"
#include "rtree/rtree.h"
#include "rtree/virtual.h"
#include "page/allocate.h"
#include "page/index_lock.h"
#include "page/ring.h"

Buffer
rtree_sweep_page(const Rtree *tree, BlockNumber block)
{
	Buffer buffer;

	knn_vacuum_delay_point();
	buffer = knn_read_buffer(tree->index, block);
	LockBuffer(buffer, BUFFER_LOCK_SHARE);
	return buffer;
}

typedef enum PageUse
{
	PAGE_IN_USE,
	PAGE_WITHOUT_NODES,
	PAGE_FREE,
} PageUse;

static PageUse
count_page(const Rtree *tree, Buffer buffer, RtreeCensus *census)
{
	Page page = BufferGetPage(buffer);
	const RtreeNodeHeader *node = rtree_page_node(tree, buffer);
	const RtreeLayout *layout = rtree_page_slots(tree, buffer);

	if (node != NULL)
	{
		census->inner += node->level > 0;
		census->leaves += node->level == 0;
		census->leaf_rows += node->level == 0 ? node->count : 0;
	}
	else if (knn_page_tag(page)->kind == KNN_PAGE_CODES)
	{
		int used = layout != NULL ? layout->slots - rtree_free_slots(layout, page) : 0;

		census->homes++;
		census->virtual_nodes += used;
		census->free_slots += used > 0 ? layout->slots - used : 0;
		return used > 0 ? PAGE_IN_USE : PAGE_WITHOUT_NODES;
	}
	return PageIsNew(page) || knn_page_tag(page)->kind == KNN_PAGE_FREE ? PAGE_FREE : PAGE_IN_USE;
}

static bool
free_virtual_page(Relation index, BlockNumber block)
{
	Rtree tree;
	bool freed;

	knn_lock(index, RTREE_LOCK_WRITE);
	rtree_open(&tree, index);
	freed = rtree_free_if_unused(&tree, block);
	knn_unlock(index, RTREE_LOCK_WRITE);
	return freed;
}

RtreeCensus
rtree_take_census(Rtree *tree, bool vacuum)
{
	KnnNullListCount nulls = knn_null_list_count(tree->index);
	RtreeCensus census = {
		.rows = nulls.rows, .nulls = nulls.pages, .total = RelationGetNumberOfBlocks(tree->index)};

	for (BlockNumber block = KNN_NULL_LIST_BLOCK + 1; block < census.total; block++)
	{
		Buffer buffer = rtree_sweep_page(tree, block);
		PageUse use = count_page(tree, buffer, &census);

		UnlockReleaseBuffer(buffer);
		if (use == PAGE_WITHOUT_NODES && vacuum && free_virtual_page(tree->index, block))
		{
			census.homes--;
			use = PAGE_FREE;
		}
		census.free += use == PAGE_FREE;
		if (use == PAGE_FREE && vacuum)
			knn_free_pages(tree->index, block, 1);
	}
	census.rows += census.leaf_rows;
	return census;
}

bool
rtree_describe(Relation index, KnnInfo *info)
{
	Rtree tree;
	RtreeCensus census;

	rtree_open(&tree, index);
	census = rtree_take_census(&tree, false);
	knn_info_integer(info, "dimensions", tree.dims);
	knn_info_integer(info, "rows", census.rows);
	knn_info_integer(info, "cells", tree.meta.cells);
	knn_info_integer(info, "height",
					 tree.meta.root != InvalidBlockNumber ? tree.meta.root_level + 1 : 0);
	knn_info_integer(info, "virtual_nodes", census.virtual_nodes);
	if (tree.dims > 0)
	{
		knn_info_integer(info, "leaf_capacity", tree.layouts[0].capacity);
		knn_info_integer(info, "inner_capacity", tree.layouts[1].capacity);
	}
	knn_info_begin(info, "pages", '{');
	knn_info_integer(info, "total", census.total);
	knn_info_integer(info, "meta", 1);
	knn_info_integer(info, "aside", census.nulls);
	knn_info_integer(info, "leaf", census.leaves);
	knn_info_integer(info, "inner", census.inner);
	knn_info_integer(info, "virtual", census.homes);
	knn_info_integer(info, "free", census.free);
	knn_info_end(info, '}');
	return true;
}
