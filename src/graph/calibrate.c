/*
 * calibrate.c
 *	  Finds the width at which searches reach target_recall, with some of the rows as queries.
 *
 * A query's own row is hidden from its walk, which could otherwise just follow that row's edges.
 */
#include "postgres.h"

#include <math.h>

#include "commands/vacuum.h"
#include "miscadmin.h"

#include "graph/build.h"
#include "graph/census.h"
#include "graph/method.h"
#include "graph/walk.h"

#define NEIGHBOURS 10
#define FEWEST_QUERIES 16
#define MOST_QUERIES 500

/* One query in so many goes first, if that leaves enough. */
#define PILOT_STRIDE 4
#define FEWEST_PILOTS 100

/* Widths are tried in steps of a tenth. */
#define STEPS 96

/* Past this width a target is taken to be out of reach. */
#define MOST_WIDTH 10000

typedef struct Trial
{
	GraphId id;
	ItemPointerData tid;
	const void *object;
	KnnGauge gauge;
	GraphQueue truth; /* a heap of reversed entries */
} Trial;

typedef struct Score
{
	double sum;
	double squares;
} Score;

static void
aim(KnnGauge *gauge, const void *object)
{
	knn_gauge_from_object(gauge, object);
	knn_gauge_as_query(gauge);
}

static inline void
note_node(Trial *trial, GraphId id, double measure)
{
	GraphEntry entry = graph_reversed(graph_entry(measure, id));

	if (id == trial->id)
		return;
	if (trial->truth.count < NEIGHBOURS)
		graph_heap_push(&trial->truth, entry);
	else if (entry.rank > trial->truth.items[0].rank)
		graph_heap_replace(&trial->truth, entry);
}

/*
 * A page at a time, so that both sides stay in the nearest cache.  Objects that may be in pieces
 * go one at a time, since each is gathered where the last one was.
 */
static void
find_truth(Graph *graph, Trial *trials, int count)
{
	GraphSweep *sweep = graph_sweep_begin(graph);
	int most = graph->has_pieces ? 1 : (int) graph->per_page;
	const void **objects = palloc(sizeof(void *) * most);
	double *measures = palloc(sizeof(double) * most);
	GraphId *ids = palloc(sizeof(GraphId) * most);

	for (bool more = graph_sweep_page(sweep); more;)
	{
		const GraphSlot *slot = NULL;
		int nodes = 0;

		while (nodes < most && (slot = graph_sweep_on_page(sweep)) != NULL)
			if (graph_is_node(slot, 0) &&
				(objects[nodes] = graph_object(graph, sweep->id, slot)) != NULL)
				ids[nodes++] = sweep->id;
		for (Trial *trial = trials; trial < trials + count; trial++)
		{
			knn_gauge_measure_many(&trial->gauge, objects, nodes, measures);
			for (int i = 0; i < nodes; i++)
				note_node(trial, ids[i], measures[i]);
		}
		more = slot != NULL || graph_sweep_page(sweep);
	}
}

static int
wider(int width)
{
	return Min(width + Max(1, width / 10), MOST_WIDTH);
}

/* Adds the query's recall at each step up to `last`. */
static void
run_trial(GraphWalk *walk, const Trial *trial, int last, Score *scores)
{
	uint64 farthest = ~trial->truth.items[0].rank;
	int width = GRAPH_LEAST_WIDTH;
	size_t hits = 0;

	knn_vacuum_delay_point();
	walk->hidden = trial->tid;
	aim(&walk->gauge, trial->object);
	graph_walk_start(walk, 0, width);
	for (int step = 0; step <= last; step++)
	{
		GraphQueue *found = &walk->found;
		double recall;

		if (step > 0 && hits < trial->truth.count && width < MOST_WIDTH)
			graph_walk_widen(walk, width = wider(width));
		while (found->count > 0 && found->items[0].rank <= farthest)
			hits += graph_heap_pop(found).id != trial->id;
		recall = (double) Min(hits, trial->truth.count) / (double) trial->truth.count;
		scores[step].sum += recall;
		scores[step].squares += recall * recall;
	}
}

