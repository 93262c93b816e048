/*
 * link.c
 *	  Links a row into the graph.  No page is locked while anything is measured.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"

#include "graph/allocate.h"
#include "graph/link.h"
#include "graph/method.h"
#include "graph/thread.h"

/* Each level has this share of the nodes of the one below. */
#define FAN_OUT 32

/* Within a tenant, a row searches with this share of the width. */
#define TENANT_WIDTH_SHARE 0.6

/* A row is remote if the nearest node has this many of the others this many times nearer to it. */
#define HUDDLE 8
#define REMOTENESS 4

GraphLinker *
graph_linker_create(Graph *graph)
{
	GraphLinker *linker = palloc(sizeof(GraphLinker));

	linker->graph = graph;
	linker->width = graph_options(graph->index).build_width;
	if (graph->is_tenant_view)
		linker->width = Max((int) (linker->width * TENANT_WIDTH_SHARE), GRAPH_MIN_DEGREE);
	linker->walk = graph_walk_create(graph);
	linker->pruner = graph_pruner_create(graph, 2 * linker->width);
	linker->nearest = palloc(sizeof(GraphId) * linker->pruner->capacity);
	linker->target = graph_new_slot(graph);
	return linker;
}

void
graph_find_candidates(GraphLinker *linker)
{
	GraphPruner *pruner = linker->pruner;
	GraphWalk *walk = linker->walk;

	knn_code_distance_from_object(&walk->code_distance, pruner->object);
	if (linker->graph->is_tenant_view)
		graph_walk_from(walk, linker->seeds, linker->seed_count, linker->width);
	else
		graph_walk_start(walk, pruner->level, linker->width);

	/* Doomed nodes are found but not taken, so it may need several helpings. */
	while (walk->found.count > 0 && pruner->count < pruner->capacity)
	{
		int count = 0;

		while (walk->found.count > 0 && count < pruner->capacity - pruner->count)
			linker->nearest[count++] = graph_heap_pop(&walk->found).id;
		graph_prune_add(pruner, linker->nearest, count, false);
	}
}

void
graph_put_edges(const Graph *graph, GraphSlot *slot, const GraphSlot *seen, const GraphId *edges)
{
	int degree = (int) graph->meta.degree;
	GraphId *stored = graph_edges(graph, slot);
	GraphId merged[GRAPH_MAX_DEGREE];
	int count = graph_edge_count(graph, edges);

	if (!graph_may_link(graph, slot, seen->level) ||
		memcmp(&slot->tid, &seen->tid, sizeof(ItemPointerData)) != 0)
		return;
	memcpy(merged, edges, sizeof(GraphId) * degree);
	for (int i = 0; i < degree && stored[i] != 0 && count < degree; i++)
		if (!graph_has_edge(graph_edges(graph, seen), degree, stored[i]) &&
			!graph_has_edge(merged, count, stored[i]))
			merged[count++] = stored[i];
	memcpy(stored, merged, sizeof(GraphId) * degree);
}

bool
graph_add_edge(GraphLinker *linker, GraphId from, GraphId to, int level)
{
	Graph *graph = linker->graph;
	GraphHold hold;
	const GraphSlot *slot;
	bool done = true;
	int count;

	graph_hold(&hold, graph, BUFFER_LOCK_EXCLUSIVE, from, 0, 0);
	slot = graph_held(&hold, from);
	count = graph_edge_count(graph, graph_edges(graph, slot));
	if (graph_may_link(graph, slot, level) && !graph_has_edge(graph_edges(graph, slot), count, to))
	{
		done = count < (int) graph->meta.degree;
		if (done)
		{
			graph_edit(&hold);
			graph_edges(graph, graph_held(&hold, from))[count] = to;
		}
		else
			memcpy(linker->target, slot, graph->meta.slot_bytes);
	}
	graph_release(&hold);
	return done;
}

static void
prune_with(GraphLinker *linker, GraphId full, GraphId id)
{
	Graph *graph = linker->graph;
	GraphPruner *pruner = linker->pruner;
	const GraphSlot *seen = linker->target;
	const void *object = graph_object(graph, full, seen);
	GraphId edges[GRAPH_MAX_DEGREE];
	GraphHold hold;

	if (object == NULL)
		return;
	graph_prune_begin(pruner, full, seen->level, object);
	graph_prune_add(pruner, graph_edges(graph, seen), (int) graph->meta.degree, false);
	graph_prune_add(pruner, &id, 1, false);
	graph_prune(pruner, graph_pruned_degree(graph), edges);

	graph_edit_page_of(&hold, graph, full);
	graph_put_edges(graph, graph_held(&hold, full), seen, edges);
	graph_release(&hold);
}

