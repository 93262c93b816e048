/*
 * build.c
 *	  CREATE INDEX: writes the rows to a temporary file, and organizes that.
 */
#include "postgres.h"

#include "commands/tablespace.h"
#include "miscadmin.h"
#include "storage/buffile.h"

#include "scan/job.h"

typedef struct Spool
{
	ScanSource source;
	int dims;
	BufFile *file;
} Spool;

static void
add_row(const KnnBuild *build, const KnnRow *added)
{
	Spool *spool = build->state;
	const KnnPoint *point = &added->point;
	ScanRow row = {added->tid, point->kind, 0, knn_point_error(point->space)};

	if (point->kind != KNN_VALUE_NULL)
	{
		spool->dims = spool->dims > 0 ? spool->dims : point->dims;
		knn_check_index_dims(build->index.relation, spool->dims, point->dims);
	}
	if (spool->file == NULL)
	{
		PrepareTempTablespaces();
		spool->file = BufFileCreateTemp(false);
	}
	BufFileWrite(spool->file, &row, sizeof(row));
	if (point->kind == KNN_VALUE_POINT)
		BufFileWrite(spool->file, point->values, sizeof(float) * point->dims);
	spool->source.rows++;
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

static void *
begin(const KnnBuild *build)
{
	Spool *spool = palloc(sizeof(Spool));

	*spool = (Spool){
		.source = {0, rewind_spool, next_from_spool},
		.dims = knn_declared_dims(build->index.relation),
	};
	return spool;
}

static void
finish(const KnnBuild *build)
{
	Spool *spool = build->state;

	if (spool->file == NULL)
		return;
	organize_spool(build->index.relation, spool);
	BufFileClose(spool->file);
}

const KnnBuilder scan_builder = {
	.begin = begin,
	.add = add_row,
	.finish = finish,
	.phases = (const char *const[]){"finding axes", "clustering rows", "writing segments", NULL},
};
