/*
 * repair.c
 *	  Replaces each edge to a doomed node with one to a neighbour of that node.
 *
 * The work on a node is bounded: it keeps its other edges, and looks one step past each lost one.
 * Only a node that has lost most of them is linked afresh by a walk.  If nothing can be measured,
 * the order of the lost nodes' edges stands in for distances.
 */
#include "postgres.h"

#include "commands/vacuum.h"
#include "miscadmin.h"

#include "index/catch.h"
#include "compat.h"
#include "graph/link.h"
#include "graph/repair.h"
#include "graph/tenant.h"
#include "stats.h"

/* Of the lost nodes' neighbours, the pruner sees the nearest: this many for each. */
#define CANDIDATES_PER_LOSS 4
#define SPARE_CANDIDATES 4
#define PREFETCH_AHEAD 8

typedef struct Mend
{
	GraphId id;
	const GraphSlot *seen;
	bool afresh;
	GraphId edges[GRAPH_MAX_DEGREE];
} Mend;

typedef struct Repair
{
	Graph *graph;
	const GraphIdSet *doomed;
	bool blind;
	GraphLinker *linker;
	GraphIdSet met;
	GraphId *beyond;
	GraphQueue nearest;
} Repair;

/* Lists the neighbours of the lost nodes, apart from those already met. */
static int
look_beyond(Repair *repair, const GraphId *lost, int lost_count)
{
	Graph *graph = repair->graph;
	int count = 0;

	for (int i = 0; i < lost_count; i++)
	{
		const GraphId *edges = graph_edges(graph, graph->copy);

		graph_require(graph, lost[i], graph->copy);
		for (int j = graph_edge_count(graph, edges); j-- > 0;)
			if (!graph_idset_has(repair->doomed, edges[j]) &&
				graph_idset_add(&repair->met, edges[j]))
				repair->beyond[count++] = edges[j];
	}
	return count;
}

/* Gives the pruner the `wanted` nearest nodes among the first `count` of repair->beyond. */
static void
add_nearest(Repair *repair, int count, int wanted)
{
	Graph *graph = repair->graph;
	GraphPruner *pruner = repair->linker->pruner;
	GraphId *ids = repair->beyond;

	repair->nearest.count = 0;
	graph_prefetch_objects(graph, ids, Min(count, PREFETCH_AHEAD));
	for (int i = 0; i < count; i++)
	{
		const GraphSlot *slot = graph_glance(graph, ids[i]);
		const void *object;

		if (i + PREFETCH_AHEAD < count)
			graph_prefetch_objects(graph, ids + i + PREFETCH_AHEAD, 1);
		if (slot != NULL && graph_may_link(graph, slot, pruner->level) &&
			(object = graph_object(graph, ids[i], slot)) != NULL)
			graph_heap_push(&repair->nearest,
							graph_entry(knn_code_distance_measure(&pruner->from, object), ids[i]));
	}
	knn_counters.distance_calls += count;

	for (count = 0; count < wanted && repair->nearest.count > 0; count++)
		ids[count] = graph_heap_pop(&repair->nearest).id;
	graph_prune_add(pruner, ids, count, false);
}

static void
meet(Repair *repair, GraphId id, const GraphId *kept, int kept_count, int lost_count)
{
	graph_idset_clear(&repair->met, repair->graph,
					  (int64) (lost_count + 1) * repair->graph->meta.degree / 4);
	graph_idset_add(&repair->met, id);
	for (int i = 0; i < kept_count; i++)
		graph_idset_add(&repair->met, kept[i]);
}

/* Adds each lost node's first neighbour that is new to the node: pruning puts the nearest first. */
static void
inherit_edges(Repair *repair, const GraphId *lost, int lost_count, GraphId *edges)
{
	Graph *graph = repair->graph;
	const GraphId *theirs = graph_edges(graph, graph->copy);

	for (int i = 0; i < lost_count; i++)
	{
		graph_require(graph, lost[i], graph->copy);
		for (int j = 0, count = graph_edge_count(graph, theirs); j < count; j++)
		{
			if (!graph_idset_has(repair->doomed, theirs[j]) &&
				graph_idset_add(&repair->met, theirs[j]))
			{
				*edges++ = theirs[j];
				break;
			}
		}
	}
}

