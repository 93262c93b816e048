/*
 * sample.c
 *	  Draws rows from the pages, and finds medoids among them.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "utils/memutils.h"

#include "index/method.h"
#include "graph/build.h"
#include "util/sample.h"

#define MEDOID_SAMPLE 1000
#define SAMPLE_PER_CENTRE 100
#define CENTRE_ROUNDS 4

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
	KnnReservoir reservoir = knn_reservoir_create(wanted, 1);

	while ((slot = graph_sweep_slot(sweep)) != NULL)
	{
		const void *object;
		int place;

		if (slot->role != role || slot->level > 0 || graph_is_dead(slot))
			continue;
		place = knn_reservoir_place(&reservoir, sample.count);
		if (place < 0 || (object = graph_object(graph, sweep->id, slot)) == NULL)
			continue;
		if (place == sample.count)
			sample.objects[sample.count++] = knn_object_room(&graph->codec);
		sample.ids[place] = sweep->id;
		sample.tids[place] = slot->tid;
		sample.objects[place] = knn_object_copy(&graph->codec, sample.objects[place], object);
	}
	pfree(sweep);
	return sample;
}

static GraphSample
sample_loose_rows(Graph *graph, size_t wanted)
{
	size_t fitting = knn_maintenance_memory() / 4 / graph->meta.coding.bytes;

	return graph_sample(graph, GRAPH_LOOSE, (int) Max(1, Min(wanted, fitting)));
}

static char *
medoid_of(KnnCodeDistance *code_distance, char *const *objects, int count)
{
	double *sums = palloc0(sizeof(double) * count);
	int best = 0;

	for (int i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		knn_code_distance_from_object(code_distance, objects[i]);
		for (int j = i + 1; j < count; j++)
		{
			double measure = knn_code_distance_measure(code_distance, objects[j]);

			sums[i] += measure;
			sums[j] += measure;
		}
		best = sums[i] < sums[best] ? i : best;
	}
	pfree(sums);
	return count > 0 ? objects[best] : NULL;
}

const void *
graph_medoid(Graph *graph)
{
	/* The work grows with the square of the sample, and should stay well below that of linking. */
	size_t worthwhile = (size_t) (4 * sqrt((double) graph_slot_count(graph)));
	GraphSample sample = sample_loose_rows(graph, Min(MEDOID_SAMPLE, worthwhile));
	KnnCodeDistance code_distance;

	knn_code_distance_create(&code_distance, &graph->codec);
	return medoid_of(&code_distance, sample.objects, sample.count);
}

void
graph_nearest_two(KnnCodeDistance *code_distance, const GraphSample *sample, int *nearest)
{
	double least[2] = {INFINITY, INFINITY};

	nearest[0] = nearest[1] = 0;
	for (int i = 0; i < sample->count; i++)
	{
		double measure = knn_code_distance_measure(code_distance, sample->objects[i]);

		if (measure >= least[1])
			continue;
		least[1] = Max(measure, least[0]);
		nearest[1] = measure < least[0] ? nearest[0] : i;
		nearest[0] = measure < least[0] ? i : nearest[0];
		least[0] = Min(measure, least[0]);
	}
}

/* A few rounds of k-medoids on a sample. */
static void
move_centres(Graph *graph, GraphSample *centres)
{
	GraphSample sample = sample_loose_rows(graph, (size_t) centres->count * SAMPLE_PER_CENTRE);
	int(*nearest)[2] = palloc(sizeof(*nearest) * sample.count);
	char **members = palloc(sizeof(char *) * MEDOID_SAMPLE);
	KnnCodeDistance code_distance;

	knn_code_distance_create(&code_distance, &graph->codec);
	for (int round = 0; round < CENTRE_ROUNDS; round++)
	{
		for (int i = 0; i < sample.count; i++)
		{
			CHECK_FOR_INTERRUPTS();
			knn_code_distance_from_object(&code_distance, sample.objects[i]);
			graph_nearest_two(&code_distance, centres, nearest[i]);
		}
		for (int centre = 0; centre < centres->count; centre++)
		{
			int count = 0;

			for (int i = 0; i < sample.count && count < MEDOID_SAMPLE; i++)
				if (nearest[i][0] == centre)
					members[count++] = sample.objects[i];
			if (count > 0)
				centres->objects[centre] =
					knn_object_copy(&graph->codec, centres->objects[centre],
									medoid_of(&code_distance, members, count));
		}
	}
}

GraphSample
graph_centres(Graph *graph, int wanted)
{
	GraphSample centres = sample_loose_rows(graph, wanted);
	MemoryContext before = MemoryContextSwitchTo(
		AllocSetContextCreate(CurrentMemoryContext, "knn sample", ALLOCSET_DEFAULT_SIZES));

	move_centres(graph, &centres);
	MemoryContextDelete(MemoryContextSwitchTo(before));
	return centres;
}
