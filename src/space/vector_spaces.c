/*
 * vector_spaces.c
 *	  The support functions and "within" operators of knn_vector's operator classes.
 */
#include "postgres.h"

#include "access/genam.h"

#include "space/ball.h"
#include "space/builtin.h"
#include "types/vector.h"

#define DEFINE_SPACE(label, distance, ...)                                                         \
	extern PGDLLEXPORT Datum distance(PG_FUNCTION_ARGS);                                           \
	PG_FUNCTION_INFO_V1(knn_##label##_within);                                                     \
	Datum knn_##label##_within(PG_FUNCTION_ARGS)                                                   \
	{                                                                                              \
		return knn_ball_operator(fcinfo, distance);                                                \
	}                                                                                              \
	static const KnnSpace label##_space = {                                                        \
		.name = #label, .unpack = knn_vector_unpack, .element_bytes = sizeof(float), __VA_ARGS__}; \
	PG_FUNCTION_INFO_V1(knn_##label##_space);                                                      \
	Datum knn_##label##_space(PG_FUNCTION_ARGS)                                                    \
	{                                                                                              \
		PG_RETURN_POINTER(&label##_space);                                                         \
	}

/* A metric serves GiST and SP-GiST too. */
#define DEFINE_METRIC(label, distance, ...)                                                        \
	DEFINE_SPACE(label, distance, __VA_ARGS__)                                                     \
	KnnBuiltin knn_builtin_##label(void)                                                           \
	{                                                                                              \
		return (KnnBuiltin){&label##_space, distance};                                             \
	}

DEFINE_METRIC(l2, knn_l2_distance, KNN_L2_SPACE)
DEFINE_METRIC(cosine, knn_cosine_distance, KNN_COSINE_SPACE)
DEFINE_SPACE(ip, knn_negative_inner_product, KNN_IP_SPACE,
			 KNN_SYNONYMS({"knn_inner_product", "knn_inner_product", InvalidOid, true}))
DEFINE_METRIC(l1, knn_l1_distance, KNN_L1_SPACE)

/* The space lasts as long as the index's entry in the relation cache.  Without one, it is NULL. */
PG_FUNCTION_INFO_V1(knn_form_space);
Datum
knn_form_space(PG_FUNCTION_ARGS)
{
	Relation index = (Relation) PG_GETARG_POINTER(0);
	FmgrInfo *self = fcinfo->flinfo;

	if (index != NULL && self->fn_extra == NULL)
	{
		KnnSpace *space = MemoryContextAlloc(self->fn_mcxt, sizeof(KnnSpace));

		*space = (KnnSpace){
			.name = "quadratic",
			KNN_L2_SPACE,
			.unpack = knn_vector_unpack,
			.element_bytes = sizeof(float),
			.quadratic = knn_form_of(
				index_getprocid(index, knn_searched_column(index) + 1, KNN_PROC_DISTANCE),
				self->fn_mcxt),
		};
		self->fn_extra = space;
	}
	PG_RETURN_POINTER(self->fn_extra);
}
