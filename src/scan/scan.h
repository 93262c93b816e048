/*
 * scan.h
 *	  The knn_scan access method: its options, and its entry points.
 */
#ifndef KNN_SCAN_H
#define KNN_SCAN_H

#include "search/batch.h"
#include "index/inspect.h"
#include "index/method.h"

extern const KnnMethod knn_scan_method;

typedef struct ScanSettings
{
	int32 vl_len_;
	int transform; /* a ScanTransform */
	bool abandon;
	int pending_limit; /* kB */
} ScanSettings;

extern ScanSettings scan_options(Relation index);
extern const char *scan_transform_name(int transform);

/* The subphases of CREATE INDEX; PostgreSQL has taken 1. */
typedef enum ScanPhase
{
	SCAN_PHASE_READ = 2,
	SCAN_PHASE_TRAIN,
	SCAN_PHASE_SORT,
	SCAN_PHASE_WRITE,
} ScanPhase;

extern IndexBuildResult *scan_build(Relation heap, Relation index, struct IndexInfo *info);
extern void scan_build_empty(Relation index);
extern bool scan_insert(Relation index, Datum *values, bool *isnull, ItemPointer tid, Relation heap,
						IndexUniqueCheck unique, bool unchanged, struct IndexInfo *info);
extern IndexBulkDeleteResult *scan_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *result,
											   IndexBulkDeleteCallback is_dead, void *argument);
extern IndexBulkDeleteResult *scan_vacuum_cleanup(IndexVacuumInfo *info,
												  IndexBulkDeleteResult *result);
extern bool scan_search(Relation index, const KnnPoint *query, KnnValueKind kind, KnnBatch *batch);
extern bool scan_check(Relation index, KnnCheck *check);
extern bool scan_describe(Relation index, KnnInfo *info);

#endif
