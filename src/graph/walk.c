/*
 * walk.c
 *	  Walks the graph.  It mostly waits for memory, so it asks for a node's neighbours all at once.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "graph/walk.h"
#include "stats.h"

#define MOST_DESCENT_WIDTH 8

/* By inner product, the best router of one cluster is often better than all its neighbours. */
#define LEAST_PRODUCT_DESCENT_WIDTH 4
#define PATIENCE_PER_WIDTH 8
#define SEEDS_TOGETHER 24

/* A glance does not count as a use of its buffer, so one step in this many takes a pin. */
#define PINNED_STEPS 16

/* Of each object.  The processor fetches the rest of a long one by itself. */
#define MOST_PREFETCHED_BYTES 512

/* The most that a query's height, against the typical one, multiplies or divides its slack by. */
#define MOST_HARDNESS 2.0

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
	knn_code_distance_create(&walk->code_distance, &graph->codec);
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

/* Undoes graph_entry(). */
static inline double
measure_of_rank(uint64 rank)
{
	uint64 bits = rank ^ ((uint64) ((int64) ~rank >> 63) | UINT64CONST(1) << 63);
	double measure;

	memcpy(&measure, &bits, sizeof(measure));
	return measure;
}

double
graph_walk_last_measure(const GraphWalk *walk)
{
	return measure_of_rank(walk->beam_bound);
}

static pg_noinline void
add_slack(GraphWalk *walk)
{
	const GraphSlack *slack = &walk->slack;
	double last = graph_walk_last_measure(walk);
	double height = last - slack->zero;
	double hardness = Max(1 / MOST_HARDNESS, Min(height / slack->typical, MOST_HARDNESS));

	if (height > 0)
		walk->bound =
			Max(walk->bound, graph_entry(last + height * slack->share * hardness, 0).rank);
}

static inline void
set_bound(GraphWalk *walk)
{
	walk->bound = walk->beam_bound = ~walk->beam.items[0].rank;
	if (walk->slack.share > 0)
		add_slack(walk);
}

