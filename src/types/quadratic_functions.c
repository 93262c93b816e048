/*
 * quadratic_functions.c
 *	  The SQL functions on quadratic forms.  Each keeps its factor while its array repeats.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "compat.h"
#include "types/memo.h"
#include "types/quadratic.h"
#include "types/vector.h"

PG_FUNCTION_INFO_V1(knn_quadratic_distance);
PG_FUNCTION_INFO_V1(knn_factor);
PG_FUNCTION_INFO_V1(knn_transform);

static KnnFactor *
make_factor(Datum datum, KnnFactor (*make)(ArrayType *array))
{
	ArrayType *array = DatumGetArrayTypeP(datum);
	KnnFactor *factor = palloc(sizeof(KnnFactor));

	*factor = make(array);
	if (PointerGetDatum(array) != datum)
		pfree(array);
	return factor;
}

static void *
factor_matrix(Datum matrix)
{
	return make_factor(matrix, knn_factor_of);
}

static void *
read_factor(Datum factor)
{
	return make_factor(factor, knn_factor_from_array);
}

static void
check_width(const KnnVector *vector, const KnnFactor *factor, const char *name)
{
	if (vector->dims != factor->dims)
		ereport(ERROR, errcode(ERRCODE_DATA_EXCEPTION),
				errmsg("%s of width %d does not fit a vector of width %d", name, factor->dims,
					   vector->dims));
}

Datum
knn_quadratic_distance(PG_FUNCTION_ARGS)
{
	KnnVector *a = KNN_GETARG_VECTOR(0);
	KnnVector *b = KNN_GETARG_VECTOR(1);
	const KnnFactor *factor;
	double distance;

	CHECK_FOR_INTERRUPTS();
	knn_check_same_dims(a->dims, b->dims);
	factor = knn_memo_result(fcinfo, 2, factor_matrix);
	check_width(a, factor, "matrix");
	distance = knn_factor_distance(factor, a->values, b->values);

	PG_FREE_IF_COPY(a, 0);
	PG_FREE_IF_COPY(b, 1);
	PG_RETURN_FLOAT8(distance);
}

Datum
knn_factor(PG_FUNCTION_ARGS)
{
	PG_RETURN_ARRAYTYPE_P(knn_factor_to_array(knn_memo_result(fcinfo, 0, factor_matrix)));
}

Datum
knn_transform(PG_FUNCTION_ARGS)
{
	KnnVector *vector = KNN_GETARG_VECTOR(0);
	const KnnFactor *factor = knn_memo_result(fcinfo, 1, read_factor);
	KnnVector *result;

	CHECK_FOR_INTERRUPTS();
	check_width(vector, factor, "factor");
	result = knn_vector_new(factor->rows);
	knn_factor_apply(factor, vector->values, result->values);
	knn_check_overflow(result);

	PG_FREE_IF_COPY(vector, 0);
	PG_RETURN_POINTER(result);
}
