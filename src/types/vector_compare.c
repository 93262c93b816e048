/*
 * vector_compare.c
 *	  Ordering, equality and hashing of vectors.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "utils/float.h"

#include "compat.h"
#include "types/vector.h"

PG_FUNCTION_INFO_V1(knn_vector_cmp);
PG_FUNCTION_INFO_V1(knn_vector_eq);
PG_FUNCTION_INFO_V1(knn_vector_ne);
PG_FUNCTION_INFO_V1(knn_vector_lt);
PG_FUNCTION_INFO_V1(knn_vector_le);
PG_FUNCTION_INFO_V1(knn_vector_gt);
PG_FUNCTION_INFO_V1(knn_vector_ge);
PG_FUNCTION_INFO_V1(knn_vector_hash);
PG_FUNCTION_INFO_V1(knn_vector_hash_extended);

/* Orders as arrays do: by the first element that differs, and then the shorter first. */
static int
compare_arguments(FunctionCallInfo fcinfo)
{
	KnnVector *a = KNN_GETARG_VECTOR(0);
	KnnVector *b = KNN_GETARG_VECTOR(1);
	int common = Min(a->dims, b->dims);
	int i = 0;
	int order;

	while (i < common && float4_eq(a->values[i], b->values[i]))
		i++;
	if (i < common)
		order = float4_lt(a->values[i], b->values[i]) ? -1 : 1;
	else
		order = (a->dims > b->dims) - (a->dims < b->dims);

	/* Sorts and index scans call this many times in one memory context. */
	PG_FREE_IF_COPY(a, 0);
	PG_FREE_IF_COPY(b, 1);
	return order;
}

Datum
knn_vector_cmp(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(compare_arguments(fcinfo));
}

Datum
knn_vector_eq(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(compare_arguments(fcinfo) == 0);
}

Datum
knn_vector_ne(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(compare_arguments(fcinfo) != 0);
}

Datum
knn_vector_lt(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(compare_arguments(fcinfo) < 0);
}

Datum
knn_vector_le(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(compare_arguments(fcinfo) <= 0);
}

Datum
knn_vector_gt(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(compare_arguments(fcinfo) > 0);
}

Datum
knn_vector_ge(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(compare_arguments(fcinfo) >= 0);
}

/* Hash indexes and hash partitions store the result, so it must never change. */
static uint64
hash_argument(FunctionCallInfo fcinfo, uint64 seed)
{
	KnnVector *vector = KNN_GETARG_VECTOR(0);
	int size = vector->dims * sizeof(float);
	float *canonical = palloc(size);
	uint64 hash;

	/* The two zeros are equal, but their bytes differ. */
	for (int i = 0; i < vector->dims; i++)
		canonical[i] = vector->values[i] == 0 ? 0 : vector->values[i];
	hash = hash_bytes_extended((const unsigned char *) canonical, size, seed);

	pfree(canonical);
	PG_FREE_IF_COPY(vector, 0);
	return hash;
}

Datum
knn_vector_hash(PG_FUNCTION_ARGS)
{
	PG_RETURN_UINT32((uint32) hash_argument(fcinfo, 0));
}

Datum
knn_vector_hash_extended(PG_FUNCTION_ARGS)
{
	PG_RETURN_UINT64(hash_argument(fcinfo, PG_GETARG_INT64(1)));
}
