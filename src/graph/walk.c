/*
 * walk.c
 *	  Walks the graph.  It mostly waits for memory, so it asks for a node's neighbours all at once.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "graph/walk.h"
#include "stats.h"

#define MOST_DESCENT_WIDTH 8
#define PATIENCE_PER_WIDTH 8
#define MEASURES_PER_WIDTH 24

/* A glance does not count as a use of its buffer, so one step in this many takes a pin. */
#define PINNED_STEPS 16

/* How far prefetching runs ahead of measuring.  All neighbours get their first line at once. */
#define LOOKAHEAD_BYTES 8192

GraphWalk *
graph_walk_create(Graph *graph)
{
	GraphWalk *walk = palloc(sizeof(GraphWalk));

	*walk = (GraphWalk){
		.graph = graph,
		.found = graph_queue_create(128),
		.seen = {.context = CurrentMemoryContext},
		.beam = graph_queue_create(128),
		.frontier = graph_queue_create(256),
		.evicted = graph_queue_create(256),
		.reserve = graph_queue_create(512),
	};
	knn_gauge_create(&walk->gauge, &graph->codec);
	return walk;
}

size_t
graph_walk_memory(const GraphWalk *walk)
{
	return sizeof(uint32) * walk->seen.capacity +
		   sizeof(GraphEntry) *
			   (walk->found.capacity + walk->beam.capacity + walk->frontier.capacity +
				walk->evicted.capacity + walk->reserve.capacity);
}

static inline void
enter_beam(GraphWalk *walk, GraphEntry entry)
{
	if (walk->beam.count < walk->width)
		graph_heap_push(&walk->beam, graph_reversed(entry));
	else
		graph_queue_append(&walk->evicted,
						   graph_reversed(graph_heap_replace(&walk->beam, graph_reversed(entry))));
	if (walk->beam.count == walk->width)
		walk->bound = ~walk->beam.items[0].rank;
}

/* A node with twins stands for other rows too. */
static inline bool
is_hidden(const GraphWalk *walk, const GraphSlot *slot)
{
	return walk->hidden.ip_posid != 0 &&
		   memcmp(&slot->tid, &walk->hidden, sizeof(ItemPointerData)) == 0 &&
		   (slot->level > 0 || graph_links(walk->graph, slot)->other == 0);
}

static inline size_t
measured_bytes(const Graph *graph)
{
	return sizeof(GraphSlot) + graph->meta.part_bytes;
}

static inline void
measure(GraphWalk *walk, GraphId id, const GraphSlot *slot)
{
	const void *object;
	GraphEntry entry;

	if (!graph_is_walkable(slot, walk->level) || is_hidden(walk, slot) ||
		(object = graph_object(walk->graph, id, slot)) == NULL)
		return;
	entry = graph_entry(knn_gauge_measure(&walk->gauge, object), id);
	if (entry.rank >= walk->bound)
	{
		graph_queue_append(&walk->reserve, entry);
		return;
	}
	graph_heap_push(&walk->frontier, entry);
	if (unlikely(slot->role == GRAPH_DOOMED) && walk->patience > 0)
		walk->patience--;
	else
		enter_beam(walk, entry);
}

/* A glance may have misread the link, so it is damage only if the locked page has it too. */
static pg_noinline void
question_link(Graph *graph, GraphId from, GraphId to)
{
	const GraphLinks *links = graph_links(graph, graph->copy);

	if (from == 0 || (graph_read(graph, from, graph->copy) &&
					  (links->next == to || links->other == to ||
					   graph_has_edge(links->edges, (int) graph->meta.degree, to))))
		graph_bad_link(graph, from, to);
}

void
graph_prefetch_objects(const Graph *graph, const GraphId *ids, int count)
{
	for (int i = 0; i < count; i++)
	{
		const GraphSlot *guess = graph_guess(graph, ids[i]);

		if (guess != NULL)
			knn_prefetch((const char *) guess, measured_bytes(graph));
	}
}

static inline void
measure_all(GraphWalk *walk, GraphId from, const GraphId *ids, int count)
{
	Graph *graph = walk->graph;
	const GraphSlot *guesses[GRAPH_MAX_DEGREE + 1];
	size_t bytes = measured_bytes(graph);
	int ahead = Max(1, (int) (LOOKAHEAD_BYTES / bytes));

	for (int i = 0; i < count; i++)
	{
		guesses[i] = graph_guess(graph, ids[i]);
		if (guesses[i] != NULL)
			knn_prefetch((const char *) guesses[i], i < ahead ? bytes : 1);
	}
	for (int i = 0; i < count; i++)
	{
		const GraphSlot *slot = graph_confirm(graph, ids[i], guesses[i]);

		if (i + ahead < count && guesses[i + ahead] != NULL)
			knn_prefetch((const char *) guesses[i + ahead], bytes);
		knn_counters.pages_read += slot == guesses[i];
		if (likely(slot != NULL))
			measure(walk, ids[i], slot);
		else
			question_link(graph, from, ids[i]);
	}
	knn_counters.distance_calls += count;
}

