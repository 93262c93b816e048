/*
 * spaces.c
 *	  The support functions of the operator classes for pgvector's vector and halfvec.
 */
#include "postgres.h"

#include "gist/class.h"
#include "pgvector/values.h"
#include "space/space.h"
#include "spgist/class.h"
#include "types/vector.h"

/*
 * Between these lengths, a float4 sum of one vector's squares or of two vectors' products cannot
 * overflow, and loses far less to underflow than to rounding.  No halfvec but zero is outside them.
 */
#define SHORTEST 1.0e-18
#define LONGEST 1.0e19

#define vector_ELEMENT_BYTES 4
#define halfvec_ELEMENT_BYTES 2

#define DEFINE_SPACE(type, distance, ...)                                                          \
	static const KnnSpace type##_##distance = {.name = #distance,                                  \
											   .unpack = knn_##type##_unpack,                      \
											   .element_bytes = type##_ELEMENT_BYTES,              \
											   .in_float4 = true,                                  \
											   __VA_ARGS__};                                       \
	PG_FUNCTION_INFO_V1(knn_##type##_##distance##_space);                                          \
	Datum knn_##type##_##distance##_space(PG_FUNCTION_ARGS)                                        \
	{                                                                                              \
		PG_RETURN_POINTER(&type##_##distance);                                                     \
	}

DEFINE_SPACE(vector, l2, KNN_L2_SPACE)
DEFINE_SPACE(vector, cosine, KNN_COSINE_SPACE, .shortest = SHORTEST, .longest = LONGEST)
DEFINE_SPACE(vector, ip, KNN_IP_SPACE, .longest = LONGEST,
			 KNN_SYNONYMS({"inner_product", "inner_product", InvalidOid, true}))
DEFINE_SPACE(vector, l1, KNN_L1_SPACE)

DEFINE_SPACE(halfvec, l2, KNN_L2_SPACE)
DEFINE_SPACE(halfvec, cosine, KNN_COSINE_SPACE)
DEFINE_SPACE(halfvec, ip, KNN_IP_SPACE,
			 KNN_SYNONYMS({"inner_product", "halfvec_inner_product", InvalidOid, true}))
DEFINE_SPACE(halfvec, l1, KNN_L1_SPACE)

/* GiST and SP-GiST have no index to ask for the operator's function, so they go by its symbol. */
#define DEFINE_METRIC(name, symbol)                                                                \
	static KnnBuiltin knn_builtin_##name(void)                                                     \
	{                                                                                              \
		static PGFunction distance;                                                                \
                                                                                                   \
		if (distance == NULL)                                                                      \
			distance = (PGFunction) load_external_function("vector", symbol, true, NULL);          \
		return (KnnBuiltin){&(name), distance};                                                    \
	}                                                                                              \
	KNN_GIST_CLASS(name)                                                                           \
	KNN_SPGIST_CLASS(name)

DEFINE_METRIC(vector_l2, "l2_distance")
DEFINE_METRIC(vector_cosine, "cosine_distance")
DEFINE_METRIC(vector_l1, "l1_distance")

DEFINE_METRIC(halfvec_l2, "halfvec_l2_distance")
DEFINE_METRIC(halfvec_cosine, "halfvec_cosine_distance")
DEFINE_METRIC(halfvec_l1, "halfvec_l1_distance")
