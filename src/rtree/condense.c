/*
 * condense.c
 *	  Visits each node after its children, and holds the write lock for one node at a time.
 *
 * Between visits it keeps only positions, so splits can make it pass over a node or see one twice.
 * That leaves a rectangle loose or a node thin until the next vacuum, and does no other harm.
 */
#include "postgres.h"

#include "commands/vacuum.h"
#include "utils/memutils.h"

#include "compat.h"
#include "rtree/commit.h"
#include "rtree/condense.h"
#include "rtree/reshape.h"
#include "page/index_lock.h"

typedef struct Progress
{
	int positions[RTREE_MAX_LEVELS];
	BlockNumber filling[2]; /* the pages that virtual nodes are gathering on, as in the layouts */
} Progress;

static RtreeNode *
parent_of(const Rtree *tree, const RtreePath *path)
{
	return path->level < tree->meta.root_level ? path->nodes[path->level + 1] : NULL;
}

/* The node must have no virtual one. */
static void
give_home(Rtree *tree, RtreePath *path, BlockNumber home)
{
	RtreeNode *node = rtree_path_end(path);
	RtreeNode *parent = parent_of(tree, path);

	node->head.home = home;
	if (parent == NULL)
	{
		tree->meta.root_home = node->head.home;
		rtree_commit(tree, node, NULL, NULL);
		return;
	}
	((RtreeLink *) rtree_entry(parent, path->at[path->level + 1]))->home = node->head.home;
	parent->untouched = 0;
	rtree_commit(tree, parent, node, NULL);
}

/* Codes a node that lacks a virtual one, and moves one that is on a page less than half full. */
static void
settle_home(Rtree *tree, RtreePath *path, Progress *progress)
{
	RtreeNode *node = rtree_path_end(path);
	int level = path->level;
	BlockNumber home = node->head.home;
	BlockNumber *filling = &progress->filling[level > 0];

	if (!rtree_is_coded(tree, node))
		give_home(tree, path, rtree_find_home(tree, level, home, 1, parent_of(tree, path)));
	else if (home == *filling ||
			 2 * rtree_home_room(tree, level, home) <= rtree_layout(tree, level)->slots)
		return;
	else if (rtree_home_room(tree, level, *filling) == 0)
		*filling = home;
	else
	{
		rtree_withdraw(tree, node);
		give_home(tree, path, *filling);
	}
}

/* Does one thing to the node at the path's end.  Returns whether its position needs no more. */
static bool
settle(Rtree *tree, RtreePath *path, Progress *progress)
{
	RtreeNode *node = rtree_path_end(path);
	bool is_root = path->level == tree->meta.root_level;

	if (node->head.count == 0 || (is_root && path->level > 0 && node->head.count == 1))
	{
		rtree_drop(tree, path);
		return false;
	}
	if (!is_root && node->head.count < rtree_least_entries(tree, path->level))
	{
		if (rtree_dissolve(tree, path))
			return false;
		rtree_path_follow(tree, path, path->level);
	}
	if (tree->meta.cells > 0)
		settle_home(tree, path, progress);
	if (!is_root && rtree_path_fit(tree, path, path->level))
		rtree_commit_node(tree, path->nodes[path->level + 1]);
	return true;
}

/* A column that declares no width may take another once it is empty. */
static void
forget_width(Rtree *tree)
{
	if (tree->meta.dims == knn_declared_dims(tree->index))
		return;
	tree->meta.dims = knn_declared_dims(tree->index);
	rtree_commit(tree, NULL, NULL, NULL);
}

/* The positions lead to a leaf, or past the last child of an inner node.  False at the end. */
static bool
visit_next(Relation index, Progress *progress)
{
	int *positions = progress->positions;
	RtreePath path = {0};
	Rtree tree;
	int level;

	rtree_open(&tree, index);
	if (tree.meta.root == InvalidBlockNumber)
	{
		forget_width(&tree);
		return false;
	}
	memcpy(path.at, positions, sizeof(path.at));
	rtree_path_start(&tree, &path);
	while (path.level > 0 && path.at[path.level] < rtree_path_end(&path)->head.count)
		rtree_path_step(&tree, &path);

	level = path.level;
	if (settle(&tree, &path, progress))
	{
		if (level == tree.meta.root_level)
			return false;
		positions[level + 1]++;
	}
	else if (!path.nodes[level]->is_gone)
		return true;
	memset(positions, 0, sizeof(int) * (level + 1));
	return true;
}

void
rtree_condense(Relation index)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "knn condense", ALLOCSET_DEFAULT_SIZES);
	MemoryContext before = MemoryContextSwitchTo(context);
	Progress progress = {.filling = {InvalidBlockNumber, InvalidBlockNumber}};
	bool more = true;

	while (more)
	{
		knn_vacuum_delay_point();
		knn_lock(index, RTREE_LOCK_WRITE);
		more = visit_next(index, &progress);
		knn_unlock(index, RTREE_LOCK_WRITE);
		MemoryContextReset(context);
	}
	MemoryContextSwitchTo(before);
	MemoryContextDelete(context);
}
