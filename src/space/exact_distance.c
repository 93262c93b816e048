/*
 * exact_distance.c
 *	  Exact distances in general, and the one for vectors.
 */
#include "postgres.h"

#include <math.h>

#include "utils/rel.h"

#include "compat.h"
#include "space/exact_distance.h"

#define VECTOR_SLACK 1.0e-11

void
knn_check_width(const KnnSpace *space, Relation index, uint32 expected, uint32 width)
{
	if (width != expected)
		ereport(ERROR, (errcode(ERRCODE_DATA_EXCEPTION),
						errmsg("different %s %u and %u", space->metric->widths, expected, width),
						index != NULL ? errdetail("The values in index \"%s\" have a width of %u.",
												  RelationGetRelationName(index), expected)
									  : 0,
						knn_hint_at_width(index)));
}

KnnSpan
knn_point_contents(const KnnPoint *point)
{
	knn_opaque_check_size(VARSIZE(point->packed));
	return (KnnSpan){VARDATA(point->packed), VARSIZE(point->packed) - VARHDRSZ};
}

KnnExactDistance
knn_exact_distance_aim(const KnnSpace *space, KnnSpan origin)
{
	KnnExactDistance exact_distance = {space->metric, space, origin, NULL};

	if (exact_distance.metric->aim != NULL)
		exact_distance.metric->aim(&exact_distance);
	return exact_distance;
}

void
knn_exact_distance_release(KnnExactDistance *exact_distance)
{
	if (exact_distance->metric->release != NULL)
		exact_distance->metric->release(exact_distance);
}

KnnBounds
knn_exact_distance_bounds(const KnnPoint *query, KnnSpan object, double distance)
{
	const KnnSpace *space = query->space;
	double sum = space->sum_kind == KNN_SUM_L2 ? distance * distance : distance;

	if (!knn_space_has_vectors(space))
		return (KnnBounds){distance, distance};
	if (space->sum_kind == KNN_SUM_DOT)
		return knn_bounds_exact(query, (const float *) object.data, 0);
	return knn_bounds_from_sum(query, sum, VECTOR_SLACK * sum, knn_point_error(space));
}

double
knn_exact_distance_reach(const KnnPoint *query, double limit, bool or_equal)
{
	if (knn_space_has_vectors(query->space))
		return knn_space_reach(query, limit) + (limit >= 0 ? knn_point_error(query->space) : 0);
	if (query->space->metric->whole)
		return or_equal ? ceil(limit) - 1 : floor(limit);
	return or_equal ? nextafter(limit, -INFINITY) : limit;
}

static KnnSpan
vector_span(const KnnPoint *point, uint32 *width)
{
	*width = point->dims;
	return (KnnSpan){(const char *) point->values, sizeof(float) * point->dims};
}

static bool
vector_is_valid(const KnnSpace *space, KnnSpan object, uint32 width)
{
	const float *values = (const float *) object.data;

	return object.bytes == sizeof(float) * width && knn_span_is_aligned(object, sizeof(float)) &&
		   isfinite(knn_kernels->dot(values, values, (int) width));
}

static double
measure_vector(KnnExactDistance *exact_distance, KnnSpan object, double bound)
{
	if (object.bytes != exact_distance->origin.bytes || !knn_span_is_aligned(object, sizeof(float)))
		return NAN;
	return knn_space_gap(exact_distance->space, (const float *) exact_distance->origin.data,
						 (const float *) object.data, (int) (object.bytes / sizeof(float)));
}

const KnnMetric knn_vector_metric = {
	.widths = "vector dimensions",
	.has_width = true,
	.slack = VECTOR_SLACK,
	.span_of = vector_span,
	.is_valid = vector_is_valid,
	.measure = measure_vector,
};
