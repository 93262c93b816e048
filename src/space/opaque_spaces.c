/*
 * opaque_spaces.c
 *	  The support functions and the "within" operator of the classes that have only a function.
 */
#include "postgres.h"

#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "space/ball.h"
#include "space/catalog.h"
#include "space/ruler.h"

typedef struct OpaqueSpace
{
	KnnSpace space;
	KnnOpaque opaque;
} OpaqueSpace;

/* The space lasts as long as the index's entry in the relation cache.  Without an index it can only
 * be asked what it is. */
static Datum
describe(FunctionCallInfo fcinfo, const char *name, const KnnMetric *metric, bool similarity)
{
	Relation index = (Relation) PG_GETARG_POINTER(0);
	FmgrInfo *self = fcinfo->flinfo;

	if (self->fn_extra == NULL)
	{
		OpaqueSpace *space = MemoryContextAllocZero(self->fn_mcxt, sizeof(OpaqueSpace));

		space->space.name = name;
		space->space.kind = similarity ? KNN_SPACE_SIMILARITY : KNN_SPACE_METRIC;
		space->space.opaque = &space->opaque;
		if (index != NULL)
			knn_opaque_init(&space->opaque, index, similarity, self->fn_mcxt);
		space->opaque.metric = metric;
		self->fn_extra = space;
	}
	PG_RETURN_POINTER(self->fn_extra);
}

#define DEFINE_SPACE(function, name, metric, similarity)                                           \
	PG_FUNCTION_INFO_V1(function);                                                                 \
	Datum function(PG_FUNCTION_ARGS)                                                               \
	{                                                                                              \
		return describe(fcinfo, name, &(metric), similarity);                                      \
	}

DEFINE_SPACE(knn_metric_space, "metric", knn_user_metric, false)
DEFINE_SPACE(knn_similarity_space, "similarity", knn_user_metric, true)
DEFINE_SPACE(knn_hamming_space, "hamming", knn_blob_metric, false)
DEFINE_SPACE(knn_int8_hamming_space, "hamming", knn_int8_metric, false)
DEFINE_SPACE(knn_bit_hamming_space, "hamming", knn_bit_metric, false)
DEFINE_SPACE(knn_edit_space, "edit", knn_edit_metric, false)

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
