/*
 * rtree.h
 *	  The callbacks of knn_rtree.
 */
#ifndef KNN_RTREE_H
#define KNN_RTREE_H

#include "access/genam.h"

#include "search/batch.h"
#include "index/inspect.h"

/* Progress phases, after PostgreSQL's own first one. */
#define RTREE_PHASE_READ 2
#define RTREE_PHASE_PACK 3
#define RTREE_PHASE_LOG 4

extern const KnnMethod knn_rtree_method;

/* What a build would take.  An index keeps the number that it was built with. */
extern int rtree_option_cells(Relation index);

extern IndexBuildResult *rtree_build(Relation heap, Relation index, struct IndexInfo *info);
extern void rtree_build_empty(Relation index);
extern bool rtree_insert(Relation index, Datum *values, bool *isnull, ItemPointer tid,
						 Relation heap, IndexUniqueCheck unique, bool unchanged,
						 struct IndexInfo *info);
extern bool rtree_search(Relation index, const KnnPoint *query, KnnValueKind kind, KnnBatch *batch);
extern IndexBulkDeleteResult *rtree_bulk_delete(IndexVacuumInfo *info,
												IndexBulkDeleteResult *result,
												IndexBulkDeleteCallback is_dead, void *argument);
extern IndexBulkDeleteResult *rtree_vacuum_cleanup(IndexVacuumInfo *info,
												   IndexBulkDeleteResult *result);
extern bool rtree_check(Relation index, KnnCheck *check);
extern bool rtree_describe(Relation index, KnnInfo *info);

#endif
