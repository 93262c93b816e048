/*
 * place.c
 *	  Chooses a child at each level, and widens it before the row goes in.
 */
#include "postgres.h"

#include "common/hashfn.h"

#include "pivot/place.h"

typedef struct Choice
{
	PivotNode node;
	double distance; /* to its pivot, or NaN if that has not been measured */
} Choice;

/* Of equally good children each is as likely, so that duplicates spread. */
static Choice
choose_child(PivotTree *tree, KnnExactDistance *exact_distance, const PivotChildren *children,
			 double to_parent, uint32 chance)
{
	Choice best = {children->nodes[0], NAN};
	double least = INFINITY;
	uint32 ties = 0;

	for (int i = 0; i < children->count; i++)
	{
		Choice child = {children->nodes[i], NAN};
		const PivotBranch *branch = child.node.branch;
		double penalty =
			pivot_shell_bound((PivotSlack){0, 0}, to_parent, branch->low, branch->high);

		if (pivot_is_ball(branch) &&
			pivot_measure_pivot(tree, exact_distance, child.node, &child.distance))
			penalty = tree->policy->penalty(child.distance, branch);
		ties = penalty < least ? 1 : ties + (penalty == least);
		if (penalty < least || (penalty == least && murmurhash32(chance + i) % ties == 0))
		{
			least = penalty;
			best = child;
		}
	}
	return best;
}

void
pivot_place(PivotTree *tree, PivotNode top, int depth, PivotRow *row, PivotPath *path)
{
	KnnExactDistance exact_distance = knn_exact_distance_aim(tree->space, pivot_row_object(row));
	uint32 chance = hash_bytes((const unsigned char *) &row->tid, sizeof(ItemPointerData));
	Choice at = {top, NAN};

	tree->inner_pages_read = 0;
	for (double to_parent = NAN;; depth++)
	{
		const PivotBranch *branch = at.node.branch;
		PivotChildren children;

		if (pivot_has_pivot(branch))
		{
			if (isnan(at.distance))
				pivot_measure_pivot(tree, &exact_distance, at.node, &at.distance);
			row->codes[depth % PIVOT_SLOTS] = pivot_code(at.distance, branch->scale);
		}
		pivot_widen(tree, at.node, to_parent, at.distance);
		path->nodes[depth] = at.node;
		if (branch->kind == PIVOT_LEAF)
			break;
		pivot_read_children(tree, at.node, depth, &children);
		to_parent = at.distance;
		at = choose_child(tree, &exact_distance, &children, to_parent,
						  chance = murmurhash32(chance));
	}
	knn_exact_distance_release(&exact_distance);
	path->depth = depth;
	path->load = pivot_append_row(tree, at.node.branch->link, row);
}
