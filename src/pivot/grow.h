/*
 * grow.h
 *	  Builds a subtree from a spool of rows, in pages that nothing links to yet.
 */
#ifndef KNN_PIVOT_GROW_H
#define KNN_PIVOT_GROW_H

#include "pivot/inner_page.h"
#include "pivot/spool.h"

/* Where the subtree will go. */
typedef struct PivotPlot
{
	int depth;
	bool ball;
	uint16 known;  /* the slots in which the rows' codes hold for the pivots above */
	bool building; /* for CREATE INDEX */
} PivotPlot;

/* Takes a spool of at least one row, and frees it. */
extern PivotBranch *pivot_grow(PivotTree *tree, PivotSpool *spool, PivotPlot plot);

/* Makes that the whole of an empty tree, whose objects then have this width. */
extern void pivot_create_root(PivotTree *tree, PivotSpool *spool, uint32 width, bool building);

/* Raises an error if the rows show that an exact tree's distance, a user's, is no metric. */
extern void pivot_check_metric(PivotTree *tree, PivotSpool *spool, bool show_values);

/* A subtree of so many leaves is never built taller than this. */
static inline int
pivot_built_height(double leaves)
{
	return (int) (1.5 * log2(Max(leaves, 1))) + 3;
}

#endif
