/*
 * stream_scan.h
 *	  Scans and joins in the order of a query's stream (match/stream.h).
 */
#ifndef KNN_STREAM_SCAN_H
#define KNN_STREAM_SCAN_H

#include "planner/match/column.h"
#include "planner/match/stream.h"

/* A table, with any partitions, that may be searched in the stream's order. */
typedef struct KnnStreamTable
{
	Index position;
	PathKey *key;
	PathKey *inner_key; /* for KnnStream.inner, or NULL */
	bool is_refused;	/* `key` does not keep its order */

	/* If the order names other tables, the keys have parameters for their columns. */
	List *parameters; /* NestLoopParams */
	List *stand_ins;  /* their Params */
	List *searches;	  /* the paths that need those, which no RelOptInfo may list */
} KnnStreamTable;

/* What the PlannerInfo said of the query, while it shows the stream instead. */
typedef struct KnnShownStream
{
	KnnStream *stream; /* or NULL, if it does not */
	KnnStreamTable *table;
	List *pathkeys;
	double tuple_fraction;
	double limit_tuples;
	List *seed_conditions;
} KnnShownStream;

/* Finds the query's stream if that has not been done.  NULL if it has none that needs our help. */
extern KnnStream *knn_plan_stream(PlannerInfo *root);

/* Goes around the making of a table's index paths, so that they are in the stream's order. */
extern KnnShownStream knn_show_stream(PlannerInfo *root, RelOptInfo *rel, List *columns);
extern void knn_hide_stream(PlannerInfo *root, RelOptInfo *rel, const KnnShownStream *shown);

/* For set_join_pathlist_hook. */
extern void knn_join_stream(PlannerInfo *root, RelOptInfo *join, RelOptInfo *outer,
							RelOptInfo *inner, JoinType type, JoinPathExtraData *extra);

/* Of those that begin with the key and need no other table, the best for so many rows; or NULL. */
extern Path *knn_best_sorted_path(List *paths, const PathKey *key, double rows);

#endif
