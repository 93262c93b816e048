/*
 * ball.c
 *	  Reads and tests the records that stand for balls.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/float.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "compat.h"
#include "space/ball.h"

#define BALL_FIELDS 3

bool
knn_ball_from_datum(Datum record, Oid type, KnnBall *ball)
{
	HeapTupleHeader header = DatumGetHeapTupleHeader(record);
	HeapTupleData tuple = {.t_len = HeapTupleHeaderGetDatumLength(header), .t_data = header};
	TupleDesc fields =
		lookup_rowtype_tupdesc(HeapTupleHeaderGetTypeId(header), HeapTupleHeaderGetTypMod(header));
	Datum values[BALL_FIELDS];
	bool nulls[BALL_FIELDS];

	if (fields->natts != BALL_FIELDS || TupleDescAttr(fields, 0)->atttypid != type ||
		TupleDescAttr(fields, 1)->atttypid != FLOAT8OID ||
		TupleDescAttr(fields, 2)->atttypid != BOOLOID)
		ereport(ERROR, (errcode(ERRCODE_DATATYPE_MISMATCH),
						errmsg("a ball must be a row of (%s, double precision, boolean)",
							   format_type_be(type))));
	heap_deform_tuple(&tuple, fields, values, nulls);
	ReleaseTupleDesc(fields);
	if (nulls[0] || nulls[1] || nulls[2])
		return false;
	*ball = (KnnBall){values[0], DatumGetFloat8(values[1]), DatumGetBool(values[2])};
	return true;
}

bool
knn_ball_contains(const KnnBall *ball, double distance)
{
	return ball->inclusive ? float8_le(distance, ball->radius) : float8_lt(distance, ball->radius);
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
	if (!knn_ball_from_datum(PG_GETARG_DATUM(1), *(Oid *) function->fn_extra, &ball))
		PG_RETURN_NULL();
	PG_RETURN_BOOL(knn_ball_contains(
		&ball, DatumGetFloat8(DirectFunctionCall2(distance, PG_GETARG_DATUM(0), ball.centre))));
}
