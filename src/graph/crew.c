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
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "index/catch.h"
#include "index/method.h"
#include "graph/arena.h"
#include "graph/crew.h"
#include "graph/link.h"

#define KEY_ORDERS UINT64CONST(0x4B4E4E4700000001)
#define KEY_ARENA UINT64CONST(0x4B4E4E4700000002)

#define SLOTS_PER_TURN 32
#define BYTES_PER_WORKER (1024 * 1024)

/* For one process's walk and pruner; and for PostgreSQL's own part of the shared segment. */
#define PROCESS_BYTES ((size_t) 512 * 1024)
#define SEGMENT_BYTES ((size_t) 1024 * 1024)

#define GOLDEN_SECTION 0.6180339887

typedef struct CrewOrders
{
	Oid index;
	LOCKMODE lock;
	BlockNumber arena_pages;
	GraphMeta meta;
	bool is_shard;
	BlockNumber length;
	uint64 slots;
	uint64 stride; /* has no factor in common with `slots`, so its multiples meet them all */
	pg_atomic_uint64 taken;
	pg_atomic_uint64 linked;
} CrewOrders;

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
plan_work(CrewOrders *orders, const Graph *graph)
{
	orders->meta = graph->meta;
	orders->is_shard = graph->is_shard;
	orders->length = graph->length;
	orders->slots = graph_slot_count(graph);
	orders->stride = (uint64) ((double) orders->slots * GOLDEN_SECTION);
	while (common_factor(orders->stride, orders->slots) != 1)
		orders->stride++;
	pg_atomic_write_u64(&orders->taken, 0);
}

static bool
link_slot(GraphLinker *linker, uint64 number, GraphSlot *slot, void **object)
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
	*object = knn_object_copy(&graph->codec, *object, stored);
	graph_link_row(linker, id, slot->tid, *object);
	return true;
}

static void
work(CrewOrders *orders, Graph *graph)
{
	GraphLinker *linker = graph_linker_create(graph);
	GraphSlot *slot = graph_new_slot(graph);
	void *object = knn_object_room(&graph->codec);
	uint64 first;

	while ((first = pg_atomic_fetch_add_u64(&orders->taken, SLOTS_PER_TURN)) < orders->slots)
	{
		int64 linked = 0;

		CHECK_FOR_INTERRUPTS();
		graph_refresh_length(graph);

		/* Both factors are below 2^32. */
		for (uint64 i = first; i < Min(first + SLOTS_PER_TURN, orders->slots); i++)
			linked += link_slot(linker, i * orders->stride % orders->slots, slot, &object);
		linked = (int64) pg_atomic_add_fetch_u64(&orders->linked, linked);
		if (!IsParallelWorker())
			pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, linked);
	}
}

void
knn_graph_build_worker(dsm_segment *segment, shm_toc *contents)
{
	CrewOrders *orders = shm_toc_lookup(contents, KEY_ORDERS, false);
	Relation index = index_open(orders->index, orders->lock);
	Graph *graph = graph_open(index);

	graph->building = true;
	graph->meta = orders->meta;
	graph->is_shard = orders->is_shard;
	graph->length = orders->length;
	graph_arena_attach(graph, shm_toc_lookup(contents, KEY_ARENA, false), orders->arena_pages);
	work(orders, graph);
	index_close(index, orders->lock);
}

/* The planner's count goes by the heap's size, which says little when the values are in TOAST. */
static int
count_workers(const Graph *graph, Relation heap, uint64 rows)
{
	int workers = RelationGetParallelWorkers(heap, -1);

	if (!IsUnderPostmaster || IsInParallelMode() || !ActiveSnapshotSet() ||
		RelationUsesLocalBuffers(graph->index) || !knn_space_is_parallel_safe(graph->codec.space))
		return 0;
	if (workers < 0)
		workers = (int) Min(rows * graph->meta.slot_bytes / BYTES_PER_WORKER,
							(uint64) max_worker_processes);
	return Min(workers, max_parallel_maintenance_workers);
}

