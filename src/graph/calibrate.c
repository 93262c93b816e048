/*
 * calibrate.c
 *	  The graph's trials: search/calibrate.h finds the width from them.
 */
#include "postgres.h"

#include "common/pg_prng.h"

#include "graph/census.h"
#include "graph/method.h"
#include "graph/slack.h"
#include "search/calibrate.h"

#define MOST_QUERIES 500
#define MOST_WIDTH 10000

typedef struct Calibrator
{
	KnnCalibrator base;
	GraphSample sample;
	GraphWalk *walk;
	KnnSlack slack;
	KnnTop *truths; /* the least measures of each trial */
} Calibrator;

/*
 * A page at a time, so that both sides stay in the nearest cache.  Objects that may be in pieces
 * go one at a time, since each is gathered where the last one was.
 */
static void
find_truth(KnnCalibrator *base, int first, int count)
{
	const Calibrator *calibrator = (Calibrator *) base;
	Graph *graph = calibrator->walk->graph;
	GraphSweep *sweep = graph_sweep_begin(graph);
	int most = graph->has_pieces ? 1 : (int) graph->per_page;
	const void **objects = palloc(sizeof(void *) * most);
	double *measures = palloc(sizeof(double) * most);
	GraphId *ids = palloc(sizeof(GraphId) * most);
	KnnCodeDistance *code_distances = palloc(sizeof(KnnCodeDistance) * count);

	for (int i = 0; i < count; i++)
	{
		calibrator->truths[first + i] = knn_top_create(KNN_NEIGHBOURS);
		knn_code_distance_create(&code_distances[i], &graph->codec);
		knn_code_distance_from_object(&code_distances[i], calibrator->sample.objects[first + i]);
		knn_code_distance_as_query(&code_distances[i]);
	}
	for (bool more = graph_sweep_page(sweep); more;)
	{
		const GraphSlot *slot = NULL;
		int nodes = 0;

		while (nodes < most && (slot = graph_sweep_on_page(sweep)) != NULL)
			if (graph_is_node(slot, 0) &&
				(objects[nodes] = graph_object(graph, sweep->id, slot)) != NULL)
				ids[nodes++] = sweep->id;
		for (int i = 0; i < count; i++)
		{
			knn_code_distance_measure_many(&code_distances[i], objects, nodes, measures);
			for (int j = 0; j < nodes; j++)
				if (ids[j] != calibrator->sample.ids[first + i])
					knn_top_add(&calibrator->truths[first + i], measures[j]);
		}
		more = slot != NULL || graph_sweep_page(sweep);
	}
}

/* Widens in steps of a tenth. */
static void
run_trial(KnnCalibrator *base, int number, uint32 most, KnnTrial *trial)
{
	const Calibrator *calibrator = (Calibrator *) base;
	const KnnTop *truth = &calibrator->truths[number];
	GraphWalk *walk = calibrator->walk;
	GraphQueue *found = &walk->found;
	uint32 width = base->least_width;
	uint64 farthest;

	if ((trial->neighbours = (int) truth->least.count) == 0)
		return;
	farthest = graph_entry(knn_top_last(truth), 0).rank;
	graph_aim_from_sample(walk, &calibrator->sample, number);
	graph_slack_start(walk, calibrator->slack, (int) width);
	for (;;)
	{
		while (trial->hits < trial->neighbours && found->count > 0 &&
			   found->items[0].rank <= farthest)
			if (graph_heap_pop(found).id != calibrator->sample.ids[number])
				trial->widths[trial->hits++] = width;
		if (trial->hits == trial->neighbours || (width += Max(1, width / 10)) > most)
			break;
		graph_slack_widen(walk, calibrator->slack, (int) width, KNN_NEIGHBOURS);
	}
}

/* A sample that took few rows more than it wanted is nearly in the pages' order. */
static void
shuffle(GraphSample *sample)
{
	pg_prng_state random;

	pg_prng_seed(&random, 1);
	for (int i = sample->count - 1; i > 0; i--)
	{
		int other = (int) pg_prng_uint64_range(&random, 0, i);
		GraphId id = sample->ids[i];
		ItemPointerData tid = sample->tids[i];
		char *object = sample->objects[i];

		sample->ids[i] = sample->ids[other];
		sample->tids[i] = sample->tids[other];
		sample->objects[i] = sample->objects[other];
		sample->ids[other] = id;
		sample->tids[other] = tid;
		sample->objects[other] = object;
	}
}

/*
 * First the width of a plain beam, then the slack that costs a little more, and last the width
 * again, should the slack have lost recall.
 */
static KnnCalibration
measure_width(Calibrator *calibrator, double target)
{
	KnnCalibration plain = knn_calibrate(&calibrator->base, target);
	KnnCalibration result;

	calibrator->slack =
		graph_measure_slack(calibrator->walk, &calibrator->sample, (int) plain.width);
	if (calibrator->slack.slope == 0)
		return plain;
	calibrator->base.least_width = plain.width;
	calibrator->base.most_width = Min(plain.width + plain.width / 2, MOST_WIDTH);
	result = knn_calibrate(&calibrator->base, target);
	if (result.recall >= Min(target, plain.recall))
		return result;
	calibrator->slack.slope = 0;
	return plain;
}

void
graph_calibrate(Graph *graph)
{
	GraphCensus census = graph_census(graph);
	uint64 rows = census.rows;
	size_t query_bytes =
		graph->meta.coding.bytes + 2 * sizeof(int16) * graph->meta.coding.dims + 1024;
	size_t wanted = Min(Min(MOST_QUERIES, rows / 8), knn_maintenance_memory() / 3 / query_bytes);
	GraphSample sample = graph_sample(graph, GRAPH_NODE, (int) Max(wanted, KNN_FEWEST_TRIALS));
	Calibrator calibrator = {
		.base = {sample.count, GRAPH_LEAST_WIDTH, MOST_WIDTH, find_truth, run_trial, 0},
		.sample = sample,
		.walk = graph_walk_create(graph),
		.slack = {.state = KNN_SLACK_MEASURED},
		.truths = palloc(sizeof(KnnTop) * sample.count),
	};
	KnnCalibration result = {.target = graph_options(graph->index).target_recall};

	shuffle(&sample);
	if (sample.count >= KNN_FEWEST_TRIALS)
		result = measure_width(&calibrator, result.target);
	graph->meta.calibration = (GraphCalibration){rows, result.width, (float) result.target,
												 (float) result.recall, census.nodes};
	graph_write_meta(graph);
	knn_tuning_reset(graph->index, GRAPH_FORMAT, calibrator.slack);
}
