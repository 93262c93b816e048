/*
 * workers.c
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
#include "graph/workers.h"
#include "graph/link.h"

#define KEY_ORDERS UINT64CONST(0x4B4E4E4700000001)
#define KEY_ARENA UINT64CONST(0x4B4E4E4700000002)

#define SLOTS_PER_TURN 32
#define BYTES_PER_WORKER (1024 * 1024)

/* For one process's walk and pruner; and for PostgreSQL's own part of the shared segment. */
#define PROCESS_BYTES ((size_t) 512 * 1024)
#define SEGMENT_BYTES ((size_t) 1024 * 1024)

#define GOLDEN_SECTION 0.6180339887

typedef struct Orders
{
	Oid index;
	LOCKMODE lock;
	BlockNumber arena_pages;
	GraphMeta meta;
	bool is_part;
	BlockNumber length;
	uint64 slots;
	uint64 stride; /* has no factor in common with `slots`, so its multiples meet them all */
	pg_atomic_uint64 taken;
	pg_atomic_uint64 linked;
} Orders;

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
plan_work(Orders *orders, const Graph *graph)
{
	orders->meta = graph->meta;
	orders->is_part = graph->is_part;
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
work(Orders *orders, Graph *graph)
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
	Orders *orders = shm_toc_lookup(contents, KEY_ORDERS, false);
	Relation index = index_open(orders->index, orders->lock);
	Graph *graph = graph_open(index);

	graph->building = true;
	graph->meta = orders->meta;
	graph->is_part = orders->is_part;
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

GraphWorkers
graph_workers_plan(const Graph *graph, Relation heap, bool concurrent, uint64 rows)
{
	GraphWorkers workers = {.count = count_workers(graph, heap, rows), .concurrent = concurrent};
	size_t memory = knn_maintenance_memory();
	size_t own = (PROCESS_BYTES + (size_t) 256 * graph->meta.coding.bytes) * (workers.count + 1);

	workers.room = graph_arena_pages(memory - Min(memory, own));
	return workers;
}

static void
share_memory(GraphWorkers *workers, size_t bytes)
{
	ParallelContext *context;

	EnterParallelMode();
	context = CreateParallelContext("knn", "knn_graph_build_worker", workers->count);
	shm_toc_estimate_chunk(&context->estimator, sizeof(Orders));
	shm_toc_estimate_chunk(&context->estimator, bytes);
	shm_toc_estimate_keys(&context->estimator, 2);
	InitializeParallelDSM(context);
	workers->context = context;
	workers->orders = shm_toc_allocate(context->toc, sizeof(Orders));
	workers->memory = shm_toc_allocate(context->toc, bytes);
	shm_toc_insert(context->toc, KEY_ORDERS, workers->orders);
	shm_toc_insert(context->toc, KEY_ARENA, workers->memory);
}

void
graph_workers_begin(GraphWorkers *workers, const Graph *graph, BlockNumber pages)
{
	size_t bytes = graph_arena_bytes(pages);

	if (workers->count > 0 && can_share(bytes + SEGMENT_BYTES))
		share_memory(workers, bytes);
	else
	{
		if (workers->count > 0)
			ereport(NOTICE, (errmsg("building index \"%s\" without parallel workers",
									RelationGetRelationName(graph->index)),
							 errdetail("There is too little dynamic shared memory."),
							 errhint("Enlarge /dev/shm, or lower maintenance_work_mem.")));
		workers->orders = palloc(sizeof(Orders));
		workers->memory = palloc_extended(bytes, MCXT_ALLOC_HUGE);
	}
	workers->orders->index = RelationGetRelid(graph->index);
	workers->orders->lock = workers->concurrent ? RowExclusiveLock : AccessExclusiveLock;
	workers->orders->arena_pages = workers->pages = pages;
	pg_atomic_init_u64(&workers->orders->taken, 0);
	pg_atomic_init_u64(&workers->orders->linked, 0);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, 0);
}

void
graph_workers_link(GraphWorkers *workers, Graph *graph)
{
	MemoryContext before;

	plan_work(workers->orders, graph);
	if (workers->context != NULL)
	{
		if (workers->launched)
			ReinitializeParallelDSM(workers->context);
		LaunchParallelWorkers(workers->context);
		workers->launched = true;
		ereport(DEBUG1, (errmsg_internal("linking with %d parallel workers",
										 workers->context->nworkers_launched)));
	}
	before = MemoryContextSwitchTo(
		AllocSetContextCreate(CurrentMemoryContext, "knn linking", ALLOCSET_DEFAULT_SIZES));
	work(workers->orders, graph);
	MemoryContextDelete(MemoryContextSwitchTo(before));
	if (workers->context != NULL)
		WaitForParallelWorkersToFinish(workers->context);
}

void
graph_workers_end(GraphWorkers *workers)
{
	if (workers->context == NULL)
	{
		pfree(workers->memory);
		return;
	}
	DestroyParallelContext(workers->context);
	ExitParallelMode();
}
