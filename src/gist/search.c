/*
 * search.c
 *	  Bounds the distance from a query to the rows in a ball.  A row's own key has radius 0.
 */
#include "postgres.h"

#include <math.h>

#include "access/gist.h"
#include "utils/float.h"

#include "gist/class.h"
#include "sphere/probe.h"

/* For the points in the ball.  Beyond `reach` they need only be beyond it. */
static KnnBounds
bounds_of(SphereProbe *probe, const GISTENTRY *entry, const KnnSphere *ball, double reach)
{
	bool leaf = GIST_LEAF(entry);
	double distance = sphere_probe_measure(probe, ball, leaf ? reach : INFINITY);

	if (sphere_probe_is_blind(probe, (ball->flags & KNN_SPHERE_NANS) != 0))
		return (KnnBounds){-INFINITY, INFINITY};
	if (!sphere_has_centre(ball))
		return (KnnBounds){get_float8_nan(), get_float8_nan()};
	if (!leaf)
		distance =
			pivot_ball_bound(pivot_slack(probe->exact_distance.metric, 0), distance, ball->radius);
	return sphere_probe_bounds(probe, distance);
}

Datum
knn_gist_consistent(FunctionCallInfo fcinfo, KnnBuiltin metric)
{
	const GISTENTRY *entry = (GISTENTRY *) PG_GETARG_POINTER(0);
	const KnnSphere *ball = sphere_from_datum(entry->key);
	SphereProbe *probe = sphere_probe_ball(fcinfo->flinfo, 0, metric.space, PG_GETARG_DATUM(1),
										   fcinfo->flinfo->fn_oid, 1);
	bool *recheck = (bool *) PG_GETARG_POINTER(4);
	KnnBounds bounds;

	*recheck = false;
	if (probe->empty || probe->ball.null_centre)
		PG_RETURN_BOOL(!probe->empty);
	*recheck = !sphere_probe_fits(probe, ball);
	if (*recheck)
		PG_RETURN_BOOL(true);
	bounds = bounds_of(probe, entry, ball, probe->reach);
	*recheck = bounds.upper == INFINITY || !knn_ball_contains(&probe->ball, bounds.upper);
	PG_RETURN_BOOL(sphere_probe_admits(probe, bounds.lower) ||
				   ((ball->flags & KNN_SPHERE_NANS) && knn_ball_contains(&probe->ball, NAN)));
}

Datum
knn_gist_distance(FunctionCallInfo fcinfo, KnnBuiltin metric)
{
	const GISTENTRY *entry = (GISTENTRY *) PG_GETARG_POINTER(0);
	SphereProbe *probe = sphere_probe_value(fcinfo->flinfo, 0, metric.space, PG_GETARG_DATUM(1));
	const KnnSphere *ball = sphere_from_datum(entry->key);
	KnnBounds bounds = {-INFINITY, -INFINITY};

	if (sphere_probe_fits(probe, ball))
		bounds = bounds_of(probe, entry, ball, INFINITY);
	*(bool *) PG_GETARG_POINTER(4) = bounds.lower < bounds.upper;
	PG_RETURN_FLOAT8(bounds.lower);
}
