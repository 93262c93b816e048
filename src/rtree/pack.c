/*
 * pack.c
 *	  Writes the nodes of a new tree.
 */
#include "postgres.h"

#include "commands/progress.h"
#include "pgstat.h"

#include "rtree/pack.h"
#include "rtree/rect.h"
#include "rtree/virtual.h"
#include "page/allocate.h"

static void
release_changed(Buffer buffer)
{
	MarkBufferDirty(buffer);
	UnlockReleaseBuffer(buffer);
}

static void
code_node(RtreePacker *packer, RtreeNode *node)
{
	Rtree *tree = packer->tree;
	BlockNumber *home = &packer->homes[node->head.level > 0];
	Buffer buffer =
		*home != 0 ? rtree_lock(tree, *home, BUFFER_LOCK_EXCLUSIVE) : knn_extend(tree->index);
	Page page = BufferGetPage(buffer);

	if (*home == 0)
		rtree_init_virtual_page(tree, node->head.level, page);
	node->head.home = BufferGetBlockNumber(buffer);
	rtree_code_node(tree, node, page);
	*home = rtree_free_slots(rtree_layout(tree, node->head.level), page) > 0 ? node->head.home : 0;
	release_changed(buffer);
}

/* Writes a node, and turns it into a bundle of just that node. */
static RtreeNode *
close_node(RtreePacker *packer, RtreeNode *node)
{
	Rtree *tree = packer->tree;
	Buffer buffer = knn_extend(tree->index);
	RtreeEntry entry;

	node->block = BufferGetBlockNumber(buffer);
	if (tree->meta.cells > 0)
		code_node(packer, node);
	knn_page_init(BufferGetPage(buffer), RTREE_FORMAT, KNN_PAGE_NODE, tree->meta.clock,
				  rtree_layout(tree, node->head.level)->sequence);
	rtree_write_node(node, BufferGetPage(buffer));
	release_changed(buffer);

	rtree_summarize(tree, node, &entry);
	rtree_init_node(tree, node->head.level + 1, node);
	rtree_append(node, &entry);
	return node;
}

RtreeNode *
rtree_pack_leaf(RtreePacker *packer, RtreeNode *leaf)
{
	packer->rows += leaf->head.count;
	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, packer->rows);
	return close_node(packer, leaf);
}

RtreeNode *
rtree_pack_join(RtreePacker *packer, RtreeNode *left, RtreeNode *right)
{
	while (left->head.level != right->head.level)
		close_node(packer, left->head.level < right->head.level ? left : right);
	if (left->head.count + right->head.count > packer->tree->layouts[1].capacity)
	{
		close_node(packer, left);
		close_node(packer, right);
	}
	for (int i = 0; i < right->head.count; i++)
		rtree_append(left, rtree_entry(right, i));
	pfree(right);
	return left;
}

void
rtree_pack_finish(RtreePacker *packer, RtreeNode *bundle)
{
	Rtree *tree = packer->tree;
	const RtreeLink *root =
		rtree_entry(bundle->head.count > 1 ? close_node(packer, bundle) : bundle, 0);
	Buffer buffer = knn_meta_lock(tree->index, RTREE_FORMAT, BUFFER_LOCK_EXCLUSIVE);

	tree->meta.root = root->child;
	tree->meta.root_home = root->home;
	tree->meta.root_level = bundle->head.level - 1;
	((RtreeMeta *) knn_page_payload(BufferGetPage(buffer)))->head = tree->meta;
	release_changed(buffer);
}
