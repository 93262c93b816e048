/*
 * probe.h
 *	  A scan key of GiST or SP-GiST, read once and kept for as long as it stays the same.
 */
#ifndef KNN_SPHERE_PROBE_H
#define KNN_SPHERE_PROBE_H

#include <math.h>

#include "sphere/sphere.h"
#include "space/ball.h"

typedef struct SphereProbe
{
	MemoryContext context;
	Datum argument; /* a copy, to know it again */
	bool known;

	/* For a condition. */
	KnnBall ball;
	bool empty; /* it holds no row */

	/* A NULL kind if the ball has no centre. */
	KnnPoint query;
	Datum value; /* the same, detoasted */
	uint32 width;
	KnnExactDistance exact_distance;
	double reach; /* of the ball, by the exact distance */
} SphereProbe;

/*
 * The probe for one of a support function's keys.  That is a value to order by, or else a ball
 * whose centre is of the type that the function `typed` has as its argument `place`.
 */
extern SphereProbe *sphere_probe_value(FmgrInfo *function, int slot, const KnnSpace *space,
									   Datum value);
extern SphereProbe *sphere_probe_ball(FmgrInfo *function, int slot, const KnnSpace *space,
									  Datum record, Oid typed, int place);

/* If not, the executor gets the rows unmeasured, and raises the error for those that it keeps. */
static inline bool
sphere_probe_fits(const SphereProbe *probe, const KnnSphere *sphere)
{
	return sphere->width == probe->width;
}

/* The exact distance to the centre of a sphere that fits, or 0. */
extern double sphere_probe_measure(SphereProbe *probe, const KnnSphere *sphere, double bound);

/* Whether nothing is known of the result for some of these rows.  Erratic ones have no centre. */
static inline bool
sphere_probe_is_blind(const SphereProbe *probe, bool some_lack_centre)
{
	return probe->query.kind == KNN_VALUE_ERRATIC ||
		   (some_lack_centre && probe->query.space->longest > 0 &&
			probe->query.kind == KNN_VALUE_POINT);
}

/* Whether its ball may hold a row with that lower bound.  A blind probe's may hide a NaN. */
static inline bool
sphere_probe_admits(const SphereProbe *probe, double lower)
{
	return knn_ball_contains(&probe->ball, lower) ||
		   (lower == -INFINITY && knn_ball_contains(&probe->ball, NAN));
}

/* Bounds on the operator's result, for a row at that exact distance; NaN for a NaN query. */
extern KnnBounds sphere_probe_bounds(const SphereProbe *probe, double distance);

#endif
