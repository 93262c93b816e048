/*
 * inner_page.h
 *	  Branches: reading them from copies of their pages, making them, and changing them.
 */
#ifndef KNN_PIVOT_INNER_PAGE_H
#define KNN_PIVOT_INNER_PAGE_H

#include "pivot/stored.h"

/* Branches one after another, in memory. */
typedef struct PivotForest
{
	char *data;
	size_t bytes;
} PivotForest;

/* A copy of an inner page's page; or with no link, branches that are not stored yet. */
typedef struct PivotInnerPage
{
	PivotLink link;
	PivotForest forest;
	struct PivotInnerPage *next;
} PivotInnerPage;

typedef struct PivotNode
{
	PivotBranch *branch; /* valid, and never a far one */
	PivotInnerPage *inner;
} PivotNode;

/* Where a branch is stored, for as long as the branches before it in the page keep their sizes. */
typedef struct PivotSite
{
	PivotLink inner;
	uint32 offset;
	int depth;
} PivotSite;

typedef struct PivotChildren
{
	PivotInnerPage *inner_pages; /* those that were read for them */
	int count;
	PivotNode nodes[PIVOT_MAX_FANOUT];
} PivotChildren;

/* Reading, in inner_page.c */

/* False if the tree is empty, or the reader must retry. */
extern bool pivot_read_root(PivotTree *tree, PivotNode *root);
extern PivotNode pivot_read_site(PivotTree *tree, PivotSite site);

/* Of an inner branch at this depth.  Those that need a retry are left out. */
extern void pivot_read_children(PivotTree *tree, PivotNode parent, int depth,
								PivotChildren *children);
extern void pivot_release_children(PivotChildren *children);

/* The branch at an offset of an inner page, which must end by `end`.  It may be a far one. */
extern PivotBranch *pivot_branch_at(const PivotTree *tree, const PivotInnerPage *inner,
									size_t offset, size_t end);

/* The bytes from a branch to its first child. */
static inline size_t
pivot_head_bytes(const PivotBranch *branch)
{
	return sizeof(PivotBranch) + MAXALIGN(branch->pivot_bytes);
}

static inline bool
pivot_has_pivot(const PivotBranch *branch)
{
	return (branch->flags & PIVOT_HAS_PIVOT) != 0;
}

static inline bool
pivot_is_ball(const PivotBranch *branch)
{
	return (branch->flags & PIVOT_IS_BALL) != 0;
}

static inline PivotStored
pivot_pivot_of(PivotNode node)
{
	return (PivotStored){{(const char *) (node.branch + 1), node.branch->pivot_bytes},
						 (node.branch->flags & PIVOT_IN_PIECES) != 0,
						 node.inner->link.block};
}

static inline PivotSite
pivot_site_of(PivotNode node, int depth)
{
	return (PivotSite){node.inner->link, (char *) node.branch - node.inner->forest.data, depth};
}

/* From the origin to a branch's pivot.  False if the reader must retry. */
static inline bool
pivot_measure_pivot(PivotTree *tree, KnnExactDistance *exact_distance, PivotNode node,
					double *distance)
{
	KnnSpan pivot;

	if (!pivot_load(tree, pivot_pivot_of(node), &pivot))
		return false;
	*distance = pivot_measure(tree, exact_distance, pivot, node.inner->link.block, INFINITY);
	return true;
}

/* Writing, in graft.c */

/* A branch without children so far.  The pivot may be NULL. */
extern PivotBranch *pivot_make_branch(PivotTree *tree, PivotBranch fields, const KnnSpan *pivot);

/* Frees its arguments.  Children that do not fit a page with it go to inner pages of their own. */
extern PivotBranch *pivot_adopt(PivotTree *tree, PivotBranch *parent, PivotBranch **children,
								int count);

extern PivotLink pivot_write_inner_page(PivotTree *tree, PivotForest forest);

/* Makes a branch take in a row at these distances from the two pivots.  NaN changes nothing. */
extern void pivot_widen(PivotTree *tree, PivotNode node, double to_parent, double to_own);

/* Puts another branch, or none, in the place of one, with its range and threshold. */
extern void pivot_graft(PivotTree *tree, PivotSite site, PivotBranch *branch);

/* Moves part of a nearly full inner page to another.  That voids all the sites in it. */
extern void pivot_relieve(PivotTree *tree, PivotLink link);

#endif
