/*
 * spelling.c
 *	  Tells those spellings by their C symbols, which no ordinary user can imitate.
 */
#include "postgres.h"

#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "planner/match/number.h"
#include "planner/match/spelling.h"

/* Those of an insertion, a deletion and a substitution, which follow the two strings. */
#define EDIT_COSTS 3

static Expr *
without_labels(Expr *expression)
{
	while (IsA(expression, RelabelType))
		expression = ((RelabelType *) expression)->arg;
	return expression;
}

/* A vector's cast only checks the width, but that of a bit string cuts or pads. */
FuncExpr *
knn_width_cast_of(const KnnColumn *column, Expr *expression)
{
	FuncExpr *cast = (FuncExpr *) without_labels(expression);

	if (column->distance->is_opaque || !IsA(cast, FuncExpr) ||
		!exprIsLengthCoercion((Node *) cast, NULL) ||
		exprType(linitial(cast->args)) != cast->funcresulttype ||
		cast->funcresulttype != column->distance->type || *knn_symbol_of(cast->funcid) == '\0')
		return NULL;
	return cast;
}

static Expr *
without_width(const KnnColumn *column, Expr *expression)
{
	FuncExpr *cast = knn_width_cast_of(column, expression);

	return without_labels(cast != NULL ? linitial(cast->args) : expression);
}

bool
knn_is_searched_value(const KnnColumn *column, Expr *expression)
{
	return match_index_to_operand((Node *) expression, column->position, column->index) ||
		   equal(without_width(column, expression), without_width(column, column->key));
}

static Expr *
query_among(PlannerInfo *root, const KnnColumn *column, List *arguments)
{
	for (int side = 0; side < 2 && arguments != NIL; side++)
		if (knn_is_searched_value(column, list_nth(arguments, side)) &&
			knn_is_fixed(root, column, list_nth(arguments, 1 - side)))
			return list_nth(arguments, 1 - side);
	return NULL;
}

/* NIL unless the expression calls the function. */
static List *
arguments_of(Expr *expression, Oid function)
{
	expression = without_labels(expression);
	if (IsA(expression, FuncExpr) && ((FuncExpr *) expression)->funcid == function)
		return ((FuncExpr *) expression)->args;
	if (IsA(expression, OpExpr) && get_opcode(((OpExpr *) expression)->opno) == function)
		return ((OpExpr *) expression)->args;
	return NIL;
}

static bool
is_number(Node *expression, double wanted)
{
	double value;

	return knn_constant_number(expression, &value) && value == wanted;
}

static bool
is_of_fuzzystrmatch(Oid function)
{
	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
	const char *library;
	bool isnull;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for function %u", function);
	library = TextDatumGetCString(SysCacheGetAttr(PROCOID, tuple, Anum_pg_proc_probin, &isnull));
	ReleaseSysCache(tuple);
	return strcmp(library, "$libdir/fuzzystrmatch") == 0 || strcmp(library, "fuzzystrmatch") == 0;
}

/* With `capped`, a last argument follows the costs. */
static Expr *
query_of_levenshtein(PlannerInfo *root, const KnnColumn *column, FuncExpr *call, bool capped)
{
	static const char *const symbols[2][2] = {
		{"levenshtein", "levenshtein_with_costs"},
		{"levenshtein_less_equal", "levenshtein_less_equal_with_costs"}};
	int costs;

	if (column->distance->builtin != KNN_BUILTIN_LEVENSHTEIN || !IsA(call, FuncExpr) ||
		call->funcresulttype != INT4OID)
		return NULL;
	costs = list_length(call->args) - 2 - capped;
	if ((costs != 0 && costs != EDIT_COSTS) ||
		strcmp(knn_symbol_of(call->funcid), symbols[capped][costs > 0]) != 0 ||
		!is_of_fuzzystrmatch(call->funcid))
		return NULL;
	for (int i = 0; i < costs; i++)
		if (!is_number(list_nth(call->args, 2 + i), 1))
			return NULL;
	return query_among(root, column, call->args);
}

/* The bigint of "value::bit(64)", or NULL. */
static Expr *
integer_of(Expr *bits)
{
	List *arguments = arguments_of(bits, F_BIT_INT8_INT4);

	return arguments != NIL && is_number(lsecond(arguments), 64) ? linitial(arguments) : NULL;
}

/* (a # b)::bit(64), or a::bit(64) # b::bit(64). */
static Expr *
query_of_integer_xor(PlannerInfo *root, const KnnColumn *column, Expr *bits)
{
	List *arguments = arguments_of(bits, F_BITXOR);

	if (integer_of(bits) != NULL)
		return query_among(root, column, arguments_of(integer_of(bits), F_INT8XOR));
	for (int side = 0; side < 2 && arguments != NIL; side++)
	{
		Expr *value = integer_of(list_nth(arguments, side));
		Node *query = list_nth(arguments, 1 - side);

		if (value != NULL && knn_is_searched_value(column, value) && exprTypmod(query) == 64 &&
			knn_is_fixed(root, column, query))
			return (Expr *) eval_const_expressions(
				root, (Node *) makeFuncExpr(F_INT8_BIT, INT8OID, list_make1(query), InvalidOid,
											InvalidOid, COERCE_EXPLICIT_CAST));
	}
	return NULL;
}

Expr *
knn_query_of_builtin(PlannerInfo *root, const KnnColumn *column, Expr *expression)
{
	List *counted;

	if (column->distance->builtin != KNN_BUILTIN_BIT_COUNT)
		return query_of_levenshtein(root, column, (FuncExpr *) expression, false);
	if ((counted = arguments_of(expression, F_BIT_COUNT_BIT)) == NIL)
		return NULL;
	if (column->distance->type == INT8OID)
		return query_of_integer_xor(root, column, linitial(counted));
	return query_among(root, column, arguments_of(linitial(counted), F_BITXOR));
}

bool
knn_match_capped_call(PlannerInfo *root, const KnnColumn *column, Expr *expression,
					  KnnMeasure *measure, Expr **cap)
{
	Expr *query = query_of_levenshtein(root, column, (FuncExpr *) expression, true);

	if (query == NULL)
		return false;
	*measure = (KnnMeasure){.column = column, .query = query, .scale = 1, .strict = true};
	measure->call = knn_make_distance(measure);
	*cap = llast(((FuncExpr *) expression)->args);
	return true;
}
