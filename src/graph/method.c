/*
 * method.c
 *	  What knn_graph is, and the work of its search.
 */
#include "postgres.h"

#include <math.h>

#include "graph/cost.h"
#include "graph/method.h"
#include "graph/walk.h"

/* Reaching a node's page, and the nodes measured for each row beyond the width's. */
#define PIN_OPERATORS 2
#define MEASURES_PER_ROW 8

static int
planned_width(const KnnIndex *index)
{
	GraphMeta meta;

	if (index == NULL)
		return GRAPH_BUILD_WIDTH;
	meta = graph_read_meta(index->relation);
	return graph_search_width(index->relation, &meta);
}

/* A walk sees no node twice. */
static double
nodes_seen(double measures, double rows)
{
	return rows * (1 - exp(-measures / rows));
}

/* The cheaper of a walk and a shortlist. */
static double
filtered_cost(const KnnIndex *index, const KnnForecast *forecast)
{
	double rows = Max(forecast->index_rows, 1);
	double pages = Max(forecast->index_pages * forecast->kept_together / rows, 1);
	GraphSurvey survey = {.tested = forecast->kept_together,
						  .passing = forecast->among,
						  .pages = nodes_seen(forecast->among, pages)};

	return Min(graph_shortlist_cost(survey),
			   graph_walk_cost(planned_width(index), forecast->rows, forecast->among / rows));
}

/* A node mostly has a byte for each float. */
static KnnEstimate
estimate(const KnnIndex *index, const KnnForecast *forecast)
{
	double nodes;

	if (forecast->filter_columns > 0)
		nodes = filtered_cost(index, forecast);
	else
		nodes = nodes_seen((double) planned_width(index) * GRAPH_MEASURES_PER_WIDTH +
							   forecast->rows * MEASURES_PER_ROW,
						   forecast->among);
	return (KnnEstimate){
		.distances = nodes,
		.stored_share = 1.0 / sizeof(float),
		.operators = nodes * PIN_OPERATORS,
	};
}

const KnnMethod knn_graph_method = {
	.name = "knn_graph",
	.format = {GRAPH_MAGIC, GRAPH_VERSION, GRAPH_OLDEST_VERSION},
	.serves = KNN_ALL_SPACES,
	.approximate = true,
	.filters = true,
	.options = &graph_option_set,
	.create = graph_create_empty,
	.builder = &graph_builder,
	.inserter = &graph_inserter,
	.remove = graph_remove_dead,
	.clean_up = graph_clean_up,
	.searcher = &graph_searcher,
	.estimator = {.estimate = estimate},
	.check = graph_check,
	.describe = graph_describe,
};
