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
#include "graph/tenant.h"
#include "library.h"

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
	bool in_tenants; /* it is their edges' turn */
	GraphStretch slots;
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

/* A stretch in a scattered order. */
typedef struct Scatter
{
	GraphStretch slots;
	uint64 stride; /* has no factor in common with their count, so its multiples meet them all */
} Scatter;

static Scatter
scatter_of(GraphStretch slots)
{
	Scatter scatter = {slots, (uint64) ((double) slots.count * GOLDEN_SECTION)};

	while (common_factor(scatter.stride, slots.count) != 1)
		scatter.stride++;
	return scatter;
}

/* Both factors are below 2^32. */
static GraphId
scattered_id(const Graph *graph, const Scatter *scatter, uint64 turn)
{
	return graph_nth_id(graph,
						scatter->slots.first + turn * scatter->stride % scatter->slots.count);
}

static bool
link_slot(GraphLinker *linker, GraphId id, GraphSlot *slot, void **object)
{
	Graph *graph = linker->graph;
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

/*
 * The tenants take turns, so only one at a time need be in memory.  Its first rows are the seeds,
 * since the sheets would name rows that are not linked yet.
 */
static void
link_in_tenant(GraphLinker *linker, GraphStretch rows, Scatter *tenant, uint64 number)
{
	Graph *view = linker->graph;
	uint64 turn;

	if (number >= tenant->slots.first + tenant->slots.count)
	{
		*tenant = scatter_of(graph_group_around(view, rows, number));
		linker->seed_count = 0;
	}
	if ((turn = number - tenant->slots.first) == 0)
		return;
	for (int count = (int) Min(turn, (uint64) graph_seed_count((double) turn));
		 linker->seed_count < count; linker->seed_count++)
		linker->seeds[linker->seed_count] = scattered_id(view, tenant, linker->seed_count);
	graph_link_in_tenant(linker, scattered_id(view, tenant, turn), true);
}

static void
work(Orders *orders, Graph *whole)
{
	Graph *graph = orders->in_tenants ? graph_tenant_view(whole) : whole;
	GraphStretch slots = orders->slots;
	Scatter scatter = orders->in_tenants ? (Scatter){0} : scatter_of(slots);
	GraphLinker *linker = graph_linker_create(graph);
	GraphSlot *slot = graph_new_slot(graph);
	void *object = knn_object_room(&graph->codec);
	uint64 first;

	while ((first = pg_atomic_fetch_add_u64(&orders->taken, SLOTS_PER_TURN)) < slots.count)
	{
		int64 linked = 0;

		CHECK_FOR_INTERRUPTS();
		graph_refresh_length(graph);
		for (uint64 i = first; i < Min(first + SLOTS_PER_TURN, slots.count); i++)
		{
			if (orders->in_tenants)
				link_in_tenant(linker, slots, &scatter, slots.first + i);
			else
				linked += link_slot(linker, scattered_id(graph, &scatter, i), slot, &object);
		}
		linked = (int64) pg_atomic_add_fetch_u64(&orders->linked, linked);
		if (!IsParallelWorker() && linked > 0)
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
	context = CreateParallelContext(KNN_LIBRARY, "knn_graph_build_worker", workers->count);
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

static void
work_together(GraphWorkers *workers, Graph *graph, GraphStretch slots, bool in_tenants)
{
	Orders *orders = workers->orders;
	MemoryContext before;

	orders->meta = graph->meta;
	orders->is_part = graph->is_part;
	orders->length = graph->length;
	orders->in_tenants = in_tenants;
	orders->slots = slots;
	pg_atomic_write_u64(&orders->taken, 0);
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
	work(orders, graph);
	MemoryContextDelete(MemoryContextSwitchTo(before));
	if (workers->context != NULL)
		WaitForParallelWorkersToFinish(workers->context);
}

void
graph_workers_link(GraphWorkers *workers, Graph *graph)
{
	work_together(workers, graph, (GraphStretch){0, graph_slot_count(graph)}, false);
}

void
graph_workers_link_tenants(GraphWorkers *workers, Graph *graph, GraphStretch rows)
{
	work_together(workers, graph, rows, true);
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