static inline void
enter_beam(GraphWalk *walk, GraphEntry entry)
{
	if (entry.rank >= walk->beam_bound)
	{
		graph_queue_append(&walk->evicted, entry);
		return;
	}
	if (walk->beam.count < walk->width)
		graph_heap_push(&walk->beam, graph_reversed(entry));
	else
		graph_queue_append(&walk->evicted,
						   graph_reversed(graph_heap_replace(&walk->beam, graph_reversed(entry))));
	if (walk->beam.count == walk->width)
		set_bound(walk);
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
prefetched_bytes(const Graph *graph)
{
	return Min(sizeof(GraphSlot) + graph->meta.part_bytes, MOST_PREFETCHED_BYTES);
}

static inline bool
is_wanted(const GraphWalk *walk, const GraphSlot *slot)
{
	return graph_may_visit(walk->graph, slot, walk->level) && !is_hidden(walk, slot);
}

static inline bool
is_filtered(const GraphWalk *walk)
{
	return unlikely(walk->filter != NULL) && walk->level == 0;
}

/* Whether the beam takes only some of the nodes. */
static inline bool
is_choosy(const GraphWalk *walk)
{
	return is_filtered(walk) || unlikely(walk->graph->is_tenant_view);
}

static void
enter_filtered(GraphWalk *walk, GraphEntry entry, const GraphSlot *slot)
{
	entry.fails = !graph_node_passes(walk, slot);
	graph_heap_push(&walk->frontier, entry);
	if (!entry.fails)
		enter_beam(walk, entry);
}

static inline void
consider(GraphWalk *walk, GraphEntry entry, const GraphSlot *slot)
{
	if (entry.rank >= walk->bound)
	{
		graph_queue_append(&walk->reserve, entry);
		return;
	}
	if (is_choosy(walk))
	{
		enter_filtered(walk, entry, slot);
		return;
	}
	graph_heap_push(&walk->frontier, entry);
	if (unlikely(slot->role == GRAPH_DOOMED) && walk->patience > 0)
		walk->patience--;
	else
		enter_beam(walk, entry);
}

static void
measure_one(GraphWalk *walk, GraphId id, const GraphSlot *slot)
{
	const void *object;

	if (!is_wanted(walk, slot) || (object = graph_object(walk->graph, id, slot)) == NULL)
		return;
	knn_counters.distance_calls++;
	consider(walk, graph_entry(knn_code_distance_measure(&walk->code_distance, object), id), slot);
}

/* A glance may have misread the link, so it is damage only if the locked page has it too. */
static pg_noinline void
question_link(Graph *graph, GraphId from, GraphId to)
{
	const GraphLinks *links = graph_links(graph, graph->copy);

	if (from == 0 ||
		(graph_read(graph, from, graph->copy) &&
		 (links->next == to || links->other == to ||
		  graph_has_edge(graph_edges(graph, graph->copy), (int) graph->meta.degree, to))))
		graph_bad_link(graph, from, to);
}

void
graph_prefetch_objects(const Graph *graph, const GraphId *ids, int count)
{
	for (int i = 0; i < count; i++)
	{
		const GraphSlot *guess = graph_guess(graph, ids[i]);

		if (guess != NULL)
			knn_prefetch((const char *) guess, prefetched_bytes(graph));
	}
}

static pg_noinline void
measure_slowly(GraphWalk *walk, GraphId from, GraphId id, const GraphSlot *guess)
{
	const GraphSlot *slot = graph_confirm(walk->graph, id, guess);

	if (slot != NULL)
		measure_one(walk, id, slot);
	else
		question_link(walk->graph, from, id);
}

/* Measuring comes apart from deciding, so that a mispredicted decision holds up no sum. */
static void
measure_all(GraphWalk *walk, GraphId from, GraphId *ids, int count)
{
	Graph *graph = walk->graph;
	const GraphSlot *slots[GRAPH_MAX_DEGREE + 1];
	const void *objects[GRAPH_MAX_DEGREE + 1];
	double measures[GRAPH_MAX_DEGREE + 1];
	size_t bytes = prefetched_bytes(graph);
	int read_ahead = 0; /* up to here */
	int found = 0;

	for (int i = 0; i < count; i++)
		if ((slots[i] = graph_guess(graph, ids[i])) != NULL)
			knn_prefetch((const char *) slots[i], bytes);
	for (int i = 0; i < count; i++)
	{
		if (unlikely(graph->has_pieces || slots[i] == NULL ||
					 !graph_guess_is_right(graph, ids[i], slots[i])))
		{
			if (i >= read_ahead)
				read_ahead = i + graph_read_ahead(graph, ids + i, count - i);
			measure_slowly(walk, from, ids[i], slots[i]);
		}
		else if (likely(is_wanted(walk, slots[i])))
		{
			ids[found] = ids[i];
			slots[found] = slots[i];
			objects[found++] = slots[i]->part;
		}
	}
	if (found == 0)
		return;
	knn_code_distance_measure_many(&walk->code_distance, objects, found, measures);
	for (int i = 0; i < found; i++)
		consider(walk, graph_entry(measures[i], ids[i]), slots[i]);
	graph_count_glances(graph, found);
	knn_counters.pages_read += found;
	knn_counters.distance_calls += found;
}

static inline void
prefetch_links(const Graph *graph, GraphId id)
{
	const GraphSlot *guess = graph_guess(graph, id);

	if (guess == NULL)
		return;
	__builtin_prefetch(guess);
	knn_prefetch((const char *) graph_edges(graph, guess) - sizeof(GraphLinks),
				 sizeof(GraphLinks) + sizeof(GraphId) * graph->meta.degree);
}

/* One step of the beam search: measures a node's neighbours that have not been seen. */
static void
follow_edges(GraphWalk *walk, GraphId id)
{
	Graph *graph = walk->graph;
	bool pinned = ++walk->steps % PINNED_STEPS == 0;
	const GraphSlot *slot = graph_confirm(graph, id, pinned ? NULL : graph_guess(graph, id));
	GraphId fresh[GRAPH_MAX_DEGREE + 1];
	const volatile GraphId *edges;
	GraphId to;
	int count = 0;

	if (slot == NULL || !graph_may_visit(graph, slot, walk->level))
		return;
	edges = graph_edges(graph, slot);
	for (uint32 i = 0; i < graph->meta.degree && (to = edges[i]) != 0; i++)
	{
		fresh[count] = to;
		count += graph_idset_add(&walk->seen, to);
	}
	to = unlikely(graph->is_tenant_view)
			 ? graph_leader(graph, slot)
			 : *(const volatile GraphId *) &graph_links(graph, slot)->next;
	if (to != 0 && graph_idset_add(&walk->seen, to))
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

		if (entry.rank > walk->beam_bound && graph_passing_steps(walk) >= walk->slack.most_steps)
			break;
		if (is_filtered(walk) && (walk->has_given_up |= graph_walk_is_hopeless(walk)))
			break;
		CHECK_FOR_INTERRUPTS();
		prefetch_links(walk->graph, entry.id);
		graph_heap_pop(&walk->frontier);
		if (unlikely(entry.fails))
			walk->failing_steps++;
		else
			graph_heap_push(&walk->found, entry);
		follow_edges(walk, entry.id);
	}

	/* A tenant has no thread, so the rows that are wanted may be out of reach. */
	if (unlikely(walk->graph->is_tenant_view) && is_filtered(walk))
		walk->has_given_up |= walk->beam.count < walk->width;
}

