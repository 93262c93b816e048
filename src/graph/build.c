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
#include "graph/groups.h"
#include "graph/method.h"
#include "graph/sheet.h"
#include "graph/tenant.h"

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
	char *attributes[TRAINING_ROWS];

	Graph *graph;
	GraphGroups *groups; /* NULL without leading columns */
	GraphStretch sorted; /* the slots that they have filled */
	void *object;
} Loader;

static void
store_point(Loader *loader, ItemPointerData tid, const char *attributes, const KnnPoint *point)
{
	loader->object = knn_object_make(&loader->graph->codec, loader->object, point);
	if (loader->groups != NULL)
		graph_groups_add(loader->groups, tid, attributes, loader->object);
	else
		graph_add_row(loader->graph, loader->object, tid, attributes, 0);
}

/* With only NaN values so far, the first of them stands in for a point. */
static void
create_graph(Loader *loader)
{
	KnnCodec codec = knn_codec_train(graph_options(loader->index).precision, loader->first,
									 Max(loader->waiting, 1));

	loader->graph = graph_create(loader->index, codec, true);
	loader->object = knn_object_make(&codec, knn_object_room(&codec), &loader->first[0]);
	if (loader->graph->layout->leading > 0)
		loader->groups = graph_groups_begin(loader->graph, knn_maintenance_memory() / 2);
	for (int i = 0; i < loader->waiting; i++)
		store_point(loader, loader->tids[i], loader->attributes[i], &loader->first[i]);
	MemoryContextDelete(loader->waiting_context);
}

static void
keep_row(Loader *loader, const KnnRow *row)
{
	size_t bytes = knn_layout_of(loader->index)->bytes;
	MemoryContext before = MemoryContextSwitchTo(loader->waiting_context);

	loader->first[loader->waiting] = knn_point_copy(&row->point);
	loader->tids[loader->waiting] = row->tid;
	if (row->attributes != NULL)
		loader->attributes[loader->waiting] = memcpy(palloc(bytes), row->attributes, bytes);
	loader->waiting_bytes += knn_point_bytes(&row->point) + bytes;
	MemoryContextSwitchTo(before);
}

static void
load_value(Loader *loader, const KnnRow *row)
{
	const KnnPoint *point = &row->point;

	if (loader->dims == 0)
	{
		loader->dims = point->dims;
		keep_row(loader, row);
	}
	knn_check_index_dims(loader->index, loader->dims, point->dims);
	if (point->kind != KNN_VALUE_POINT)
		return;
	loader->points++;
	if (loader->graph != NULL)
	{
		store_point(loader, row->tid, row->attributes, point);
		return;
	}
	keep_row(loader, row);
	if (++loader->waiting == TRAINING_ROWS || loader->waiting_bytes > knn_maintenance_memory() / 3)
		create_graph(loader);
}

static void
add_row(const KnnBuild *build, const KnnRow *row)
{
	if (row->point.kind != KNN_VALUE_NULL)
		load_value(build->state, row);
	if (row->point.kind != KNN_VALUE_POINT)
		knn_null_list_add_row(build->index.relation, row, true);
}

static void
link_rows(Graph *graph, Relation heap, bool concurrent, uint64 rows, GraphStretch sorted)
{
	GraphWorkers workers = graph_workers_plan(graph, heap, concurrent, rows);
	bool fits_buffers =
		!RelationUsesLocalBuffers(graph->index) && graph->length <= (BlockNumber) NBuffers / 2;
	bool in_parts = graph_needs_parts(graph, &workers);
	bool has_tenants = graph->meta.tenant_degree > 0;

	if (in_parts)
	{
		GraphWorkers for_parts = workers;

		graph_link_in_parts(graph, &for_parts, rows);
		if (!has_tenants)
			return;
	}
	else
		pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_TOTAL, (int64) rows);
	graph_workers_begin(&workers, graph, fits_buffers ? 0 : Min(workers.room, graph->length));
	graph_arena_attach(graph, workers.memory, workers.pages);
	graph_arena_load(graph);
	if (!in_parts)
		graph_workers_link(&workers, graph);
	if (has_tenants)
		graph_workers_link_tenants(&workers, graph, sorted);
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
	link_rows(graph, build->heap, build->concurrent, loader->points, loader->sorted);
	next_phase(GRAPH_PHASE_CONNECT);
	if (graph->layout->count > 0)
		graph_sheets_build(graph);
	graph_connect(graph);
	graph_connect_tenants(graph);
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
	if (loader->groups != NULL)
		loader->sorted = graph_groups_finish(loader->groups);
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
