/*
 * crew.c
 *	  Starts a build's workers, shares the table's scan among them, and keeps them in step.
 */
#include "postgres.h"

#include "access/parallel.h"
#include "access/table.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/index.h"
#include "commands/progress.h"
#include "executor/instrument.h"
#include "miscadmin.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "pgstat.h"
#include "storage/condition_variable.h"
#include "storage/sharedfileset.h"
#include "tcop/tcopprot.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "index/crew.h"
#include "library.h"

#define KEY_STATE UINT64CONST(0x4B4E4E4300000001)
#define KEY_SCAN UINT64CONST(0x4B4E4E4300000002)
#define KEY_SHARED UINT64CONST(0x4B4E4E4300000003)
#define KEY_QUERY UINT64CONST(0x4B4E4E4300000004)

#define ROWS_PER_REPORT 256
#define REPORT_MILLISECONDS 100

/* What one process has done. */
typedef struct Tally
{
	double heap_rows;
	int64 rows;
	bool broken_hot_chain;
	BufferUsage buffers;
	WalUsage wal;
} Tally;

typedef struct CrewState
{
	Oid heap;
	Oid index;
	bool concurrent;
	int size;
	SharedFileSet files;

	/* Not a Barrier, since the leader goes on reporting progress while it waits. */
	ConditionVariable changed;
	pg_atomic_uint32 arrivals; /* of workers, at all meetings so far */
	pg_atomic_uint32 meetings; /* that are over */
	pg_atomic_uint64 rows_done;
	Tally tallies[FLEXIBLE_ARRAY_MEMBER];
} CrewState;

static double
share_outside_toast(Relation heap)
{
	double own = RelationGetNumberOfBlocks(heap) + 1.0;
	double all = own;

	if (OidIsValid(heap->rd_rel->reltoastrelid))
	{
		Relation toast = table_open(heap->rd_rel->reltoastrelid, AccessShareLock);

		all += RelationGetNumberOfBlocks(toast);
		table_close(toast, AccessShareLock);
	}
	return own / all;
}

/* Before 17, index_build() plans workers for btree alone. */
int
knn_crew_plan(const KnnBuild *build)
{
	int least_blocks;
	int level;
	int workers;

	if (IsInParallelMode() || !ActiveSnapshotSet() ||
		!knn_space_is_parallel_safe(build->index.space))
		return 0;
	least_blocks = (int) (min_parallel_table_scan_size * share_outside_toast(build->heap));
	level = NewGUCNestLevel();
	set_config_option("min_parallel_table_scan_size",
					  psprintf("%d", Max(least_blocks, Min(1, min_parallel_table_scan_size))),
					  PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
	workers = plan_create_index_workers(RelationGetRelid(build->heap),
										RelationGetRelid(build->index.relation));
	AtEOXact_GUC(true, level);
	return workers;
}

static void *
add_chunk(shm_toc *contents, uint64 key, size_t bytes)
{
	void *chunk = memset(shm_toc_allocate(contents, bytes), 0, bytes);

	shm_toc_insert(contents, key, chunk);
	return chunk;
}

KnnCrew *
knn_crew_create(KnnBuild *build, int workers, const char *function, size_t shared_bytes)
{
	KnnCrew *crew = palloc0(sizeof(KnnCrew));
	const char *query = debug_query_string != NULL ? debug_query_string : "";
	size_t state_bytes = offsetof(CrewState, tallies) + sizeof(Tally) * (workers + 1);
	size_t scan_bytes;
	ParallelContext *context;
	CrewState *state;

	EnterParallelMode();
	crew->build = build;
	crew->context = context = CreateParallelContext(KNN_LIBRARY, function, workers);

	/* As table_index_build_scan() would choose. */
	crew->snapshot = build->concurrent ? RegisterSnapshot(GetTransactionSnapshot()) : SnapshotAny;
	scan_bytes = table_parallelscan_estimate(build->heap, crew->snapshot);
	shm_toc_estimate_chunk(&context->estimator, state_bytes);
	shm_toc_estimate_chunk(&context->estimator, scan_bytes);
	shm_toc_estimate_chunk(&context->estimator, shared_bytes);
	shm_toc_estimate_chunk(&context->estimator, strlen(query) + 1);
	shm_toc_estimate_keys(&context->estimator, 4);
	InitializeParallelDSM(context);

	crew->contents = context->toc;
	crew->state = state = add_chunk(context->toc, KEY_STATE, state_bytes);
	crew->shared = add_chunk(context->toc, KEY_SHARED, shared_bytes);
	strlcpy(add_chunk(context->toc, KEY_QUERY, strlen(query) + 1), query, strlen(query) + 1);
	table_parallelscan_initialize(build->heap, add_chunk(context->toc, KEY_SCAN, scan_bytes),
								  crew->snapshot);
	state->heap = RelationGetRelid(build->heap);
	state->index = RelationGetRelid(build->index.relation);
	state->concurrent = build->concurrent;
	ConditionVariableInit(&state->changed);
	pg_atomic_init_u32(&state->arrivals, 0);
	pg_atomic_init_u32(&state->meetings, 0);
	pg_atomic_init_u64(&state->rows_done, 0);
	return crew;
}

bool
knn_crew_launch(KnnCrew *crew)
{
	ParallelContext *context = crew->context;

	if (context->seg != NULL)
	{
		SharedFileSetInit(&crew->state->files, context->seg);
		crew->files = &crew->state->files.fs;
		LaunchParallelWorkers(context);
	}
	crew->state->size = crew->size = context->nworkers_launched + 1;
	ereport(DEBUG1, (errmsg_internal("building with %d parallel workers", crew->size - 1)));
	return crew->size > 1;
}

void
knn_crew_end(KnnCrew *crew)
{
	KnnBuild *build = crew->build;

	WaitForParallelWorkersToFinish(crew->context);
	for (int member = 1; member < crew->size; member++)
	{
		Tally *tally = &crew->state->tallies[member];

		build->heap_rows += tally->heap_rows;
		build->rows += tally->rows;
		build->info->ii_BrokenHotChain |= tally->broken_hot_chain;
		InstrAccumParallelQuery(&tally->buffers, &tally->wal);
	}
	if (build->concurrent)
		UnregisterSnapshot(crew->snapshot);
	DestroyParallelContext(crew->context);
	ExitParallelMode();
}

KnnCrew *
knn_crew_join(dsm_segment *segment, shm_toc *contents)
{
	KnnCrew *crew = palloc0(sizeof(KnnCrew));
	KnnBuild *build = palloc0(sizeof(KnnBuild));
	CrewState *state = shm_toc_lookup(contents, KEY_STATE, false);
	Relation index;

	debug_query_string = shm_toc_lookup(contents, KEY_QUERY, false);
	pgstat_report_activity(STATE_RUNNING, debug_query_string);
	SharedFileSetAttach(&state->files, segment);

	/* The leader holds the same locks. */
	build->concurrent = state->concurrent;
	build->heap = table_open(state->heap, state->concurrent ? ShareUpdateExclusiveLock : ShareLock);
	index = index_open(state->index, state->concurrent ? RowExclusiveLock : AccessExclusiveLock);
	build->index = knn_index_open(index);
	build->info = BuildIndexInfo(index);
	build->info->ii_Concurrent = state->concurrent;
	build->row_context =
		AllocSetContextCreate(CurrentMemoryContext, "knn row", ALLOCSET_DEFAULT_SIZES);

	crew->build = build;
	crew->member = ParallelWorkerNumber + 1;
	crew->shared = shm_toc_lookup(contents, KEY_SHARED, false);
	crew->files = &state->files.fs;
	crew->state = state;
	crew->contents = contents;
	InstrStartParallelQuery();
	return crew;
}

void
knn_crew_leave(KnnCrew *crew)
{
	const KnnBuild *build = crew->build;
	Tally *tally = &crew->state->tallies[crew->member];

	tally->heap_rows = build->heap_rows;
	tally->rows = build->rows;
	tally->broken_hot_chain = build->info->ii_BrokenHotChain;
	InstrEndParallelQuery(&tally->buffers, &tally->wal);
	index_close(build->index.relation, NoLock);
	table_close(build->heap, NoLock);
}

void
knn_crew_count_rows(KnnCrew *crew, uint64 rows)
{
	uint64 done = pg_atomic_add_fetch_u64(&crew->state->rows_done, (int64) rows);

	if (crew->member == 0)
		pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, (int64) done);
}

