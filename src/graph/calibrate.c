/*
 * calibrate.c
 *	  The graph's trials: search/calibrate.h finds the width from them.
 */
#include "postgres.h"

#include <math.h>

#include "common/pg_prng.h"

#include "graph/census.h"
#include "graph/method.h"
#include "graph/slack.h"
#include "graph/tenant.h"
#include "graph/tenant_walk.h"
#include "index/settings.h"
#include "search/calibrate.h"

#define MOST_QUERIES 500
#define MOST_WIDTH 10000

/* A smaller tenant is hardly ever walked, and a wider walk hardly ever pays. */
#define FEWEST_TENANT_ROWS 1000
#define MOST_TENANT_WIDTH 750

/* Of a trial's row. */
typedef struct Tenant
{
	KnnKey key;
	double rows;
} Tenant;

typedef struct Calibrator
{
	KnnCalibrator base;
	GraphSample sample;
	GraphWalk *walk;
	KnnSlack slack;
	KnnTop *truths; /* the least measures of each trial */

	/* Only when the walk is on a tenant view. */
	Tenant *tenants;
	double typical_rows;
} Calibrator;

/* Some nodes of one page.  In a tenant view, some members of one tenant. */
typedef struct Handful
{
	int count;
	KnnKey tenant;
	const void **objects;
	GraphId *ids;
	double *measures;
} Handful;

static void
measure_handful(const Calibrator *calibrator, Handful *handful, KnnCodeDistance *code_distances,
				int first, int count)
{
	for (int i = first; i < first + count; i++)
	{
		if (calibrator->tenants != NULL &&
			!knn_key_equal(calibrator->tenants[i].key, handful->tenant))
			continue;
		knn_code_distance_measure_many(&code_distances[i - first], handful->objects, handful->count,
									   handful->measures);
		for (int j = 0; j < handful->count; j++)
			if (handful->ids[j] != calibrator->sample.ids[i])
				knn_top_add(&calibrator->truths[i], handful->measures[j]);
	}
	handful->count = 0;
}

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
	Handful handful = {.objects = palloc(sizeof(void *) * graph->per_page),
					   .ids = palloc(sizeof(GraphId) * graph->per_page),
					   .measures = palloc(sizeof(double) * graph->per_page)};
	KnnCodeDistance *code_distances = palloc(sizeof(KnnCodeDistance) * count);

	for (int i = 0; i < count; i++)
	{
		calibrator->truths[first + i] = knn_top_create(KNN_NEIGHBOURS);
		knn_code_distance_create(&code_distances[i], &graph->codec);
		knn_code_distance_from_object(&code_distances[i], calibrator->sample.objects[first + i]);
		knn_code_distance_as_query(&code_distances[i]);
	}
	while (graph_sweep_page(sweep))
	{
		const GraphSlot *slot;

		while ((slot = graph_sweep_on_page(sweep)) != NULL)
		{
			KnnKey tenant = graph->is_tenant_view ? graph_tenant_of(graph, slot) : KNN_NULL_KEY;

			if (!graph_may_link(graph, slot, 0) ||
				(graph->is_tenant_view && sweep->id == graph->meta.entry[0]))
				continue;
			if (handful.count > 0 && (graph->has_pieces || !knn_key_equal(tenant, handful.tenant)))
				measure_handful(calibrator, &handful, code_distances, first, count);
			handful.tenant = tenant;
			handful.ids[handful.count] = sweep->id;
			handful.objects[handful.count] = graph_object(graph, sweep->id, slot);
			handful.count += handful.objects[handful.count] != NULL;
		}
		measure_handful(calibrator, &handful, code_distances, first, count);
	}
}

static int
trial_width(const Calibrator *calibrator, int number, uint32 width)
{
	if (calibrator->tenants == NULL)
		return (int) width;
	return graph_scale_tenant_width(width, calibrator->typical_rows,
									calibrator->tenants[number].rows);
}

static void
start_trial(const Calibrator *calibrator, int number, uint32 width)
{
	GraphWalk *walk = calibrator->walk;
	GraphId seeds[GRAPH_MOST_SEEDS];
	double rows;

	graph_aim_from_sample(walk, &calibrator->sample, number);
	if (calibrator->tenants == NULL)
	{
		graph_slack_start(walk, calibrator->slack, (int) width);
		return;
	}
	graph_walk_from(walk, seeds,
					graph_tenant_seeds(walk->graph, calibrator->tenants[number].key, seeds, &rows),
					GRAPH_LEAST_WIDTH);
	graph_slack_widen(walk, calibrator->slack, trial_width(calibrator, number, width),
					  KNN_NEIGHBOURS);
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
	start_trial(calibrator, number, width);
	for (;;)
	{
		while (trial->hits < trial->neighbours && found->count > 0 &&
			   found->items[0].rank <= farthest)
			if (graph_heap_pop(found).id != calibrator->sample.ids[number])
				trial->widths[trial->hits++] = width;
		if (trial->hits == trial->neighbours || (width += Max(1, width / 10)) > most)
			break;
		graph_slack_widen(walk, calibrator->slack, trial_width(calibrator, number, width),
						  KNN_NEIGHBOURS);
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

/* Keeps those of the sample's rows whose tenants are large.  The typical size is a geometric mean.
 */
static void
find_tenants(Calibrator *calibrator)
{
	Graph *view = calibrator->walk->graph;
	GraphSample *sample = &calibrator->sample;
	double logarithms = 0;
	int count = 0;

	calibrator->tenants = palloc(sizeof(Tenant) * sample->count);
	for (int i = 0; i < sample->count; i++)
	{
		Tenant *tenant = &calibrator->tenants[count];
		GraphId seeds[GRAPH_MOST_SEEDS];

		graph_require(view, sample->ids[i], view->copy);
		tenant->key = graph_tenant_of(view, view->copy);
		graph_tenant_seeds(view, tenant->key, seeds, &tenant->rows);
		if (tenant->rows < FEWEST_TENANT_ROWS)
			continue;
		logarithms += log(tenant->rows);
		sample->ids[count] = sample->ids[i];
		sample->tids[count] = sample->tids[i];
		sample->objects[count++] = sample->objects[i];
	}
	sample->count = count;
	calibrator->typical_rows = rint(exp(logarithms / Max(count, 1)));
}

/* With the whole graph's slack.  If the target is out of reach, the width rules their walks out. */
static GraphTenantCalibration
calibrate_tenants(Calibrator *calibrator, Graph *view, double target)
{
	KnnCalibration result;

	calibrator->walk = graph_walk_create(view);
	find_tenants(calibrator);
	if (calibrator->sample.count < KNN_FEWEST_TRIALS)
		return (GraphTenantCalibration){0};
	calibrator->base = (KnnCalibrator){
		calibrator->sample.count, GRAPH_LEAST_WIDTH, MOST_TENANT_WIDTH, find_truth, run_trial, 0};
	result = knn_calibrate(&calibrator->base, target);
	return (GraphTenantCalibration){(uint32) calibrator->typical_rows,
									result.recall >= target ? result.width : KNN_MAX_SEARCH_WIDTH,
									(float) result.recall};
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
	if (graph->meta.tenant_degree > 0)
		graph->meta.tenant_calibration =
			calibrate_tenants(&calibrator, graph_tenant_view(graph), result.target);
	graph_write_meta(graph);
	knn_tuning_reset(graph->index, GRAPH_FORMAT, calibrator.slack);
}
