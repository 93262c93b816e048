/*
 * numbers.c
 *	  The keys of integers, floats, numeric, boolean and enums.
 */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "catalog/pg_type.h"
#include "utils/builtins.h"

#include "filter/types.h"

static int64
least_integer(int bytes)
{
	return bytes == 4 ? PG_INT32_MIN : PG_INT64_MIN;
}

/* NULL has taken a key, so the two least integers share one. */
KnnKey
knn_integer_key(int64 value, int bytes)
{
	return (KnnKey){0, Max(1, (uint64) value - (uint64) least_integer(bytes))};
}

KnnPlace
knn_integer_place(int64 first, int64 last, bool exact, int bytes)
{
	int64 least = least_integer(bytes);
	int64 most = -(least + 1);
	KnnKey greatest = knn_greatest_key(bytes);

	if (last < least)
		return (KnnPlace){KNN_LEAST_KEY, KNN_NULL_KEY, true};
	if (first > most)
		return (KnnPlace){knn_key_after(greatest), greatest, true};
	return (KnnPlace){knn_integer_key(Max(first, least), bytes),
					  knn_integer_key(Min(last, most), bytes), exact && first > least + 1};
}

static KnnKey
bool_key(Datum value, Oid collation)
{
	return knn_integer_key(DatumGetBool(value), 4);
}

static KnnKey
int2_key(Datum value, Oid collation)
{
	return knn_integer_key(DatumGetInt16(value), 4);
}

static KnnKey
int4_key(Datum value, Oid collation)
{
	return knn_integer_key(DatumGetInt32(value), 4);
}

static KnnKey
int8_key(Datum value, Oid collation)
{
	return knn_integer_key(DatumGetInt64(value), 8);
}

static KnnPlace
place_integer(const KnnFilterColumn *column, const KnnArgument *argument)
{
	int64 value = argument->type == INT8OID	  ? DatumGetInt64(argument->value)
				  : argument->type == INT4OID ? DatumGetInt32(argument->value)
											  : DatumGetInt16(argument->value);

	return knn_integer_place(value, value, true, column->bytes);
}

/* From the bits of a float that is no NaN.  As in SQL, -0 equals 0. */
static KnnKey
key_of_bits(uint64 bits, uint64 sign)
{
	return (KnnKey){0, (bits & sign) ? sign - (bits ^ sign) : sign + bits};
}

/* As in SQL, NaN equals itself and is greater than everything else. */
static KnnKey
key_of_float(float value)
{
	uint32 bits;

	memcpy(&bits, &value, sizeof(bits));
	return isnan(value) ? knn_greatest_key(4) : key_of_bits(bits, UINT64CONST(1) << 31);
}

static KnnKey
key_of_double(double value)
{
	uint64 bits;

	memcpy(&bits, &value, sizeof(bits));
	return isnan(value) ? knn_greatest_key(8) : key_of_bits(bits, UINT64CONST(1) << 63);
}

static KnnKey
float4_key(Datum value, Oid collation)
{
	return key_of_float(DatumGetFloat4(value));
}

static KnnKey
float8_key(Datum value, Oid collation)
{
	return key_of_double(DatumGetFloat8(value));
}

/* A float4 is compared as a float8, so the argument may fall between two of them. */
static KnnPlace
place_float(const KnnFilterColumn *column, const KnnArgument *argument)
{
	double value = argument->type == FLOAT4OID ? DatumGetFloat4(argument->value)
											   : DatumGetFloat8(argument->value);
	float near;
	KnnKey key;

	if (column->bytes == 8)
		return (KnnPlace){key_of_double(value), key_of_double(value), true};
	near = (float) (isfinite(value) ? Max(-FLT_MAX, Min(value, FLT_MAX)) : value);
	key = key_of_float(near);
	return (KnnPlace){near < value ? knn_key_after(key) : key,
					  near > value ? knn_key_before(key) : key, true};
}

/* Rounding may make two values equal, but never reverses them. */
static KnnKey
numeric_key(Datum value, Oid collation)
{
	return key_of_double(DatumGetFloat8(DirectFunctionCall1(numeric_float8_no_overflow, value)));
}

/* A label's OID, since its place in the order can be renumbered.  See spans_of_labels(). */
static KnnKey
enum_key(Datum value, Oid collation)
{
	return (KnnKey){0, DatumGetObjectId(value)};
}

/* For a type that is compared with itself only. */
static KnnPlace
place_by_key(const KnnFilterColumn *column, const KnnArgument *argument)
{
	KnnKey key = column->type->key(argument->value, InvalidOid);

	return (KnnPlace){key, key, column->type != &knn_numeric_attribute};
}

const KnnAttributeType knn_bool_attribute = {BOOLOID, 4, bool_key, place_by_key, NULL};
const KnnAttributeType knn_int2_attribute = {INT2OID, 4, int2_key, place_integer, NULL};
const KnnAttributeType knn_int4_attribute = {INT4OID, 4, int4_key, place_integer, NULL};
const KnnAttributeType knn_int8_attribute = {INT8OID, 8, int8_key, place_integer, NULL};
const KnnAttributeType knn_float4_attribute = {FLOAT4OID, 4, float4_key, place_float, NULL};
const KnnAttributeType knn_float8_attribute = {FLOAT8OID, 8, float8_key, place_float, NULL};
const KnnAttributeType knn_numeric_attribute = {NUMERICOID, 8, numeric_key, place_by_key, NULL};
const KnnAttributeType knn_enum_attribute = {ANYENUMOID, 4, enum_key, place_by_key, NULL};
