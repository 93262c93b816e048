/*
 * build.c
 *	  CREATE INDEX: piles up the table's points, loads them, and logs the pages at the end.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "access/xloginsert.h"
#include "commands/progress.h"
#include "pgstat.h"
#include "utils/memutils.h"

#include "index/null_list.h"
#include "rtree/load.h"
#include "rtree/rtree.h"

typedef struct Build
{
	Rtree tree;
	const KnnSpace *space;
	RtreePile pile;
	int64 rows;
	MemoryContext row_context;
} Build;

static void
take_row(Relation index, ItemPointer tid, Datum *values, bool *isnull, bool alive, void *argument)
{
	Build *build = argument;
	MemoryContext before = MemoryContextSwitchTo(build->row_context);
	KnnPoint point = knn_point_from_datum(build->space, values[0], isnull[0]);
	RtreeEntry row;

	MemoryContextSwitchTo(before);
	if (point.kind == KNN_VALUE_POINT)
	{
		rtree_admit(&build->tree, &point);
		rtree_make_row(&point, *tid, &row);
		rtree_pile_add(&build->tree, &build->pile, &row);
	}
	else
		knn_null_list_add(index, *tid, point.kind, true);
	MemoryContextReset(build->row_context);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, ++build->rows);
}

static void
begin_packing(int64 rows)
{
	const int fields[] = {PROGRESS_CREATEIDX_SUBPHASE, PROGRESS_CREATEIDX_TUPLES_TOTAL,
						  PROGRESS_CREATEIDX_TUPLES_DONE};
	const int64 values[] = {RTREE_PHASE_PACK, rows, 0};

	pgstat_progress_update_multi_param(lengthof(fields), fields, values);
}

IndexBuildResult *
rtree_build(Relation heap, Relation index, struct IndexInfo *info)
{
	IndexBuildResult *result = palloc0(sizeof(IndexBuildResult));
	Build build = {.space = knn_space_of(index)};

	rtree_create(index, MAIN_FORKNUM);
	rtree_open(&build.tree, index);
	build.row_context =
		AllocSetContextCreate(CurrentMemoryContext, "knn row", ALLOCSET_SMALL_SIZES);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, RTREE_PHASE_READ);
	result->heap_tuples =
		table_index_build_scan(heap, index, info, false, true, take_row, &build, NULL);
	result->index_tuples = (double) build.rows;
	MemoryContextDelete(build.row_context);

	begin_packing(build.pile.count);
	if (build.pile.count > 0)
		rtree_load(&build.tree, &build.pile);
	if (RelationNeedsWAL(index))
	{
		pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, RTREE_PHASE_LOG);
		log_newpage_range(index, MAIN_FORKNUM, 0, RelationGetNumberOfBlocks(index), true);
	}
	return result;
}

void
rtree_build_empty(Relation index)
{
	rtree_create(index, INIT_FORKNUM);
}
