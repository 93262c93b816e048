/*
 * measure.c
 *	  Takes an expression apart, from the outside in, until a call of a distance is left.
 */
#include "postgres.h"

#include <math.h>

#include "access/transam.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "planner/match/inlined.h"
#include "planner/match/measure.h"
#include "planner/match/number.h"
#include "planner/match/spelling.h"
#include "space/opaque.h"

/* Within these limits no scale or offset overflows, and underflow is below any radius's slack. */
#define MOST_STEPS 8
#define LARGEST_CONSTANT 1.0e20

/* Its result is scale * inner + offset. */
typedef struct Step
{
	Expr *inner;
	double scale;
	double offset;
} Step;

bool
knn_scan_can_compute(Node *expression)
{
	return !expression_returns_set(expression) && !contain_window_function(expression) &&
		   !contain_agg_clause(expression);
}

bool
knn_is_fixed(PlannerInfo *root, const KnnColumn *column, Node *expression)
{
	return !bms_is_member((int) column->index->rel->relid, pull_varnos(root, expression)) &&
		   !contain_volatile_functions(expression) && knn_scan_can_compute(expression);
}

/* The arguments, if the expression calls the function under the column's collation. */
static List *
arguments_of(Expr *expression, Oid function, Oid collation)
{
	List *arguments = NIL;

	if (IsA(expression, FuncExpr) && ((FuncExpr *) expression)->funcid == function)
		arguments = ((FuncExpr *) expression)->args;
	else if (IsA(expression, OpExpr) && get_opcode(((OpExpr *) expression)->opno) == function)
		arguments = ((OpExpr *) expression)->args;
	if (OidIsValid(collation) && exprInputCollation((Node *) expression) != collation)
		return NIL;
	return arguments;
}

/* Sets `checks` if the call casts the column to a width that the index does not. */
static Expr *
query_of_call(PlannerInfo *root, const KnnColumn *column, Oid function, Expr *expression,
			  bool *checks)
{
	List *arguments = arguments_of(expression, function, column->collation);

	for (int side = 0; side < 2 && list_length(arguments) == 2; side++)
	{
		Expr *value = list_nth(arguments, side);

		if (!knn_is_searched_value(column, value) ||
			!knn_is_fixed(root, column, list_nth(arguments, 1 - side)))
			continue;
		*checks = knn_width_cast_of(column, value) != NULL && !equal(value, column->key);
		return list_nth(arguments, 1 - side);
	}
	return NULL;
}

bool
knn_can_meet_null(PlannerInfo *root, const KnnMeasure *measure)
{
	return !IsA(measure->query, Const) || ((Const *) measure->query)->constisnull ||
		   knn_column_has_nulls(root, measure->column);
}

static Expr *
as_column_type(const KnnColumn *column, Expr *query)
{
	if (exprType((Node *) query) == column->distance->type)
		return query;
	return (Expr *) makeRelabelType(query, column->distance->type, -1,
									exprCollation((Node *) query), COERCE_IMPLICIT_CAST);
}

static bool
match_call(PlannerInfo *root, const KnnColumn *column, KnnSpelling spelling, Expr *expression,
		   KnnMeasure *measure)
{
	Oid result = exprType((Node *) expression);
	bool strict_body = false;
	bool checks = false;
	Expr *query;

	if (!OidIsValid(spelling.function))
		return false;
	query = query_of_call(root, column, spelling.function, expression, &checks);
	if (query == NULL)
		query = knn_query_of_inlined(root, column, spelling.function, expression, &strict_body);
	if (query == NULL)
		return false;

	*measure = (KnnMeasure){.column = column,
							.query = as_column_type(column, query),
							.may_fail = checks,
							.call = expression,
							.spelling = spelling,
							.scale = spelling.falls ? -1 : 1,
							.offset = spelling.falls ? spelling.origin : 0};
	measure->reach = measure->offset;
	measure->exact = !spelling.falls && knn_fits_float8(result);
	measure->finer = !knn_fits_float8(result) ||
					 (measure->offset != 0 && (result == FLOAT8OID || result == FLOAT4OID));
	measure->strict =
		strict_body || func_strict(spelling.function) || !knn_can_meet_null(root, measure);
	return true;
}

