/*
 * rebuild.h
 *	  Replaces a subtree with a fresh one over the same rows: the only way that a shape changes.
 */
#ifndef KNN_PIVOT_REBUILD_H
#define KNN_PIVOT_REBUILD_H

#include "pivot/inner_page.h"

typedef enum PivotPurpose
{
	PIVOT_FOR_INSERT,
	PIVOT_FOR_VACUUM,
	PIVOT_FOR_REMOVAL, /* a vacuum's too, but it measures nothing, and leaves a subtree with rows */
} PivotPurpose;

/*
 * The caller has the shape lock, and not the write lock.  A subtree without rows is removed, which
 * must leave its parent another child.  For a vacuum, sites earlier in a page stay valid.
 */
extern void pivot_rebuild(PivotTree *tree, PivotSite site, PivotPurpose purpose);

#endif
