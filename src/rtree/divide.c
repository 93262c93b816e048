/*
 * divide.c
 *	  The R*-tree's split: the axis with the least margins, then the cut with the least overlap.
 */
#include "postgres.h"

#include <math.h>

#include "rtree/policy.h"

/* The entries in one order, with the rectangles on both sides of every cut. */
typedef struct Sweep
{
	const Rtree *tree;
	const RtreeNode *node;
	int count;
	int least; /* entries on either side */
	RtreeRank *ranks;
	float *heads; /* corners around the entries up to each place */
	float *tails; /* and from each place on */
} Sweep;

typedef struct Cut
{
	bool by_high;
	int place; /* of the first entry after it */
	double overlap;
	double volume;
} Cut;

static RtreeRect
side(const Sweep *sweep, const float *corners, int place)
{
	const float *low = corners + (size_t) place * 2 * sweep->tree->dims;

	return (RtreeRect){low, low + sweep->tree->dims};
}

static void
accumulate(const Sweep *sweep, float *corners, int first, int step)
{
	int dims = sweep->tree->dims;

	for (int i = 0, place = first; i < sweep->count - sweep->least; i++, place += step)
	{
		RtreeRect rect = rtree_rect(sweep->tree, sweep->node, sweep->ranks[place].position);
		float *here = corners + (size_t) place * 2 * dims;

		rtree_set_corners(here, i == 0 ? rect : side(sweep, corners, place - step), dims);
		rtree_grow_corners(here, rect, dims);
	}
}

static void
sort_along(Sweep *sweep, int dim, bool by_high)
{
	for (int i = 0; i < sweep->count; i++)
	{
		RtreeRect rect = rtree_rect(sweep->tree, sweep->node, i);

		sweep->ranks[i] = (RtreeRank){by_high ? rect.high[dim] : rect.low[dim], i};
	}
	rtree_sort_ranks(sweep->ranks, sweep->count);
	accumulate(sweep, sweep->heads, 0, 1);
	accumulate(sweep, sweep->tails, sweep->count - 1, -1);
}

/* Points sort alike by either corner. */
static int
orders(const Sweep *sweep)
{
	return sweep->node->head.level > 0 ? 2 : 1;
}

/* The R*-tree's ChooseSplitAxis: the dimension whose divisions have the least sum of margins. */
static int
choose_axis(Sweep *sweep)
{
	int dims = sweep->tree->dims;
	double least = INFINITY;
	int best = 0;

	for (int dim = 0; dim < dims; dim++)
	{
		double margins = 0;

		for (int order = 0; order < orders(sweep); order++)
		{
			sort_along(sweep, dim, order > 0);
			for (int place = sweep->least; place <= sweep->count - sweep->least; place++)
				margins += rtree_margin(side(sweep, sweep->heads, place - 1), dims) +
						   rtree_margin(side(sweep, sweep->tails, place), dims);
		}
		if (margins < least)
		{
			least = margins;
			best = dim;
		}
	}
	return best;
}

static bool
is_better(const Sweep *sweep, Cut a, Cut b)
{
	if (a.overlap != b.overlap)
		return a.overlap < b.overlap;
	if (a.volume != b.volume)
		return a.volume < b.volume;
	return abs(2 * a.place - sweep->count) < abs(2 * b.place - sweep->count);
}

static Cut
choose_cut(Sweep *sweep, int dim)
{
	Cut best = {false, sweep->count / 2, INFINITY, INFINITY};
	RtreeEntry whole;
	RtreeScale scale;

	rtree_set_scale(&scale, rtree_summarize(sweep->tree, sweep->node, &whole), sweep->tree->dims);
	for (int order = 0; order < orders(sweep); order++)
	{
		sort_along(sweep, dim, order > 0);
		for (int place = sweep->least; place <= sweep->count - sweep->least; place++)
		{
			RtreeRect head = side(sweep, sweep->heads, place - 1);
			RtreeRect tail = side(sweep, sweep->tails, place);
			Cut cut = {order > 0, place, rtree_overlap(&scale, head, tail),
					   rtree_volume(&scale, head) + rtree_volume(&scale, tail)};

			if (is_better(sweep, cut, best))
				best = cut;
		}
	}
	return best;
}

void
rtree_divide(const Rtree *tree, RtreeNode *node, RtreeNode *sibling)
{
	int count = node->head.count;
	size_t floats = (size_t) count * 2 * tree->dims;
	float *corners = palloc(sizeof(float) * 2 * floats);
	RtreeRank ranks[RTREE_MAX_ENTRIES];
	bool leaves[RTREE_MAX_ENTRIES] = {0};
	Sweep sweep = {tree,  node,	   count,			rtree_least_entries(tree, node->head.level),
				   ranks, corners, corners + floats};
	int dim = choose_axis(&sweep);
	Cut cut = choose_cut(&sweep, dim);

	sort_along(&sweep, dim, cut.by_high);
	for (int place = cut.place; place < count; place++)
		leaves[ranks[place].position] = true;
	for (int i = count - 1; i >= 0; i--)
	{
		if (leaves[i])
		{
			rtree_append(sibling, rtree_entry(node, i));
			rtree_remove(node, i);
		}
	}
	pfree(corners);
}
