/*
 * insert.c
 *	  Adds a row.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"

#include "nulls/null_list.h"
#include "index/method.h"
#include "rtree/commit.h"
#include "rtree/reshape.h"
#include "rtree/rtree.h"
#include "page/index_lock.h"

/* Room is made before the row goes in, so that no record has to wait for a later one. */
static void
find_room(Rtree *tree, RtreePath *path, RtreeRect rect, uint32 turn)
{
	uint32 reinserted = 0;

	for (;;)
	{
		CHECK_FOR_INTERRUPTS();
		if (tree->meta.root == InvalidBlockNumber)
			rtree_plant(tree);
		rtree_path_choose(tree, path, 0, rect, turn, NULL);

		/* Vacuum has emptied that inner node, and has yet to remove it. */
		if (path->level > 0)
			rtree_drop(tree, path);
		else if (rtree_is_full(tree, rtree_path_end(path)))
			rtree_treat_overflow(tree, path, &reinserted);
		else
			return;
	}
}

static void
add_point(Relation index, const KnnPoint *point, ItemPointerData tid)
{
	RtreePath path = {0};
	RtreeEntry row;
	RtreeRect rect;
	Rtree tree;

	rtree_open(&tree, index);
	rtree_admit(&tree, point);
	rtree_make_row(point, tid, &row);
	rect = rtree_entry_rect(&tree, 0, &row);

	/* Equal rows take turns among the leaves that hold them, or only one leaf would ever fill. */
	find_room(&tree, &path, rect, hash_bytes((const unsigned char *) &tid, sizeof(tid)));
	rtree_path_enlarge(&tree, &path, rect);
	rtree_append(rtree_path_end(&path), &row);
	rtree_commit_node(&tree, rtree_path_end(&path));
}

static void
insert(const KnnIndex *index, const KnnRow *row, void *state)
{
	Relation relation = index->relation;

	knn_lock(relation, RTREE_LOCK_WRITE);
	if (row->point.kind == KNN_VALUE_POINT)
		add_point(relation, &row->point, row->tid);
	else
	{
		UnlockReleaseBuffer(knn_meta_lock(relation, RTREE_FORMAT, BUFFER_LOCK_SHARE));
		knn_null_list_add(relation, row->tid, row->point.kind, false);
	}
	knn_unlock(relation, RTREE_LOCK_WRITE);
}

const KnnInserter rtree_inserter = {.insert = insert};
