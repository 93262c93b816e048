/*
 * method.h
 *	  The knn_graph access method: its options, and its entry points.
 */
#ifndef KNN_GRAPH_METHOD_H
#define KNN_GRAPH_METHOD_H

#include "index/inspect.h"
#include "index/method.h"
#include "search/search.h"

extern const KnnMethod knn_graph_method;
extern const KnnSearcher graph_searcher;

typedef struct GraphSettings
{
	int32 vl_len_;
	int degree;
	int build_width;
	int search_width; /* 0 takes the calibrated one */
	int precision;	  /* a KnnPrecision */
	double target_recall;
} GraphSettings;

extern GraphSettings graph_options(Relation index);

/* The subphases of CREATE INDEX; PostgreSQL has taken 1. */
typedef enum GraphPhase
{
	GRAPH_PHASE_READ = 2,
	GRAPH_PHASE_LINK,
	GRAPH_PHASE_CONNECT,
	GRAPH_PHASE_CALIBRATE,
	GRAPH_PHASE_WRITE,
} GraphPhase;

extern IndexBuildResult *graph_build(Relation heap, Relation index, struct IndexInfo *info);
extern void graph_build_empty(Relation index);
extern bool graph_insert(Relation index, Datum *values, bool *isnull, ItemPointer tid,
						 Relation heap, IndexUniqueCheck unique, bool unchanged,
						 struct IndexInfo *info);
extern IndexBulkDeleteResult *graph_bulk_delete(IndexVacuumInfo *info,
												IndexBulkDeleteResult *result,
												IndexBulkDeleteCallback is_dead, void *argument);
extern IndexBulkDeleteResult *graph_vacuum_cleanup(IndexVacuumInfo *info,
												   IndexBulkDeleteResult *result);
extern bool graph_check(Relation index, KnnCheck *check);
extern bool graph_describe(Relation index, KnnInfo *info);

#endif
