/*
 * ruler.c
 *	  Rulers in general, and those for vectors and for users' functions.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "space/ruler.h"

#define VECTOR_SLACK 1.0e-11

/* Allows for a function that sums in float4. */
#define USER_SLACK 1.0e-5

void
knn_check_width(const KnnSpace *space, Relation index, uint32 expected, uint32 width)
{
	if (width != expected)
		ereport(ERROR,
				(errcode(ERRCODE_DATA_EXCEPTION),
				 errmsg("different %s %u and %u", knn_metric_of(space)->widths, expected, width),
				 index != NULL ? errdetail("The values in index \"%s\" have a width of %u.",
										   RelationGetRelationName(index), expected)
							   : 0,
				 knn_hint_at_width(index)));
}

KnnRuler
knn_ruler_aim(const KnnSpace *space, KnnSpan origin)
{
	KnnRuler ruler = {knn_metric_of(space), space, origin, NULL};

	if (ruler.metric->aim != NULL)
		ruler.metric->aim(&ruler);
	return ruler;
}

void
knn_ruler_release(KnnRuler *ruler)
{
	if (ruler->metric->release != NULL)
		ruler->metric->release(ruler);
}

KnnBounds
knn_ruler_bounds(const KnnPoint *query, KnnSpan object, double distance)
{
	const KnnSpace *space = query->space;
	double sum = space->form == KNN_FORM_L2 ? distance * distance : distance;

	if (space->opaque != NULL)
		return (KnnBounds){distance, distance};
	if (space->form == KNN_FORM_DOT)
		return knn_bounds_exact(query, (const float *) object.data, 0);
	return knn_bounds_from_sum(query, sum, VECTOR_SLACK * sum, knn_point_error(space));
}

double
knn_ruler_reach(const KnnPoint *query, double limit, bool or_equal)
{
	if (query->space->opaque == NULL)
		return knn_space_reach(query, limit) + (limit >= 0 ? knn_point_error(query->space) : 0);
	if (query->space->opaque->metric->whole)
		return or_equal ? ceil(limit) - 1 : floor(limit);
	return or_equal ? nextafter(limit, -INFINITY) : limit;
}

static KnnSpan
vector_span(const KnnPoint *point, uint32 *width)
{
	*width = point->dims;
	return (KnnSpan){(const char *) point->values, sizeof(float) * point->dims};
}

static inline bool
is_aligned(KnnSpan object, size_t alignment)
{
	return (uintptr_t) object.data % alignment == 0;
}

static bool
vector_is_valid(const KnnSpace *space, KnnSpan object, uint32 width)
{
	const float *values = (const float *) object.data;

	return object.bytes == sizeof(float) * width && is_aligned(object, sizeof(float)) &&
		   isfinite(knn_kernels->dot(values, values, (int) width));
}

static double
measure_vector(KnnRuler *ruler, KnnSpan object, double bound)
{
	if (object.bytes != ruler->origin.bytes || !is_aligned(object, sizeof(float)))
		return NAN;
	return knn_space_gap(ruler->space, (const float *) ruler->origin.data,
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

/* Padded, so that one object after another stays aligned. */
static KnnSpan
user_span(const KnnPoint *point, uint32 *width)
{
	size_t bytes = knn_point_bytes(point);

	knn_opaque_check_size(bytes);
	*width = 0;
	return (KnnSpan){memcpy(palloc0(MAXALIGN(bytes)), point->packed, bytes), MAXALIGN(bytes)};
}

static bool
user_is_valid(const KnnSpace *space, KnnSpan object, uint32 width)
{
	return object.bytes >= MAXIMUM_ALIGNOF && is_aligned(object, MAXIMUM_ALIGNOF) &&
		   MAXALIGN(knn_opaque_bytes(space->opaque, object.data)) == object.bytes;
}

static void
aim_user(KnnRuler *ruler)
{
	ruler->state =
		AllocSetContextCreate(CurrentMemoryContext, "knn distance", ALLOCSET_SMALL_SIZES);
}

static void
release_user(KnnRuler *ruler)
{
	MemoryContextDelete(ruler->state);
}

static double
measure_user(KnnRuler *ruler, KnnSpan object, double bound)
{
	if (!user_is_valid(ruler->space, object, 0))
		return NAN;
	return knn_opaque_measure(ruler->space->opaque, object.data, ruler->origin.data, ruler->state);
}

const KnnMetric knn_user_metric = {
	.widths = "widths",
	.slack = USER_SLACK,
	.foreign = true,
	.span_of = user_span,
	.is_valid = user_is_valid,
	.aim = aim_user,
	.release = release_user,
	.measure = measure_user,
};
