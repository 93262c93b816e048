/*
 * tenant.c
 *	  Links rows within their tenants, and keeps each value there while some row has it.
 */
#include "postgres.h"

#include <math.h>

#include "commands/vacuum.h"

#include "compat.h"
#include "graph/sift.h"
#include "graph/tenant.h"

/* Seeds stand in for routers.  Their number grows with the square root of the rows. */
#define FEWEST_SEEDS 8
#define SEEDS_PER_ROOT 0.35

/* An heir has an heir only if a vacuum was stopped.  The limit is for a damaged index. */
#define MOST_HEIRS 16

int
graph_seed_count(double rows)
{
	return (int) Min(Max(SEEDS_PER_ROOT * sqrt(rows), FEWEST_SEEDS), GRAPH_MOST_SEEDS);
}

int
graph_tenant_seeds(Graph *view, KnnKey tenant, GraphId *seeds, double *rows)
{
	KnnTenantFilter room;
	const KnnFilter *filter = knn_tenant_filter(&room, view->layout, tenant);
	GraphSurveyed surveyed;

	graph_survey(view, filter, &surveyed);
	*rows = surveyed.survey.passing;
	return graph_seeds(view, filter, &surveyed, graph_seed_count(*rows), seeds);
}

/* The slot itself is a seed too, for the edges that it has. */
void
graph_seed_linker(GraphLinker *linker, GraphId id)
{
	double rows;
	int count = graph_tenant_seeds(linker->graph, linker->graph->tenant, linker->seeds, &rows);

	linker->seed_count = Min(count + 1, GRAPH_MOST_SEEDS);
	linker->seeds[linker->seed_count - 1] = id;
}

static GraphId
node_of(const Graph *view, GraphId id, const GraphSlot *slot)
{
	return slot->role == GRAPH_TWIN ? graph_links(view, slot)->other : id;
}

static void
set_leader(const Graph *view, GraphSlot *slot, GraphId leader)
{
	memset(graph_edges(view, slot), 0, sizeof(GraphId) * view->meta.degree);
	graph_edges(view, slot)[1] = leader;
}

/* Both are judged under the lock, so a vacuum that removes the leader will meet the follower. */
static bool
follow(Graph *view, GraphId id, GraphId leader)
{
	const GraphSlot *own;
	const GraphSlot *other;
	GraphHold hold;
	bool fits;

	graph_hold(&hold, view, BUFFER_LOCK_EXCLUSIVE, id, leader, 0);
	own = graph_held(&hold, id);
	other = graph_held(&hold, leader);
	fits = graph_may_link(view, own, 0) && graph_may_link(view, other, 0) &&
		   graph_edges(view, own)[0] == 0 && node_of(view, id, own) == node_of(view, leader, other);
	if (fits)
	{
		graph_edit(&hold);
		set_leader(view, graph_held(&hold, id), leader);
	}
	graph_release(&hold);
	return fits;
}

/* Rows that arrive cluster by cluster would otherwise get no edge that leads out of their own. */
static void
add_seeds_as_candidates(GraphLinker *linker)
{
	GraphPruner *pruner = linker->pruner;
	int count = 0;

	for (int i = 0; i < linker->seed_count; i++)
	{
		GraphId seed = linker->seeds[i];
		bool is_new = !graph_has_edge(linker->seeds, count, seed);

		for (int j = 0; j < pruner->count; j++)
			is_new &= pruner->candidates[j].id != seed;
		if (is_new)
			linker->seeds[count++] = seed;
	}
	graph_prune_add(pruner, linker->seeds, count, false);
}

void
graph_link_in_tenant(GraphLinker *linker, GraphId id, bool has_seeds)
{
	Graph *view = linker->graph;
	GraphSlot *seen = linker->target;
	const GraphCandidate *alike;
	GraphId edges[GRAPH_MAX_DEGREE];
	const void *object;
	GraphHold hold;

	graph_require(view, id, seen);
	graph_enter_tenant(view, seen);
	if (!graph_may_link(view, seen, 0) || (object = graph_object(view, id, seen)) == NULL)
		return;
	graph_prune_begin(linker->pruner, id, 0, object);
	if (!has_seeds)
		graph_seed_linker(linker, id);
	graph_find_candidates(linker);
	if (!has_seeds)
		add_seeds_as_candidates(linker);
	alike = graph_find_alike(linker->pruner);
	if ((alike != NULL && follow(view, id, alike->id)) ||
		graph_prune(linker->pruner, graph_first_degree(view), edges) == 0)
		return;

	/* As a seed it may have been given edges already, which are to stay. */
	set_leader(view, seen, 0);
	graph_edit_page_of(&hold, view, id);
	graph_put_edges(view, graph_held(&hold, id), seen, edges);
	graph_release(&hold);
	graph_link_back(linker, id, 0, edges);
}

