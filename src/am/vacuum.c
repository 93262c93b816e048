/*
 * vacuum.c
 *	  Runs the two steps of an engine's vacuum.
 */
#include "postgres.h"

#include "am/am.h"
#include "page/ring.h"
#include "search/search.h"
#include "search/tuning.h"
#include "stats.h"

static void
call_engine(void *argument)
{
	const KnnVacuum *vacuum = argument;
	const KnnMethod *method = vacuum->index.method;
	double before = vacuum->result->tuples_removed;

	if (vacuum->is_dead == NULL)
	{
		method->clean_up(vacuum);
		return;
	}
	method->remove(vacuum);
	if (method->searcher->walker != NULL)
		knn_tuning_note_removed(vacuum->index.relation, method->format,
								(int64) (vacuum->result->tuples_removed - before));
}

/* `result` is NULL unless an earlier step of this VACUUM returned it. */
static IndexBulkDeleteResult *
run_step(IndexVacuumInfo *info, IndexBulkDeleteResult *result, IndexBulkDeleteCallback is_dead,
		 void *argument)
{
	KnnVacuum vacuum = {
		.index = knn_index_open(info->index),
		.result = result != NULL ? result : palloc0(sizeof(IndexBulkDeleteResult)),
		.has_removed = result != NULL,
		.is_dead = is_dead,
		.argument = argument,
	};
	MemoryContext before = knn_ring_begin(info);

	knn_stats_run(knn_stats_may_count(info->index), call_engine, &vacuum);
	knn_ring_end(before);
	return vacuum.result;
}

/* ambulkdelete.  validate_index() calls it too, to list the rows of a concurrent build. */
IndexBulkDeleteResult *
knn_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *result,
				IndexBulkDeleteCallback is_dead, void *argument)
{
	return run_step(info, result, is_dead, argument);
}

/* amvacuumcleanup.  ANALYZE calls it too, and then there is nothing to do. */
IndexBulkDeleteResult *
knn_vacuum_cleanup(IndexVacuumInfo *info, IndexBulkDeleteResult *result)
{
	return info->analyze_only ? result : run_step(info, result, NULL, NULL);
}
