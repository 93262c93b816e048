/*
 * job.c
 *	  Claims pages for a job, commits it, and frees what it replaced.
 */
#include "postgres.h"

#include "commands/progress.h"
#include "pgstat.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "index/crew.h"
#include "page/stretch.h"
#include "scan/background.h"
#include "scan/job.h"

#define SMALL_PIECE_BYTES (512 * 1024)

ScanJob *
scan_job_create(Relation index, ScanJobKind kind)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "knn scan job", ALLOCSET_DEFAULT_SIZES);
	ScanJob *job = MemoryContextAllocZero(context, sizeof(ScanJob));

	job->index = index;
	job->space = knn_space_of(index);
	job->layout = knn_layout_of(index);
	job->kind = kind;
	job->memory = knn_maintenance_memory();
	job->allocator = scan_allocator(index);
	job->piece_rows = PG_UINT64_MAX;
	job->context = context;
	job->caller_context = MemoryContextSwitchTo(context);
	return job;
}

ScanJob *
scan_job_begin(Relation index, ScanJobKind kind, uint64 rows)
{
	ScanJob *job = scan_job_create(index, kind);
	ScanMeta meta;
	Buffer buffer;

	/* Overwriting the claim of a job that failed gives up its pages. */
	buffer = scan_meta_begin_update(index, &meta);
	job->dims = (int) meta.head.dims;
	job->number = scan_meta_take_number(&meta);
	job->basis = meta.head.basis;
	meta.head.claims[kind] = (ScanClaim){job->number, rows, job->basis};
	scan_meta_finish_update(index, buffer, &meta);
	return job;
}

uint64
scan_job_next_run(ScanJob *job)
{
	if (job->shared_runs != NULL)
		job->runs = (int) pg_atomic_fetch_add_u32(job->shared_runs, 1);
	if (job->runs >= SCAN_JOB_SPAN)
		scan_check_segment_count(job->index, job->runs);
	return job->number + job->runs++;
}

static void
free_extents(Relation index, const KnnExtents *extents)
{
	for (int i = 0; i < extents->count; i++)
		knn_free_stretch(index, extents->items[i].first, extents->items[i].count);
}

/* What this misses, through a crash or a page already reused, the next vacuum finds. */
static void
free_dropped(Relation index, const ScanMeta *before, const ScanMeta *after)
{
	KnnRun runs[SCAN_MAX_RUNS];
	int count = scan_meta_runs(before, runs);
	const KnnChain *chain = &before->head.sealing.chain;
	KnnReader reader;
	KnnStream stream;

	knn_reader_begin(&reader, index);
	for (int i = 0; i < count; i++)
	{
		if (!scan_meta_keeps(after, runs[i].owner) && knn_run_open(&reader, &runs[i], &stream))
		{
			free_extents(index, &stream.extents);
			free_extents(index, &stream.map);
		}
	}
	if (!scan_meta_keeps(after, chain->owner) && knn_chain_open(&reader, chain, &stream))
		free_extents(index, &stream.extents);
	knn_reader_end(&reader);
}

void
scan_check_segment_count(Relation index, uint32 count)
{
	if (count > SCAN_MAX_SEGMENTS)
		ereport(ERROR,
				(errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				 errmsg("index \"%s\" has too many segments", RelationGetRelationName(index)),
				 errhint("Partition the table.")));
}

static void
replace_segments(const ScanJob *job, const ScanSegment *replaced, int count, ScanMeta *meta)
{
	uint32 kept = 0;

	for (uint32 i = 0; i < meta->head.segment_count; i++)
	{
		bool keep = true;

		for (int j = 0; j < count; j++)
			keep &= meta->segments[i].run.owner != replaced[j].run.owner;
		if (keep)
			meta->segments[kept++] = meta->segments[i];
	}
	scan_check_segment_count(job->index, kept + job->made_count);
	memcpy(meta->segments + kept, job->made, sizeof(ScanSegment) * job->made_count);
	meta->head.segment_count = kept + job->made_count;
}

void
scan_job_commit(ScanJob *job, const ScanSegment *replaced, int count)
{
	ScanMeta *before = palloc(sizeof(ScanMeta));
	ScanMeta *meta = palloc(sizeof(ScanMeta));
	Buffer buffer = scan_meta_begin_update(job->index, before);

	*meta = *before;
	replace_segments(job, replaced, count, meta);
	if (job->kind == SCAN_JOB_SEAL)
		meta->head.sealing = (ScanPending){0};
	else
		meta->head.basis = job->basis;
	meta->head.claims[job->kind] = (ScanClaim){0};
	scan_meta_finish_update(job->index, buffer, meta);

	free_dropped(job->index, before, meta);
	scan_job_free(job);
}

void
scan_job_free(ScanJob *job)
{
	MemoryContextSwitchTo(job->caller_context);
	MemoryContextDelete(job->context);
}

void
scan_job_report_phase(const ScanJob *job, ScanPhase phase, uint64 rows)
{
	const int fields[] = {PROGRESS_CREATEIDX_SUBPHASE, PROGRESS_CREATEIDX_TUPLES_TOTAL,
						  PROGRESS_CREATEIDX_TUPLES_DONE, PROGRESS_SCAN_BLOCKS_TOTAL,
						  PROGRESS_SCAN_BLOCKS_DONE};
	const int64 values[] = {phase, (int64) rows, 0, 0, 0};

	if (job->reports_progress)
		pgstat_progress_update_multi_param(lengthof(fields), fields, values);
}

void
scan_job_report_rows(ScanJob *job, uint64 done)
{
	if (job->crew != NULL)
		knn_crew_count_rows(job->crew, done - job->rows_reported);
	else if (job->reports_progress)
		pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, (int64) done);
	job->rows_reported = done;
	scan_background_yield_point();
}

uint64
scan_small_piece_rows(int dims)
{
	return Max(2 * SCAN_TRAINING_ROWS, SMALL_PIECE_BYTES / scan_code_bytes(dims));
}

ScanTransform
scan_wanted_transform(Relation index)
{
	ScanTransform transform = scan_options(index).transform;

	/* A rotation does not preserve Manhattan distances. */
	if (knn_space_of(index)->sum_kind == KNN_SUM_L1)
		return Min(transform, SCAN_TRANSFORM_VARIANCE);
	return transform;
}
