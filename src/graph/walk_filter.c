/*
 * walk_filter.c
 *	  What a filter adds to a walk: which nodes may enter the beam, and when to give up.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "graph/walk.h"

/* In foretelling its work, a walk counts this many more nodes as having passed. */
#define BENEFIT_OF_DOUBT 2

double
graph_walk_passing_share(const GraphWalk *walk)
{
	return (graph_passing_steps(walk) + 1.0) / (walk->steps - walk->first_step + 1.0);
}

/* Each node that has been measured is in one of these, or was until a step. */
static double
work_so_far(const GraphWalk *walk)
{
	return (double) (walk->reserve.count + walk->frontier.count + walk->steps + walk->twins_read);
}

/* Until the beam's nodes have been reached, the work is foretold from how many of them have. */
bool
graph_walk_is_hopeless(const GraphWalk *walk)
{
	double reached = (double) (graph_passing_steps(walk) + BENEFIT_OF_DOUBT) / (double) walk->width;

	return work_so_far(walk) > walk->budget * Min(reached, 1) ||
		   graph_walk_memory(walk) > (size_t) work_mem * 1024;
}

static inline bool
row_passes(const GraphWalk *walk, const GraphSlot *slot)
{
	return !graph_is_dead(slot) &&
		   knn_filter_passes(walk->filter, graph_attributes(walk->graph, slot));
}

bool
graph_node_passes(GraphWalk *walk, const GraphSlot *slot)
{
	Graph *graph = walk->graph;

	if (slot == NULL ||
		!(graph->is_tenant_view ? graph_may_link(graph, slot, 0) : graph_is_walkable(slot, 0)))
		return false;
	if (walk->filter == NULL || row_passes(walk, slot))
		return true;

	/* In a tenant view a twin may stand for its node, and for the other twins. */
	if (slot->role == GRAPH_TWIN)
	{
		slot = graph_glance(graph, graph_links(graph, slot)->other);
		if (slot == NULL || !graph_is_walkable(slot, 0))
			return false;
		if (row_passes(walk, slot))
			return true;
	}
	for (GraphId twin = graph_links(graph, slot)->other; twin != 0; walk->twins_read++)
	{
		CHECK_FOR_INTERRUPTS();
		walk->has_given_up |= work_so_far(walk) > walk->budget;
		if (walk->has_given_up || (slot = graph_glance(graph, twin)) == NULL ||
			slot->role != GRAPH_TWIN)
			break;
		if (row_passes(walk, slot))
			return true;
		twin = graph_links(graph, slot)->next;
	}
	return false;
}
