/*
 * search_path.h
 *	  Puts "Custom Scan (knn search)" into paths.
 */
#ifndef KNN_SEARCH_PATH_H
#define KNN_SEARCH_PATH_H

#include "nodes/pathnodes.h"

/* Above each of a table's scans that searches a radius, or orders by GiST or SP-GiST. */
extern void knn_wrap_scans(RelOptInfo *rel);

/* Below the LIMIT of each of a query's final paths that rests on an ordered search. */
extern void knn_wrap_final_paths(PlannerInfo *root, RelOptInfo *input, RelOptInfo *final,
								 const FinalPathExtraData *limit);

#endif
