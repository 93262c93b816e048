/*
 * vector_functions.c
 *	  Arithmetic on vectors, and the functions that measure, cut and join them.
 */
#include "postgres.h"

#include <math.h>

#include "utils/varbit.h"

#include "compat.h"
#include "kernels/kernels.h"
#include "types/vector.h"

PG_FUNCTION_INFO_V1(knn_vector_add);
PG_FUNCTION_INFO_V1(knn_vector_subtract);
PG_FUNCTION_INFO_V1(knn_vector_multiply);
PG_FUNCTION_INFO_V1(knn_vector_concat);
PG_FUNCTION_INFO_V1(knn_dims);
PG_FUNCTION_INFO_V1(knn_norm);
PG_FUNCTION_INFO_V1(knn_normalize);
PG_FUNCTION_INFO_V1(knn_subvector);
PG_FUNCTION_INFO_V1(knn_binary_quantize);

static inline Datum
elementwise(FunctionCallInfo fcinfo, char operation)
{
	KnnVector *a = KNN_GETARG_VECTOR(0);
	KnnVector *b = KNN_GETARG_VECTOR(1);
	KnnVector *result;

	knn_check_same_dims(a->dims, b->dims);
	result = knn_vector_new(a->dims);
	for (int i = 0; i < a->dims; i++)
	{
		float x = a->values[i];
		float y = b->values[i];

		result->values[i] = operation == '+' ? x + y : operation == '-' ? x - y : x * y;
	}
	knn_check_overflow(result);

	PG_FREE_IF_COPY(a, 0);
	PG_FREE_IF_COPY(b, 1);
	PG_RETURN_POINTER(result);
}

Datum
knn_vector_add(PG_FUNCTION_ARGS)
{
	return elementwise(fcinfo, '+');
}

Datum
knn_vector_subtract(PG_FUNCTION_ARGS)
{
	return elementwise(fcinfo, '-');
}

Datum
knn_vector_multiply(PG_FUNCTION_ARGS)
{
	return elementwise(fcinfo, '*');
}

Datum
knn_vector_concat(PG_FUNCTION_ARGS)
{
	KnnVector *a = KNN_GETARG_VECTOR(0);
	KnnVector *b = KNN_GETARG_VECTOR(1);
	KnnVector *result = knn_vector_new(a->dims + b->dims);

	memcpy(result->values, a->values, a->dims * sizeof(float));
	memcpy(result->values + a->dims, b->values, b->dims * sizeof(float));

	PG_FREE_IF_COPY(a, 0);
	PG_FREE_IF_COPY(b, 1);
	PG_RETURN_POINTER(result);
}

Datum
knn_dims(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(knn_vector_datum_dims(PG_GETARG_DATUM(0)));
}

static double
norm_of(const KnnVector *vector)
{
	return sqrt(knn_kernels->dot(vector->values, vector->values, vector->dims));
}

Datum
knn_norm(PG_FUNCTION_ARGS)
{
	KnnVector *vector = KNN_GETARG_VECTOR(0);
	double norm = norm_of(vector);

	PG_FREE_IF_COPY(vector, 0);
	PG_RETURN_FLOAT8(norm);
}

Datum
knn_normalize(PG_FUNCTION_ARGS)
{
	KnnVector *vector = KNN_GETARG_VECTOR(0);
	double norm = norm_of(vector);
	KnnVector *result;

	/* A zero vector has no direction, but one such row should not fail a bulk update. */
	if (norm == 0)
		PG_RETURN_POINTER(vector);

	result = knn_vector_new(vector->dims);
	for (int i = 0; i < vector->dims; i++)
		result->values[i] = (float) (vector->values[i] / norm);

	PG_FREE_IF_COPY(vector, 0);
	PG_RETURN_POINTER(result);
}

/* Like substring, this counts from 1 and ignores the part of the range that lies outside. */
Datum
knn_subvector(PG_FUNCTION_ARGS)
{
	KnnVector *vector = KNN_GETARG_VECTOR(0);
	int32 start = PG_GETARG_INT32(1);
	int32 count = PG_GETARG_INT32(2);
	int64 first = Max(start, 1);
	int64 last = Min((int64) start + count - 1, vector->dims);
	KnnVector *result;

	if (last < first)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("subvector has no elements"),
				errdetail("The start is %d, the count is %d, and the vector's width is %d.", start,
						  count, vector->dims));

	result = knn_vector_new(last - first + 1);
	memcpy(result->values, &vector->values[first - 1], result->dims * sizeof(float));

	PG_FREE_IF_COPY(vector, 0);
	PG_RETURN_POINTER(result);
}

Datum
knn_binary_quantize(PG_FUNCTION_ARGS)
{
	KnnVector *vector = KNN_GETARG_VECTOR(0);
	Size size = VARBITTOTALLEN(vector->dims);
	VarBit *bits = palloc0(size);

	SET_VARSIZE(bits, size);
	VARBITLEN(bits) = vector->dims;
	for (int i = 0; i < vector->dims; i++)
	{
		if (vector->values[i] > 0)
			VARBITS(bits)[i / BITS_PER_BYTE] |= HIGHBIT >> (i % BITS_PER_BYTE);
	}

	PG_FREE_IF_COPY(vector, 0);
	PG_RETURN_VARBIT_P(bits);
}
