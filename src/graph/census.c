/*
 * census.c
 *	  Counts the slots by what they hold, and tells knn_index_info() of them.
 */
#include "postgres.h"

#include "nulls/null_list.h"
#include "graph/census.h"
#include "graph/method.h"
#include "graph/sheet.h"

static void
count_slot(GraphCensus *census, const Graph *graph, GraphId id, const GraphSlot *slot)
{
	census->free--;
	if (slot->role == GRAPH_PIECE)
		return;
	census->rows += graph_is_row(slot);
	census->twins += slot->role == GRAPH_TWIN;
	census->routers += slot->level > 0;
	census->dead += graph_is_dead(slot) && id != graph->meta.entry[slot->level];
	if (graph_is_node(slot, 0))
	{
		census->nodes++;
		census->edges += graph_edge_count(graph, graph_links(graph, slot)->edges);
	}
}

GraphCensus
graph_census(Graph *graph)
{
	GraphCensus census = {0};
	GraphSweep *sweep;

	if (graph == NULL)
		return census;
	for (sweep = graph_sweep_begin(graph); graph_sweep_page(sweep); census.pages++)
	{
		const GraphSlot *slot;

		census.free += graph->per_page;
		while ((slot = graph_sweep_on_page(sweep)) != NULL)
			count_slot(&census, graph, sweep->id, slot);
	}
	pfree(sweep);
	return census;
}

static void
describe_tenants(const GraphMeta *meta, KnnInfo *info)
{
	const GraphTenantCalibration *last = &meta->tenant_calibration;

	knn_info_begin(info, "tenants", '{');
	knn_info_integer(info, "degree", meta->tenant_degree);
	if (last->width > 0)
		knn_info_calibration(info, last->rows, last->width, meta->calibration.target, last->recall);
	knn_info_end(info, '}');
}

static void
describe_graph(const Graph *graph, const GraphCensus *census, KnnInfo *info)
{
	const GraphMeta *meta = &graph->meta;

	if (meta->coding.kind != KNN_OBJECT_OPAQUE)
		knn_info_string(info, "precision", meta->coding.kind == KNN_OBJECT_CODE ? "byte" : "float");
	knn_info_integer(info, "degree", meta->degree);
	knn_info_number(info, "mean_degree", (double) census->edges / (double) Max(census->nodes, 1));
	knn_info_begin(info, "slots", '{');
	knn_info_integer(info, "bytes", meta->slot_bytes);
	knn_info_integer(info, "nodes", census->nodes);
	knn_info_integer(info, "twins", census->twins);
	knn_info_integer(info, "routers", census->routers);
	knn_info_integer(info, "dead", census->dead);
	knn_info_integer(info, "free", census->free);
	knn_info_end(info, '}');
	if (meta->calibration.width > 0)
		knn_info_calibration(info, meta->calibration.rows, meta->calibration.width,
							 meta->calibration.target, meta->calibration.recall);
	if (meta->tenant_degree > 0)
		describe_tenants(meta, info);
}

/* The sheets and their directory. */
static int64
count_filter_pages(Graph *graph)
{
	GraphDirectoryCursor *cursor;
	int64 sheets = 0;

	if (graph == NULL || graph->layout->count == 0)
		return 0;
	for (cursor = graph_directory_begin(graph, NULL, 0); graph_directory_next(cursor) != NULL;)
		sheets++;
	return sheets + cursor->pages;
}

bool
graph_describe(Relation index, KnnInfo *info)
{
	Graph *graph = graph_open(index);
	GraphMeta meta = graph != NULL ? graph->meta : (GraphMeta){0};
	GraphCensus census = graph_census(graph);
	KnnNullListCount nulls = knn_null_list_count(index);
	int64 filter_pages = count_filter_pages(graph);
	int64 length = RelationGetNumberOfBlocks(index);

	if (knn_space_has_vectors(knn_space_of(index)))
		knn_info_integer(info, "dimensions",
						 graph != NULL ? (int) meta.coding.dims : knn_declared_dims(index));
	knn_info_integer(info, "rows", census.rows + nulls.rows);
	knn_info_integer(info, "search_width", graph_own_width(index, &meta));
	knn_info_begin(info, "pages", '{');
	knn_info_integer(info, "total", length);
	knn_info_integer(info, "meta", 1);
	knn_info_integer(info, "slots", census.pages);
	knn_info_integer(info, "nulls", nulls.pages);
	if (knn_layout_of(index)->count > 0)
		knn_info_integer(info, "filters", filter_pages);
	knn_info_integer(info, "other", length - 1 - census.pages - nulls.pages - filter_pages);
	knn_info_end(info, '}');
	if (graph != NULL)
		describe_graph(graph, &census, info);
	return true;
}
