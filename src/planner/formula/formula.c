/*
 * formula.c
 *	  Runs a formula's steps, finds a condition's radius, and carries a formula in a plan.
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "utils/array.h"
#include "utils/fmgrprotos.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "planner/formula/formula.h"
#include "planner/match/number.h"

/* A written formula has `searched`, and then these for each step. */
typedef enum Field
{
	FIELD_CODE,
	FIELD_LOW,
	FIELD_HIGH,
	FIELDS
} Field;

/* The digits of a step's code, from the last, each in base 100. */
typedef enum Digit
{
	DIGIT_OPERATION,
	DIGIT_KIND,
	DIGIT_FLAGS,
	DIGIT_ARGUMENT /* and all before it */
} Digit;

#define FLAG_NAN 4
#define FLAG_NULL 8

static const Oid types[] = {BOOLOID, INT2OID, INT4OID, INT8OID, FLOAT4OID, FLOAT8OID, NUMERICOID};

KnnRange
knn_formula_step(const KnnFormula *formula, const KnnStep *step, const KnnRange *operands,
				 KnnRange distances)
{
	if (knn_operand_count(step->operation) > 0)
		return knn_range_apply(step, operands);
	if (step->operation == KNN_OP_RANGE)
		return step->range;
	if (step->operation == KNN_OP_INPUT)
		return formula->inputs[step->argument];
	if (((formula->searched >> step->argument) & 1) == 0)
		distances = KNN_ANY_VALUE;
	distances = knn_range_intersection(distances, step->range);
	return step->operation == KNN_OP_DISTANCE ? distances : knn_range(0, distances.null);
}

KnnRange
knn_formula_evaluate(const KnnFormula *formula, KnnRange distances)
{
	KnnRange *top = formula->stack;

	for (const KnnStep *step = formula->steps; step < formula->steps + formula->count; step++)
	{
		top -= knn_operand_count(step->operation);
		*top = knn_formula_step(formula, step, top, distances);
		top++;
	}
	return formula->stack[0];
}

bool
knn_formula_must_fail(const KnnFormula *formula, KnnRange distances)
{
	KnnRange result = knn_formula_evaluate(formula, distances);

	return result.fails && !knn_has_numbers(result) && !result.nan && !result.null;
}

bool
knn_formula_may_pass(const KnnFormula *formula, KnnRange distances)
{
	KnnRange result = knn_formula_evaluate(formula, distances);

	return result.fails || knn_range_holds(result, 1);
}

/* The doubles in order, with -Infinity at the least and Infinity at the greatest of these. */
#define LAST_DOUBLE INT64CONST(0x7FF0000000000000)

static double
nth_double(int64 n)
{
	int64 bits = n < 0 ? -n : n;
	double number;

	memcpy(&number, &bits, sizeof(number));
	return n < 0 ? -number : number;
}

/* A row in none of several balls may still have a NULL for some of its distances. */
static bool
may_pass_from(const KnnFormula *formula, int64 n)
{
	bool several = (formula->searched & (formula->searched - 1)) != 0;

	return knn_formula_may_pass(formula,
								(KnnRange){nth_double(n), INFINITY, false, several, false});
}

double
knn_formula_radius(const KnnFormula *formula)
{
	int64 inside = -LAST_DOUBLE;
	int64 outside = LAST_DOUBLE;

	if (may_pass_from(formula, outside))
		return INFINITY;
	while (inside + 1 < outside)
	{
		int64 middle = inside + (int64) (((uint64) outside - (uint64) inside) / 2);

		if (may_pass_from(formula, middle))
			inside = middle;
		else
			outside = middle;
	}
	return nth_double(inside);
}

Const *
knn_formula_write(const KnnFormula *formula)
{
	int count = 1 + FIELDS * formula->count;
	Datum *numbers = palloc(sizeof(Datum) * count);

	numbers[0] = Float8GetDatum((double) formula->searched);
	for (int i = 0; i < formula->count; i++)
	{
		const KnnStep *step = &formula->steps[i];
		Datum *fields = &numbers[1 + FIELDS * i];
		int flags =
			step->watched | (step->range.nan ? FLAG_NAN : 0) | (step->range.null ? FLAG_NULL : 0);

		fields[FIELD_CODE] = Float8GetDatum(
			((step->argument * 100.0 + flags) * 100 + step->kind) * 100 + step->operation);
		fields[FIELD_LOW] = Float8GetDatum(step->range.low);
		fields[FIELD_HIGH] = Float8GetDatum(step->range.high);
	}
	return makeConst(FLOAT8ARRAYOID, -1, InvalidOid, -1,
					 PointerGetDatum(construct_array(numbers, count, FLOAT8OID, sizeof(float8),
													 FLOAT8PASSBYVAL, TYPALIGN_DOUBLE)),
					 false, false);
}

/* Any user can call knn_radius_of_formula(). */
static void
require(bool holds)
{
	if (!holds)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("formula is not valid"),
						errhint("Only the planner has a use for this function.")));
}

