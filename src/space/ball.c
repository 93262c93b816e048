/*
 * ball.c
 *	  Reads and tests the records that stand for balls.
 */
#include "postgres.h"

#include <math.h>

#include "access/detoast.h"
#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/float.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"
#include "utils/varbit.h"

#include "compat.h"
#include "space/ball.h"

#define BALL_FIELDS 3
#define WIDE_BALL_FIELDS 4

static bool
is_ball_type(TupleDesc fields, Oid type)
{
	const Oid types[WIDE_BALL_FIELDS] = {type, FLOAT8OID, BOOLOID, TEXTOID};

	if (fields->natts < BALL_FIELDS || fields->natts > WIDE_BALL_FIELDS)
		return false;
	for (int i = 0; i < fields->natts; i++)
		if (TupleDescAttr(fields, i)->atttypid != types[i])
			return false;
	return true;
}

/* Moves past a word of the fourth field, if that comes next. */
static bool
take_word(const char **words, const char *word)
{
	size_t length = strlen(word);

	if (strncmp(*words, word, length) != 0)
		return false;
	*words += length + ((*words)[length] == ' ');
	return true;
}

static void
widen(KnnBall *ball, Oid type, Datum how)
{
	char *field = TextDatumGetCString(how);
	const char *words = field;

	ball->takes_null = take_word(&words, KNN_BALL_OR_NULL);
	ball->takes_nan = ball->takes_null || take_word(&words, KNN_BALL_OR_NAN);
	ball->takes_unfit =
		take_word(&words, KNN_BALL_OR_UNFIT) && type != TEXTOID && get_typlen(type) == -1;
	if (words == field || *words != '\0')
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("the fourth field of a ball must be \"%s\" or \"%s\"",
							   KNN_BALL_OR_NAN, KNN_BALL_OR_NULL)));
	pfree(field);
}

static bool
widths_differ(Oid type, Datum a, Datum b)
{
	if (type == BITOID || type == VARBITOID)
		return VARBITLEN(DatumGetVarBitP(a)) != VARBITLEN(DatumGetVarBitP(b));
	return toast_raw_datum_size(a) != toast_raw_datum_size(b);
}

bool
knn_ball_from_datum(Datum record, Oid type, KnnBall *ball)
{
	HeapTupleHeader header = DatumGetHeapTupleHeader(record);
	HeapTupleData tuple = {.t_len = HeapTupleHeaderGetDatumLength(header), .t_data = header};
	TupleDesc fields =
		lookup_rowtype_tupdesc(HeapTupleHeaderGetTypeId(header), HeapTupleHeaderGetTypMod(header));
	bool wide = fields->natts == WIDE_BALL_FIELDS;
	Datum values[WIDE_BALL_FIELDS];
	bool nulls[WIDE_BALL_FIELDS];

	if (!is_ball_type(fields, type))
		ereport(ERROR, (errcode(ERRCODE_DATATYPE_MISMATCH),
						errmsg("a ball must be a row of (%s, double precision, boolean)",
							   format_type_be(type))));
	heap_deform_tuple(&tuple, fields, values, nulls);
	ReleaseTupleDesc(fields);
	if (nulls[1] || nulls[2] || (wide && nulls[3]))
		return false;
	*ball = (KnnBall){.centre = values[0],
					  .radius = DatumGetFloat8(values[1]),
					  .inclusive = DatumGetBool(values[2]),
					  .null_centre = nulls[0]};
	if (wide)
		widen(ball, type, values[3]);
	return !ball->null_centre || ball->takes_null;
}

bool
knn_ball_contains(const KnnBall *ball, double distance)
{
	if (ball->takes_nan && isnan(distance))
		return true;
	return ball->inclusive ? float8_le(distance, ball->radius) : float8_lt(distance, ball->radius);
}

/* Reads an operator's arguments.  True if they settle its result without a distance. */
static bool
is_settled(FunctionCallInfo fcinfo, Oid type, KnnBall *ball)
{
	fcinfo->isnull = PG_ARGISNULL(1) || !knn_ball_from_datum(PG_GETARG_DATUM(1), type, ball) ||
					 (PG_ARGISNULL(0) && !ball->takes_null);
	return fcinfo->isnull || PG_ARGISNULL(0) || ball->null_centre ||
		   (ball->takes_unfit && widths_differ(type, PG_GETARG_DATUM(0), ball->centre));
}

Datum
knn_ball_test(FunctionCallInfo fcinfo, Oid type, FmgrInfo *distance)
{
	KnnBall ball;

	if (is_settled(fcinfo, type, &ball))
		PG_RETURN_BOOL(!fcinfo->isnull);
	PG_RETURN_BOOL(knn_ball_contains(
		&ball, DatumGetFloat8(FunctionCall2Coll(distance, PG_GET_COLLATION(), PG_GETARG_DATUM(0),
												ball.centre))));
}

Datum
knn_ball_operator(FunctionCallInfo fcinfo, PGFunction distance)
{
	FmgrInfo *function = fcinfo->flinfo;
	KnnBall ball;

	if (function->fn_extra == NULL)
	{
		Oid *types;
		int count;
		Oid *type = MemoryContextAlloc(function->fn_mcxt, sizeof(Oid));

		get_func_signature(function->fn_oid, &types, &count);
		*type = types[0];
		function->fn_extra = type;
	}
	if (is_settled(fcinfo, *(Oid *) function->fn_extra, &ball))
		PG_RETURN_BOOL(!fcinfo->isnull);
	PG_RETURN_BOOL(knn_ball_contains(
		&ball, DatumGetFloat8(DirectFunctionCall2(distance, PG_GETARG_DATUM(0), ball.centre))));
}
