/*
 * vector.c
 *	  Making and fetching vectors, and the checks that keep them valid.
 */
#include "postgres.h"

#include <math.h>

#include "access/detoast.h"

#include "compat.h"
#include "types/vector.h"

/* The width of a stored vector that takes this many bytes, header included. */
static int
dims_of_size(Size size)
{
	if (size < KNN_VECTOR_SIZE(1) || size > KNN_VECTOR_SIZE(KNN_MAX_DIMS) ||
		size % sizeof(float) != 0)
		ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED),
				errmsg("stored vector has an impossible size of %zu bytes", size));
	return (size - KNN_VECTOR_SIZE(0)) / sizeof(float);
}

/*
 * The values are not checked, as that would cost as much as a distance.  A damaged value may give
 * a wrong answer, so callers must not rely on finiteness for memory safety or to end a loop.
 */
KnnVector *
knn_vector_from_datum(Datum datum)
{
	KnnVector *vector = (KnnVector *) PG_DETOAST_DATUM(datum);
	int dims = dims_of_size(VARSIZE(vector));

	if (vector->dims != dims)
		ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED),
				errmsg("stored vector claims %d dimensions but holds %d", vector->dims, dims));
	return vector;
}

float *
knn_vector_unpack(Datum datum, int *dims)
{
	KnnVector *vector = knn_vector_from_datum(datum);
	float *values = palloc(sizeof(float) * vector->dims);

	*dims = vector->dims;
	memcpy(values, vector->values, sizeof(float) * vector->dims);
	if (PointerGetDatum(vector) != datum)
		pfree(vector);
	return values;
}

int
knn_vector_datum_dims(Datum datum)
{
	return dims_of_size(toast_raw_datum_size(datum));
}

KnnVector *
knn_vector_new(int dims)
{
	KnnVector *vector;

	if (dims < 1)
		ereport(ERROR, errcode(ERRCODE_DATA_EXCEPTION), errmsg("vector has no elements"));
	if (dims > KNN_MAX_DIMS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("vector has %d dimensions, but the limit is %d", dims, KNN_MAX_DIMS));

	vector = palloc(KNN_VECTOR_SIZE(dims));
	SET_VARSIZE(vector, KNN_VECTOR_SIZE(dims));
	vector->dims = dims;
	vector->unused = 0;
	return vector;
}

void
knn_check_finite(const KnnVector *vector)
{
	for (int i = 0; i < vector->dims; i++)
	{
		if (!isfinite(vector->values[i]))
			ereport(ERROR, errcode(ERRCODE_DATA_EXCEPTION),
					isnan(vector->values[i]) ? errmsg("vector element %d is NaN", i + 1)
											 : errmsg("vector element %d is infinite", i + 1));
	}
}

void
knn_check_overflow(const KnnVector *vector)
{
	for (int i = 0; i < vector->dims; i++)
	{
		if (!isfinite(vector->values[i]))
			ereport(ERROR, errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
					errmsg("vector element %d is out of range for type real", i + 1));
	}
}

void
knn_check_typmod(int dims, int32 typmod, struct Node *escontext)
{
	if (typmod >= 0 && dims != typmod)
		errsave(escontext, errcode(ERRCODE_DATA_EXCEPTION),
				errmsg_plural("vector of %d dimension does not fit type knn_vector(%d)",
							  "vector of %d dimensions does not fit type knn_vector(%d)", dims,
							  dims, typmod));
}

void
knn_check_same_dims(int a, int b)
{
	if (a != b)
		ereport(ERROR, errcode(ERRCODE_DATA_EXCEPTION),
				errmsg("different vector dimensions %d and %d", a, b));
}
