/*
 * tenant_walk.h
 *	  Plans and starts a query's walk among the rows of one tenant, or of a few.
 */
#ifndef KNN_GRAPH_TENANT_WALK_H
#define KNN_GRAPH_TENANT_WALK_H

#include "graph/sift.h"
#include "graph/walk.h"

#define GRAPH_MOST_TENANTS 16

typedef struct GraphTenantPlan
{
	double cost;  /* as cost.h counts it */
	double share; /* of their rows that pass */
	int width;	  /* for them all together */
	int count;
	KnnKey tenants[GRAPH_MOST_TENANTS];
	GraphSurveyed surveys[FLEXIBLE_ARRAY_MEMBER];
} GraphTenantPlan;

/* From the survey of the request's filter.  NULL unless such a walk would cost less than `limit`.
 */
extern GraphTenantPlan *graph_plan_tenants(Graph *graph, const KnnRequest *request,
										   const GraphSurveyed *surveyed, double limit);

/* Searches with the least beam.  The walk is aimed, has its filter, and is on a tenant view. */
extern void graph_walk_tenants(GraphWalk *walk, const GraphTenantPlan *plan);

/* The width that does for a tenant of `rows` what `width` does for one of `typical_rows`. */
extern int graph_scale_tenant_width(double width, double typical_rows, double rows);

#endif
