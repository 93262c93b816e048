/*
 * builtin.c
 *	  Spaces that belong to no index.
 */
#include "postgres.h"

#include "space/builtin.h"
#include "space/ruler.h"

#define VECTOR_METRIC(name)                                                                        \
	extern PGDLLEXPORT Datum knn_##name##_space(PG_FUNCTION_ARGS);                                 \
	extern PGDLLEXPORT Datum knn_##name##_distance(PG_FUNCTION_ARGS);                              \
	KnnBuiltin knn_builtin_##name(void)                                                            \
	{                                                                                              \
		Datum space = DirectFunctionCall1(knn_##name##_space, (Datum) 0);                          \
                                                                                                   \
		return (KnnBuiltin){(const KnnSpace *) DatumGetPointer(space), knn_##name##_distance};     \
	}

VECTOR_METRIC(l2)
VECTOR_METRIC(cosine)
VECTOR_METRIC(l1)

#define STRING_METRIC(label, its_metric, its_length)                                               \
	KnnBuiltin knn_builtin_##label(void)                                                           \
	{                                                                                              \
		static KnnOpaque opaque = {.length = (its_length),                                         \
								   .by_value = (its_length) > 0 && FLOAT8PASSBYVAL,                \
								   .metric = &(its_metric)};                                       \
		static const KnnSpace space = {                                                            \
			.name = #label, .kind = KNN_SPACE_METRIC, .opaque = &opaque};                          \
                                                                                                   \
		return (KnnBuiltin){&space, NULL};                                                         \
	}

STRING_METRIC(hamming, knn_blob_metric, -1)
STRING_METRIC(int8_hamming, knn_int8_metric, (int) sizeof(int64))
STRING_METRIC(bit_hamming, knn_bit_metric, -1)
STRING_METRIC(edit, knn_edit_metric, -1)
