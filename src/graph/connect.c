/*
 * connect.c
 *	  The paper's last pass: whatever edges do not reach gets an edge from the nearest node they do.
 *
 * The thread reaches every node anyway, but may come from farther off.
 */
#include "postgres.h"

#include "commands/vacuum.h"
#include "miscadmin.h"

#include "compat.h"

#include "graph/build.h"
#include "graph/link.h"

/* Nodes that do not fit wait for a sweep, so memory stays at two bits a slot. */
#define STACK_DEPTH 16384

typedef struct Flood
{
	Graph *graph;
	GraphIdSet reached;
	GraphIdSet followed;
	bool overflowed;
	GraphSlot *slot;
	GraphId stack[STACK_DEPTH];
} Flood;

/*
 * Marks all that edges lead to from a node, depth first.  What the stack cannot hold stays
 * unfollowed.
 */
static void
flood_from(Flood *flood, GraphId start)
{
	const GraphId *edges = graph_links(flood->graph, flood->slot)->edges;
	int depth = 0;

	graph_idset_add(&flood->reached, start);
	for (flood->stack[depth++] = start; depth > 0;)
	{
		GraphId id = flood->stack[--depth];

		knn_vacuum_delay_point();
		graph_idset_add(&flood->followed, id);
		graph_require(flood->graph, id, flood->slot);
		for (int i = graph_edge_count(flood->graph, edges); i-- > 0;)
		{
			if (!graph_idset_add(&flood->reached, edges[i]))
				continue;
			if (depth < STACK_DEPTH)
				flood->stack[depth++] = edges[i];
			else
				flood->overflowed = true;
		}
	}
}

static void
flood_all(Flood *flood, GraphId start)
{
	flood_from(flood, start);
	while (flood->overflowed)
	{
		flood->overflowed = false;
		for (uint64 id = 0; id < flood->reached.limit; id++)
			if (graph_idset_has(&flood->reached, id) && !graph_idset_has(&flood->followed, id))
				flood_from(flood, id);
	}
}

static bool
add_edge_to(Flood *flood, GraphLinker *linker, GraphId id, const void *object)
{
	GraphWalk *walk = linker->walk;

	if (object == NULL)
		return false;
	graph_prune_begin(linker->pruner, id, 0, object);
	knn_code_distance_from_object(&walk->code_distance, linker->pruner->object);
	graph_walk_start(walk, 0, linker->width);
	while (walk->found.count > 0)
	{
		GraphId from = graph_heap_pop(&walk->found).id;

		if (from != id && graph_idset_has(&flood->reached, from) &&
			graph_add_edge(linker, from, id, 0))
			return true;
	}
	return false;
}

void
graph_connect(Graph *graph)
{
	GraphSweep *sweep = graph_sweep_begin(graph);
	GraphLinker *linker = graph_linker_create(graph);
	Flood *flood = palloc0(sizeof(Flood));
	const GraphSlot *slot;

	flood->graph = graph;
	flood->slot = graph_new_slot(graph);
	graph_idset_clear(&flood->reached, graph, GRAPH_IDSET_BITMAP);
	graph_idset_clear(&flood->followed, graph, GRAPH_IDSET_BITMAP);
	flood_all(flood, graph->meta.entry[0]);
	while ((slot = graph_sweep_slot(sweep)) != NULL)
		if (graph_is_node(slot, 0) && !graph_idset_has(&flood->reached, sweep->id) &&
			add_edge_to(flood, linker, sweep->id, graph_object(graph, sweep->id, slot)))
			flood_all(flood, sweep->id);
}
