/*
 * tenant_walk.c
 *	  No edge joins two tenants, so each is searched alone before one walk goes on in them all.
 */
#include "postgres.h"

#include <math.h>

#include "graph/cost.h"
#include "graph/tenant.h"
#include "graph/tenant_walk.h"
#include "index/settings.h"
#include "search/calibrate.h"

/* For a steady recall, the width grows by this power of a tenant's rows.  It falls by half of it.
 */
#define ROWS_POWER 0.4

/* Until tenants have been calibrated, their width is so many times the whole graph's. */
#define UNCALIBRATED_FACTOR 3

StaticAssertDecl(GRAPH_MOST_TENANTS <= GRAPH_MOST_SEEDS / GRAPH_LEAST_WIDTH,
				 "the tenants' nearest rows are the seeds of one walk");

int
graph_scale_tenant_width(double width, double typical_rows, double rows)
{
	width *= pow(rows / Max(typical_rows, 1), rows > typical_rows ? ROWS_POWER : ROWS_POWER / 2);
	return (int) Max(GRAPH_LEAST_WIDTH, Min(ceil(width), KNN_MAX_SEARCH_WIDTH));
}

static int
width_for(const GraphMeta *meta, KnnEffort effort, double rows)
{
	const GraphTenantCalibration *last = &meta->tenant_calibration;
	KnnCalibration calibration = {last->width, meta->calibration.target, last->recall};

	if (effort.width > 0)
		return Max(effort.width, GRAPH_LEAST_WIDTH);
	if (last->width > 0)
		return graph_scale_tenant_width(knn_width_for(calibration, effort), last->rows, rows);
	if (meta->calibration.width == 0)
		return graph_scale_tenant_width(graph_width_for(meta, effort), 1, 1);
	return graph_scale_tenant_width(UNCALIBRATED_FACTOR * graph_width_for(meta, effort),
									Min((double) meta->calibration.rows, rows), rows);
}

GraphTenantPlan *
graph_plan_tenants(Graph *graph, const KnnRequest *request, const GraphSurveyed *surveyed,
				   double limit)
{
	KnnKey tenants[GRAPH_MOST_TENANTS];
	int count = knn_filter_tenants(request->filter, tenants, GRAPH_MOST_TENANTS);
	GraphTenantPlan *plan;
	double all_rows = 0;

	if (count == 0 || count * graph_tenant_walk_cost(GRAPH_LEAST_WIDTH, 0, 1) > limit)
		return NULL;
	plan = palloc(offsetof(GraphTenantPlan, surveys) + sizeof(GraphSurveyed) * count);
	*plan = (GraphTenantPlan){.count = count};
	for (int i = 0; i < count; i++)
	{
		KnnTenantFilter room;
		double rows;

		plan->tenants[i] = tenants[i];
		if (count == 1 && request->filter->tested == 1)
			plan->surveys[i] = *surveyed;
		else
			graph_survey(graph, knn_tenant_filter(&room, graph->layout, tenants[i]),
						 &plan->surveys[i]);
		all_rows += rows = plan->surveys[i].survey.passing;
		plan->cost += graph_seed_count(rows);
		if (count > 1)
			plan->cost += Min(rows, graph_tenant_walk_cost(GRAPH_LEAST_WIDTH, 0, 1));
	}
	plan->width = width_for(&graph->meta, request->effort, all_rows);
	plan->share = Min(1, surveyed->survey.passing / Max(all_rows, 1));
	plan->cost +=
		graph_tenant_walk_cost(plan->width, (double) request->goal.first_rows, plan->share);
	return plan->cost <= limit ? plan : NULL;
}

static void
walk_tenant(GraphWalk *walk, const GraphTenantPlan *plan, int number)
{
	Graph *view = walk->graph;
	const GraphSurveyed *surveyed = &plan->surveys[number];
	GraphId seeds[GRAPH_MOST_SEEDS];
	KnnTenantFilter room;
	int count = graph_seeds(view, knn_tenant_filter(&room, view->layout, plan->tenants[number]),
							surveyed, graph_seed_count(surveyed->survey.passing), seeds);

	graph_walk_from(walk, seeds, count, GRAPH_LEAST_WIDTH);
}

void
graph_walk_tenants(GraphWalk *walk, const GraphTenantPlan *plan)
{
	const KnnFilter *filter = walk->filter;
	GraphId nearest[GRAPH_MOST_SEEDS];
	int count = 0;

	if (plan->count == 1)
	{
		walk_tenant(walk, plan, 0);
		return;
	}
	walk->filter = NULL;
	for (int i = 0; i < plan->count; i++)
	{
		walk_tenant(walk, plan, i);
		for (int taken = 0; taken < GRAPH_LEAST_WIDTH && walk->found.count > 0; taken++)
			nearest[count++] = graph_heap_pop(&walk->found).id;
	}
	walk->filter = filter;
	graph_walk_from(walk, nearest, count, GRAPH_LEAST_WIDTH);
}
