/*
 * bitmap_tree.h
 *	  The tree of paths below a bitmap heap scan.
 */
#ifndef KNN_BITMAP_TREE_H
#define KNN_BITMAP_TREE_H

#include "nodes/pathnodes.h"

/* NIL for any other kind of path. */
static inline List *
knn_bitmap_children(Path *path)
{
	if (IsA(path, BitmapHeapPath))
		return list_make1(((BitmapHeapPath *) path)->bitmapqual);
	if (IsA(path, BitmapAndPath))
		return ((BitmapAndPath *) path)->bitmapquals;
	return IsA(path, BitmapOrPath) ? ((BitmapOrPath *) path)->bitmapquals : NIL;
}

#endif
