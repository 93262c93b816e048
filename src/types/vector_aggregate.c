/*
 * vector_aggregate.c
 *	  The sum and the average of vectors.
 *
 * The state of both is a float8[]: the number of rows, then a sum per dimension.  It is {0} until
 * the first row.  An ordinary array can travel between workers and between servers as it is.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/array.h"

#include "compat.h"
#include "types/vector.h"

PG_FUNCTION_INFO_V1(knn_vector_accumulate);
PG_FUNCTION_INFO_V1(knn_vector_combine);
PG_FUNCTION_INFO_V1(knn_vector_sum_final);
PG_FUNCTION_INFO_V1(knn_vector_avg_final);

/* A view into the state array. */
typedef struct State
{
	ArrayType *array;
	int dims;
	double *rows;
	double *sums;
} State;

static State
view_unchecked(ArrayType *array)
{
	double *data = (double *) ((char *) array + ARR_OVERHEAD_NONULLS(1));

	return (State){array, ARR_DIMS(array)[0] - 1, data, data + 1};
}

/* Anyone can call these functions, with any array. */
static State
view_state(ArrayType *array)
{
	if (ARR_NDIM(array) == 1 && !ARR_HASNULL(array) && ARR_ELEMTYPE(array) == FLOAT8OID &&
		ARR_DIMS(array)[0] >= 1 && ARR_DIMS(array)[0] <= KNN_MAX_DIMS + 1)
	{
		State state = view_unchecked(array);

		if (state.dims == 0 ? *state.rows == 0 : *state.rows >= 1)
			return state;
	}
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("array is not the state of a vector aggregate"));
}

/* The first argument as a state of this width that may be changed in place. */
static State
writable_state(FunctionCallInfo fcinfo, int dims)
{
	State state = view_state(AggCheckCallContext(fcinfo, NULL) ? PG_GETARG_ARRAYTYPE_P(0)
															   : PG_GETARG_ARRAYTYPE_P_COPY(0));

	if (state.dims == 0)
	{
		Datum *zeros = palloc((dims + 1) * sizeof(Datum));

		for (int i = 0; i <= dims; i++)
			zeros[i] = Float8GetDatum(0);
		state = view_unchecked(construct_array(zeros, dims + 1, FLOAT8OID, sizeof(float8),
											   FLOAT8PASSBYVAL, TYPALIGN_DOUBLE));
		pfree(zeros);
	}
	knn_check_same_dims(state.dims, dims);
	return state;
}

Datum
knn_vector_accumulate(PG_FUNCTION_ARGS)
{
	KnnVector *vector = KNN_GETARG_VECTOR(1);
	State state = writable_state(fcinfo, vector->dims);

	*state.rows += 1;
	for (int i = 0; i < state.dims; i++)
		state.sums[i] += vector->values[i];

	PG_FREE_IF_COPY(vector, 1);
	PG_RETURN_ARRAYTYPE_P(state.array);
}

Datum
knn_vector_combine(PG_FUNCTION_ARGS)
{
	State other = view_state(PG_GETARG_ARRAYTYPE_P(1));
	State state;

	if (other.dims == 0)
		PG_RETURN_DATUM(PG_GETARG_DATUM(0));

	state = writable_state(fcinfo, other.dims);
	*state.rows += *other.rows;
	for (int i = 0; i < state.dims; i++)
		state.sums[i] += other.sums[i];
	PG_RETURN_ARRAYTYPE_P(state.array);
}

static Datum
finish(FunctionCallInfo fcinfo, bool average)
{
	State state = view_state(PG_GETARG_ARRAYTYPE_P(0));
	double divisor = average ? *state.rows : 1;
	KnnVector *result;

	if (state.dims == 0)
		PG_RETURN_NULL();

	result = knn_vector_new(state.dims);
	for (int i = 0; i < state.dims; i++)
		result->values[i] = (float) (state.sums[i] / divisor);
	knn_check_overflow(result);
	PG_RETURN_POINTER(result);
}

Datum
knn_vector_sum_final(PG_FUNCTION_ARGS)
{
	return finish(fcinfo, false);
}

Datum
knn_vector_avg_final(PG_FUNCTION_ARGS)
{
	return finish(fcinfo, true);
}
