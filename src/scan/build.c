/*
 * build.c
 *	  CREATE INDEX: writes the rows to a temporary file, and organizes that.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "scan/job.h"
#include "util/spool.h"

typedef struct Spool
{
	ScanSource source;
	int dims;
	KnnSpool *file;
	uint64 position;
	size_t attribute_bytes;
	char attributes[FLEXIBLE_ARRAY_MEMBER];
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
		spool->file = knn_spool_open();
	knn_spool_write(spool->file, &row, sizeof(row));
	if (spool->attribute_bytes > 0)
		knn_spool_write(spool->file, added->attributes, spool->attribute_bytes);
	if (point->kind == KNN_VALUE_POINT)
		knn_spool_write(spool->file, point->values, sizeof(float) * point->dims);
	spool->source.rows++;
}

static void
rewind_spool(ScanSource *source)
{
	Spool *spool = (Spool *) source;

	knn_spool_seek(spool->file, 0);
	spool->position = 0;
}

static bool
next_from_spool(ScanSource *source, ScanRow *row, float *values)
{
	Spool *spool = (Spool *) source;

	CHECK_FOR_INTERRUPTS();
	if (spool->position == source->rows)
		return false;
	spool->position++;
	knn_spool_read(spool->file, row, sizeof(ScanRow));
	if (spool->attribute_bytes > 0)
		knn_spool_read(spool->file, spool->attributes, spool->attribute_bytes);
	if (row->kind == KNN_VALUE_POINT)
		knn_spool_read(spool->file, values, sizeof(float) * spool->dims);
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
	size_t attribute_bytes = build->index.layout->bytes;
	Spool *spool = palloc(sizeof(Spool) + attribute_bytes);

	*spool = (Spool){
		.source = {0, rewind_spool, next_from_spool, spool->attributes},
		.dims = knn_declared_dims(build->index.relation),
		.attribute_bytes = attribute_bytes,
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
	knn_spool_close(spool->file);
}

const KnnBuilder scan_builder = {
	.begin = begin,
	.add = add_row,
	.finish = finish,
	.phases = (const char *const[]){"finding axes", "clustering rows", "writing segments", NULL},
};
