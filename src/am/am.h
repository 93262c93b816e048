/*
 * am.h
 *	  The callbacks that all our access methods share.  README.md describes them.
 */
#ifndef KNN_AM_H
#define KNN_AM_H

#include "index/method.h"

/* When the library is loaded.  handler.c */
extern void knn_register_methods(void);

/* build.c */
extern IndexBuildResult *knn_build(Relation heap, Relation index, struct IndexInfo *info);
extern void knn_build_empty(Relation index);
extern char *knn_phase_name(const KnnMethod *method, int64 phase);

/* insert.c */
extern bool knn_insert(Relation index, Datum *values, bool *isnull, ItemPointer tid, Relation heap,
					   IndexUniqueCheck unique, bool unchanged, struct IndexInfo *info);

/* Fills in the callbacks of index and bitmap scans.  scan.c */
extern void knn_index_scan_install(IndexAmRoutine *routine);

/* vacuum.c */
extern IndexBulkDeleteResult *knn_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *result,
											  IndexBulkDeleteCallback is_dead, void *argument);
extern IndexBulkDeleteResult *knn_vacuum_cleanup(IndexVacuumInfo *info,
												 IndexBulkDeleteResult *result);

/* validate.c */
extern bool knn_validate(Oid opclass);

#endif
