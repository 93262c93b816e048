/*
 * build.c
 *	  CREATE INDEX: reads the table into a spool, and grows the tree from that.
 */
#include "postgres.h"

#include "commands/progress.h"
#include "pgstat.h"

#include "nulls/null_list.h"
#include "pivot/grow.h"
#include "pivot/walk.h"

typedef struct Loader
{
	PivotTree *tree;
	PivotSpool *spool;
	bool has_width;
	uint32 width;
} Loader;

static void
add_row(const KnnBuild *build, const KnnRow *row)
{
	Loader *loader = build->state;
	Relation index = build->index.relation;
	const KnnPoint *point = &row->point;
	MemoryContext before = MemoryContextSwitchTo(build->row_context);

	if (point->kind != KNN_VALUE_NULL)
	{
		uint32 width;
		KnnSpan object = pivot_object_of(loader->tree, point, &width);

		if (loader->has_width)
			knn_check_width(point->space, index, loader->width, width);
		loader->has_width = true;
		loader->width = width;
		if (point->kind == KNN_VALUE_POINT)
			pivot_spool_add(loader->spool, pivot_make_row(row->tid, NULL, object));
	}
	if (point->kind != KNN_VALUE_POINT)
		knn_null_list_add(index, row->tid, point->kind, false);
	MemoryContextSwitchTo(before);
}

static void
grow_tree(Loader *loader)
{
	int64 points = (int64) loader->spool->load.rows;
	const int fields[] = {PROGRESS_CREATEIDX_SUBPHASE, PROGRESS_CREATEIDX_TUPLES_TOTAL,
						  PROGRESS_CREATEIDX_TUPLES_DONE};

	pgstat_progress_update_multi_param(3, fields, (int64[]){PIVOT_PHASE_DIVIDE, points, 0});
	pivot_create_root(loader->tree, loader->spool, loader->width, true);
	if (loader->tree->policy->method->approximate)
	{
		pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PIVOT_PHASE_CALIBRATE);
		pivot_calibrate(loader->tree, points);
	}
}

static void *
begin(const KnnBuild *build)
{
	Loader *loader = palloc0(sizeof(Loader));

	/* Refuses a column that a quadratic form does not fit, though it has no rows. */
	knn_declared_dims(build->index.relation);
	loader->tree = pivot_open(build->index.relation, false);
	loader->spool = pivot_spool_create();
	pivot_read_meta(loader->tree);
	return loader;
}

static void
finish(const KnnBuild *build)
{
	Loader *loader = build->state;

	if (loader->spool->load.rows > 0)
		grow_tree(loader);
}

const KnnBuilder pivot_builder = {
	.begin = begin,
	.add = add_row,
	.finish = finish,
	.phases = (const char *const[]){"dividing rows", "calibrating width", NULL},
};
