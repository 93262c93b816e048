/*
 * check.c
 *	  knn_check() for knn_graph: each slot, each link, and that the entry reaches every row.
 *
 * It stops no writer.  Whatever involves two pages is judged with both locked, or is damage only
 * if it is still so at a second look.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "nulls/null_list.h"
#include "graph/idset.h"
#include "graph/method.h"
#include "graph/sheet.h"
#include "graph/tenant.h"
#include "graph/thread.h"

#define LOOKS 3

typedef struct Checker
{
	Graph *graph;
	Graph *tenant_view; /* or NULL */
	KnnCheck *check;
	GraphIdSet threaded; /* slots whose place in their list has been checked */
	GraphIdSet rows;
	GraphSlot *other;
} Checker;

static void __attribute__((noreturn)) complain(const Graph *graph, GraphId id, const char *fault)
{
	knn_corrupt(graph->index, graph_block(graph, id), "Slot %u %s.", graph_place(graph, id), fault);
}

static bool
is_zeros(const char *bytes, size_t count)
{
	return count == 0 || (bytes[0] == 0 && memcmp(bytes, bytes + 1, count - 1) == 0);
}

/* An edge may outlive its node, so any slot will do as its end. */
static void
check_edges(Graph *graph, GraphId id, const GraphSlot *slot)
{
	const GraphId *edges = graph_edges(graph, slot);
	int first = graph_leader(graph, slot) != 0;
	int count = first > 0 ? first + 1 : graph_edge_count(graph, edges);

	if (!is_zeros((const char *) (edges + count), sizeof(GraphId) * (graph->meta.degree - count)))
		complain(graph, id, "has a gap in its edges");
	if (count > 0 && (slot->role == GRAPH_PIECE ||
					  (graph->is_tenant_view ? slot->level > 0 : slot->role == GRAPH_TWIN)))
		complain(graph, id, "has edges, but is no node");
	for (int i = first; i < count; i++)
	{
		if (edges[i] == id || graph_has_edge(edges, i, edges[i]))
			complain(graph, id, "has an edge to itself, or the same edge twice");
		if (graph_glance(graph, edges[i]) == NULL)
			graph_bad_link(graph, id, edges[i]);
	}
}

/*
 * Follows the list backwards until it joins a part that has been checked.  Since neighbours agree,
 * it can only fail to reach the entry by coming round to where it began.
 */
static bool
is_on_a_loop(Checker *checker, GraphId start, GraphIdSet *checked)
{
	GraphId id = start;

	while (id != 0 && graph_idset_add(checked, id))
		if ((id = graph_check_thread(checker->graph, id)) == start)
			return true;
	return false;
}

static void
check_reachable(Checker *checker, GraphId id)
{
	GraphIdSet again = {0};

	if (!is_on_a_loop(checker, id, &checker->threaded))
		return;
	for (int look = 1; look < LOOKS; look++)
	{
		graph_idset_clear(&again, checker->graph, 0);
		if (!is_on_a_loop(checker, id, &again))
			return;
	}
	complain(checker->graph, id, "cannot be reached from the entry");
}

/* What ties a twin to its node, and a node to its first twin, with both pages locked. */
static void
check_kin(Checker *checker, GraphId id, GraphId other)
{
	Graph *graph = checker->graph;
	const GraphSlot *slot;
	const GraphSlot *kin;
	GraphHold hold;

	graph_hold(&hold, graph, BUFFER_LOCK_SHARE, id, other, 0);
	slot = graph_held(&hold, id);
	kin = graph_held(&hold, other);
	if (graph_is_listed(slot) && graph_links(graph, slot)->other == other)
	{
		if (slot->role != GRAPH_TWIN)
		{
			if (kin->role != GRAPH_TWIN || graph_links(graph, kin)->previous != id)
				complain(graph, id, "names a twin that is not its first");
		}
		else if (kin == NULL || !graph_is_node(kin, 0) ||
				 !knn_object_covers(&graph->codec, kin->part, slot->part) ||
				 (!graph->has_pieces && !knn_objects_alike(&graph->codec, kin->part, slot->part)))
			complain(graph, id, "is the twin of a node that is not like it");
	}
	graph_release(&hold);
}

/* Vacuum leads followers elsewhere before it frees their leader. */
static void
check_leader(Graph *view, GraphId id, GraphId leader)
{
	const GraphSlot *slot;
	GraphHold hold;

	graph_hold(&hold, view, BUFFER_LOCK_SHARE, id, leader, 0);
	slot = graph_held(&hold, id);
	graph_enter_tenant(view, slot);
	if (graph_is_row(slot) && graph_leader(view, slot) == leader &&
		!graph_is_in_tenant(view, graph_held(&hold, leader)))
		complain(view, id, "follows a slot that is not its tenant's");
	graph_release(&hold);
}

