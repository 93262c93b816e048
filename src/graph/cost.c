/*
 * cost.c
 *	  The costs of a filtered search, as fitted on cached codes of 100 and 384 dimensions.
 */
#include "postgres.h"

#include <math.h>

#include "graph/cost.h"
#include "graph/slack.h"
#include "search/search.h"

#define ENTRY_COST 0.005

/* Of each row that passes, and of each page that those are on. */
#define PASS_ROW_COST 0.6
#define PASS_PAGE_COST 0.7
#define SHORTLIST_ROW_COST 0.3
#define SHORTLIST_PAGE_COST 0.2

/* Of the narrowest walk.  A wider one finds more of a node's neighbours measured already. */
#define LEAST_WALK_COST 430
#define WIDTH_POWER 0.7

/* A tenant has fewer edges, and no routers. */
#define TENANT_WALK_SHARE 0.65

double
graph_pass_cost(GraphSurvey survey)
{
	return survey.tested * ENTRY_COST + survey.passing * PASS_ROW_COST +
		   survey.pages * PASS_PAGE_COST;
}

double
graph_shortlist_cost(GraphSurvey survey)
{
	return survey.tested * ENTRY_COST + survey.passing * SHORTLIST_ROW_COST +
		   survey.pages * SHORTLIST_PAGE_COST;
}

/* To meet so many rows that pass, it must meet the nearest rows / share of all. */
double
graph_walk_cost(int width, double rows, double share)
{
	double all = Min(Max(rows, KNN_NEIGHBOURS) / Max(share, 1.0e-9), PG_INT32_MAX);

	return LEAST_WALK_COST *
		   pow(graph_width_for_rows(width, (int64) all) / GRAPH_LEAST_WIDTH, WIDTH_POWER);
}

double
graph_tenant_walk_cost(int width, double rows, double share)
{
	return TENANT_WALK_SHARE * graph_walk_cost(width, rows, share);
}
