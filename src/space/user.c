/*
 * user.c
 *	  The distances and similarities that are a user's function, and their "within" operator.
 */
#include "postgres.h"

#include <math.h>

#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "space/ball.h"
#include "space/catalog.h"
#include "space/exact_distance.h"

/* Allows for a function that sums in float4. */
#define USER_SLACK 1.0e-5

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
	return object.bytes >= MAXIMUM_ALIGNOF && knn_span_is_aligned(object, MAXIMUM_ALIGNOF) &&
		   MAXALIGN(knn_opaque_bytes(space, object.data)) == object.bytes;
}

static void
aim_user(KnnExactDistance *exact_distance)
{
	exact_distance->state =
		AllocSetContextCreate(CurrentMemoryContext, "knn distance", ALLOCSET_SMALL_SIZES);
}

static void
release_user(KnnExactDistance *exact_distance)
{
	MemoryContextDelete(exact_distance->state);
}

static double
measure_user(KnnExactDistance *exact_distance, KnnSpan object, double bound)
{
	if (!user_is_valid(exact_distance->space, object, 0))
		return NAN;
	return knn_opaque_measure(exact_distance->space, object.data, exact_distance->origin.data,
							  exact_distance->state);
}

static const KnnMetric user_metric = {
	.widths = "widths",
	.slack = USER_SLACK,
	.foreign = true,
	.span_of = user_span,
	.is_valid = user_is_valid,
	.aim = aim_user,
	.release = release_user,
	.measure = measure_user,
};

/* The type is known once there is an index. */
static const KnnSpace metric = {.name = "metric", .kind = KNN_SPACE_METRIC, .metric = &user_metric};
static const KnnSpace similarity = {
	.name = "similarity", .kind = KNN_SPACE_SIMILARITY, .metric = &user_metric};

KNN_OPAQUE_SPACE_FUNCTION(metric, metric)
KNN_OPAQUE_SPACE_FUNCTION(similarity, similarity)

static Oid
distance_function_of(Oid within_function)
{
	KnnFamily home = knn_family_of_function(within_function, KNN_STRATEGY_WITHIN);

	return get_opcode(
		get_opfamily_member(home.family, home.type, home.type, KNN_STRATEGY_DISTANCE));
}

typedef struct Within
{
	FmgrInfo distance;
	Oid type;
} Within;

/* The classes of the Hamming and edit distances use it too. */
PG_FUNCTION_INFO_V1(knn_opaque_within);
Datum
knn_opaque_within(PG_FUNCTION_ARGS)
{
	FmgrInfo *self = fcinfo->flinfo;
	Within *within = self->fn_extra;

	if (within == NULL)
	{
		Oid *types;
		int count;

		within = MemoryContextAlloc(self->fn_mcxt, sizeof(Within));
		fmgr_info_cxt(distance_function_of(self->fn_oid), &within->distance, self->fn_mcxt);
		get_func_signature(self->fn_oid, &types, &count);
		within->type = types[0];
		self->fn_extra = within;
	}
	return knn_ball_test(fcinfo, within->type, &within->distance);
}