static int
digit_of(int code, Digit digit)
{
	for (int i = 0; i < (int) digit; i++)
		code /= 100;
	return digit == DIGIT_ARGUMENT ? code : code % 100;
}

static KnnStep
read_step(const double *fields, int inputs)
{
	int code;
	int flags;
	KnnStep step;

	require(fields[FIELD_CODE] >= 0 && fields[FIELD_CODE] <= PG_INT32_MAX);
	code = (int) fields[FIELD_CODE];
	flags = digit_of(code, DIGIT_FLAGS);
	require(digit_of(code, DIGIT_OPERATION) < KNN_OPERATIONS &&
			digit_of(code, DIGIT_KIND) < KNN_NO_NUMBER);
	step = (KnnStep){digit_of(code, DIGIT_OPERATION),
					 digit_of(code, DIGIT_KIND),
					 digit_of(code, DIGIT_ARGUMENT),
					 flags & (KNN_WATCH_DOMAIN | KNN_WATCH_OVERFLOW),
					 {fields[FIELD_LOW], fields[FIELD_HIGH], (flags & FLAG_NAN) != 0,
					  (flags & FLAG_NULL) != 0, false}};
	require(step.argument < (step.operation == KNN_OP_INPUT ? inputs : KNN_MOST_DISTANCES));
	return step;
}

KnnFormula
knn_formula_read(Datum array, int inputs)
{
	ArrayType *written = DatumGetArrayTypeP(array);
	const double *numbers = (const double *) ((char *) written + ARR_OVERHEAD_NONULLS(1));
	KnnFormula formula = {0};
	int depth = 0;

	require(ARR_NDIM(written) == 1 && !ARR_HASNULL(written) && ARR_DIMS(written)[0] % FIELDS == 1);
	formula.count = ARR_DIMS(written)[0] / FIELDS;
	require(formula.count <= KNN_MOST_STEPS && numbers[0] >= 0 &&
			numbers[0] < ldexp(1, KNN_MOST_DISTANCES));
	formula.searched = (uint64) numbers[0];
	formula.steps = palloc(sizeof(KnnStep) * formula.count);
	formula.stack = palloc(sizeof(KnnRange) * formula.count);
	formula.inputs = palloc(sizeof(KnnRange) * inputs);
	for (int i = 0; i < formula.count; i++)
	{
		formula.steps[i] = read_step(&numbers[1 + FIELDS * i], inputs);
		depth += 1 - knn_operand_count(formula.steps[i].operation);
		require(depth > 0);
	}
	require(depth == 1);
	return formula;
}

KnnNumberKind
knn_kind_of(Oid type)
{
	KnnNumberKind kind = 0;

	if (type >= FirstGenbkiObjectId)
		type = getBaseType(type);
	while (kind < KNN_NO_NUMBER && types[kind] != type)
		kind++;
	return kind;
}

double
knn_nearest_double(Datum value, KnnNumberKind kind)
{
	return kind == KNN_BOOL ? DatumGetBool(value) : knn_number_value(value, types[kind]);
}

int
knn_decimals_of(Datum value, KnnNumberKind kind)
{
	const char *digits;
	const char *point;
	int decimals;

	if (kind != KNN_NUMERIC)
		return kind <= KNN_INT8 ? 0 : KNN_MANY_DECIMALS;
	digits = DatumGetCString(DirectFunctionCall1(numeric_out, value));
	point = strchr(digits, '.');
	decimals = point != NULL ? (int) strlen(point + 1) : 0;
	while (decimals > 0 && point[decimals] == '0')
		decimals--;
	return Min(decimals, KNN_MANY_DECIMALS);
}

KnnRange
knn_range_of_value(Datum value, bool isnull, KnnNumberKind kind)
{
	double number = isnull ? 0 : knn_nearest_double(value, kind);

	if (isnull || isnan(number))
		return isnull ? KNN_ONLY_NULL : KNN_ONLY_NAN;
	if (kind == KNN_FLOAT4 || kind == KNN_FLOAT8 ||
		(fabs(number) < ldexp(1, 53) && knn_decimals_of(value, kind) == 0))
		return knn_range(number, number);
	return knn_range(nextafter(number, -INFINITY), nextafter(number, INFINITY));
}

/* knn_radius_of_formula(formula float8[], VARIADIC inputs "any") */
PG_FUNCTION_INFO_V1(knn_radius_of_formula);
Datum
knn_radius_of_formula(PG_FUNCTION_ARGS)
{
	KnnFormula formula;

	require(!PG_ARGISNULL(0));
	formula = knn_formula_read(PG_GETARG_DATUM(0), PG_NARGS() - 1);
	for (int i = 1; i < PG_NARGS(); i++)
	{
		Oid type = get_fn_expr_argtype(fcinfo->flinfo, i);

		require(OidIsValid(type) && knn_kind_of(type) != KNN_NO_NUMBER);
		formula.inputs[i - 1] =
			knn_range_of_value(PG_GETARG_DATUM(i), PG_ARGISNULL(i), knn_kind_of(type));
	}
	PG_RETURN_FLOAT8(knn_formula_radius(&formula));
}
