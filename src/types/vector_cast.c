/*
 * vector_cast.c
 *	  Casts between vectors, arrays, JSON and strings.
 */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/float.h"
#include "utils/jsonb.h"
#include "utils/lsyscache.h"
#include "utils/numeric.h"

#include "compat.h"
#include "types/decimal.h"
#include "types/vector.h"

PG_FUNCTION_INFO_V1(knn_vector_coerce);
PG_FUNCTION_INFO_V1(knn_vector_from_array);
PG_FUNCTION_INFO_V1(knn_vector_from_json);
PG_FUNCTION_INFO_V1(knn_vector_from_jsonb);
PG_FUNCTION_INFO_V1(knn_vector_from_string);
PG_FUNCTION_INFO_V1(knn_vector_to_array);

/* Applies a type modifier. */
Datum
knn_vector_coerce(PG_FUNCTION_ARGS)
{
	knn_check_typmod(knn_vector_datum_dims(PG_GETARG_DATUM(0)), PG_GETARG_INT32(1), NULL);
	PG_RETURN_DATUM(PG_GETARG_DATUM(0));
}

/* Passes on a value that was finite before it was rounded to float4, unless it no longer is. */
static float
check_range(float value, int index)
{
	if (isinf(value))
		ereport(ERROR, errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
				errmsg("vector element %d is out of range for type real", index + 1));
	return value;
}

/* PostgreSQL's cast to real refuses tiny values, and going through float8 would round twice. */
static float
numeric_to_float(Datum datum, int index)
{
	char *string = DatumGetCString(DirectFunctionCall1(numeric_out, datum));
	KnnDecimal number;
	float value;

	if (knn_read_decimal(string, string + strlen(string), &number))
		value = check_range(number.value, index);
	else
		value = numeric_is_nan(DatumGetNumeric(datum)) ? get_float4_nan() : get_float4_infinity();
	pfree(string);

	/* One numeric can have over 100,000 digits. */
	CHECK_FOR_INTERRUPTS();
	return value;
}

static float
element_to_float(Datum datum, Oid type, int index)
{
	switch (type)
	{
		case FLOAT4OID:
			return DatumGetFloat4(datum);
		case FLOAT8OID:
		{
			double value = DatumGetFloat8(datum);

			return isfinite(value) ? check_range((float) value, index) : (float) value;
		}
		case INT2OID:
			return DatumGetInt16(datum);
		case INT4OID:
			return (float) DatumGetInt32(datum);
		case INT8OID:
			return (float) DatumGetInt64(datum);
		case NUMERICOID:
			return numeric_to_float(datum, index);
		default:
			elog(ERROR, "unexpected array element type %u", type);
	}
}

Datum
knn_vector_from_array(PG_FUNCTION_ARGS)
{
	ArrayType *array = PG_GETARG_ARRAYTYPE_P(0);
	int count = ArrayGetNItems(ARR_NDIM(array), ARR_DIMS(array));
	KnnVector *vector;
	Datum *elements;
	bool *nulls;
	int16 type_length;
	bool by_value;
	char alignment;

	if (count > 0 && count != ARR_DIMS(array)[ARR_NDIM(array) - 1])
		ereport(ERROR, errcode(ERRCODE_DATA_EXCEPTION),
				errmsg("vector is a matrix of several rows"));
	vector = knn_vector_new(count);

	get_typlenbyvalalign(ARR_ELEMTYPE(array), &type_length, &by_value, &alignment);
	deconstruct_array(array, ARR_ELEMTYPE(array), type_length, by_value, alignment, &elements,
					  &nulls, &count);
	for (int i = 0; i < count; i++)
	{
		if (nulls[i])
			ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
					errmsg("vector element %d is NULL", i + 1));
		vector->values[i] = element_to_float(elements[i], ARR_ELEMTYPE(array), i);
	}
	knn_check_finite(vector);

	pfree(elements);
	pfree(nulls);
	PG_FREE_IF_COPY(array, 0);
	PG_RETURN_POINTER(vector);
}

/*
 * A JSON array is one of the text forms, so it gets the same checks and the same rounding.  JSON's
 * null becomes SQL's.  The text is valid JSON, so its first character tells which it is.
 */
static Datum
from_json_text(FunctionCallInfo fcinfo, char *json)
{
	char first = json[strspn(json, " \t\n\r")];
	KnnVector *vector;

	if (first == 'n')
		PG_RETURN_NULL();
	if (first != '[')
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("only a JSON array can be cast to a vector"));
	vector = knn_vector_from_text(json, strlen(json), true, NULL);
	pfree(json);
	PG_RETURN_POINTER(vector);
}

Datum
knn_vector_from_json(PG_FUNCTION_ARGS)
{
	return from_json_text(fcinfo, TextDatumGetCString(PG_GETARG_DATUM(0)));
}

Datum
knn_vector_from_jsonb(PG_FUNCTION_ARGS)
{
	Jsonb *json = PG_GETARG_JSONB_P(0);

	return from_json_text(fcinfo, JsonbToCString(NULL, &json->root, VARSIZE(json)));
}

Datum
knn_vector_from_string(PG_FUNCTION_ARGS)
{
	text *string = PG_GETARG_TEXT_PP(0);

	PG_RETURN_POINTER(
		knn_vector_from_text(VARDATA_ANY(string), VARSIZE_ANY_EXHDR(string), false, NULL));
}

Datum
knn_vector_to_array(PG_FUNCTION_ARGS)
{
	KnnVector *vector = KNN_GETARG_VECTOR(0);
	Datum *elements = palloc(vector->dims * sizeof(Datum));
	ArrayType *array;

	for (int i = 0; i < vector->dims; i++)
		elements[i] = Float4GetDatum(vector->values[i]);
	array = construct_array(elements, vector->dims, FLOAT4OID, sizeof(float4), true, TYPALIGN_INT);

	pfree(elements);
	PG_FREE_IF_COPY(vector, 0);
	PG_RETURN_ARRAYTYPE_P(array);
}
