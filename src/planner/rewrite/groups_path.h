/*
 * groups_path.h
 *	  Puts "Custom Scan (knn groups)" into paths.
 */
#ifndef KNN_GROUPS_PATH_H
#define KNN_GROUPS_PATH_H

#include "planner/match/ranking.h"
#include "planner/match/stream.h"

/* Sorts the rows that tie in the input's first pathkey by further ones. */
extern Path *knn_break_ties(PlannerInfo *root, RelOptInfo *rel, Path *input, List *pathkeys);

extern double knn_count_groups(PlannerInfo *root, const KnnStage *stage, const Path *input);

/*
 * The first row of each of the stage's groups, from an input in the stage's order.  With a
 * `window`, it gives all the rows that pass that one's run conditions.
 */
extern Path *knn_create_groups_path(PlannerInfo *root, RelOptInfo *rel, const KnnStage *stage,
									Path *input, const KnnWindow *window);

/* The expression with the node's columns for the window's functions. */
extern Node *knn_with_group_ranks(Node *expression);

#endif