static void
set_width(GraphWalk *walk, int width)
{
	walk->width = width;
	walk->patience = (size_t) width * PATIENCE_PER_WIDTH;
	walk->bound = walk->beam_bound = PG_UINT64_MAX;
	if (walk->beam.count == walk->width)
		set_bound(walk);
}

static void
begin_level(GraphWalk *walk, int level, int width)
{
	walk->found.count = walk->beam.count = walk->frontier.count = 0;
	walk->evicted.count = walk->reserve.count = 0;
	walk->level = level;
	walk->first_step = walk->steps;
	walk->failing_steps = 0;
	set_width(walk, width);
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
	begin_level(walk, level, width);

	for (int i = 0; i < count; i++)
	{
		const GraphSlot *router = graph_glance(graph, routers[i]);
		GraphId below = router != NULL ? graph_links(graph, router)->other : 0;

		if (below != 0 && below != entry && graph_idset_add(&walk->seen, below))
			measure_slowly(walk, routers[i], below, graph_guess(graph, below));
	}
	if (entry != 0)
		graph_idset_add(&walk->seen, entry);
	measure_slowly(walk, 0, entry, graph_guess(graph, entry));
	converge(walk);
	if (walk->steps != walk->first_step || walk->has_given_up)
		return;

	/* A glance may have misread the entry. */
	graph_require(graph, entry, graph->copy);
	measure_one(walk, entry, graph->copy);
	converge(walk);
	if (walk->steps == walk->first_step && !walk->has_given_up && !graph->is_retired)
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
graph_walk_descend(GraphWalk *walk, int level, int width, int beam)
{
	int least = walk->code_distance.sum_kind == KNN_SUM_DOT ? LEAST_PRODUCT_DESCENT_WIDTH : 1;
	int descent_width = Max(least, Min(width / 16, MOST_DESCENT_WIDTH));
	int top = walk->graph->is_part ? 0 : GRAPH_LEVELS - 1;

	graph_idset_clear(&walk->seen, walk->graph, (int64) (width + 16) * GRAPH_MEASURES_PER_WIDTH);
	walk->found.count = 0;
	walk->slack.share = 0;
	while (top > level && !has_routers(walk->graph, top))
		top--;
	for (; top > level; top--)
		search_level(walk, top, descent_width);
	search_level(walk, level, beam);
}

void
graph_walk_start(GraphWalk *walk, int level, int width)
{
	graph_walk_descend(walk, level, width, width);
}

void
graph_walk_from(GraphWalk *walk, const GraphId *seeds, int count, int width)
{
	graph_idset_clear(&walk->seen, walk->graph, (int64) (width + 16) * GRAPH_MEASURES_PER_WIDTH);
	walk->slack.share = 0;
	begin_level(walk, 0, width);
	for (int i = 0; i < count;)
	{
		GraphId fresh[SEEDS_TOGETHER];
		int found = 0;

		for (; i < count && found < SEEDS_TOGETHER; i++)
			if (seeds[i] != 0 && graph_idset_add(&walk->seen, seeds[i]))
				fresh[found++] = seeds[i];
		measure_all(walk, 0, fresh, found);
	}
	converge(walk);
}

void
graph_walk_widen(GraphWalk *walk, int width)
{
	size_t evicted = walk->evicted.count;
	size_t reserved = walk->reserve.count;

	Assert((size_t) width >= walk->width);
	set_width(walk, width);

	/* Each entry taken out adds at most one, so both arrays are refilled in place. */
	walk->evicted.count = walk->reserve.count = 0;
	for (size_t i = 0; i < evicted; i++)
		enter_beam(walk, walk->evicted.items[i]);
	for (size_t i = 0; i < reserved; i++)
	{
		GraphEntry entry = walk->reserve.items[i];

		if (entry.rank >= walk->bound)
			graph_queue_append(&walk->reserve, entry);
		else if (is_choosy(walk))
			enter_filtered(walk, entry, graph_glance(walk->graph, entry.id));
		else
		{
			graph_heap_push(&walk->frontier, entry);
			enter_beam(walk, entry);
		}
	}
	converge(walk);
}