/* A wide object is gathered from several pages, so vacuum and an insert may have got between. */
static bool
is_unchanged(Checker *checker, GraphId id, const GraphSlot *slot)
{
	graph_require(checker->graph, id, checker->other);
	return checker->other->role >= GRAPH_TWIN &&
		   memcmp(&checker->other->tid, &slot->tid, sizeof(ItemPointerData)) == 0;
}

static void
check_object(Checker *checker, GraphId id, const GraphSlot *slot)
{
	Graph *graph = checker->graph;
	const void *object = graph_object(graph, id, slot);
	KnnPoint value;

	if (object == NULL)
		return;
	if (!knn_object_is_valid(&graph->codec, object))
	{
		if (!graph->has_pieces || is_unchanged(checker, id, slot))
			complain(graph, id, "holds no valid object");
		return;
	}
	if (!graph_is_row(slot) ||
		!knn_check_entry(checker->check, graph_block(graph, id), slot->tid, &value))
		return;
	if (value.kind != KNN_VALUE_POINT || value.dims != (int) graph->meta.coding.dims ||
		!knn_object_is_of(&graph->codec, object, &value))
		complain(graph, id, "does not match its row");
	knn_check_attributes(checker->check, graph_block(graph, id), graph_attributes(graph, slot));
}

static void
check_slot(Checker *checker, GraphId id, const GraphSlot *slot)
{
	Graph *graph = checker->graph;
	GraphId other = graph_links(graph, slot)->other;

	check_edges(graph, id, slot);
	if (checker->tenant_view != NULL)
		check_edges(checker->tenant_view, id, slot);
	if ((other != 0 || slot->level > 0 || slot->role == GRAPH_PIECE) &&
		graph_glance(graph, other) == NULL)
		graph_bad_link(graph, id, other);
	if (slot->role < GRAPH_TWIN)
		return;
	if (slot->role == GRAPH_DOOMED && !graph_is_dead(slot))
		complain(graph, id, "is doomed, but its row is live");
	if (slot->role == GRAPH_TWIN && slot->level > 0)
		complain(graph, id, "is both a twin and a router");
	if (slot->level == 0)
	{
		check_reachable(checker, id);
		if (other != 0 || slot->role == GRAPH_TWIN)
			check_kin(checker, id, other);
	}
	if (checker->tenant_view != NULL && graph_leader(checker->tenant_view, slot) != 0)
		check_leader(checker->tenant_view, id, graph_leader(checker->tenant_view, slot));
	check_object(checker, id, slot);
	if (graph->layout->count > 0 && graph_is_row(slot))
		graph_idset_add(&checker->rows, id);
}

static void
check_entries(Checker *checker)
{
	Graph *graph = checker->graph;

	for (int level = 0; level < GRAPH_LEVELS; level++)
	{
		GraphId id = graph->meta.entry[level];

		if (!graph_read(graph, id, checker->other))
			graph_bad_link(graph, 0, id);
		if (!graph->is_retired &&
			(!graph_is_node(checker->other, level) || !graph_is_dead(checker->other)))
			complain(graph, id, "should be an entry");
	}
}

bool
graph_check(Relation index, KnnCheck *check)
{
	Checker checker = {.graph = graph_open(index), .check = check};
	Graph *graph = checker.graph;
	GraphSweep *sweep;

	knn_null_list_check(index, check);
	if (graph == NULL)
		return true;
	checker.other = graph_new_slot(graph);
	checker.tenant_view = graph_tenant_view(graph);
	check_entries(&checker);
	sweep = graph_sweep_begin(graph);
	graph_idset_clear(&checker.threaded, graph, GRAPH_IDSET_BITMAP);
	if (graph->layout->count > 0)
		graph_idset_clear(&checker.rows, graph, GRAPH_IDSET_BITMAP);
	while (graph_sweep_page(sweep))
	{
		const GraphSlot *slot;

		for (uint32 place = 0; place < graph->per_page; place++)
		{
			slot = graph_slot_on(graph, sweep->page.data, place);
			if (slot->role == GRAPH_FREE && !is_zeros((const char *) slot, graph->meta.slot_bytes))
				complain(graph, graph_id(graph, sweep->block, place), "is free, but not empty");
		}
		while ((slot = graph_sweep_on_page(sweep)) != NULL)
			check_slot(&checker, sweep->id, slot);
	}
	if (graph->layout->count > 0)
		graph_sheets_check(graph, &checker.rows);
	return true;
}