/* False if the node has lost nothing. */
static bool
mend_node(Repair *repair, Mend *mend)
{
	Graph *graph = repair->graph;
	GraphPruner *pruner = repair->linker->pruner;
	const GraphId *edges = graph_edges(graph, mend->seen);
	int count = graph_edge_count(graph, edges);
	GraphId kept[GRAPH_MAX_DEGREE];
	GraphId lost[GRAPH_MAX_DEGREE];
	int kept_count = 0;
	int lost_count = 0;
	bool has_heirs = false;
	const void *object;

	for (int i = 0; i < count; i++)
	{
		GraphId to = edges[i];

		if (graph->is_tenant_view && graph_idset_has(repair->doomed, to))
			has_heirs |= (to = graph_heir(graph, to)) != edges[i];
		if (graph_idset_has(repair->doomed, to))
			lost[lost_count++] = to;
		else if (to == edges[i] || (to != mend->id && !graph_has_edge(edges, count, to) &&
									!graph_has_edge(kept, kept_count, to)))
			kept[kept_count++] = to;
	}
	if ((lost_count == 0 && !has_heirs) ||
		(object = graph_object(graph, mend->id, mend->seen)) == NULL)
		return false;

	knn_vacuum_delay_point();
	mend->afresh = !repair->blind && lost_count > 2 * kept_count;
	if (repair->blind || lost_count == 0)
	{
		memset(mend->edges, 0, sizeof(mend->edges));
		memcpy(mend->edges, kept, sizeof(GraphId) * kept_count);
		meet(repair, mend->id, kept, kept_count, lost_count);
		inherit_edges(repair, lost, lost_count, mend->edges + kept_count);
		return true;
	}

	graph_prune_begin(pruner, mend->id, mend->seen->level, object);
	if (mend->afresh)
	{
		if (graph->is_tenant_view)
			graph_seed_linker(repair->linker, mend->id);
		graph_find_candidates(repair->linker);
		graph_prune(pruner, graph_pruned_degree(graph), mend->edges);
		return true;
	}

	meet(repair, mend->id, kept, kept_count, lost_count);
	graph_prune_add(pruner, kept, kept_count, true);
	add_nearest(repair, look_beyond(repair, lost, lost_count),
				CANDIDATES_PER_LOSS * lost_count + SPARE_CANDIDATES);
	graph_prune(pruner, Max(kept_count, Min(count, graph_pruned_degree(graph))), mend->edges);
	return true;
}

static void
write_mends(Repair *repair, const Mend *mends, int count)
{
	GraphHold hold;

	repair->graph->takes_any_tenant = true;
	graph_edit_page_of(&hold, repair->graph, mends[0].id);
	for (const Mend *mend = mends; mend < mends + count; mend++)
		graph_put_edges(repair->graph, graph_held(&hold, mend->id), mend->seen, mend->edges);
	graph_release(&hold);

	for (const Mend *mend = mends; mend < mends + count; mend++)
	{
		if (!mend->afresh)
			continue;
		if (repair->graph->is_tenant_view)
			graph_enter_tenant(repair->graph, mend->seen);
		graph_link_back(repair->linker, mend->id, mend->seen->level, mend->edges);
	}
}

static void
mend_all(void *argument)
{
	Repair *repair = argument;
	GraphSweep *sweep = graph_sweep_begin(repair->graph);
	Mend *mends = palloc(sizeof(Mend) * repair->graph->per_page);

	while (graph_sweep_page(sweep))
	{
		const GraphSlot *slot;
		int count = 0;

		while ((slot = graph_sweep_on_page(sweep)) != NULL)
		{
			mends[count].id = sweep->id;
			mends[count].seen = slot;
			if (repair->graph->is_tenant_view)
				graph_enter_tenant(repair->graph, slot);
			count += graph_may_link(repair->graph, slot, slot->level) &&
					 mend_node(repair, &mends[count]);
		}
		if (count > 0)
			write_mends(repair, mends, count);
	}
}

bool
graph_repair(Graph *graph, const GraphIdSet *doomed)
{
	Repair repair = {
		.graph = graph,
		.doomed = doomed,
		.linker = graph_linker_create(graph),
		.beyond = palloc(sizeof(GraphId) * graph->meta.degree * graph->meta.degree),
		.nearest = graph_queue_create(256),
	};

	if (knn_try_measuring(graph->index, mend_all, &repair))
		return true;
	repair.blind = true;
	mend_all(&repair);
	return false;
}
