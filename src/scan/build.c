/*
 * build.c
 *	  CREATE INDEX: reads the table once, into a temporary file, and organizes that.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "commands/progress.h"
#include "commands/tablespace.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/buffile.h"
#include "utils/memutils.h"

#include "scan/job.h"

typedef struct Spool
{
	ScanSource source;
	const KnnSpace *space;
	int dims;
	BufFile *file;
	MemoryContext row_context;
} Spool;

static void
spool_row(Relation index, ItemPointer tid, Datum *values, bool *isnull, bool alive, void *argument)
{
	Spool *spool = argument;
	MemoryContext before = MemoryContextSwitchTo(spool->row_context);
	KnnPoint point = knn_point_from_datum(spool->space, values[0], isnull[0]);
	ScanRow row = {*tid, point.kind, 0, knn_point_error(spool->space)};

	MemoryContextSwitchTo(before);
	if (point.kind != KNN_VALUE_NULL)
	{
		spool->dims = spool->dims > 0 ? spool->dims : point.dims;
		knn_check_index_dims(index, spool->dims, point.dims);
	}
	if (spool->file == NULL)
	{
		PrepareTempTablespaces();
		spool->file = BufFileCreateTemp(false);
	}
	BufFileWrite(spool->file, &row, sizeof(row));
	if (point.kind == KNN_VALUE_POINT)
		BufFileWrite(spool->file, point.values, sizeof(float) * point.dims);
	MemoryContextReset(spool->row_context);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, (int64) ++spool->source.rows);
}

static void
rewind_spool(ScanSource *source)
{
	if (BufFileSeek(((Spool *) source)->file, 0, 0, SEEK_SET) != 0)
		ereport(ERROR, (errcode_for_file_access(), errmsg("could not rewind temporary file")));
}

static bool
next_from_spool(ScanSource *source, ScanRow *row, float *values)
{
	Spool *spool = (Spool *) source;
	size_t got = BufFileRead(spool->file, row, sizeof(ScanRow));
	size_t bytes = sizeof(float) * spool->dims;

	CHECK_FOR_INTERRUPTS();
	if (got == 0)
		return false;
	if (got != sizeof(ScanRow) ||
		(row->kind == KNN_VALUE_POINT && BufFileRead(spool->file, values, bytes) != bytes))
		ereport(ERROR, (errcode(ERRCODE_IO_ERROR), errmsg("unexpected end of temporary file")));
	return true;
}

/* Nobody else can reach the index yet, so this takes none of its locks. */
static void
organize_spool(Relation index, Spool *spool)
{
	ScanMeta meta;
	Buffer buffer = scan_meta_begin_update(index, &meta);
	ScanJob *job;

	meta.head.dims = spool->dims;
	scan_meta_finish_update(index, buffer, &meta);

	job = scan_job_begin(index, SCAN_JOB_MERGE, spool->source.rows);
	job->reports_progress = true;
	job->piece_rows =
		Max(scan_small_piece_rows(job->dims), spool->source.rows / SCAN_BUILD_PIECES + 1);
	scan_organize(job, &spool->source);
	scan_job_commit(job, NULL, 0);
}

IndexBuildResult *
scan_build(Relation heap, Relation index, struct IndexInfo *info)
{
	IndexBuildResult *result = palloc0(sizeof(IndexBuildResult));
	Spool spool = {
		.source = {0, rewind_spool, next_from_spool},
		.space = knn_space_of(index),
		.dims = knn_declared_dims(index),
		.row_context =
			AllocSetContextCreate(CurrentMemoryContext, "knn row", ALLOCSET_DEFAULT_SIZES),
	};

	if (spool.space->opaque != NULL)
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("knn_scan cannot index a distance that is only a function"),
						errhint("Use knn_graph.")));
	scan_meta_create(index, MAIN_FORKNUM);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, SCAN_PHASE_READ);
	result->heap_tuples =
		table_index_build_scan(heap, index, info, false, true, spool_row, &spool, NULL);
	result->index_tuples = (double) spool.source.rows;
	MemoryContextDelete(spool.row_context);

	if (spool.file != NULL)
	{
		organize_spool(index, &spool);
		BufFileClose(spool.file);
	}
	return result;
}

void
scan_build_empty(Relation index)
{
	scan_meta_create(index, INIT_FORKNUM);
}