bool
knn_match_call(PlannerInfo *root, const KnnColumn *column, Expr *expression, KnnMeasure *measure)
{
	Expr *query;

	for (int i = 0; i < KNN_SPELLINGS; i++)
		if (match_call(root, column, column->distance->spellings[i], expression, measure))
			return true;
	if ((query = knn_query_of_builtin(root, column, expression)) == NULL)
		return false;
	*measure = (KnnMeasure){.column = column,
							.query = as_column_type(column, query),
							.call = expression,
							.scale = 1,
							.exact = true,
							.strict = true,
							.may_fail = true};
	return true;
}

static bool
match_cast(FuncExpr *cast, Step *step)
{
	switch (cast->funcid)
	{
		case F_FLOAT8_FLOAT4:
		case F_FLOAT8_INT2:
		case F_FLOAT8_INT4:
		case F_FLOAT8_INT8:
		case F_FLOAT8_NUMERIC:
		case F_NUMERIC_INT2:
		case F_NUMERIC_INT4:
		case F_NUMERIC_INT8:
			*step = (Step){linitial(cast->args), 1, 0};
			return true;
		default:
			return false;
	}
}

static bool
is_moderate_constant(Node *expression, double *value)
{
	return knn_constant_number(expression, value) && fabs(*value) <= LARGEST_CONSTANT;
}

/* Arithmetic in float4 rounds too coarsely, and so does the division of integers or numerics. */
static bool
match_arithmetic(OpExpr *operation, Step *step)
{
	const char *name = get_opname(operation->opno);
	Node *left = linitial(operation->args);
	Node *right = llast(operation->args);
	bool constant_first;
	double constant;

	if (operation->opno >= FirstGenbkiObjectId || operation->opresulttype == FLOAT4OID ||
		strlen(name) != 1)
		return false;
	*step = (Step){(Expr *) right, -1, 0};
	if (list_length(operation->args) == 1)
		return name[0] == '-';
	constant_first = is_moderate_constant(left, &constant);
	if (!constant_first && !is_moderate_constant(right, &constant))
		return false;

	*step = (Step){(Expr *) (constant_first ? right : left), 1, constant};
	if (name[0] == '-' && constant_first)
		step->scale = -1;
	else if (name[0] == '-')
		step->offset = -constant;
	if (name[0] == '+' || name[0] == '-')
		return true;

	if (fabs(constant) < 1 / LARGEST_CONSTANT)
		return false;
	step->offset = 0;
	step->scale = name[0] == '*' ? constant : 1 / constant;
	return name[0] == '*' ||
		   (name[0] == '/' && !constant_first && operation->opresulttype == FLOAT8OID);
}

static bool
match(PlannerInfo *root, const KnnColumn *column, Expr *expression, int steps, KnnMeasure *measure)
{
	Step step;

	if (steps > MOST_STEPS || !knn_is_number_type(exprType((Node *) expression)))
		return false;
	if (knn_match_call(root, column, expression, measure))
		return true;
	if (!(IsA(expression, FuncExpr) && match_cast((FuncExpr *) expression, &step)) &&
		!(IsA(expression, OpExpr) && match_arithmetic((OpExpr *) expression, &step)))
		return false;
	if (!match(root, column, step.inner, steps + 1, measure))
		return false;
	measure->scale *= step.scale;
	measure->offset = measure->offset * step.scale + step.offset;
	measure->reach = Max(measure->reach, fabs(measure->offset / measure->scale));
	measure->reach = Max(measure->reach, fabs(step.offset / measure->scale));
	measure->exact &= IsA(expression, FuncExpr);
	return true;
}

bool
knn_match_measure(PlannerInfo *root, const KnnColumn *column, Expr *expression, KnnMeasure *measure)
{
	return !IsA(expression, Var) && !IsA(expression, Const) &&
		   match(root, column, expression, 0, measure);
}

Expr *
knn_make_distance(const KnnMeasure *measure)
{
	const KnnColumn *column = measure->column;
	Expr *distance = make_opclause(column->distance->ordering, FLOAT8OID, false, column->key,
								   measure->query, InvalidOid, column->collation);

	set_opfuncid((OpExpr *) distance);
	return distance;
}