static void
add_row(Relation index, ItemPointer tid, Datum *values, bool *isnull, bool alive, void *argument)
{
	KnnCrew *crew = argument;

	knn_build_add_row(crew->build, tid, values, isnull);
	if (crew->build->rows % ROWS_PER_REPORT == 0)
		knn_crew_count_rows(crew, ROWS_PER_REPORT);
}

void
knn_crew_read_table(KnnCrew *crew)
{
	KnnBuild *build = crew->build;
	TableScanDesc scan =
		table_beginscan_parallel(build->heap, shm_toc_lookup(crew->contents, KEY_SCAN, false));

	build->heap_rows = table_index_build_scan(build->heap, build->index.relation, build->info, true,
											  crew->member == 0, add_row, crew, scan);
}

/* A sleep takes interrupts, and a worker's error reaches the leader as one. */
void
knn_crew_meet(KnnCrew *crew, void (*alone)(void *argument), void *argument)
{
	CrewState *state = crew->state;

	crew->meetings++;
	if (crew->member > 0)
	{
		pg_atomic_fetch_add_u32(&state->arrivals, 1);
		ConditionVariableBroadcast(&state->changed);
		while (pg_atomic_read_u32(&state->meetings) < crew->meetings)
			ConditionVariableSleep(&state->changed, PG_WAIT_EXTENSION);
		ConditionVariableCancelSleep();
		pg_memory_barrier();
		crew->size = state->size;
		return;
	}

	/* A worker that could not be forked sends no error. */
	WaitForParallelWorkersToAttach(crew->context);
	while (pg_atomic_read_u32(&state->arrivals) < crew->meetings * (crew->size - 1))
	{
		ConditionVariableTimedSleep(&state->changed, REPORT_MILLISECONDS, PG_WAIT_EXTENSION);
		knn_crew_count_rows(crew, 0);
	}
	ConditionVariableCancelSleep();
	pg_memory_barrier();
	if (alone != NULL)
		alone(argument);
	pg_atomic_write_u64(&state->rows_done, 0);
	pg_atomic_fetch_add_u32(&state->meetings, 1);
	ConditionVariableBroadcast(&state->changed);
}
