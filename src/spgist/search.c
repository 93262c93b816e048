/*
 * search.c
 *	  Bounds a query's distance to each shell, and measures the rows.
 *
 * A row's distance is the operator's own, since an index-only scan cannot check an estimate.
 */
#include "postgres.h"

#include <math.h>

#include "access/detoast.h"
#include "access/spgist.h"
#include "miscadmin.h"
#include "utils/float.h"

#include "sphere/probe.h"
#include "spgist/class.h"

/*
 * SP-GiST keeps a page locked from one row that it finds to the next, and that holds interrupts off
 * for what may be a whole scan.  The lock is only shared, so an error is as safe here as any other.
 */
static inline void
allow_cancel(void)
{
	if (unlikely(QueryCancelPending || ProcDiePending) && InterruptHoldoffCount == 1)
	{
		RESUME_INTERRUPTS();
		CHECK_FOR_INTERRUPTS();
		HOLD_INTERRUPTS();
	}
}

/* Conditions and orderings take turns among a function's probes. */
static SphereProbe *
condition(FunctionCallInfo fcinfo, KnnBuiltin metric, ScanKey keys, int i)
{
	return sphere_probe_ball(fcinfo->flinfo, 2 * i, metric.space, keys[i].sk_argument,
							 keys[i].sk_func.fn_oid, 0);
}

static SphereProbe *
ordering(FunctionCallInfo fcinfo, KnnBuiltin metric, ScanKey keys, int i)
{
	return sphere_probe_value(fcinfo->flinfo, 2 * i + 1, metric.space, keys[i].sk_argument);
}

/* Fills in a lower bound on the operator's result for each node. */
static void
bound_shells(const spgInnerConsistentIn *in, SphereProbe *probe, double *bounds)
{
	const KnnSphere *vantage =
		knn_spgist_vantage(in->hasPrefix, in->prefixDatum, in->nodeLabels, in->nNodes);
	bool fits = sphere_probe_fits(probe, vantage);
	double distance = fits ? sphere_probe_measure(probe, vantage, INFINITY) : 0;
	PivotSlack slack = pivot_slack(probe->exact_distance.metric, 0);

	for (int node = 0; node < in->nNodes; node++)
	{
		double high = DatumGetFloat8(in->nodeLabels[node]);
		double low = node == 0 || in->allTheSame ? 0
												 : DatumGetFloat8(in->nodeLabels[node - 1]) +
													   probe->exact_distance.metric->whole;
		double gap = sphere_has_centre(vantage) ? pivot_shell_bound(slack, distance, low, high) : 0;

		if (!fits || sphere_probe_is_blind(probe, isnan(high)))
			bounds[node] = -INFINITY;
		else
			bounds[node] = isnan(high) ? high : sphere_probe_bounds(probe, gap).lower;
	}
}

static void
choose_nodes(FunctionCallInfo fcinfo, KnnBuiltin metric, const spgInnerConsistentIn *in,
			 spgInnerConsistentOut *out)
{
	double *bounds = palloc(sizeof(double) * in->nNodes);

	out->nodeNumbers = palloc(sizeof(int) * in->nNodes);
	for (out->nNodes = 0; out->nNodes < in->nNodes; out->nNodes++)
		out->nodeNumbers[out->nNodes] = out->nNodes;
	for (int key = 0; key < in->nkeys; key++)
	{
		SphereProbe *probe = condition(fcinfo, metric, in->scankeys, key);
		int count = probe->empty ? 0 : out->nNodes;

		if (!probe->empty && probe->ball.null_centre)
			continue;
		if (count > 0)
			bound_shells(in, probe, bounds);
		out->nNodes = 0;
		for (int i = 0; i < count; i++)
			if (sphere_probe_admits(probe, bounds[out->nodeNumbers[i]]))
				out->nodeNumbers[out->nNodes++] = out->nodeNumbers[i];
	}
}

/* A node's traversal value is its bounds, which hold for all below it too. */
static void
order_nodes(FunctionCallInfo fcinfo, KnnBuiltin metric, const spgInnerConsistentIn *in,
			spgInnerConsistentOut *out)
{
	double *bounds = palloc(sizeof(double) * in->nNodes);
	const double *above = in->traversalValue;

	out->distances = palloc(sizeof(double *) * out->nNodes);
	out->traversalValues = (void **) out->distances;
	for (int i = 0; i < out->nNodes; i++)
		out->distances[i] =
			MemoryContextAlloc(in->traversalMemoryContext, sizeof(double) * in->norderbys);
	for (int key = 0; key < in->norderbys; key++)
	{
		bound_shells(in, ordering(fcinfo, metric, in->orderbys, key), bounds);
		for (int i = 0; i < out->nNodes; i++)
			out->distances[i][key] =
				float8_max(bounds[out->nodeNumbers[i]], above != NULL ? above[key] : 0);
	}
}

Datum
knn_spgist_inner(FunctionCallInfo fcinfo, KnnBuiltin metric)
{
	const spgInnerConsistentIn *in = (spgInnerConsistentIn *) PG_GETARG_POINTER(0);
	spgInnerConsistentOut *out = (spgInnerConsistentOut *) PG_GETARG_POINTER(1);

	allow_cancel();
	choose_nodes(fcinfo, metric, in, out);
	if (in->norderbys > 0 && out->nNodes > 0)
		order_nodes(fcinfo, metric, in, out);
	PG_RETURN_VOID();
}

/* Beyond `reach` it need only be beyond it.  Minus infinity for a value of another width. */
static double
measure(KnnBuiltin metric, SphereProbe *probe, Datum value, double reach)
{
	KnnPoint point;
	KnnSpan object;
	uint32 width;

	if (metric.distance != NULL)
	{
		if (toast_raw_datum_size(value) != toast_raw_datum_size(probe->value))
			return -INFINITY;
		knn_counters.distance_calls++;
		return DatumGetFloat8(DirectFunctionCall2(metric.distance, value, probe->value));
	}
	point = knn_point_from_datum(metric.space, value, false);
	object = probe->exact_distance.metric->span_of(&point, &width);
	return width == probe->width ? knn_exact_distance_measure(&probe->exact_distance, object, reach)
								 : -INFINITY;
}

Datum
knn_spgist_leaf(FunctionCallInfo fcinfo, KnnBuiltin metric)
{
	const spgLeafConsistentIn *in = (spgLeafConsistentIn *) PG_GETARG_POINTER(0);
	spgLeafConsistentOut *out = (spgLeafConsistentOut *) PG_GETARG_POINTER(1);

	allow_cancel();
	for (int key = 0; key < in->nkeys; key++)
	{
		SphereProbe *probe = condition(fcinfo, metric, in->scankeys, key);
		double distance;

		if (probe->empty)
			PG_RETURN_BOOL(false);
		if (probe->ball.null_centre)
			continue;
		distance = measure(metric, probe, in->leafDatum, probe->reach);
		if (distance == -INFINITY)
			out->recheck = true;
		else if (!knn_ball_contains(&probe->ball, distance))
			PG_RETURN_BOOL(false);
	}
	out->leafValue = in->leafDatum;
	out->distances = in->norderbys > 0 ? palloc(sizeof(double) * in->norderbys) : NULL;
	for (int key = 0; key < in->norderbys; key++)
		out->distances[key] =
			measure(metric, ordering(fcinfo, metric, in->orderbys, key), in->leafDatum, INFINITY);
	PG_RETURN_BOOL(true);
}