static inline void
prefetch_links(const Graph *graph, GraphId id)
{
	const GraphSlot *guess = graph_guess(graph, id);

	if (guess == NULL)
		return;
	__builtin_prefetch(guess);
	knn_prefetch((const char *) graph_links(graph, guess),
				 sizeof(GraphLinks) + sizeof(GraphId) * graph->meta.degree);
}

static void
follow_edges(GraphWalk *walk, GraphId id)
{
	Graph *graph = walk->graph;
	bool pinned = ++walk->steps % PINNED_STEPS == 0;
	const GraphSlot *slot = graph_confirm(graph, id, pinned ? NULL : graph_guess(graph, id));
	GraphId fresh[GRAPH_MAX_DEGREE + 1];
	const volatile GraphLinks *links;
	GraphId to;
	int count = 0;

	if (slot == NULL || !graph_is_walkable(slot, walk->level))
		return;
	links = graph_links(graph, slot);
	for (uint32 i = 0; i < graph->meta.degree && (to = links->edges[i]) != 0; i++)
	{
		fresh[count] = to;
		count += graph_idset_add(&walk->seen, to);
	}
	if ((to = links->next) != 0 && graph_idset_add(&walk->seen, to))
		fresh[count++] = to;
	if (walk->frontier.count > 0)
		prefetch_links(graph, walk->frontier.items[0].id);
	measure_all(walk, id, fresh, count);
}

static void
converge(GraphWalk *walk)
{
	while (walk->frontier.count > 0 && walk->frontier.items[0].rank <= walk->bound)
	{
		GraphEntry entry = walk->frontier.items[0];

		CHECK_FOR_INTERRUPTS();
		prefetch_links(walk->graph, entry.id);
		graph_heap_pop(&walk->frontier);
		graph_heap_push(&walk->found, entry);
		follow_edges(walk, entry.id);
	}
}

static void
set_width(GraphWalk *walk, int width)
{
	walk->width = width;
	walk->patience = (size_t) width * PATIENCE_PER_WIDTH;
	walk->bound = PG_UINT64_MAX;
}

/* Starts a level from its entry, and from below the nearest routers of the level above. */
static void
search_level(GraphWalk *walk, int level, int width)
{
	Graph *graph = walk->graph;
	GraphId entry = graph->meta.entry[level];
	GraphId routers[MOST_DESCENT_WIDTH];
	int count = 0;

	while (count < MOST_DESCENT_WIDTH && (size_t) count < walk->width && walk->found.count > 0)
		routers[count++] = graph_heap_pop(&walk->found).id;
	walk->found.count = walk->beam.count = walk->frontier.count = 0;
	walk->evicted.count = walk->reserve.count = 0;
	walk->level = level;
	set_width(walk, width);

	for (int i = 0; i < count; i++)
	{
		const GraphSlot *router = graph_glance(graph, routers[i]);
		GraphId below = router != NULL ? graph_links(graph, router)->other : 0;

		if (below != 0 && below != entry && graph_idset_add(&walk->seen, below))
			measure_all(walk, routers[i], &below, 1);
	}
	if (entry != 0)
		graph_idset_add(&walk->seen, entry);
	measure_all(walk, 0, &entry, 1);
	converge(walk);
	if (walk->found.count > 0)
		return;

	/* A glance may have misread the entry. */
	graph_require(graph, entry, graph->copy);
	measure(walk, entry, graph->copy);
	converge(walk);
	if (walk->found.count == 0)
		knn_corrupt(graph->index, graph_block(graph, entry), "The entry of level %d is no node.",
					level);
}

static bool
has_routers(Graph *graph, int level)
{
	const GraphSlot *entry = graph_glance(graph, graph->meta.entry[level]);

	return entry == NULL || graph_links(graph, entry)->edges[0] != 0;
}

void
graph_walk_start(GraphWalk *walk, int level, int width)
{
	int descent_width = Max(1, Min(width / 16, MOST_DESCENT_WIDTH));
	int top = walk->graph->is_shard ? 0 : GRAPH_LEVELS - 1;

	graph_idset_clear(&walk->seen, walk->graph, (int64) (width + 16) * MEASURES_PER_WIDTH);
	walk->found.count = 0;
	while (top > level && !has_routers(walk->graph, top))
		top--;
	for (; top > level; top--)
		search_level(walk, top, descent_width);
	search_level(walk, level, width);
}

void
graph_walk_widen(GraphWalk *walk, int width)
{
	size_t evicted = walk->evicted.count;
	size_t reserved = walk->reserve.count;

	Assert((size_t) width > walk->width);
	set_width(walk, width);

	/* Each entry taken out adds at most one, so both arrays are refilled in place. */
	walk->evicted.count = walk->reserve.count = 0;
	for (size_t i = 0; i < evicted; i++)
	{
		GraphEntry entry = walk->evicted.items[i];

		if (entry.rank < walk->bound)
			enter_beam(walk, entry);
		else
			graph_queue_append(&walk->evicted, entry);
	}
	for (size_t i = 0; i < reserved; i++)
	{
		GraphEntry entry = walk->reserve.items[i];

		if (entry.rank >= walk->bound)
			graph_queue_append(&walk->reserve, entry);
		else
		{
			graph_heap_push(&walk->frontier, entry);
			enter_beam(walk, entry);
		}
	}
	converge(walk);
}
