/*
 * path_spine.h
 *	  The spine of a path, as nodes/spine.h has that of a running plan.
 */
#ifndef KNN_PATH_SPINE_H
#define KNN_PATH_SPINE_H

#include "nodes/pathnodes.h"

/* The ordered searches on a path's spine. */
typedef struct KnnSearches
{
	bool any;
	bool native;
	bool approximate;
	bool splits_groups; /* a row that is found late might repeat a group of GROUP BY */
} KnnSearches;

/* Where a path that keeps its input's order has that input, or NULL. */
extern Path **knn_ordered_input(Path *path);

extern KnnSearches knn_searches_of(const PlannerInfo *root, Path *path);

/* Whether a path's order comes from an ordered search. */
extern bool knn_rests_on_search(Path *path);

#endif
