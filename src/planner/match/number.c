/*
 * number.c
 *	  Converts numbers.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "fmgr.h"
#include "nodes/makefuncs.h"
#include "utils/builtins.h"

#include "planner/match/number.h"
#include "space/opaque.h"

static double
numeric_value(Datum number)
{
	char *digits = DatumGetCString(DirectFunctionCall1(numeric_out, number));
	double value = strtod(digits, NULL);

	pfree(digits);
	return value;
}

double
knn_number_value(Datum number, Oid type)
{
	if (!knn_is_number_type(type))
		ereport(ERROR, (errcode(ERRCODE_DATATYPE_MISMATCH),
						errmsg("type %s is not a number", format_type_be(type))));
	return type == NUMERICOID ? numeric_value(number) : knn_number_to_double(number, type);
}

bool
knn_constant_number(Node *expression, double *value)
{
	Const *constant = (Const *) expression;

	if (!IsA(expression, Const) || constant->constisnull ||
		!knn_is_number_type(constant->consttype))
		return false;
	*value = knn_number_value(constant->constvalue, constant->consttype);
	return true;
}

bool
knn_fits_float8(Oid type)
{
	return type == FLOAT8OID || type == FLOAT4OID || type == INT2OID || type == INT4OID;
}

Expr *
knn_make_float8(double value)
{
	return (Expr *) makeConst(FLOAT8OID, -1, InvalidOid, sizeof(float8), Float8GetDatum(value),
							  false, FLOAT8PASSBYVAL);
}
