/*
 * search.c
 *	  Answers a query from a walk that widens as rows are taken, or exactly from all the pages.
 *
 * A range search is the same walk.  Its first width is the paper's global phase, and it ends there
 * if the nearest row is outside the radius.  The widening that rows inside cause is the local one.
 */
#include "postgres.h"

#include <math.h>

#include "lib/pairingheap.h"
#include "miscadmin.h"

#include "index/null_list.h"
#include "graph/method.h"
#include "graph/walk.h"
#include "stats.h"

/* The nodes that the first width is good for.  For a steady recall it grows with their root. */
#define FIRST_QUOTA 28
#define WIDENING 1.25

/* A walk wider than this share of the slots takes longer than reading them all. */
#define MOST_WIDTH_SHARE 16

/* How much looser than all before it the bounds of the next node may be expected to be. */
#define SPREAD_MARGIN 1.25

/* A node that has been read under a lock. */
typedef struct Ready
{
	pairingheap_node node;
	KnnCandidate row;
	GraphId id;
	GraphId twin; /* the next to return */
} Ready;

typedef struct Search
{
	Graph *graph;
	const KnnKeys *keys;
	GraphWalk *walk;
	int first_width;
	uint64 taken; /* nodes */
	pairingheap *ready;
	double centre; /* of the last bounds read */
	double spread; /* the most that any reached either side of their centre */
	Ready current;
	uint64 twins_left; /* so that a damaged list ends */
} Search;

static Graph *
open_for(Relation index, const KnnPoint *query)
{
	Graph *graph = graph_open(index);

	if (graph != NULL && query->kind != KNN_VALUE_NULL)
		knn_check_index_dims(index, (int) graph->meta.coding.dims, query->dims);
	return graph;
}

static bool
search_all(Relation index, const KnnPoint *query, KnnValueKind kind, KnnBatch *batch)
{
	Graph *graph = open_for(index, query);
	const GraphSlot *slot;
	GraphSweep *sweep;
	KnnGauge gauge;

	if (kind != KNN_VALUE_POINT)
		knn_null_list_offer(index, kind, batch);
	if (kind != KNN_VALUE_POINT || graph == NULL)
		return true;
	knn_gauge_create(&gauge, &graph->codec);
	knn_gauge_from_query(&gauge, query);
	for (sweep = graph_sweep_begin(graph); (slot = graph_sweep_slot(sweep)) != NULL;)
	{
		KnnBounds bounds = {0, 0};

		if (!graph_is_row(slot) || !knn_batch_wants(batch, slot->tid))
			continue;
		if (query->kind == KNN_VALUE_POINT)
		{
			const void *object = graph_object(graph, sweep->id, slot);

			if (object == NULL)
				continue;
			bounds = knn_gauge_bounds(&gauge, object);
			knn_counters.distance_calls++;
		}
		knn_batch_offer(batch, slot->tid, bounds);
		if (knn_batch_is_crowded(batch))
			knn_batch_trim(batch);
	}
	return true;
}

static int
compare_ready(const pairingheap_node *a, const pairingheap_node *b, void *argument)
{
	double x = ((const Ready *) a)->row.lower;
	double y = ((const Ready *) b)->row.lower;

	return (x < y) - (x > y);
}

static void *
begin(Relation index, const KnnKeys *keys)
{
	Search *search = palloc0(sizeof(Search));
	Graph *graph = open_for(index, &keys->query);

	if (graph == NULL)
		return search;
	search->first_width = Max(graph_search_width(index, &graph->meta), GRAPH_LEAST_WIDTH);
	if ((uint64) search->first_width >= graph_slot_count(graph))
		return search;

	search->graph = graph;
	search->keys = keys;
	search->ready = pairingheap_allocate(compare_ready, NULL);
	search->walk = graph_walk_create(graph);
	search->walk->hidden = keys->hidden;
	knn_gauge_from_query(&search->walk->gauge, &keys->query);
	knn_counters.searches++;
	graph_walk_start(search->walk, 0, search->first_width);
	return search;
}

