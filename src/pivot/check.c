/*
 * check.c
 *	  knn_check(): measures every row from every pivot above it.
 *
 * A branch is widened before a row goes in, but our copy of it may be older than the row.  So a
 * row out of place is a reason to retry, like a link that leads astray.
 */
#include "postgres.h"

#include "nulls/null_list.h"
#include "pivot/tour.h"

typedef struct Checker
{
	PivotTour tour;
	KnnCheck *check;
	KnnTidSet *rows; /* that have been reported */
	KnnExactDistance exact_distances[PIVOT_MAX_DEPTH];
} Checker;

static void
check_link(const PivotTree *tree, PivotLink link, BlockNumber block)
{
	PivotTree fresh = *tree;

	if (link.owner >= tree->meta.next_owner)
		pivot_read_meta(&fresh);
	if (link.owner == 0 || link.owner >= fresh.meta.next_owner)
		knn_corrupt(tree->index, block, "A link has a number that was never given out.");
}

/* Whether a row at this distance from a branch's pivot belongs in the child, which may be NULL. */
static bool
fits(const PivotTree *tree, const PivotStop *stop, const PivotStop *child, double distance,
	 const uint8 *code)
{
	const PivotBranch *branch = stop->node.branch;

	/* A similarity near 1 leaves a distance that is mostly rounding. */
	double margin = pivot_margin(tree->slack, fabs(distance) + tree->policy->method->approximate);
	double least = distance - margin;
	double most = distance + margin;

	return least <= branch->radius &&
		   (child == NULL ||
			(most >= child->node.branch->low && least <= child->node.branch->high)) &&
		   (code == NULL || (*code >= pivot_code(least, branch->scale) &&
							 *code <= pivot_code(most, branch->scale)));
}

static bool
is_in_place(Checker *checker, const PivotStop *leaf, const PivotCursor *cursor, KnnSpan object)
{
	const PivotTree *tree = checker->tour.tree;
	const uint8 *codes = pivot_entry(cursor, cursor->row)->codes;
	uint16 known = tree->meta.coded ? cursor->head->known : 0;

	for (const PivotStop *stop = leaf, *child = NULL; stop != NULL;
		 child = stop, stop = stop->parent)
	{
		int slot = stop->depth % PIVOT_SLOTS;

		if (!pivot_has_pivot(stop->node.branch))
			continue;
		if (!fits(tree, stop, child,
				  pivot_measure(tree, &checker->exact_distances[stop->depth], object, cursor->block,
								INFINITY),
				  known >> slot & 1 ? &codes[slot] : NULL))
			return false;
		known &= ~(1 << slot);
	}
	return true;
}

static void
check_against_heap(Checker *checker, BlockNumber block, ItemPointerData tid, KnnSpan object)
{
	const PivotTree *tree = checker->tour.tree;
	KnnSpan truth = {0};
	KnnPoint value;
	uint32 width;

	if (tid.ip_posid == 0)
		knn_corrupt(tree->index, block, "An entry has an impossible row address.");

	/* In a later round, a row may have moved here from a leaf that has been checked. */
	if ((!knn_tidset_add(checker->rows, tid) && tree->rounds > 1) ||
		!knn_check_entry(checker->check, block, tid, &value))
		return;
	if (value.kind == KNN_VALUE_POINT)
		truth = tree->metric->span_of(&value, &width);
	if (value.kind != KNN_VALUE_POINT || truth.bytes != object.bytes ||
		memcmp(truth.data, object.data, object.bytes) != 0)
		knn_corrupt(tree->index, block, "The entry for row (%u,%u) has another value.",
					ItemPointerGetBlockNumber(&tid), tid.ip_posid);
}

/* A rebuild can make a row seem out of place, so that is damage only if a retry finds it again. */
static void
check_leaf(Checker *checker, const PivotStop *leaf)
{
	PivotTree *tree = checker->tour.tree;
	PivotCursor cursor = pivot_cursor(tree, leaf->node.branch->link, false);
	const PivotEntry *entry;
	KnnSpan object;

	check_link(tree, cursor.link, leaf->node.inner->link.block);
	while ((entry = pivot_next_row(&cursor)) != NULL && pivot_row_value(&cursor, &object))
	{
		uint64 heap_block = ItemPointerGetBlockNumberNoCheck(&entry->tid);

		if (is_in_place(checker, leaf, &cursor, object))
			check_against_heap(checker, cursor.block, entry->tid, object);
		else if (pivot_note_retry(tree, cursor.link.owner, heap_block << 16 | entry->tid.ip_posid))
			knn_corrupt(tree->index, cursor.block,
						"Row (%u,%u) is not at the distances that the branches above it record.",
						(BlockNumber) heap_block, entry->tid.ip_posid);
		else
			return;
	}
	if (!cursor.lost && pivot_check_ends(tree, cursor.link))
		pivot_finish_leaf(tree, cursor.link);
}

static bool
enter(PivotTour *tour, PivotStop *stop)
{
	Checker *checker = (Checker *) tour;
	const PivotBranch *branch = stop->node.branch;
	KnnSpan pivot;

	if (branch->kind == PIVOT_LEAF && pivot_leaf_is_finished(tour->tree, branch->link))
		return false;
	check_link(tour->tree, stop->node.inner->link, stop->node.inner->link.block);
	if (pivot_has_pivot(branch))
	{
		if (!(branch->scale > 0))
			knn_corrupt(tour->tree->index, stop->node.inner->link.block, "A branch has no scale.");
		if (!pivot_load_valid(tour->tree, pivot_pivot_of(stop->node), &pivot))
			return false;
		checker->exact_distances[stop->depth] =
			knn_exact_distance_aim(tour->tree->space, pivot_copy_object(pivot));
	}
	if (branch->kind == PIVOT_LEAF)
		check_leaf(checker, stop);
	return true;
}

static void
leave(PivotTour *tour, PivotStop *stop)
{
	KnnExactDistance *exact_distance = &((Checker *) tour)->exact_distances[stop->depth];

	if (!pivot_has_pivot(stop->node.branch))
		return;
	knn_exact_distance_release(exact_distance);
	pfree((char *) exact_distance->origin.data);
}

bool
pivot_check(Relation index, KnnCheck *check)
{
	Checker *checker = palloc(sizeof(Checker));

	checker->tour = (PivotTour){pivot_open(index, true), enter, leave, NULL};
	checker->check = check;
	checker->rows = knn_tidset_create(CurrentMemoryContext);
	pivot_next_round(checker->tour.tree);
	knn_null_list_check(index, check);
	do
		pivot_tour_all(&checker->tour);
	while (pivot_next_round(checker->tour.tree));
	return true;
}
