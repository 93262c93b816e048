/*
 * crew.c
 *	  Links a build's rows, in one process or several.
 *
 * Each process links rows as an insert would, only without WAL.  The rows are taken in a scattered
 * order, so that a sorted table gives as good a graph as any.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/parallel.h"
#include "access/xact.h"
#include "commands/progress.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/dsm.h"
#include "utils/snapmgr.h"

#include "am/method.h"
#include "graph/arena.h"
#include "graph/build.h"
#include "graph/link.h"

#define KEY_CREW UINT64CONST(0x4B4E4E4700000001)
#define KEY_ARENA UINT64CONST(0x4B4E4E4700000002)

#define SLOTS_PER_TURN 32
#define BYTES_PER_WORKER (1024 * 1024)

/* For one process's walk and pruner; and for PostgreSQL's own part of the shared segment. */
#define PROCESS_BYTES ((size_t) 512 * 1024)
#define SEGMENT_BYTES ((size_t) 1024 * 1024)

#define GOLDEN_SECTION 0.6180339887

typedef struct Crew
{
	Oid index;
	LOCKMODE lock;
	BlockNumber arena_pages;
	uint64 slots;
	uint64 stride; /* has no factor in common with `slots`, so its multiples meet them all */
	pg_atomic_uint64 taken;
	pg_atomic_uint64 linked;
} Crew;

PGDLLEXPORT void knn_graph_build_worker(dsm_segment *segment, shm_toc *contents);

static uint64
common_factor(uint64 a, uint64 b)
{
	while (b != 0)
	{
		uint64 rest = a % b;

		a = b;
		b = rest;
	}
	return a;
}

static void
plan_work(Crew *crew, const Graph *graph, BlockNumber arena_pages)
{
	crew->index = RelationGetRelid(graph->index);
	crew->arena_pages = arena_pages;
	crew->slots = graph_slot_count(graph);
	crew->stride = (uint64) ((double) crew->slots * GOLDEN_SECTION);
	while (common_factor(crew->stride, crew->slots) != 1)
		crew->stride++;
	pg_atomic_init_u64(&crew->taken, 0);
	pg_atomic_init_u64(&crew->linked, 0);
}

static bool
link_slot(GraphLinker *linker, uint64 number, GraphSlot *slot, void *object)
{
	Graph *graph = linker->graph;
	GraphId id = graph_id(graph, graph->meta.first_block + number / graph->per_page,
						  number % graph->per_page);
	const void *stored;

	if (!graph_read(graph, id, slot) || slot->role != GRAPH_LOOSE || slot->level > 0)
		return false;
	stored = graph_object(graph, id, slot);
	if (stored == NULL)
		knn_corrupt(graph->index, graph_block(graph, id), "A piece of a new slot is missing.");
	memcpy(object, stored, graph->object_bytes);
	graph_link_row(linker, id, slot->tid, object);
	return true;
}

static void
work(Crew *crew, Graph *graph)
{
	GraphLinker *linker = graph_linker_create(graph);
	GraphSlot *slot = graph_new_slot(graph);
	void *object = graph_new_object(graph);
	uint64 first;

	while ((first = pg_atomic_fetch_add_u64(&crew->taken, SLOTS_PER_TURN)) < crew->slots)
	{
		int64 linked = 0;

		CHECK_FOR_INTERRUPTS();
		graph->length = RelationGetNumberOfBlocks(graph->index);

		/* Both factors are below 2^32. */
		for (uint64 i = first; i < Min(first + SLOTS_PER_TURN, crew->slots); i++)
			linked += link_slot(linker, i * crew->stride % crew->slots, slot, object);
		linked = (int64) pg_atomic_add_fetch_u64(&crew->linked, linked);
		if (!IsParallelWorker())
			pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, linked);
	}
}

void
knn_graph_build_worker(dsm_segment *segment, shm_toc *contents)
{
	Crew *crew = shm_toc_lookup(contents, KEY_CREW, false);
	Relation index = index_open(crew->index, crew->lock);
	Graph *graph = graph_open(index);

	graph->building = true;
	graph_arena_attach(graph, shm_toc_lookup(contents, KEY_ARENA, false), crew->arena_pages);
	work(crew, graph);
	index_close(index, crew->lock);
}

