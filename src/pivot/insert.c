/*
 * insert.c
 *	  Adds a row, and splits its leaf if that is full.
 */
#include "postgres.h"

#include "nodes/execnodes.h"
#include "utils/memutils.h"

#include "index/null_list.h"
#include "index/method.h"
#include "pivot/balance.h"
#include "pivot/grow.h"
#include "pivot/watch.h"
#include "page/index_lock.h"

/* Lasts for a statement. */
typedef struct Inserter
{
	MemoryContext row_context;
	PivotLoad done;
} Inserter;

typedef struct Insertion
{
	Inserter *inserter;
	Relation index;
	ItemPointerData tid;
	KnnPoint point;
} Insertion;

/* False if the tree has no root. */
static bool
add_row(PivotTree *tree, const Insertion *insertion)
{
	PivotLoad *done = &insertion->inserter->done;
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

/* False if someone else has founded it meanwhile. */
static bool
found_tree(PivotTree *tree, const Insertion *insertion)
{
	bool empty;

	knn_lock(tree->index, PIVOT_LOCK_WRITE);
	pivot_read_meta(tree);
	empty = tree->meta.root.owner == 0;
	if (empty)
	{
		uint32 width;
		KnnSpan object = pivot_object_of(tree, &insertion->point, &width);
		PivotPile *pile = pivot_pile_create();

		pivot_pile_add(pile, pivot_make_row(insertion->tid, NULL, object));
		pivot_found(tree, pile, width, false);
	}
	knn_unlock(tree->index, PIVOT_LOCK_WRITE);
	return empty;
}

static void
insert(void *argument)
{
	const Insertion *insertion = argument;
	PivotTree *tree = pivot_open(insertion->index, false);
	uint32 width;

	if (insertion->point.kind == KNN_VALUE_POINT)
	{
		while (!add_row(tree, insertion) && !found_tree(tree, insertion))
			continue;
		return;
	}
	pivot_read_meta(tree);
	if (insertion->point.kind != KNN_VALUE_NULL)
		pivot_object_of(tree, &insertion->point, &width);
	knn_null_list_add(tree->index, insertion->tid, insertion->point.kind, false);
}

bool
pivot_insert(Relation index, Datum *values, bool *isnull, ItemPointer tid, Relation heap,
			 IndexUniqueCheck unique, bool unchanged, IndexInfo *info)
{
	Inserter *inserter = info->ii_AmCache;
	Insertion insertion;
	MemoryContext before;

	if (inserter == NULL)
	{
		inserter = info->ii_AmCache = MemoryContextAllocZero(info->ii_Context, sizeof(Inserter));
		inserter->row_context = AllocSetContextCreate(info->ii_Context, "knn insert", 64 * 1024,
													  64 * 1024, 1024 * 1024);
	}
	before = MemoryContextSwitchTo(inserter->row_context);
	insertion = (Insertion){inserter, index, *tid,
							knn_point_from_datum(knn_space_of(index), values[0], isnull[0])};
	pivot_write_alone(index, insert, &insertion);
	MemoryContextSwitchTo(before);
	MemoryContextReset(inserter->row_context);
	knn_entry_added(index);
	return false;
}
