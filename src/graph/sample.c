/*
 * sample.c
 *	  Draws rows from the pages, and finds the medoid of such a sample.
 */
#include "postgres.h"

#include <math.h>

#include "common/pg_prng.h"
#include "miscadmin.h"

#include "am/method.h"
#include "graph/build.h"
#include "space/gauge.h"

#define MEDOID_SAMPLE 1000

GraphSample
graph_sample(Graph *graph, GraphRole role, int wanted)
{
	GraphSample sample = {
		.ids = palloc(sizeof(GraphId) * wanted),
		.tids = palloc(sizeof(ItemPointerData) * wanted),
		.objects = palloc(sizeof(char *) * wanted),
	};
	GraphSweep *sweep = graph_sweep_begin(graph);
	const GraphSlot *slot;
	pg_prng_state random;
	uint64 seen = 0;

	pg_prng_seed(&random, 1);
	while ((slot = graph_sweep_slot(sweep)) != NULL)
	{
		const void *object;
		uint64 place;

		if (slot->role != role || slot->level > 0 || graph_is_dead(slot))
			continue;
		place =
			sample.count < wanted ? (uint64) sample.count : pg_prng_uint64_range(&random, 0, seen);
		seen++;
		if (place >= (uint64) wanted || (object = graph_object(graph, sweep->id, slot)) == NULL)
			continue;
		if (place == (uint64) sample.count)
			sample.objects[sample.count++] = graph_new_object(graph);
		sample.ids[place] = sweep->id;
		sample.tids[place] = slot->tid;
		memcpy(sample.objects[place], object, graph->object_bytes);
	}
	pfree(sweep);
	return sample;
}

const void *
graph_medoid(Graph *graph)
{
	size_t fitting = knn_maintenance_memory() / 2 / graph->object_bytes;

	/* The work grows with the square of the sample, and should stay well below that of linking. */
	size_t worthwhile = (size_t) (4 * sqrt((double) graph_slot_count(graph)));
	GraphSample sample = graph_sample(graph, GRAPH_LOOSE,
									  (int) Max(1, Min(MEDOID_SAMPLE, Min(fitting, worthwhile))));
	double *sums = palloc0(sizeof(double) * sample.count);
	KnnGauge gauge;
	int best = 0;

	knn_gauge_create(&gauge, &graph->codec);
	for (int i = 0; i < sample.count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		knn_gauge_from_object(&gauge, sample.objects[i]);
		for (int j = i + 1; j < sample.count; j++)
		{
			double measure = knn_gauge_measure(&gauge, sample.objects[j]);

			sums[i] += measure;
			sums[j] += measure;
		}
		best = sums[i] < sums[best] ? i : best;
	}
	return sample.count > 0 ? sample.objects[best] : NULL;
}
