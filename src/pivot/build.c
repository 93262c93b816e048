/*
 * build.c
 *	  CREATE INDEX: reads the table into a pile, and grows the tree from that.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "commands/progress.h"
#include "pgstat.h"
#include "utils/memutils.h"

#include "index/null_list.h"
#include "pivot/grow.h"
#include "pivot/walk.h"

typedef struct Loader
{
	PivotTree *tree;
	PivotPile *pile;
	MemoryContext row_context;
	bool has_width;
	uint32 width;
	int64 rows;
} Loader;

static void
load_row(Relation index, ItemPointer tid, Datum *values, bool *isnull, bool alive, void *argument)
{
	Loader *loader = argument;
	MemoryContext before = MemoryContextSwitchTo(loader->row_context);
	KnnPoint point = knn_point_from_datum(loader->tree->space, values[0], isnull[0]);

	if (point.kind != KNN_VALUE_NULL)
	{
		uint32 width;
		KnnSpan object = pivot_object_of(loader->tree, &point, &width);

		if (loader->has_width)
			knn_check_width(point.space, index, loader->width, width);
		loader->has_width = true;
		loader->width = width;
		if (point.kind == KNN_VALUE_POINT)
			pivot_pile_add(loader->pile, pivot_make_row(*tid, NULL, object));
	}
	if (point.kind != KNN_VALUE_POINT)
		knn_null_list_add(index, *tid, point.kind, false);
	MemoryContextSwitchTo(before);
	MemoryContextReset(loader->row_context);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, ++loader->rows);
}

static void
grow_tree(Loader *loader)
{
	int64 points = (int64) loader->pile->load.rows;
	const int fields[] = {PROGRESS_CREATEIDX_SUBPHASE, PROGRESS_CREATEIDX_TUPLES_TOTAL,
						  PROGRESS_CREATEIDX_TUPLES_DONE};

	pgstat_progress_update_multi_param(3, fields, (int64[]){PIVOT_PHASE_DIVIDE, points, 0});
	pivot_found(loader->tree, loader->pile, loader->width, true);
	if (!loader->tree->policy->exact)
	{
		pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PIVOT_PHASE_CALIBRATE);
		pivot_calibrate(loader->tree, points);
	}
}

IndexBuildResult *
pivot_build(Relation heap, Relation index, struct IndexInfo *info)
{
	IndexBuildResult *result = palloc0(sizeof(IndexBuildResult));
	MemoryContext work =
		AllocSetContextCreate(CurrentMemoryContext, "knn build", ALLOCSET_DEFAULT_SIZES);
	MemoryContext before = MemoryContextSwitchTo(work);
	Loader loader = {
		.tree = pivot_open(index, false),
		.pile = pivot_pile_create(),
		.row_context = AllocSetContextCreate(work, "knn row", ALLOCSET_DEFAULT_SIZES),
	};

	/* Refuses a column that a quadratic form does not fit, though it has no rows. */
	if (loader.tree->space->quadratic != NULL)
		knn_declared_dims(index);
	pivot_create(index, MAIN_FORKNUM);
	pivot_read_meta(loader.tree);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PIVOT_PHASE_READ);
	result->heap_tuples =
		table_index_build_scan(heap, index, info, false, true, load_row, &loader, NULL);
	result->index_tuples = (double) loader.rows;
	if (loader.pile->load.rows > 0)
		grow_tree(&loader);
	MemoryContextSwitchTo(before);
	MemoryContextDelete(work);
	return result;
}

void
pivot_build_empty(Relation index)
{
	pivot_create(index, INIT_FORKNUM);
}