void
graph_link_back(GraphLinker *linker, GraphId id, int level, const GraphId *edges)
{
	Graph *graph = linker->graph;
	int count = graph_edge_count(graph, edges);

	for (int i = 0; i < count; i++)
		knn_hinted_page(&graph->hints, graph_block(graph, edges[i]));
	for (int i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		if (!graph_add_edge(linker, edges[i], id, level))
			prune_with(linker, edges[i], id);
	}
}

const GraphCandidate *
graph_find_alike(const GraphPruner *pruner)
{
	for (const GraphCandidate *each = pruner->candidates; each < pruner->candidates + pruner->count;
		 each++)
		if (knn_objects_alike(&pruner->graph->codec, each->object, pruner->object))
			return each;
	return NULL;
}

/* Returns the new router, or one like it that is there already. */
static GraphId
add_router(GraphLinker *linker, GraphId below, ItemPointerData tid, int level, const void *object)
{
	Graph *graph = linker->graph;
	const GraphCandidate *alike;
	GraphId edges[GRAPH_MAX_DEGREE];
	GraphHold hold;
	GraphSlot *slot;
	GraphId id;

	graph_prune_begin(linker->pruner, 0, level, object);
	graph_find_candidates(linker);
	if ((alike = graph_find_alike(linker->pruner)) != NULL)
		return alike->id;

	/* The new slot may be one that was a candidate until vacuum freed it. */
	id = graph_add_loose(graph, object, tid, level, below);
	graph_prune_drop(linker->pruner, id);
	graph_prune(linker->pruner, graph_pruned_degree(graph), edges);

	graph_edit_page_of(&hold, graph, id);
	slot = graph_held(&hold, id);
	slot->role = GRAPH_NODE;
	memcpy(graph_edges(graph, slot), edges, sizeof(GraphId) * graph->meta.degree);
	graph_release(&hold);
	graph_link_back(linker, id, level, edges);
	return id;
}

static inline bool
draws_router(GraphId id)
{
	return murmurhash32(id) % FAN_OUT == 0;
}

void
graph_add_routers(GraphLinker *linker, GraphId id, GraphId node, ItemPointerData tid,
				  const void *object)
{
	uint32 draw = murmurhash32(id);

	for (int level = 1; level < GRAPH_LEVELS && draw % FAN_OUT == 0; level++, draw /= FAN_OUT)
		node = add_router(linker, node, tid, level, object);
}

/* Such a row may be the first of a cluster, to which few edges will lead.  Prune first. */
static bool
is_remote(const GraphPruner *pruner)
{
	double factor = knn_measure_factor(&pruner->graph->codec, REMOTENESS);

	for (int i = 1; i <= HUDDLE; i++)
		if (i >= pruner->count ||
			!(pruner->candidates[i].closest * factor < pruner->candidates[0].measure))
			return false;
	return true;
}

void
graph_link_row(GraphLinker *linker, GraphId id, ItemPointerData tid, const void *object)
{
	Graph *graph = linker->graph;
	const GraphCandidate *alike;
	GraphId node = id;
	bool remote = false;

	graph_prune_begin(linker->pruner, id, 0, object);
	graph_find_candidates(linker);
	alike = graph_find_alike(linker->pruner);
	if (alike != NULL && graph_thread_twin(graph, id, alike->id, alike->object))
		node = alike->id;
	else
	{
		GraphId edges[GRAPH_MAX_DEGREE];
		int count = graph_prune(linker->pruner, graph_first_degree(graph), edges);

		remote = is_remote(linker->pruner);

		/* The first edge leads to the nearest node. */
		graph_thread_after(graph, id, edges, count, edges);
		graph_link_back(linker, id, 0, edges);
	}
	if (graph->is_part)
		return;
	if (remote && !draws_router(id))
		add_router(linker, id, tid, 1, object);
	graph_add_routers(linker, id, node, tid, object);
}
