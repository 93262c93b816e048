/*
 * insert.c
 *	  Adds a row, creating the graph if the row has its first value.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "nulls/null_list.h"
#include "graph/allocate.h"
#include "graph/link.h"
#include "graph/method.h"
#include "graph/sheet.h"
#include "graph/tenant.h"
#include "page/index_lock.h"
#include "space/exact_distance.h"

#define CREATION_LOCK 1

/* Lasts for a statement.  What it uses of the metapage never changes. */
typedef struct Inserter
{
	GraphLinker *linker;
	GraphLinker *tenant_linker; /* or NULL */
	void *object;
	uint32 width; /* of opaque objects, as space/exact_distance.h counts it */
} Inserter;

/* An empty index is laid out for its first value, by whoever gets the lock first. */
static Graph *
open_or_create(Relation index, const KnnPoint *point)
{
	Graph *graph = graph_open(index);

	if (graph != NULL)
		return graph;
	knn_lock(index, CREATION_LOCK);
	graph = graph_open(index);
	if (graph == NULL)
	{
		KnnCodec codec = knn_codec_train(graph_options(index).precision, point, 1);
		void *object = knn_object_make(&codec, knn_object_room(&codec), point);
		KnnCodeDistance code_distance;

		/* The entries are for good, so a value that the function refuses must not become them. */
		knn_code_distance_create(&code_distance, &codec);
		knn_code_distance_from_object(&code_distance, object);
		knn_code_distance_measure(&code_distance, object);

		graph = graph_create(index, codec, false);
		graph_add_entries(graph, object);
		graph_write_meta(graph);
	}
	knn_unlock(index, CREATION_LOCK);
	return graph;
}

/* The metapage has no width for blobs and bit strings, but the entry has one. */
static uint32
width_of_entry(Graph *graph)
{
	GraphSlot *entry = graph_new_slot(graph);
	KnnPoint point = {.space = graph->codec.space, .kind = KNN_VALUE_POINT, .dims = 1};

	graph_require(graph, graph->meta.entry[0], entry);
	if ((point.packed = (void *) graph_object(graph, graph->meta.entry[0], entry)) == NULL)
		graph_bad_link(graph, 0, graph->meta.entry[0]);
	return knn_point_width(&point);
}

static void
reopen(Graph *graph, Relation index)
{
	graph->index = graph->hints.index = index;
	graph->layout = knn_layout_of(index);
}

static Graph *
graph_for(Inserter *inserter, Relation index, const KnnPoint *point)
{
	Graph *graph;

	if (inserter->linker == NULL)
	{
		MemoryContext before = MemoryContextSwitchTo(GetMemoryChunkContext(inserter));

		graph = open_or_create(index, point);
		inserter->object = knn_object_room(&graph->codec);
		if (!knn_space_has_vectors(point->space))
			inserter->width = width_of_entry(graph);
		if (graph->meta.tenant_degree > 0)
			inserter->tenant_linker = graph_linker_create(graph_tenant_view(graph));
		inserter->linker = graph_linker_create(graph);
		MemoryContextSwitchTo(before);
		return graph;
	}
	graph = inserter->linker->graph;
	reopen(graph, index);
	graph_refresh_length(graph);
	return graph;
}

/* The entry in a sheet comes before the links, so that whatever is a row has one. */
static GraphId
store_row(Graph *graph, const KnnRow *row, const void *object)
{
	GraphSheetChoice choice;
	GraphId id;

	if (row->attributes == NULL)
		return graph_add_row(graph, object, row->tid, NULL, 0);
	choice = graph_sheet_choose(graph, row->attributes);
	id = graph_add_row(graph, object, row->tid, row->attributes, choice.neighbour);
	graph_sheet_add(graph, choice, id, row->attributes);
	return id;
}

static void
insert_value(Inserter *inserter, Relation index, const KnnRow *row)
{
	const KnnPoint *point = &row->point;
	Graph *graph = graph_for(inserter, index, point);
	void *object;
	GraphId id;

	knn_check_index_dims(index, (int) graph->meta.coding.dims, point->dims);
	if (!knn_space_has_vectors(point->space))
		knn_check_width(point->space, index, inserter->width, knn_point_width(point));
	if (point->kind != KNN_VALUE_POINT)
		return;
	object = inserter->object = knn_object_make(&graph->codec, inserter->object, point);
	id = store_row(graph, row, object);
	graph_link_row(inserter->linker, id, row->tid, object);
	if (inserter->tenant_linker != NULL)
	{
		Graph *view = inserter->tenant_linker->graph;

		reopen(view, index);
		view->length = graph->length;
		graph_link_in_tenant(inserter->tenant_linker, id, false);
	}
}

static void
insert(const KnnIndex *index, const KnnRow *row, void *state)
{
	if (row->point.kind != KNN_VALUE_NULL)
		insert_value(state, index->relation, row);
	if (row->point.kind != KNN_VALUE_POINT)
		knn_null_list_add_row(index->relation, row, false);
}

const KnnInserter graph_inserter = {.insert = insert, .state_bytes = sizeof(Inserter)};