static void
make_ready(Search *search, GraphId id)
{
	Graph *graph = search->graph;
	const GraphSlot *slot = graph->copy;
	const void *object;
	KnnBounds bounds;
	Ready *ready;

	if (!graph_read(graph, id, graph->copy) || !graph_is_walkable(slot, 0) ||
		(object = graph_object(graph, id, slot)) == NULL)
		return;
	bounds = knn_gauge_bounds(&search->walk->gauge, object);
	knn_counters.distance_calls++;
	if (!(bounds.lower <= bounds.upper && bounds.lower < INFINITY))
		knn_corrupt(graph->index, graph_block(graph, id), "Slot %u holds no valid object.",
					graph_place(graph, id));
	search->centre = bounds.lower / 2 + bounds.upper / 2;
	search->spread = Max(search->spread, bounds.upper - search->centre);

	ready = palloc(sizeof(Ready));
	ready->row = (KnnCandidate){bounds.lower, bounds.upper, slot->tid};
	ready->id = id;
	ready->twin = graph_links(graph, slot)->other;
	pairingheap_add(search->ready, &ready->node);
}

/*
 * The node with the least lower bound, or NULL.  The walk orders nodes by about the centres of
 * their bounds, so this reads on until no later one is likely to reach lower.
 */
static const Ready *
peek(Search *search)
{
	GraphQueue *found = &search->walk->found;

	for (;;)
	{
		const Ready *first =
			pairingheap_is_empty(search->ready) ? NULL : (Ready *) pairingheap_first(search->ready);

		if (found->count == 0 ||
			(first != NULL && first->row.lower <= search->centre - SPREAD_MARGIN * search->spread))
			return first;
		CHECK_FOR_INTERRUPTS();
		make_ready(search, graph_heap_pop(found).id);
		if (found->count > 0)
			knn_hinted_page(&search->graph->hints, graph_block(search->graph, found->items[0].id));
	}
}

static bool
is_within_quota(const Search *search)
{
	double width = (double) search->walk->width;
	double growth = width / search->first_width;
	double quota = FIRST_QUOTA * growth * growth;

	/* The far end of the beam is the least certain. */
	return (double) search->taken <
		   Min(quota, Max(Min(width, 2 * GRAPH_LEAST_WIDTH), width * 2 / 3));
}

static bool
widen(Search *search)
{
	GraphWalk *walk = search->walk;
	double width = (double) walk->width * WIDENING;

	if (width * MOST_WIDTH_SHARE > (double) graph_slot_count(search->graph) ||
		graph_walk_memory(walk) > (size_t) work_mem * 1024)
		return false;
	graph_walk_widen(walk, (int) width);
	search->centre = -INFINITY;
	return true;
}

static KnnWalkStep
take_node(Search *search)
{
	const Ready *first;

	while (!is_within_quota(search) || (first = peek(search)) == NULL)
		if (!widen(search))
			return KNN_WALK_OUTGROWN;
	if (first->row.lower > search->keys->radius)
		return KNN_WALK_DONE;
	search->current = *first;
	search->twins_left = graph_slot_count(search->graph);
	search->taken++;
	pfree(pairingheap_remove_first(search->ready));
	return KNN_WALK_ROW;
}

/* If vacuum has removed the twin, the rest of the list is out of reach. */
static KnnWalkStep
take_twin(Search *search)
{
	Graph *graph = search->graph;
	Ready *current = &search->current;
	const GraphSlot *slot = graph->copy;

	CHECK_FOR_INTERRUPTS();
	if (search->twins_left-- == 0 || !graph_read(graph, current->twin, graph->copy) ||
		slot->role != GRAPH_TWIN || graph_links(graph, slot)->other != current->id)
		return KNN_WALK_OUTGROWN;
	current->row.tid = slot->tid;
	current->twin = graph_links(graph, slot)->next;
	return KNN_WALK_ROW;
}

static KnnWalkStep
next(void *state, KnnCandidate *row, double *next_lower)
{
	Search *search = state;
	const Ready *following;

	if (search->walk == NULL)
		return KNN_WALK_OUTGROWN;
	do
	{
		KnnWalkStep step = search->current.twin != 0 ? take_twin(search) : take_node(search);

		if (step != KNN_WALK_ROW)
			return step;
	} while (search->current.row.tid.ip_posid == 0);

	*row = search->current.row;
	following = search->current.twin != 0 ? NULL : peek(search);
	*next_lower = following != NULL ? following->row.lower : -INFINITY;
	return KNN_WALK_ROW;
}

const KnnWalker graph_walker = {search_all, begin, next};
