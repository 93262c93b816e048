/*
 * job.h
 *	  One change of an index's segments: write new ones, then swap them in at one stroke.
 */
#ifndef KNN_SCAN_JOB_H
#define KNN_SCAN_JOB_H

#include "port/atomics.h"

#include "scan/basis.h"
#include "scan/meta.h"
#include "scan/scan.h"

/* Fewer rows than this are read faster than they are filtered. */
#define SCAN_TRAINING_ROWS 512

/*
 * Rewriting a segment takes as much space again, so a large index is kept in several.  Builds
 * make this many, and merges make none larger than one part in SCAN_BUILD_PIECES - 1.
 */
#define SCAN_BUILD_PIECES 4

typedef struct ScanJob
{
	Relation index;
	const KnnSpace *space;
	const KnnLayout *layout;
	ScanJobKind kind;
	int dims;
	size_t memory;
	KnnAllocator allocator;
	uint64 number;
	int runs;
	KnnRun basis; /* the index's when the job began, or the one that it trained */

	uint64 piece_rows; /* start another segment after this many */
	bool reports_progress;

	/* In a parallel build, where each process has a copy of the job. */
	struct KnnCrew *crew;
	pg_atomic_uint32 *shared_runs;
	uint64 rows_reported;

	ScanSegment made[SCAN_MAX_SEGMENTS];
	int made_count;

	MemoryContext context;
	MemoryContext caller_context;
} ScanJob;

/* The caller holds the kind's lock.  Memory allocated from here on lasts until the commit. */
extern ScanJob *scan_job_begin(Relation index, ScanJobKind kind, uint64 rows);

/* The same without a claim, a number, a width or a basis: for a worker's copy. */
extern ScanJob *scan_job_create(Relation index, ScanJobKind kind);
extern void scan_job_free(ScanJob *job);

/* The owner number for the job's next run. */
extern uint64 scan_job_next_run(ScanJob *job);

/* Adds what the job made.  A seal drops the sealing list, and a merge the segments given. */
extern void scan_job_commit(ScanJob *job, const ScanSegment *replaced, int count);

extern void scan_job_report_phase(const ScanJob *job, ScanPhase phase, uint64 rows);
extern void scan_job_report_rows(ScanJob *job, uint64 done);

/* Raises an error if the metapage cannot hold so many. */
extern void scan_check_segment_count(Relation index, uint32 count);

/* The rows in a segment that is not worth cutting up. */
extern uint64 scan_small_piece_rows(int dims);

/* The transform that a new basis would have. */
extern ScanTransform scan_wanted_transform(Relation index);

/* Clusters and codes the source's rows into new segments.  In organize.c. */
extern void scan_organize(ScanJob *job, ScanSource *source);

#endif
