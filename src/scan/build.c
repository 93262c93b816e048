/*
 * build.c
 *	  CREATE INDEX: writes the rows to a temporary file, and organizes that.
 */
#include "postgres.h"

#include "scan/build.h"
#include "scan/calibrate.h"

struct ScanSpool
{
	File file;
	ScanPiler *piler;
	ScanPile pile;
	pg_atomic_uint32 *dims;
};

ScanSpool *
scan_spool_begin(const KnnBuild *build, File file, pg_atomic_uint32 *dims)
{
	ScanSpool *spool = palloc(sizeof(ScanSpool));

	spool->file = file;
	spool->piler =
		scan_piler_begin(file, &spool->pile, 1, SCAN_CHUNK_BYTES, build->index.layout->bytes);
	spool->dims = dims;
	return spool;
}

ScanPile
scan_spool_finish(ScanSpool *spool)
{
	scan_piler_finish(spool->piler);
	return spool->pile;
}

static void
add_row(const KnnBuild *build, const KnnRow *added)
{
	ScanSpool *spool = build->state;
	const KnnPoint *point = &added->point;
	ScanRow row = {added->tid, point->kind, 0, knn_point_error(point->space)};

	if (point->kind != KNN_VALUE_NULL)
	{
		uint32 dims = pg_atomic_read_u32(spool->dims);

		if (dims != 0 || !pg_atomic_compare_exchange_u32(spool->dims, &dims, point->dims))
			knn_check_index_dims(build->index.relation, (int) dims, point->dims);
	}
	scan_piler_add(spool->piler, 0, &row, added->attributes, point->values, point->dims);
}

ScanJob *
scan_build_begin_job(Relation index, int dims, uint64 rows)
{
	ScanMeta meta;
	Buffer buffer = scan_meta_begin_update(index, &meta);
	ScanJob *job;

	meta.head.dims = dims;
	scan_meta_finish_update(index, buffer, &meta);

	job = scan_job_begin(index, SCAN_JOB_MERGE, rows);
	job->reports_progress = true;
	job->piece_rows = Max(scan_small_piece_rows(job->dims), rows / SCAN_BUILD_PIECES + 1);
	return job;
}

void
scan_build_commit(ScanJob *job)
{
	Relation index = job->index;

	scan_job_commit(job, NULL, 0);
	scan_calibrate_if_stale(index);
}

static void *
begin(const KnnBuild *build)
{
	pg_atomic_uint32 *dims = palloc(sizeof(pg_atomic_uint32));

	pg_atomic_init_u32(dims, knn_declared_dims(build->index.relation));
	return scan_spool_begin(build, scan_pile_file(), dims);
}

static void
finish(const KnnBuild *build)
{
	ScanSpool *spool = build->state;
	ScanPile pile = scan_spool_finish(spool);

	if (pile.rows > 0)
	{
		ScanJob *job = scan_build_begin_job(build->index.relation,
											(int) pg_atomic_read_u32(spool->dims), pile.rows);

		scan_organize(job,
					  scan_piles_open(&spool->file, &pile, 1, 1, job->dims, job->layout->bytes));
		scan_build_commit(job);
	}
	FileClose(spool->file);
}

const KnnBuilder scan_builder = {
	.in_parallel = scan_build_in_parallel,
	.begin = begin,
	.add = add_row,
	.finish = finish,
	.phases = (const char *const[]){"finding axes", "clustering rows", "writing segments", NULL},
};
