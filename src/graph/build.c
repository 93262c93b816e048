/*
 * build.c
 *	  CREATE INDEX: loads the rows into loose slots, links them, and calibrates the graph.
 */
#include "postgres.h"

#include "commands/progress.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "utils/memutils.h"

#include "nulls/null_list.h"
#include "graph/allocate.h"
#include "graph/arena.h"
#include "graph/build.h"
#include "graph/method.h"

#define TRAINING_ROWS 1024

typedef struct Loader
{
	Relation index;
	int dims;
	uint64 points;

	/* The first points wait here until the codec has been trained on them. */
	MemoryContext waiting_context;
	int waiting;
	size_t waiting_bytes;
	KnnPoint first[TRAINING_ROWS];
	ItemPointerData tids[TRAINING_ROWS];

	Graph *graph;
	void *object;
} Loader;

static void
store_point(Loader *loader, ItemPointerData tid, const KnnPoint *point)
{
	loader->object = knn_object_make(&loader->graph->codec, loader->object, point);
	graph_add_loose(loader->graph, loader->object, tid, 0, 0);
}

/* With only NaN values so far, the first of them stands in for a point. */
static void
create_graph(Loader *loader)
{
	KnnCodec codec = knn_codec_train(graph_options(loader->index).precision, loader->first,
									 Max(loader->waiting, 1));

	loader->graph = graph_create(loader->index, codec, true);
	loader->object = knn_object_make(&codec, knn_object_room(&codec), &loader->first[0]);
	for (int i = 0; i < loader->waiting; i++)
		store_point(loader, loader->tids[i], &loader->first[i]);
	MemoryContextDelete(loader->waiting_context);
}

static void
keep_point(Loader *loader, const KnnPoint *point)
{
	MemoryContext before = MemoryContextSwitchTo(loader->waiting_context);

	loader->first[loader->waiting] = knn_point_copy(point);
	loader->waiting_bytes += knn_point_bytes(point);
	MemoryContextSwitchTo(before);
}

static void
load_value(Loader *loader, ItemPointerData tid, const KnnPoint *point)
{
	if (loader->dims == 0)
	{
		loader->dims = point->dims;
		keep_point(loader, point);
	}
	knn_check_index_dims(loader->index, loader->dims, point->dims);
	if (point->kind != KNN_VALUE_POINT)
		return;
	loader->points++;
	if (loader->graph != NULL)
	{
		store_point(loader, tid, point);
		return;
	}
	keep_point(loader, point);
	loader->tids[loader->waiting++] = tid;
	if (loader->waiting == TRAINING_ROWS || loader->waiting_bytes > knn_maintenance_memory() / 3)
		create_graph(loader);
}

static void
add_row(const KnnBuild *build, const KnnRow *row)
{
	if (row->point.kind != KNN_VALUE_NULL)
		load_value(build->state, row->tid, &row->point);
	if (row->point.kind != KNN_VALUE_POINT)
		knn_null_list_add(build->index.relation, row->tid, row->point.kind, true);
}

static void
link_rows(Graph *graph, Relation heap, bool concurrent, uint64 rows)
{
	GraphWorkers workers = graph_workers_plan(graph, heap, concurrent, rows);
	bool fits_buffers =
		!RelationUsesLocalBuffers(graph->index) && graph->length <= (BlockNumber) NBuffers / 2;

	if (graph_needs_parts(graph, &workers))
	{
		graph_link_in_parts(graph, &workers, rows);
		return;
	}
	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_TOTAL, (int64) rows);
	graph_workers_begin(&workers, graph, fits_buffers ? 0 : Min(workers.room, graph->length));
	graph_arena_attach(graph, workers.memory, workers.pages);
	graph_arena_load(graph);
	graph_workers_link(&workers, graph);
	graph_arena_store(graph);
	graph_workers_end(&workers);
}

/* Each step gives its memory back, so that the next has all of maintenance_work_mem. */
static void
next_phase(GraphPhase phase)
{
	MemoryContextReset(CurrentMemoryContext);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, phase);
}

static void
make_edges(const KnnBuild *build, Loader *loader)
{
	Graph *graph = loader->graph;
	MemoryContext before = MemoryContextSwitchTo(build->row_context);
	const void *medoid = graph_medoid(graph);

	graph_add_entries(graph, medoid != NULL ? medoid : loader->object);
	graph_write_meta(graph);
	next_phase(GRAPH_PHASE_LINK);
	link_rows(graph, build->heap, build->concurrent, loader->points);
	next_phase(GRAPH_PHASE_CONNECT);
	graph_connect(graph);
	next_phase(GRAPH_PHASE_CALIBRATE);
	graph_calibrate(graph);
	MemoryContextSwitchTo(before);
}

static void *
begin(const KnnBuild *build)
{
	Loader *loader = palloc0(sizeof(Loader));

	loader->index = build->index.relation;
	loader->waiting_context =
		AllocSetContextCreate(CurrentMemoryContext, "knn first rows", ALLOCSET_DEFAULT_SIZES);
	return loader;
}

static void
finish(const KnnBuild *build)
{
	Loader *loader = build->state;

	if (loader->graph == NULL && loader->dims > 0)
		create_graph(loader);
	if (loader->graph != NULL)
		make_edges(build, loader);
}

const KnnBuilder graph_builder = {
	.begin = begin,
	.add = add_row,
	.finish = finish,
	.skips_wal = true,
	.phases = (const char *const[]){"linking rows", "connecting graph", "calibrating width", NULL},
};