static void
run_trials(GraphWalk *walk, const Trial *trials, int count, int last, Score *scores)
{
	memset(scores, 0, sizeof(Score) * STEPS);
	for (int i = 0; i < count; i++)
		run_trial(walk, &trials[i], last, scores);
}

/* The mean recall, less so many standard errors. */
static double
sure_recall(Score score, int count, double errors)
{
	double mean = score.sum / count;

	return mean - errors * sqrt(Max(0, score.squares / count - mean * mean) / count);
}

/* The first step whose recall reaches the target with a standard error to spare. */
static int
find_step(GraphWalk *walk, const Trial *trials, int count, double target, Score *scores)
{
	int step;

	/* A few hard queries would run to the greatest width, so the steps are tried in stages. */
	for (int last = STEPS / 6 - 1; last < STEPS; last += STEPS / 6)
	{
		run_trials(walk, trials, count, last, scores);
		for (step = 0; step <= last; step++)
			if (sure_recall(scores[step], count, 1) >= target)
				return step;
	}

	/* Out of reach: the least width that does as well as any. */
	for (step = STEPS - 1; step > 0 && scores[step - 1].sum == scores[step].sum;)
		step--;
	return step;
}

/* If so, the other queries' true neighbours, which are most of the work, could change nothing. */
static bool
least_width_is_ample(GraphWalk *walk, const Trial *pilots, int count, double target, Score *scores)
{
	run_trials(walk, pilots, count, 0, scores);
	return sure_recall(scores[0], count, 2) - 1.0 / count >= target;
}

/* The pilots come first. */
static Trial *
prepare_trials(Graph *graph, const GraphSample *sample)
{
	Trial *trials = palloc(sizeof(Trial) * sample->count);
	Trial *trial = trials;

	for (int first = 0; first < PILOT_STRIDE; first++)
	{
		for (int i = first; i < sample->count; i += PILOT_STRIDE, trial++)
		{
			*trial = (Trial){.id = sample->ids[i],
							 .tid = sample->tids[i],
							 .object = sample->objects[i],
							 .truth = graph_queue_create(NEIGHBOURS)};
			knn_gauge_create(&trial->gauge, &graph->codec);
			aim(&trial->gauge, trial->object);
		}
	}
	return trials;
}

void
graph_calibrate(Graph *graph)
{
	GraphCensus census = graph_census(graph);
	uint64 rows = census.rows;
	double target = graph_options(graph->index).target_recall;
	size_t query_bytes =
		graph->meta.coding.bytes + 2 * sizeof(int16) * graph->meta.coding.dims + 1024;
	size_t wanted = Min(Min(MOST_QUERIES, rows / 8), knn_maintenance_memory() / 3 / query_bytes);
	GraphSample sample = graph_sample(graph, GRAPH_NODE, (int) Max(wanted, FEWEST_QUERIES));
	GraphCalibration *result = &graph->meta.calibration;
	GraphWalk *walk = graph_walk_create(graph);
	Score scores[STEPS];
	Trial *trials;
	int count = sample.count / PILOT_STRIDE;
	int step = 0;

	*result = (GraphCalibration){.rows = rows, .target = (float) target, .nodes = census.nodes};
	if (sample.count < FEWEST_QUERIES)
		return;
	trials = prepare_trials(graph, &sample);
	if (count < FEWEST_PILOTS)
		count = 0;
	else
		find_truth(graph, trials, count);
	if (count == 0 || !least_width_is_ample(walk, trials, count, target, scores))
	{
		find_truth(graph, trials + count, sample.count - count);
		count = sample.count;
		step = find_step(walk, trials, count, target, scores);
	}
	result->recall = (float) (scores[step].sum / count);
	for (result->width = GRAPH_LEAST_WIDTH; step > 0; step--)
		result->width = wider((int) result->width);
}
