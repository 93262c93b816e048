/*
 * place.h
 *	  Takes a row down to a leaf.
 */
#ifndef KNN_PIVOT_PLACE_H
#define KNN_PIVOT_PLACE_H

#include "pivot/inner_page.h"
#include "pivot/leaf.h"

/* The branches on the way, by depth.  Their copies are in the caller's memory context. */
typedef struct PivotPath
{
	int depth; /* of the leaf */
	PivotLoad load;
	PivotNode nodes[PIVOT_MAX_DEPTH];
} PivotPath;

/* The caller keeps the tree's shape from changing.  The row has its codes for the pivots above. */
extern void pivot_place(PivotTree *tree, PivotNode top, int depth, PivotRow *row, PivotPath *path);

#endif
