/*
 * build.h
 *	  What serial and parallel builds have in common.
 */
#ifndef KNN_SCAN_BUILD_H
#define KNN_SCAN_BUILD_H

#include "port/atomics.h"

#include "scan/job.h"
#include "scan/pile.h"

/* The builder's state: one pile of the rows that this process has read. */
typedef struct ScanSpool ScanSpool;

/* `dims` is the index's width, which the first vector sets if it is 0. */
extern ScanSpool *scan_spool_begin(const KnnBuild *build, File file, pg_atomic_uint32 *dims);
extern ScanPile scan_spool_finish(ScanSpool *spool);

/* Nobody else can reach the index yet, so these take none of its locks. */
extern ScanJob *scan_build_begin_job(Relation index, int dims, uint64 rows);
extern void scan_build_commit(ScanJob *job);

/* False, with nothing done, if there are no workers. */
extern bool scan_build_in_parallel(KnnBuild *build);

#endif
