/*
 * slack.c
 *	  Turns a width into a beam and a slack, and measures the figures that this needs.
 *
 * The logarithm of a query's r-th least measure rises about linearly with that of r, by a slope
 * that is the data's.  So a typical query has w nodes within slope * log(w / b) of its b-th.
 */
#include "postgres.h"

#include <math.h>

#include "access/xlog.h"
#include "common/pg_prng.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "graph/slack.h"
#include "search/search.h"
#include "stats.h"

/* For a steady recall, the width grows by this power of the rows, and stays ahead of them. */
#define ROWS_POWER 0.4
#define LEAST_WIDTH_PER_ROW 1.25

/* The beam is this share of the width, and has room for the rows and two more. */
#define BEAM_SHARE (1.0 / 3)
#define SPARE_ROWS (GRAPH_LEAST_WIDTH - KNN_NEIGHBOURS)

/* Leaves some slack to a width that is all beam. */
#define WIDTH_MARGIN 1.1

/* The slack ends after so many steps for each unit of width, or at this share of all slots. */
#define MOST_STEPS_PER_WIDTH 24
#define MOST_STEP_SHARE (1.0 / 16)

/* What the slack may add to the distances that queries like the rows compute. */
#define COST_FACTOR 1.1

#define LEAST_SLOPE 0.004
#define MOST_SLOPE 8.0
#define SLOPE_HALVINGS 8

#define MOST_QUERIES 200
#define ROUGH_QUERIES 48
#define TRIES_PER_QUERY 8

/* KnnSlack.typical counts this many to a power of two. */
#define LOG_UNITS 32.0

double
graph_width_for_rows(int width, int64 rows)
{
	if (rows <= KNN_NEIGHBOURS)
		return width;
	return Max(LEAST_WIDTH_PER_ROW * (double) rows,
			   width * pow((double) rows / KNN_NEIGHBOURS, ROWS_POWER));
}

/* Inner products grow with the query's length, and other measures have a scale of their own. */
static double
scale_of(KnnCodeDistance *code_distance)
{
	if (code_distance->codec->coding.kind == KNN_OBJECT_OPAQUE ||
		code_distance->sum_kind != KNN_SUM_DOT)
		return 1;
	return code_distance->query != NULL
			   ? code_distance->query->norm
			   : sqrt(fabs(knn_code_distance_measure(code_distance, code_distance->object)));
}

static inline bool
is_plain(KnnSlack slack)
{
	return !(slack.slope > 0 && slack.slope <= MOST_SLOPE && isfinite(slack.zero));
}

static int
beam_of(KnnSlack slack, int width, int rows)
{
	return is_plain(slack) ? width : Max(rows + SPARE_ROWS, (int) (width * BEAM_SHARE));
}

void
graph_slack_widen(GraphWalk *walk, KnnSlack slack, int width, int rows)
{
	int beam = beam_of(slack, width, rows);
	double steps = Min(MOST_STEPS_PER_WIDTH * (double) width,
					   Min(MOST_STEP_SHARE * (double) graph_slot_count(walk->graph),
						   work_mem * 1024.0 / GRAPH_BYTES_PER_STEP));

	if (!is_plain(slack))
	{
		double scale = scale_of(&walk->code_distance);

		walk->slack = (GraphSlack){
			.share = slack.slope * log(WIDTH_MARGIN * Max(width, beam) / beam),
			.zero = slack.zero * scale,
			.typical = exp2(slack.typical / LOG_UNITS) * scale,
			.most_steps = (uint32) Max(steps, WIDTH_MARGIN * width),
		};

		/* A ratio says nothing unless the measures are above their zero. */
		if (!(graph_walk_last_measure(walk) > walk->slack.zero))
			beam = Max(beam, width);
	}
	graph_walk_widen(walk, Max(beam, (int) walk->width));
}

void
graph_slack_start(GraphWalk *walk, KnnSlack slack, int width)
{
	graph_walk_descend(walk, 0, width, beam_of(slack, width, KNN_NEIGHBOURS));
	if (!is_plain(slack))
		graph_slack_widen(walk, slack, width, KNN_NEIGHBOURS);
}

void
graph_aim_from_sample(GraphWalk *walk, const GraphSample *sample, int number)
{
	walk->hidden = sample->tids[number];
	knn_code_distance_from_object(&walk->code_distance, sample->objects[number]);
	knn_code_distance_as_query(&walk->code_distance);
}

/* The distances that the sample's walks compute, or some figure past `budget`. */
static double
cost_of(GraphWalk *walk, const GraphSample *sample, KnnSlack slack, int width, double budget)
{
	int64 before = knn_counters.distance_calls;

	for (int i = 0; i < sample->count && (double) (knn_counters.distance_calls - before) <= budget;
		 i++)
	{
		graph_aim_from_sample(walk, sample, i);
		graph_slack_start(walk, slack, width);
	}
	return (double) (knn_counters.distance_calls - before);
}

/* No row is nearer to a query than the nearest of them is to itself. */
static float
find_zero(GraphWalk *walk, const GraphSample *sample)
{
	KnnCodeDistance *code_distance = &walk->code_distance;
	double zero = INFINITY;

	if (code_distance->codec->coding.kind != KNN_OBJECT_OPAQUE &&
		code_distance->codec->space->sum_kind != KNN_SUM_DOT)
		return 0;
	for (int i = 0; i < sample->count; i++)
	{
		double own;

		CHECK_FOR_INTERRUPTS();
		graph_aim_from_sample(walk, sample, i);
		own =
			knn_code_distance_measure(code_distance, sample->objects[i]) / scale_of(code_distance);
		if (own < zero)
			zero = own;
	}
	return (float) zero;
}