/* The planner's count goes by the heap's size, which says little when the values are in TOAST. */
static int
count_workers(const Graph *graph, Relation heap, uint64 rows)
{
	int workers = RelationGetParallelWorkers(heap, -1);

	if (!IsUnderPostmaster || IsInParallelMode() || !ActiveSnapshotSet() ||
		RelationUsesLocalBuffers(graph->index))
		return 0;
	if (workers < 0)
		workers = (int) Min(rows * graph->meta.slot_bytes / BYTES_PER_WORKER,
							(uint64) max_worker_processes);
	return Min(workers, max_parallel_maintenance_workers);
}

/* Shared memory can be far smaller than maintenance_work_mem, as it is in a container. */
static bool
can_share(size_t bytes)
{
	MemoryContext context = CurrentMemoryContext;
	ResourceOwner owner = CurrentResourceOwner;
	volatile bool possible = false;

	BeginInternalSubTransaction(NULL);
	PG_TRY();
	{
		dsm_segment *segment = dsm_create(bytes, DSM_CREATE_NULL_IF_MAXSEGMENTS);

		possible = segment != NULL;
		if (segment != NULL)
			dsm_detach(segment);
	}
	PG_CATCH();
	{
		if (ERRCODE_TO_CATEGORY(geterrcode()) == ERRCODE_OPERATOR_INTERVENTION)
			PG_RE_THROW();
		MemoryContextSwitchTo(context);
		FlushErrorState();
	}
	PG_END_TRY();
	RollbackAndReleaseCurrentSubTransaction();
	MemoryContextSwitchTo(context);
	CurrentResourceOwner = owner;
	return possible;
}

static void
link_in_parallel(Graph *graph, int workers, BlockNumber arena_pages, bool concurrent)
{
	ParallelContext *context;
	Crew *crew;
	void *memory;

	EnterParallelMode();
	context = CreateParallelContext("knn", "knn_graph_build_worker", workers);
	shm_toc_estimate_chunk(&context->estimator, sizeof(Crew));
	shm_toc_estimate_chunk(&context->estimator, graph_arena_bytes(arena_pages));
	shm_toc_estimate_keys(&context->estimator, 2);
	InitializeParallelDSM(context);

	crew = shm_toc_allocate(context->toc, sizeof(Crew));
	plan_work(crew, graph, arena_pages);
	crew->lock = concurrent ? RowExclusiveLock : AccessExclusiveLock;
	shm_toc_insert(context->toc, KEY_CREW, crew);
	memory = shm_toc_allocate(context->toc, graph_arena_bytes(arena_pages));
	shm_toc_insert(context->toc, KEY_ARENA, memory);
	graph_arena_attach(graph, memory, arena_pages);
	graph_arena_load(graph);

	LaunchParallelWorkers(context);
	ereport(DEBUG1,
			(errmsg_internal("linking with %d parallel workers", context->nworkers_launched)));
	work(crew, graph);
	WaitForParallelWorkersToFinish(context);
	graph_arena_store(graph);
	DestroyParallelContext(context);
	ExitParallelMode();
}

static void
link_alone(Graph *graph, BlockNumber arena_pages)
{
	Crew crew;

	plan_work(&crew, graph, arena_pages);
	graph_arena_attach(graph, palloc_extended(graph_arena_bytes(arena_pages), MCXT_ALLOC_HUGE),
					   arena_pages);
	graph_arena_load(graph);
	work(&crew, graph);
	graph_arena_store(graph);
}

static BlockNumber
arena_pages_beside(const Graph *graph, int processes)
{
	size_t memory = knn_maintenance_memory();
	size_t own = (PROCESS_BYTES + (size_t) 256 * graph->object_bytes) * processes;

	return graph_arena_pages(graph, memory > own ? memory - own : 0);
}

void
graph_link_all(Graph *graph, Relation heap, bool concurrent, uint64 rows)
{
	int workers = count_workers(graph, heap, rows);
	BlockNumber shared_pages = arena_pages_beside(graph, workers + 1);

	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_TOTAL, (int64) rows);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, 0);
	if (workers > 0 && !can_share(graph_arena_bytes(shared_pages) + SEGMENT_BYTES))
	{
		ereport(NOTICE, (errmsg("building index \"%s\" without parallel workers",
								RelationGetRelationName(graph->index)),
						 errdetail("There is too little dynamic shared memory."),
						 errhint("Enlarge /dev/shm, or lower maintenance_work_mem.")));
		workers = 0;
	}
	if (workers > 0)
		link_in_parallel(graph, workers, shared_pages, concurrent);
	else
		link_alone(graph, arena_pages_beside(graph, 1));
	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, (int64) rows);
}
