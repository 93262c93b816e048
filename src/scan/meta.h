/*
 * meta.h
 *	  The metapage, which alone says what is in the index, and the locks of those who change it.
 */
#ifndef KNN_SCAN_META_H
#define KNN_SCAN_META_H

#include "scan/format.h"
#include "page/index_lock.h"

/* In the order in which they are taken.  Searches take none. */
typedef enum ScanLock
{
	SCAN_LOCK_MERGE = 1, /* to remove segments, or rows from them */
	SCAN_LOCK_SEAL,		 /* to turn the pending list into a segment, or remove rows from it */
	SCAN_LOCK_APPEND,	 /* to add to the pending list, or start a new one */
} ScanLock;

extern void scan_meta_create(Relation index, ForkNumber fork);
extern void scan_meta_read(Relation index, ScanMeta *meta);

/* No other page may be locked between these two. */
extern Buffer scan_meta_begin_update(Relation index, ScanMeta *meta);
extern void scan_meta_finish_update(Relation index, Buffer buffer, const ScanMeta *meta);

/* Takes a number for a job or a pending list. */
extern uint64 scan_meta_take_number(ScanMeta *meta);

/* Every run that the metapage refers to, once each.  Returns how many. */
#define SCAN_MAX_RUNS (2 * SCAN_MAX_SEGMENTS + 1 + SCAN_JOB_KINDS)
extern int scan_meta_runs(const ScanMeta *meta, KnnRun *runs);

/* Whether an owner's pages are in use, or may come to be.  Once false, it stays false. */
extern bool scan_meta_keeps(const ScanMeta *meta, uint64 owner);

/* Rows that are not known to be dead. */
extern uint64 scan_meta_live_rows(const ScanMeta *meta);

extern KnnAllocator scan_allocator(Relation index);

/* Ends a reader.  Returns false if it met a reused page, and raises an error for a damaged one. */
extern bool scan_reader_end(KnnReader *reader);

#endif