GraphId
graph_heir(Graph *view, GraphId id)
{
	for (int i = 0; i < MOST_HEIRS; i++)
	{
		graph_require(view, id, view->copy);
		if (graph_leader(view, view->copy) == 0)
			break;
		id = graph_leader(view, view->copy);
	}
	return id;
}

static bool
is_lost(const GraphSlot *slot)
{
	return slot->role == GRAPH_DOOMED || (slot->role == GRAPH_LOOSE && graph_is_dead(slot));
}

/* The old leader then follows its heir, which leads walks and the other followers there. */
static void
replace_leader(Graph *view, GraphId id, GraphId leader)
{
	GraphId heir = graph_heir(view, leader);
	GraphSlot *own;
	GraphSlot *other;
	GraphHold hold;

	if (heir == leader && !is_lost(view->copy))
		return;
	graph_hold(&hold, view, BUFFER_LOCK_EXCLUSIVE, id, heir, 0);
	graph_edit(&hold);
	own = graph_held(&hold, id);
	other = graph_held(&hold, heir);
	if (heir != id && !is_lost(other))
		set_leader(view, own, heir);
	else
	{
		const GraphId *edges = graph_edges(view, other);
		int count = 0;

		set_leader(view, own, 0);
		for (int i = 0; i < graph_edge_count(view, edges); i++)
			if (edges[i] != id)
				graph_edges(view, own)[count++] = edges[i];
		if (heir != id)
			set_leader(view, other, id);
	}
	graph_release(&hold);
}

void
graph_find_heirs(Graph *view, GraphIdSet *lost)
{
	GraphSweep *sweep = graph_sweep_begin(view);
	const GraphSlot *slot;

	graph_idset_clear(lost, view, GRAPH_IDSET_BITMAP);
	while ((slot = graph_sweep_slot(sweep)) != NULL)
	{
		if (is_lost(slot))
			graph_idset_add(lost, sweep->id);
		else if (graph_is_listed(slot) && graph_leader(view, slot) != 0)
			replace_leader(view, sweep->id, graph_leader(view, slot));
	}
	pfree(sweep);
}

/* From the nearest of its neighbours, or else of theirs, that has room. */
static void
add_edge_to(GraphLinker *linker, GraphId id, const GraphId *edges)
{
	Graph *view = linker->graph;
	int count = graph_edge_count(view, edges);
	GraphId beyond[GRAPH_MAX_DEGREE];

	for (int i = 0; i < count; i++)
		if (graph_add_edge(linker, edges[i], id, 0))
			return;
	memcpy(beyond, graph_edges(view, linker->target), sizeof(GraphId) * view->meta.degree);
	for (uint32 i = 0; i < view->meta.degree; i++)
		if (beyond[i] != id && graph_add_edge(linker, beyond[i], id, 0))
			return;
}

static bool
is_member(Graph *view, GraphId id, const GraphSlot *slot)
{
	graph_enter_tenant(view, slot);
	return graph_may_link(view, slot, 0) && id != view->meta.entry[0];
}

void
graph_connect_tenants(Graph *graph)
{
	Graph *view = graph_tenant_view(graph);
	GraphIdSet targets = {0};
	GraphLinker *linker;
	GraphSweep *sweep;
	const GraphSlot *slot;

	if (view == NULL)
		return;
	linker = graph_linker_create(view);
	sweep = graph_sweep_begin(view);
	graph_idset_clear(&targets, view, GRAPH_IDSET_BITMAP);
	while ((slot = graph_sweep_slot(sweep)) != NULL)
		for (int i = graph_edge_count(view, graph_edges(view, slot)); i-- > 0;)
			graph_idset_add(&targets, graph_edges(view, slot)[i]);
	for (sweep = graph_sweep_begin(view); (slot = graph_sweep_slot(sweep)) != NULL;)
	{
		if (!is_member(view, sweep->id, slot))
			continue;
		knn_vacuum_delay_point();
		if (graph_edges(view, slot)[0] != 0)
		{
			if (!graph_idset_has(&targets, sweep->id))
				add_edge_to(linker, sweep->id, graph_edges(view, slot));
		}
		else if (!graph->building)
			graph_link_in_tenant(linker, sweep->id, false);
	}
}