static void
take_segment(void *bytes)
{
	dsm_detach(dsm_create(*(size_t *) bytes, 0));
}

/* Shared memory can be far smaller than maintenance_work_mem, as it is in a container. */
static bool
can_share(size_t bytes)
{
	return knn_catch(take_segment, &bytes) == NULL;
}

GraphCrew
graph_crew_plan(const Graph *graph, Relation heap, bool concurrent, uint64 rows)
{
	GraphCrew crew = {.workers = count_workers(graph, heap, rows), .concurrent = concurrent};
	size_t memory = knn_maintenance_memory();
	size_t own = (PROCESS_BYTES + (size_t) 256 * graph->meta.coding.bytes) * (crew.workers + 1);

	crew.room = graph_arena_pages(memory - Min(memory, own));
	return crew;
}

static void
share_memory(GraphCrew *crew, size_t bytes)
{
	ParallelContext *context;

	EnterParallelMode();
	context = CreateParallelContext("knn", "knn_graph_build_worker", crew->workers);
	shm_toc_estimate_chunk(&context->estimator, sizeof(CrewOrders));
	shm_toc_estimate_chunk(&context->estimator, bytes);
	shm_toc_estimate_keys(&context->estimator, 2);
	InitializeParallelDSM(context);
	crew->context = context;
	crew->orders = shm_toc_allocate(context->toc, sizeof(CrewOrders));
	crew->memory = shm_toc_allocate(context->toc, bytes);
	shm_toc_insert(context->toc, KEY_ORDERS, crew->orders);
	shm_toc_insert(context->toc, KEY_ARENA, crew->memory);
}

void
graph_crew_begin(GraphCrew *crew, const Graph *graph, BlockNumber pages)
{
	size_t bytes = graph_arena_bytes(pages);

	if (crew->workers > 0 && can_share(bytes + SEGMENT_BYTES))
		share_memory(crew, bytes);
	else
	{
		if (crew->workers > 0)
			ereport(NOTICE, (errmsg("building index \"%s\" without parallel workers",
									RelationGetRelationName(graph->index)),
							 errdetail("There is too little dynamic shared memory."),
							 errhint("Enlarge /dev/shm, or lower maintenance_work_mem.")));
		crew->orders = palloc(sizeof(CrewOrders));
		crew->memory = palloc_extended(bytes, MCXT_ALLOC_HUGE);
	}
	crew->orders->index = RelationGetRelid(graph->index);
	crew->orders->lock = crew->concurrent ? RowExclusiveLock : AccessExclusiveLock;
	crew->orders->arena_pages = crew->pages = pages;
	pg_atomic_init_u64(&crew->orders->taken, 0);
	pg_atomic_init_u64(&crew->orders->linked, 0);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, 0);
}

void
graph_crew_link(GraphCrew *crew, Graph *graph)
{
	MemoryContext before;

	plan_work(crew->orders, graph);
	if (crew->context != NULL)
	{
		if (crew->launched)
			ReinitializeParallelDSM(crew->context);
		LaunchParallelWorkers(crew->context);
		crew->launched = true;
		ereport(DEBUG1, (errmsg_internal("linking with %d parallel workers",
										 crew->context->nworkers_launched)));
	}
	before = MemoryContextSwitchTo(
		AllocSetContextCreate(CurrentMemoryContext, "knn linking", ALLOCSET_DEFAULT_SIZES));
	work(crew->orders, graph);
	MemoryContextDelete(MemoryContextSwitchTo(before));
	if (crew->context != NULL)
		WaitForParallelWorkersToFinish(crew->context);
}

void
graph_crew_end(GraphCrew *crew)
{
	if (crew->context == NULL)
	{
		pfree(crew->memory);
		return;
	}
	DestroyParallelContext(crew->context);
	ExitParallelMode();
}
