/*
 * insert.c
 *	  Adds a row, and splits its leaf if that is full.
 */
#include "postgres.h"

#include "nulls/null_list.h"
#include "index/method.h"
#include "pivot/balance.h"
#include "pivot/grow.h"
#include "pivot/watch.h"
#include "page/index_lock.h"

typedef struct Insertion
{
	PivotLoad *done; /* by this statement so far */
	Relation index;
	ItemPointerData tid;
	KnnPoint point;
} Insertion;

/* False if the tree has no root. */
static bool
add_row(PivotTree *tree, const Insertion *insertion)
{
	PivotLoad *done = insertion->done;
	bool rooted;
	bool reshaping = false;
	PivotNode root;
	PivotPath path;
	KnnSpan object;
	uint32 width;

	knn_lock_shared(tree->index, PIVOT_LOCK_WRITE);
	pivot_read_meta(tree);
	object = pivot_object_of(tree, &insertion->point, &width);
	rooted = pivot_read_root(tree, &root);
	if (rooted)
	{
		pivot_place(tree, root, 0, pivot_make_row(insertion->tid, NULL, object), &path);
		pivot_note_growth(tree, path.nodes[path.depth].branch->link);
		done->rows++;
		done->bytes += pivot_stored_bytes(object.bytes);

		/* Never waited for; and taken before the other is let go, so the path stays true. */
		reshaping =
			pivot_wants_room(tree, &path, *done) && knn_try_lock(tree->index, PIVOT_LOCK_SHAPE);
	}
	knn_unlock_shared(tree->index, PIVOT_LOCK_WRITE);

	if (reshaping)
	{
		pivot_make_room(tree, &path, *done);
		knn_unlock(tree->index, PIVOT_LOCK_SHAPE);
	}
	return rooted;
}

/* False if someone else has created it meanwhile. */
static bool
create_root(PivotTree *tree, const Insertion *insertion)
{
	bool empty;

	knn_lock(tree->index, PIVOT_LOCK_WRITE);
	pivot_read_meta(tree);
	empty = tree->meta.root.owner == 0;
	if (empty)
	{
		uint32 width;
		KnnSpan object = pivot_object_of(tree, &insertion->point, &width);
		PivotSpool *spool = pivot_spool_create();

		pivot_spool_add(spool, pivot_make_row(insertion->tid, NULL, object));
		pivot_create_root(tree, spool, width, false);
	}
	knn_unlock(tree->index, PIVOT_LOCK_WRITE);
	return empty;
}

static void
write_row(void *argument)
{
	const Insertion *insertion = argument;
	PivotTree *tree = pivot_open(insertion->index, false);
	uint32 width;

	if (insertion->point.kind == KNN_VALUE_POINT)
	{
		while (!add_row(tree, insertion) && !create_root(tree, insertion))
			continue;
		return;
	}
	pivot_read_meta(tree);
	if (insertion->point.kind != KNN_VALUE_NULL)
		pivot_object_of(tree, &insertion->point, &width);
	knn_null_list_add(tree->index, insertion->tid, insertion->point.kind, false);
}

static void
insert(const KnnIndex *index, const KnnRow *row, void *state)
{
	Insertion insertion = {state, index->relation, row->tid, row->point};

	pivot_write_alone(index->relation, write_row, &insertion);
}

/* Each row takes copies of several pages. */
const KnnInserter pivot_inserter = {
	.insert = insert,
	.state_bytes = sizeof(PivotLoad),
	.row_bytes = (size_t) 64 * 1024,
};
