/*
 * compat.h
 *	  The differences between PostgreSQL 15, 16, 17 and 18.  No other file tests the version.
 */
#ifndef KNN_COMPAT_H
#define KNN_COMPAT_H

#if PG_VERSION_NUM < 150000
#error "knn needs PostgreSQL 15 or later"
#endif

#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#endif

#if PG_VERSION_NUM >= 160000
#define knn_relation_locator(rel) ((rel)->rd_locator)
#else
#define knn_relation_locator(rel) ((rel)->rd_node)
#endif

/* Before 16 the datum is always a copy, which the caller frees. */
#if PG_VERSION_NUM >= 160000
#define knn_tuplesort_getdatum(sort, datum, isnull)                                                \
	tuplesort_getdatum(sort, true, true, datum, isnull, NULL)
#else
#define knn_tuplesort_getdatum(sort, datum, isnull)                                                \
	tuplesort_getdatum(sort, true, datum, isnull, NULL)
#endif

#if PG_VERSION_NUM >= 170000
#define knn_restrict_search_path() RestrictSearchPath()
#define knn_is_autovacuum_worker() AmAutoVacuumWorkerProcess()
#else
#define knn_restrict_search_path() ((void) 0)
#define knn_is_autovacuum_worker() IsAutoVacuumWorkerProcess()
#endif

#if PG_VERSION_NUM >= 180000
#define knn_vacuum_delay_point() vacuum_delay_point(false)
#define knn_conditional_lock_tuple(rel, tid, mode) ConditionalLockTuple(rel, tid, mode, false)
#define knn_disable_path(path, times) ((path)->disabled_nodes += (times))
#define knn_index_beginscan(heap, index, snapshot, conditions, orderings)                          \
	index_beginscan(heap, index, snapshot, NULL, conditions, orderings)
#define knn_count_search(scan) ((scan)->instrument ? (scan)->instrument->nsearches++ : 0)
#else
#define knn_vacuum_delay_point() vacuum_delay_point()
#define knn_conditional_lock_tuple(rel, tid, mode) ConditionalLockTuple(rel, tid, mode)
#define knn_disable_path(path, times) ((void) 0)
#define knn_index_beginscan index_beginscan
#define knn_count_search(scan) ((void) 0)
#endif

#endif
