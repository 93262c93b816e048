/*
 * thread.c
 *	  Splices slots into their lists and out of them.
 *
 * Pages are locked in block order, so each change reads the links first, locks what they name,
 * and starts again if they have changed meanwhile.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "graph/thread.h"

/* The link from a slot to what follows it in the thread, or in a list of twins. */
static GraphId *
forward_link(const Graph *graph, const GraphSlot *slot, bool twins)
{
	GraphLinks *links = graph_links(graph, slot);

	return twins && slot->role != GRAPH_TWIN ? &links->other : &links->next;
}

static bool
leads_back(const Graph *graph, const GraphSlot *next, GraphId id, bool twins)
{
	return next == NULL || (graph_is_listed(next) && (next->role == GRAPH_TWIN) == twins &&
							graph_links(graph, next)->previous == id);
}

static void __attribute__((noreturn)) broken_list(const Graph *graph, GraphId id)
{
	knn_corrupt(graph->index, graph_block(graph, id),
				"Slot %u and its neighbours in the thread disagree.", graph_place(graph, id));
}

/* Locks a loose slot, a host and what follows that.  False if the host is no node of level 0. */
static bool
hold_host(GraphHold *hold, Graph *graph, GraphId id, GraphId host, bool twins)
{
	graph_require(graph, host, graph->copy);
	for (GraphId next = *forward_link(graph, graph->copy, twins);
		 graph_is_walkable(graph->copy, 0);)
	{
		const GraphSlot *slot;

		CHECK_FOR_INTERRUPTS();
		graph_hold(hold, graph, BUFFER_LOCK_EXCLUSIVE, host, next, id);
		slot = graph_held(hold, host);
		if (graph_is_walkable(slot, 0) && *forward_link(graph, slot, twins) == next)
		{
			if (!leads_back(graph, graph_held(hold, next), host, twins))
				broken_list(graph, host);
			return true;
		}
		*graph->copy = *slot;
		next = *forward_link(graph, slot, twins);
		graph_release(hold);
	}
	return false;
}

static GraphSlot *
splice_in(GraphHold *hold, GraphId id, GraphId host, GraphRole role)
{
	const Graph *graph = hold->graph;
	GraphSlot *slot;
	GraphId *forward;

	graph_edit(hold);
	slot = graph_held(hold, id);
	forward = forward_link(graph, graph_held(hold, host), role == GRAPH_TWIN);
	slot->role = role;
	graph_links(graph, slot)->previous = host;
	graph_links(graph, slot)->next = *forward;
	if (*forward != 0)
		graph_links(graph, graph_held(hold, *forward))->previous = id;
	*forward = id;
	return slot;
}

void
graph_thread_after(Graph *graph, GraphId id, const GraphId *hosts, int count, const GraphId *edges)
{
	GraphId host;
	GraphHold hold;

	for (int i = 0;; i++)
	{
		host = i < count ? hosts[i] : graph->meta.entry[0];
		if (hold_host(&hold, graph, id, host, false))
			break;
		if (i >= count)
			knn_corrupt(graph->index, graph_block(graph, host), "The entry is no node.");
	}
	memcpy(graph_links(graph, splice_in(&hold, id, host, GRAPH_NODE))->edges, edges,
		   sizeof(GraphId) * graph->meta.degree);
	graph_release(&hold);
}

/* The node's bounds are made to hold for all its twins, so that a search need not measure them. */
bool
graph_thread_twin(Graph *graph, GraphId id, GraphId host, const void *host_object)
{
	GraphHold hold;
	const void *whole;
	bool fits;

	if (!hold_host(&hold, graph, id, host, true))
		return false;
	fits = graph_held(&hold, host)->role == GRAPH_NODE &&
		   memcmp(graph_held(&hold, host)->part, host_object,
				  Min(graph->meta.part_bytes, knn_object_bytes(&graph->codec, host_object))) == 0;
	if (fits)
	{
		GraphSlot *twin = splice_in(&hold, id, host, GRAPH_TWIN);

		graph_links(graph, twin)->other = host;
		knn_object_cover(&graph->codec, graph_held(&hold, host)->part, twin->part);
	}
	graph_release(&hold);
	if (!fits || !graph->has_pieces)
		return fits;

	/* The slot may have been reused for an object that differs further on.  Now it cannot be. */
	graph_require(graph, host, graph->copy);
	if ((whole = graph_object(graph, host, graph->copy)) != NULL &&
		knn_objects_alike(&graph->codec, whole, host_object))
		return true;
	graph_unthread(graph, id);
	return false;
}

/* Locks a slot with both its neighbours, and checks them.  False if it is in no list. */
static bool
hold_neighbours(GraphHold *hold, Graph *graph, GraphId id, int mode)
{
	GraphLinks seen;

	graph_require(graph, id, graph->copy);
	for (seen = *graph_links(graph, graph->copy); graph_is_listed(graph->copy);)
	{
		const GraphSlot *slot;
		const GraphLinks *links;

		CHECK_FOR_INTERRUPTS();
		graph_hold(hold, graph, mode, id, seen.previous, seen.next);
		slot = graph_held(hold, id);
		links = graph_links(graph, slot);
		if (graph_is_listed(slot) && links->previous == seen.previous && links->next == seen.next)
		{
			const GraphSlot *previous = graph_held(hold, seen.previous);
			bool twins = slot->role == GRAPH_TWIN;

			if ((previous == NULL) != (id == graph->meta.entry[0]) ||
				(previous != NULL &&
				 (!graph_is_listed(previous) || (previous->role == GRAPH_TWIN && !twins) ||
				  *forward_link(graph, previous, twins) != id)) ||
				!leads_back(graph, graph_held(hold, seen.next), id, twins))
				broken_list(graph, id);
			return true;
		}
		*graph->copy = *slot;
		seen = *links;
		graph_release(hold);
	}
	return false;
}

bool
graph_is_spent(const Graph *graph, GraphId id, const GraphSlot *slot)
{
	return slot->role == GRAPH_NODE && graph_is_dead(slot) && slot->level < GRAPH_LEVELS &&
		   id != graph->meta.entry[slot->level] &&
		   (slot->level > 0 || graph_links(graph, slot)->other == 0);
}

GraphId
graph_unthread(Graph *graph, GraphId id)
{
	GraphHold hold;
	GraphSlot *slot;
	GraphSlot *previous;
	GraphLinks *links;
	GraphId doomed = 0;

	if (id == graph->meta.entry[0])
		broken_list(graph, id);
	if (!hold_neighbours(&hold, graph, id, BUFFER_LOCK_EXCLUSIVE))
		return 0;
	graph_edit(&hold);
	slot = graph_held(&hold, id);
	links = graph_links(graph, slot);
	previous = graph_held(&hold, links->previous);
	*forward_link(graph, previous, slot->role == GRAPH_TWIN) = links->next;
	if (links->next != 0)
		graph_links(graph, graph_held(&hold, links->next))->previous = links->previous;
	if (slot->role == GRAPH_TWIN && graph_is_spent(graph, links->previous, previous))
	{
		previous->role = GRAPH_DOOMED;
		doomed = links->previous;
	}
	slot->role = GRAPH_LOOSE;
	links->previous = links->next = links->other = 0;
	graph_release(&hold);
	return doomed;
}

GraphId
graph_check_thread(Graph *graph, GraphId id)
{
	GraphHold hold;
	GraphId previous;

	if (!hold_neighbours(&hold, graph, id, BUFFER_LOCK_SHARE))
		return 0;
	previous = graph_links(graph, graph_held(&hold, id))->previous;
	graph_release(&hold);
	return previous;
}
