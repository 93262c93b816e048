/*
 * prune.c
 *	  The paper's rule: a candidate is dropped when a chosen one is nearer to both it and the node.
 *
 * That leaves few edges, in all directions.  A second round fills the remaining room with the
 * candidates that were dropped only narrowly.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "graph/prune.h"
#include "stats.h"

#define SLACK 1.2

/* For the copies of wide objects. */
#define MOST_BYTES (2 * 1024 * 1024)

#define PREFETCH_AHEAD 6

static inline int
compare_candidates(const GraphCandidate *a, const GraphCandidate *b)
{
	return (a->measure > b->measure) - (a->measure < b->measure);
}

#define ST_SORT sort_candidates
#define ST_ELEMENT_TYPE GraphCandidate
#define ST_COMPARE(a, b) compare_candidates(a, b)
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

GraphPruner *
graph_pruner_create(Graph *graph, int capacity)
{
	GraphPruner *pruner = palloc0(sizeof(GraphPruner));

	capacity = Min(capacity, (int) (MOST_BYTES / graph->meta.coding.bytes));
	pruner->graph = graph;
	pruner->capacity = Max(capacity, (int) graph->meta.degree * 3 / 2);
	pruner->candidates = palloc(sizeof(GraphCandidate) * pruner->capacity);
	pruner->rooms = palloc(sizeof(void *) * pruner->capacity);
	for (int i = 0; i < pruner->capacity; i++)
		pruner->rooms[i] = knn_object_room(&graph->codec);
	pruner->object = knn_object_room(&graph->codec);
	knn_code_distance_create(&pruner->from, &graph->codec);
	knn_code_distance_create(&pruner->among, &graph->codec);
	return pruner;
}

void
graph_prune_begin(GraphPruner *pruner, GraphId id, int level, const void *object)
{
	pruner->object = knn_object_copy(&pruner->graph->codec, pruner->object, object);
	knn_code_distance_from_object(&pruner->from, pruner->object);
	pruner->id = id;
	pruner->level = level;
	pruner->count = 0;
}

static bool
copy_object(GraphPruner *pruner, GraphId id, const GraphSlot *guess, void **room)
{
	Graph *graph = pruner->graph;
	const GraphSlot *slot = graph_confirm(graph, id, guess);
	const void *object;

	if (slot == NULL || !graph_may_link(graph, slot, pruner->level) ||
		(object = graph_object(graph, id, slot)) == NULL)
		return false;
	*room = knn_object_copy(&graph->codec, *room, object);
	pg_read_barrier();
	return graph_is_stamped(graph, id, slot);
}

void
graph_prune_add(GraphPruner *pruner, const GraphId *ids, int count, bool chosen)
{
	Graph *graph = pruner->graph;

	graph_prefetch_objects(graph, ids, Min(count, PREFETCH_AHEAD));
	for (int i = 0; i < count && pruner->count < pruner->capacity; i++)
	{
		void **room = &pruner->rooms[pruner->count];
		double measure;

		if (i + PREFETCH_AHEAD < count)
			graph_prefetch_objects(graph, ids + i + PREFETCH_AHEAD, 1);
		if (ids[i] == pruner->id ||
			!(copy_object(pruner, ids[i], graph_guess(graph, ids[i]), room) ||
			  copy_object(pruner, ids[i], NULL, room)))
			continue;
		measure = knn_code_distance_measure(&pruner->from, *room);
		pruner->candidates[pruner->count++] = (GraphCandidate){
			.id = ids[i],
			.chosen = chosen,
			.measure = isnan(measure) ? INFINITY : measure,
			.closest = INFINITY,
			.object = *room,
		};
	}
	knn_counters.distance_calls += count;
}

void
graph_prune_drop(GraphPruner *pruner, GraphId id)
{
	for (int i = 0; i < pruner->count; i++)
		if (pruner->candidates[i].id == id)
			pruner->candidates[i] = pruner->candidates[--pruner->count];
}

/* Goes on comparing where the last round stopped. */
static bool
is_dropped(GraphPruner *pruner, GraphCandidate *candidate, GraphCandidate *const *chosen, int count,
		   double factor)
{
	double limit = candidate->measure / factor;
	int group;

	knn_code_distance_from_object(&pruner->among, candidate->object);
	group = knn_code_distance_group(&pruner->among);
	while (candidate->closest >= limit && candidate->compared < count)
	{
		const void *objects[KNN_DOT_GROUP];
		double measures[KNN_DOT_GROUP];
		int taken = 0;

		while (taken < group && candidate->compared < count)
		{
			const GraphCandidate *other = chosen[candidate->compared++];

			objects[taken] = other->object;
			taken += other < candidate;
		}
		knn_code_distance_measure_many(&pruner->among, objects, taken, measures);
		knn_counters.distance_calls += taken;
		for (int i = 0; i < taken; i++)
			candidate->closest = Min(candidate->closest, measures[i]);
	}
	return candidate->closest < limit;
}

int
graph_prune(GraphPruner *pruner, int limit, GraphId *edges)
{
	const Graph *graph = pruner->graph;
	const double factors[] = {1, knn_measure_factor(&graph->codec, SLACK)};
	GraphCandidate *end = pruner->candidates + pruner->count;
	GraphCandidate *chosen[GRAPH_MAX_DEGREE];
	int count = 0;

	sort_candidates(pruner->candidates, pruner->count);
	for (GraphCandidate *each = pruner->candidates; each < end && count < limit; each++)
		if (each->chosen)
			chosen[count++] = each;
	for (size_t round = 0; round < lengthof(factors); round++)
	{
		for (GraphCandidate *each = pruner->candidates; each < end && count < limit; each++)
		{
			CHECK_FOR_INTERRUPTS();
			if (!each->chosen && !is_dropped(pruner, each, chosen, count, factors[round]))
			{
				each->chosen = true;
				chosen[count++] = each;
			}
		}
	}
	for (int i = 0; i < (int) graph->meta.degree; i++)
		edges[i] = i < count ? chosen[i]->id : 0;
	return count;
}
