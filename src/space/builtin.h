/*
 * builtin.h
 *	  The built-in metrics, for GiST and SP-GiST, whose support functions have no index to ask.
 */
#ifndef KNN_BUILTIN_H
#define KNN_BUILTIN_H

#include "miscadmin.h"

#include "space/space.h"
#include "stats.h"

typedef struct KnnBuiltin
{
	const KnnSpace *space;
	PGFunction distance; /* the operator's; NULL if exact_distance.h gives the same */
} KnnBuiltin;

/* Applies a macro to the name of each. */
#define KNN_EACH_BUILTIN(apply)                                                                    \
	apply(l2) apply(cosine) apply(l1) apply(hamming) apply(int8_hamming) apply(bit_hamming)        \
		apply(edit)

#define KNN_DECLARE_BUILTIN(name) extern KnnBuiltin knn_builtin_##name(void);
KNN_EACH_BUILTIN(KNN_DECLARE_BUILTIN)

/* Defines an opaque metric from the fields of its KnnSpace: its KnnBuiltin and support function. */
#define KNN_OPAQUE_BUILTIN(label, ...)                                                             \
	static const KnnSpace label##_space = {.kind = KNN_SPACE_METRIC, __VA_ARGS__};                 \
	KnnBuiltin knn_builtin_##label(void)                                                           \
	{                                                                                              \
		return (KnnBuiltin){&label##_space, NULL};                                                 \
	}                                                                                              \
	KNN_OPAQUE_SPACE_FUNCTION(label, label##_space)

/* Defines the SQL function knn_NAME_ROLE, which passes the metric to `body`. */
#define KNN_BUILTIN_FUNCTION(name, role, body)                                                     \
	PG_FUNCTION_INFO_V1(knn_##name##_##role);                                                      \
	Datum knn_##name##_##role(PG_FUNCTION_ARGS)                                                    \
	{                                                                                              \
		return body(fcinfo, knn_builtin_##name());                                                 \
	}

/*
 * The same for the functions that place a new row.  They cannot tell whose table it goes to, so
 * only a superuser, who may see all rows, has their distances counted.  See stats.h.
 */
#define KNN_BUILTIN_WRITER(name, role, body)                                                       \
	PG_FUNCTION_INFO_V1(knn_##name##_##role);                                                      \
	Datum knn_##name##_##role(PG_FUNCTION_ARGS)                                                    \
	{                                                                                              \
		int64 before = knn_counters.distance_calls;                                                \
		Datum result = body(fcinfo, knn_builtin_##name());                                         \
                                                                                                   \
		if (!superuser_arg(GetOuterUserId()))                                                      \
			knn_counters.distance_calls = before;                                                  \
		return result;                                                                             \
	}

#endif
