/*
 * calls.c
 *	  The operators and functions that a formula can follow.
 */
#include "postgres.h"

#include "access/transam.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "planner/formula/term.h"
#include "planner/formula/translation.h"
#include "planner/match/number.h"

/* PostgreSQL's own operators and functions, where all their arguments are numbers. */
typedef struct Known
{
	const char *name;
	int arguments;
	KnnOperation operation;
} Known;

static const Known known[] = {
	{"+", 2, KNN_OP_ADD},		{"-", 2, KNN_OP_SUBTRACT},	 {"*", 2, KNN_OP_MULTIPLY},
	{"/", 2, KNN_OP_DIVIDE},	{"%", 2, KNN_OP_MODULO},	 {"mod", 2, KNN_OP_MODULO},
	{"^", 2, KNN_OP_POWER},		{"power", 2, KNN_OP_POWER},	 {"pow", 2, KNN_OP_POWER},
	{"round", 2, KNN_OP_ROUND}, {"round", 1, KNN_OP_ROUND},	 {"trunc", 2, KNN_OP_TRUNC},
	{"trunc", 1, KNN_OP_TRUNC}, {"ceil", 1, KNN_OP_CEIL},	 {"ceiling", 1, KNN_OP_CEIL},
	{"floor", 1, KNN_OP_FLOOR}, {"-", 1, KNN_OP_NEGATE},	 {"+", 1, KNN_OP_CAST},
	{"@", 1, KNN_OP_ABS},		{"abs", 1, KNN_OP_ABS},		 {"sign", 1, KNN_OP_SIGN},
	{"|/", 1, KNN_OP_SQRT},		{"sqrt", 1, KNN_OP_SQRT},	 {"||/", 1, KNN_OP_CBRT},
	{"cbrt", 1, KNN_OP_CBRT},	{"exp", 1, KNN_OP_EXP},		 {"ln", 1, KNN_OP_LN},
	{"log", 1, KNN_OP_LOG10},	{"log10", 1, KNN_OP_LOG10},	 {"tanh", 1, KNN_OP_TANH},
	{"atan", 1, KNN_OP_ATAN},	{"asin", 1, KNN_OP_ASIN},	 {"acos", 1, KNN_OP_ACOS},
	{"sin", 1, KNN_OP_WAVE},	{"cos", 1, KNN_OP_WAVE},	 {"int2", 1, KNN_OP_CAST},
	{"int4", 1, KNN_OP_CAST},	{"int8", 1, KNN_OP_CAST},	 {"float4", 1, KNN_OP_CAST},
	{"float8", 1, KNN_OP_CAST}, {"numeric", 1, KNN_OP_CAST},
};

/* README.md has the rule for errors.  `critical` is the operand that may be outside the domain. */
static KnnStep *
add_watched(Translation *translation, KnnOperation operation, KnnNumberKind kind, Part all,
			Part critical)
{
	KnnStep *step = add_step(translation, operation, kind);

	if (!translation->guarded)
		step->watched = (critical.has_distance ? KNN_WATCH_DOMAIN : 0) |
						(all.has_distance && !all.unbounded ? KNN_WATCH_OVERFLOW : 0);
	return step;
}

static int
decimals_after(KnnOperation operation, Part a, Part b, List *arguments)
{
	double wanted = 0;

	switch (operation)
	{
		case KNN_OP_ROUND:
		case KNN_OP_TRUNC:
			if (list_length(arguments) > 1 && !knn_constant_number(lsecond(arguments), &wanted))
				return KNN_MANY_DECIMALS;
			return (int) Max(0, Min(wanted, KNN_MANY_DECIMALS));
		case KNN_OP_CEIL:
		case KNN_OP_FLOOR:
			return 0;
		case KNN_OP_MULTIPLY:
			return Min(a.decimals + b.decimals, KNN_MANY_DECIMALS);
		case KNN_OP_ADD:
		case KNN_OP_SUBTRACT:
		case KNN_OP_NEGATE:
		case KNN_OP_ABS:
		case KNN_OP_CAST:
			return Max(a.decimals, b.decimals);
		default:
			return KNN_MANY_DECIMALS;
	}
}

static Part
add_operation(Translation *translation, KnnOperation operation, KnnNumberKind kind, List *arguments)
{
	Part a = knn_translate(translation, linitial(arguments));
	Part b = {0};
	Part part;

	if (list_length(arguments) > 1)
		b = knn_translate(translation, lsecond(arguments));
	else if (knn_operand_count(operation) > 1)
		add_range(translation, knn_range(0, 0), 0);
	part = both(a, b);
	add_watched(translation, operation, kind, part,
				operation == KNN_OP_DIVIDE || operation == KNN_OP_MODULO ? b : part)
		->argument = kind_of(linitial(arguments));
	part.decimals = decimals_after(operation, a, b, arguments);
	return part;
}

/* Leaves out the casts that lose no more than a double's last digit. */
static Node *
without_widening(Node *number)
{
	const FuncExpr *cast = (FuncExpr *) number;

	if (IsA(cast, FuncExpr) &&
		(cast->funcid == F_NUMERIC_INT2 || cast->funcid == F_NUMERIC_INT4 ||
		 cast->funcid == F_NUMERIC_INT8 || cast->funcid == F_FLOAT8_INT2 ||
		 cast->funcid == F_FLOAT8_INT4 || cast->funcid == F_FLOAT8_INT8 ||
		 cast->funcid == F_FLOAT8_FLOAT4 || cast->funcid == F_FLOAT8_NUMERIC))
		return without_widening(linitial(cast->args));
	return number;
}

