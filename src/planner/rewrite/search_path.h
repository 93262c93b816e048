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

/*
 * Below a window that ranks a search's rows.  With `reads_on`, the LIMIT is an enclosing query's,
 * which may drop rows; otherwise the count is the greatest rank.
 */
extern Path *knn_wrap_window_input(PlannerInfo *root, Path *input, Node *offset, Node *count,
								   bool reads_on);

/* Whether it is a search node that has a LIMIT of its own. */
extern bool knn_has_own_limit(const CustomPath *path);

#endif