static int
compare_doubles(const void *a, const void *b)
{
	return (*(const double *) a > *(const double *) b) -
		   (*(const double *) a < *(const double *) b);
}

/* The median height above zero at which the sample's beams end, or 0. */
static double
find_typical(GraphWalk *walk, const GraphSample *sample, double zero, int width)
{
	double heights[MOST_QUERIES];
	int count = 0;

	for (int i = 0; i < sample->count; i++)
	{
		graph_aim_from_sample(walk, sample, i);
		graph_walk_descend(walk, 0, width, Max(GRAPH_LEAST_WIDTH, (int) (width * BEAM_SHARE)));
		heights[count] = graph_walk_last_measure(walk) / scale_of(&walk->code_distance) - zero;
		count += heights[count] > 0 && isfinite(heights[count]);
	}
	qsort(heights, count, sizeof(double), compare_doubles);
	return count > 0 ? heights[count / 2] : 0;
}

KnnSlack
graph_measure_slack(GraphWalk *walk, const GraphSample *sample, int width)
{
	GraphSample few = *sample;
	KnnSlack slack = {.state = KNN_SLACK_MEASURED};
	double low = LEAST_SLOPE;
	double high = MOST_SLOPE;
	double typical;
	double budget;

	few.count = Min(few.count, MOST_QUERIES);
	slack.zero = find_zero(walk, &few);
	if ((typical = find_typical(walk, &few, slack.zero, width)) == 0)
		return slack;
	slack.typical = (int16) Max(PG_INT16_MIN, Min(rint(log2(typical) * LOG_UNITS), PG_INT16_MAX));
	budget = COST_FACTOR * cost_of(walk, &few, slack, width, INFINITY);
	for (int i = 0; i < SLOPE_HALVINGS; i++)
	{
		slack.slope = (float) sqrt(low * high);
		if (cost_of(walk, &few, slack, width, budget) <= budget)
			low = slack.slope;
		else
			high = slack.slope;
	}

	/* Among many equal measures, even the least slack can be too dear. */
	slack.slope = low > LEAST_SLOPE ? (float) low : 0;
	return slack;
}

/* Reads a few slots at random, where graph_sample() reads them all. */
static GraphSample
sample_quickly(Graph *graph)
{
	GraphSample sample = {.tids = palloc(sizeof(ItemPointerData) * ROUGH_QUERIES),
						  .objects = palloc(sizeof(char *) * ROUGH_QUERIES)};
	const GraphSlot *slot = graph->copy;
	pg_prng_state random;

	pg_prng_seed(&random, 1);
	for (int i = 0; i < ROUGH_QUERIES * TRIES_PER_QUERY && sample.count < ROUGH_QUERIES; i++)
	{
		uint64 number = pg_prng_uint64_range(&random, 0, graph_slot_count(graph) - 1);
		GraphId id = graph_nth_id(graph, number);
		const void *object;

		if (!graph_read(graph, id, graph->copy) || !graph_is_node(slot, 0) || graph_is_dead(slot) ||
			(object = graph_object(graph, id, slot)) == NULL)
			continue;
		sample.tids[sample.count] = slot->tid;
		sample.objects[sample.count++] =
			knn_object_copy(&graph->codec, knn_object_room(&graph->codec), object);
	}
	return sample;
}

static KnnSlack
measure_roughly(Graph *graph)
{
	MemoryContext before = MemoryContextSwitchTo(
		AllocSetContextCreate(CurrentMemoryContext, "knn slack", ALLOCSET_DEFAULT_SIZES));
	KnnStats counters = knn_counters;
	GraphSample sample = sample_quickly(graph);
	KnnSlack slack = {0};

	if (sample.count == ROUGH_QUERIES)
		slack = graph_measure_slack(graph_walk_create(graph), &sample,
									Max((int) graph->meta.calibration.width, GRAPH_LEAST_WIDTH));
	slack.state = KNN_SLACK_ROUGH;
	knn_counters = counters;
	MemoryContextDelete(MemoryContextSwitchTo(before));
	return slack;
}

/*
 * Like a hint bit, a rough slack may be written by a statement that only reads.  It is claimed
 * first, so that searches under a short timeout do not each begin it.  A function that may be a
 * user's is left to vacuum.
 */
KnnSlack
graph_slack_of(Graph *graph)
{
	Relation index = graph->index;
	KnnSlack slack = {.state = KNN_SLACK_ROUGH};
	KnnSlack stored;

	if (graph->meta.calibration.width == 0)
		return slack;
	stored = knn_tuning_read(index, GRAPH_FORMAT).slack;
	if (stored.state != KNN_SLACK_UNKNOWN || graph->meta.coding.kind == KNN_OBJECT_OPAQUE ||
		RecoveryInProgress() ||
		!knn_tuning_replace_slack(index, GRAPH_FORMAT, KNN_SLACK_UNKNOWN, slack))
		return stored;
	slack = measure_roughly(graph);
	knn_tuning_replace_slack(index, GRAPH_FORMAT, KNN_SLACK_ROUGH, slack);
	return slack;
}