/* For "x OP constant", either way round and not in float4, returns x.  Else NULL. */
static Node *
beside_constant(Node *number, const char *name, Expr **constant)
{
	const OpExpr *operation = (OpExpr *) without_widening(number);
	bool constant_first;

	if (!IsA(operation, OpExpr) || operation->opno >= FirstGenbkiObjectId ||
		list_length(operation->args) != 2 || kind_of(operation) == KNN_FLOAT4 ||
		strcmp(get_opname(operation->opno), name) != 0)
		return NULL;
	constant_first = IsA(linitial(operation->args), Const);
	*constant = list_nth(operation->args, constant_first ? 0 : 1);
	return IsA(*constant, Const)
			   ? without_widening(list_nth(operation->args, constant_first ? 1 : 0))
			   : NULL;
}

/* x / (x + c) for a positive constant, perhaps with a constant factor in the dividend. */
static bool
add_saturation(Translation *translation, KnnNumberKind kind, List *arguments, Part *part)
{
	Expr *addend;
	Expr *factor = NULL;
	Node *x = beside_constant(lsecond(arguments), "+", &addend);
	double half;

	if (x == NULL || !knn_constant_number((Node *) addend, &half) || !(half > 0) || isinf(half) ||
		!(equal(x, without_widening(linitial(arguments))) ||
		  equal(x, beside_constant(linitial(arguments), "*", &factor))))
		return false;
	*part = knn_translate(translation, (Expr *) x);
	part->decimals = KNN_MANY_DECIMALS;
	add_watched(translation, KNN_OP_SATURATE, kind, *part, *part)->range.low = half;
	if (factor != NULL)
	{
		knn_translate(translation, factor);
		add_watched(translation, KNN_OP_MULTIPLY, kind, *part, *part);
	}
	return true;
}

/* The functions that are several steps. */
static bool
add_composite(Translation *translation, Oid function, List *arguments, Part *part)
{
	double number;
	int scale;

	if (function == F_FLOAT8DIV || function == F_NUMERIC_DIV)
		return add_saturation(translation, function == F_FLOAT8DIV ? KNN_FLOAT8 : KNN_NUMERIC,
							  arguments, part);
	if (function == F_DEGREES || function == F_RADIANS)
	{
		number = function == F_DEGREES ? 180 / M_PI : M_PI / 180;
		*part = knn_translate(translation, linitial(arguments));
		add_range(translation, knn_range(number * (1 - 1.0e-15), number * (1 + 1.0e-15)), 0);
		add_step(translation, KNN_OP_MULTIPLY, KNN_FLOAT8);
	}
	else if (function == F_LOG_NUMERIC_NUMERIC)
	{
		Part base;

		*part = add_operation(translation, KNN_OP_LN, KNN_NUMERIC, list_make1(lsecond(arguments)));
		base = add_operation(translation, KNN_OP_LN, KNN_NUMERIC, list_make1(linitial(arguments)));
		*part = both(*part, base);
		add_watched(translation, KNN_OP_DIVIDE, KNN_NUMERIC, *part, base);
	}
	else if (function == F_NUMERIC_NUMERIC_INT4 &&
			 knn_constant_number(lsecond(arguments), &number) && number >= VARHDRSZ)
	{
		number = knn_numeric_limit((int32) number, &scale);
		*part = knn_translate(translation, linitial(arguments));
		add_range(translation, knn_range(scale, scale), 0);
		add_step(translation, KNN_OP_ROUND, KNN_NUMERIC);

		/* The limit itself overflows, and is a whole step above the last value that fits. */
		number -= pow(10, -scale) / 2;
		add_watched(translation, KNN_OP_CONFINE, KNN_NUMERIC, *part, *part)->range =
			knn_range(-number, number);
		part->decimals = Max(0, Min(scale, KNN_MANY_DECIMALS));
	}
	else
		return false;
	return true;
}

bool
knn_translate_call(Translation *translation, Expr *call, Oid function, Oid named, List *arguments,
				   Part *part)
{
	const char *name;
	ListCell *cell;

	if (function >= FirstGenbkiObjectId || named >= FirstGenbkiObjectId)
		return false;
	foreach (cell, arguments)
		if (kind_of(lfirst(cell)) == KNN_NO_NUMBER)
			return false;
	if (OidIsValid(named) && knn_outcomes_of(named) != 0)
	{
		*part = knn_translate(translation, linitial(arguments));
		*part = both(*part, knn_translate(translation, lsecond(arguments)));
		add_step(translation, KNN_OP_COMPARE, KNN_BOOL)->argument = knn_outcomes_of(named);
		return true;
	}
	if (add_composite(translation, function, arguments, part))
		return true;
	name = OidIsValid(named) ? get_opname(named) : get_func_name(function);
	for (const Known *entry = known; entry < known + lengthof(known); entry++)
	{
		if (entry->arguments != list_length(arguments) || strcmp(entry->name, name) != 0)
			continue;
		*part = add_operation(translation, entry->operation, kind_of(call), arguments);
		return true;
	}
	return false;
}
