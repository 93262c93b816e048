/*
 * build.c
 *	  CREATE INDEX: reads the table once, and hands its rows to the engine.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "access/xloginsert.h"
#include "commands/progress.h"
#include "nodes/execnodes.h"
#include "pgstat.h"
#include "utils/memutils.h"

#include "am/am.h"
#include "stats.h"

/* table_index_build_scan() calls this for each row that belongs in the index. */
static void
add_row(Relation index, ItemPointer tid, Datum *values, bool *isnull, bool alive, void *argument)
{
	KnnBuild *build = argument;

	knn_build_add_row(build, tid, values, isnull);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, build->rows);
}

static void
run_build(void *argument)
{
	KnnBuild *build = argument;
	Relation index = build->index.relation;
	const KnnBuilder *builder = build->index.method->builder;

	build->index.method->create(index, MAIN_FORKNUM);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, KNN_PHASE_READ);
	if (builder->in_parallel == NULL || !builder->in_parallel(build))
	{
		build->state = builder->begin(build);
		build->heap_rows = table_index_build_scan(build->heap, index, build->info, false, true,
												  add_row, build, NULL);
		builder->finish(build);
	}
	if (builder->skips_wal && RelationNeedsWAL(index))
	{
		pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, KNN_PHASE_LOG);
		log_newpage_range(index, MAIN_FORKNUM, 0, RelationGetNumberOfBlocks(index), true);
	}
}

/* ambuild, which index_build() calls. */
IndexBuildResult *
knn_build(Relation heap, Relation index, IndexInfo *info)
{
	IndexBuildResult *result = palloc0(sizeof(IndexBuildResult));
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "knn build", ALLOCSET_DEFAULT_SIZES);
	KnnBuild build = {
		.index = knn_index_open(index),
		.heap = heap,
		.info = info,
		.concurrent = info->ii_Concurrent,
	};
	MemoryContext before = MemoryContextSwitchTo(context);

	build.row_context = AllocSetContextCreate(context, "knn row", ALLOCSET_DEFAULT_SIZES);
	knn_stats_run(knn_stats_may_count(index), run_build, &build);
	MemoryContextSwitchTo(before);
	MemoryContextDelete(context);
	result->heap_tuples = build.heap_rows;
	result->index_tuples = (double) build.rows;
	return result;
}

/* ambuildempty: what an unlogged index is reset to after a crash. */
void
knn_build_empty(Relation index)
{
	knn_method_of(index)->create(index, INIT_FORKNUM);
}

/* For pg_stat_progress_create_index.  A user can ask for any number. */
char *
knn_phase_name(const KnnMethod *method, int64 phase)
{
	const char *const *names = method->builder->phases;

	if (phase == PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE)
		return "initializing";
	if (phase == KNN_PHASE_READ)
		return "scanning table";
	if (phase == KNN_PHASE_LOG)
		return "logging pages";
	for (int i = 0; names[i] != NULL; i++)
		if (phase == KNN_PHASE_OWN + i)
			return pstrdup(names[i]);
	return NULL;
}
