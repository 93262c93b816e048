/*
 * build.c
 *	  CREATE INDEX: spools the table's points, and loads them.
 */
#include "postgres.h"

#include "commands/progress.h"
#include "pgstat.h"

#include "nulls/null_list.h"
#include "rtree/load.h"
#include "rtree/rtree.h"

typedef struct Loader
{
	Rtree tree;
	RtreeSpool spool;
} Loader;

static void *
begin(const KnnBuild *build)
{
	Loader *loader = palloc0(sizeof(Loader));

	rtree_open(&loader->tree, build->index.relation);
	return loader;
}

static void
add_row(const KnnBuild *build, const KnnRow *row)
{
	Loader *loader = build->state;
	RtreeEntry entry;

	if (row->point.kind != KNN_VALUE_POINT)
	{
		knn_null_list_add(build->index.relation, row->tid, row->point.kind, true);
		return;
	}
	rtree_admit(&loader->tree, &row->point);
	rtree_make_row(&row->point, row->tid, &entry);
	rtree_spool_add(&loader->tree, &loader->spool, &entry);
}

static void
begin_packing(int64 rows)
{
	const int fields[] = {PROGRESS_CREATEIDX_SUBPHASE, PROGRESS_CREATEIDX_TUPLES_TOTAL,
						  PROGRESS_CREATEIDX_TUPLES_DONE};
	const int64 values[] = {KNN_PHASE_OWN, rows, 0};

	pgstat_progress_update_multi_param(lengthof(fields), fields, values);
}

static void
finish(const KnnBuild *build)
{
	Loader *loader = build->state;

	begin_packing(loader->spool.count);
	if (loader->spool.count > 0)
		rtree_load(&loader->tree, &loader->spool);
}

const KnnBuilder rtree_builder = {
	.begin = begin,
	.add = add_row,
	.finish = finish,
	.skips_wal = true,
	.phases = (const char *const[]){"packing nodes", NULL},
};
