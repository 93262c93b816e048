/*
 * insert.c
 *	  Adds a row, and splits its leaf if that is full.
 *
 * Sorted rows would make the tree a list.  So when the leaf is too deep for the size of the index,
 * the lowest subtree that is too tall for its own size is rebuilt instead, as in a scapegoat tree.
 */
#include "postgres.h"

#include "nodes/execnodes.h"
#include "utils/memutils.h"

#include "index/null_list.h"
#include "index/method.h"
#include "pivot/grow.h"
#include "pivot/place.h"
#include "pivot/rebuild.h"
#include "pivot/tour.h"
#include "pivot/watch.h"
#include "page/index_lock.h"

typedef struct Insertion
{
	Relation index;
	ItemPointerData tid;
	KnnPoint point;
} Insertion;

/* Well above pivot_built_height(), so that many inserts pay for each rebuild. */
static bool
is_too_tall(int height, double leaves)
{
	return height > 2 * log2(leaves) + 4;
}

static PivotSite
site_to_rebuild(PivotTree *tree, const PivotPath *path)
{
	PivotTour count = {.tree = tree};

	if (is_too_tall(path->depth, RelationGetNumberOfBlocks(tree->index)))
		for (int depth = path->depth - 1; depth >= 0; depth--)
			if (is_too_tall(path->depth - depth,
							(double) pivot_tour(&count, path->nodes[depth], depth).leaves))
				return pivot_site_of(path->nodes[depth], depth);
	return pivot_site_of(path->nodes[path->depth], path->depth);
}

/* False if the tree has no root. */
static bool
add_row(PivotTree *tree, const Insertion *insertion)
{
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

		/* Never waited for; and taken before the other is let go, so the path stays true. */
		reshaping = pivot_overflows(tree, path.load, path.depth) &&
					knn_try_lock(tree->index, PIVOT_LOCK_SHAPE);
	}
	knn_unlock_shared(tree->index, PIVOT_LOCK_WRITE);

	if (reshaping)
	{
		pivot_rebuild(tree, site_to_rebuild(tree, &path), PIVOT_FOR_INSERT);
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
	Insertion insertion = {.index = index, .tid = *tid};
	MemoryContext before;

	if (info->ii_AmCache == NULL)
		info->ii_AmCache = AllocSetContextCreate(info->ii_Context, "knn insert", 64 * 1024,
												 64 * 1024, 1024 * 1024);
	before = MemoryContextSwitchTo(info->ii_AmCache);
	insertion.point = knn_point_from_datum(knn_space_of(index), values[0], isnull[0]);
	pivot_write_alone(index, insert, &insertion);
	MemoryContextSwitchTo(before);
	MemoryContextReset(info->ii_AmCache);
	knn_entry_added(index);
	return false;
}
