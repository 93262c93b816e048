/*
 * stream_path.h
 *	  Takes a query's stream (match/stream.h) through its stages, and to the enclosing query.
 */
#ifndef KNN_STREAM_PATH_H
#define KNN_STREAM_PATH_H

#include "nodes/pathnodes.h"

/* For create_upper_paths_hook. */
extern void knn_add_stage_paths(PlannerInfo *root, UpperRelationKind kind, RelOptInfo *input,
								RelOptInfo *output, void *extra);

/* For a subquery in FROM, once it has been planned. */
extern void knn_add_subquery_stream(PlannerInfo *root, RelOptInfo *rel);

#endif
