/*
 * shortlist.c
 *	  Measures sifted slots a few at a time, while the next few are on their way from memory.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "graph/shortlist.h"
#include "graph/sift.h"
#include "stats.h"

#define MEASURED_TOGETHER 8

/* A glance does not count as a use of its buffer, so one slot in this many is read with a pin. */
#define PINNED_SLOTS 128

typedef struct Shortlist
{
	GraphWalk *walk;
	size_t most;
	GraphQueue nearest; /* a heap of reversed entries */
	uint32 slots;		/* so far */
	BlockNumber block;	/* of the last glance */
} Shortlist;

static inline void
consider(Shortlist *list, double measure, GraphId id)
{
	GraphEntry entry = graph_reversed(graph_entry(measure, id));

	if (list->nearest.count < list->most)
		graph_heap_push(&list->nearest, entry);
	else if (entry.rank > list->nearest.items[0].rank)
		graph_heap_replace(&list->nearest, entry);
}

static void
measure_together(Shortlist *list, const GraphId *ids, int count)
{
	Graph *graph = list->walk->graph;
	KnnCodeDistance *code_distance = &list->walk->code_distance;
	const void *objects[MEASURED_TOGETHER];
	double measures[MEASURED_TOGETHER];
	GraphId glanced[MEASURED_TOGETHER];
	int found = 0;
	int pages = 0;

	for (int i = 0; i < count; i++)
	{
		const GraphSlot *slot = graph_guess(graph, ids[i]);

		if (likely(++list->slots % PINNED_SLOTS != 0 && graph_guess_is_right(graph, ids[i], slot)))
		{
			pages += graph_block(graph, ids[i]) != list->block;
			list->block = graph_block(graph, ids[i]);
			glanced[found] = ids[i];
			objects[found++] = slot->part;
			continue;
		}
		graph_require(graph, ids[i], graph->copy);
		consider(list, knn_code_distance_measure(code_distance, graph->copy->part), ids[i]);
	}
	knn_code_distance_measure_many(code_distance, objects, found, measures);
	for (int i = 0; i < found; i++)
		consider(list, measures[i], glanced[i]);
	graph_count_glances(graph, pages);
	knn_counters.pages_read += pages;
}

static void
measure_sifted(void *argument, const GraphId *ids, int count)
{
	Shortlist *list = argument;
	Graph *graph = list->walk->graph;
	int read_ahead = 0; /* up to here */

	graph_prefetch_objects(graph, ids, Min(count, MEASURED_TOGETHER));
	for (int i = 0; i < count; i += MEASURED_TOGETHER)
	{
		int next = Min(i + MEASURED_TOGETHER, count);

		if (i >= read_ahead)
			read_ahead = i + graph_read_ahead(graph, ids + i, count - i);
		graph_prefetch_objects(graph, ids + next, Min(count - next, MEASURED_TOGETHER));
		measure_together(list, ids + i, next - i);
	}
	knn_counters.distance_calls += count;
}

void
graph_shortlist(GraphWalk *walk, size_t most)
{
	Shortlist list = {.walk = walk, .most = most, .nearest = graph_queue_create(most)};

	Assert(!walk->graph->has_pieces);
	graph_sift(walk->graph, walk->filter, measure_sifted, &list);
	walk->found.count = 0;
	for (size_t i = 0; i < list.nearest.count; i++)
		graph_heap_push(&walk->found, graph_reversed(list.nearest.items[i]));
}
