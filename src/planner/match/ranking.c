/*
 * ranking.c
 *	  Reads a query's window, and finds the direction of an expression of a rank.
 */
#include "postgres.h"

#include <math.h>

#include "access/transam.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "parser/parse_coerce.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#define KNN_NEEDS_RUN_CONDITIONS
#include "compat.h"
#include "planner/match/number.h"
#include "space/opaque.h"
#include "planner/match/ranking.h"

static bool
is_rank(const void *expression)
{
	const WindowFunc *function = expression;

	return IsA(function, WindowFunc) &&
		   (function->winfnoid == F_ROW_NUMBER || function->winfnoid == F_RANK_ ||
			function->winfnoid == F_DENSE_RANK_);
}

bool
knn_find_window(const PlannerInfo *root, KnnWindow *window)
{
	List *clauses = root->parse->windowClause;
	WindowFuncLists *lists =
		find_window_functions((Node *) root->processed_tlist, list_length(clauses));
	ListCell *cell;

	*window = (KnnWindow){.only_ranks = true};
	foreach (cell, clauses)
	{
		WindowClause *clause = lfirst(cell);

		if (lists->windowFuncs[clause->winref] == NIL)
			continue;
		if (window->clause != NULL)
			return false;
		window->clause = clause;
		window->functions = lists->windowFuncs[clause->winref];
	}
	if (window->clause == NULL)
		return false;
	foreach (cell, window->functions)
		window->only_ranks &= is_rank(lfirst(cell));
	window->run_conditions = knn_run_conditions(window->clause, window->functions);
	return true;
}

/* The planner makes a run condition of a rising function only if it bounds it from above. */
Node *
knn_greatest_rank(const KnnWindow *window)
{
	ListCell *cell;

	foreach (cell, window->run_conditions)
	{
		List *sides = lfirst_node(OpExpr, cell)->args;
		Node *bound = is_rank(linitial(sides))	? lsecond(sides)
					  : is_rank(lsecond(sides)) ? linitial(sides)
												: NULL;

		if (bound != NULL && !contain_subplans(bound))
			return coerce_to_target_type(NULL, bound, exprType(bound), INT8OID, -1,
										 COERCION_IMPLICIT, COERCE_IMPLICIT_CAST, -1);
	}
	return NULL;
}

typedef struct Trend
{
	int sign; /* 1 if it never falls as the rank rises, -1 if it never rises, else 0 */
	bool positive;
} Trend;

static Trend trend_of(Node *expression);

static Trend
trend_of_operation(const OpExpr *operation)
{
	const char *name = get_opname(operation->opno);
	double constant = 0;
	bool constant_first = list_length(operation->args) == 1 ||
						  knn_constant_number(linitial(operation->args), &constant);
	Trend inner;

	if (operation->opno >= FirstGenbkiObjectId || strlen(name) != 1 ||
		(!constant_first && !knn_constant_number(lsecond(operation->args), &constant)) ||
		!isfinite(constant))
		return (Trend){0};
	inner = trend_of(constant_first ? llast(operation->args) : linitial(operation->args));
	switch (name[0])
	{
		case '+':
			return (Trend){inner.sign, inner.positive && constant >= 0};
		case '-':
			return (Trend){constant_first ? -inner.sign : inner.sign, false};
		case '*':
			return (Trend){constant > 0 ? inner.sign : 0, false};
		case '/':
			if (constant <= 0 || (constant_first && !inner.positive))
				return (Trend){0};
			return (Trend){constant_first ? -inner.sign : inner.sign, false};
		default:
			return (Trend){0};
	}
}

static Trend
trend_of(Node *expression)
{
	const FuncExpr *cast = (FuncExpr *) expression;

	check_stack_depth();
	if (is_rank(expression))
		return (Trend){1, true};
	if (!knn_is_number_type(exprType(expression)))
		return (Trend){0};
	if (IsA(expression, OpExpr))
		return trend_of_operation((OpExpr *) expression);
	if (IsA(cast, FuncExpr) && cast->funcid < FirstGenbkiObjectId && list_length(cast->args) == 1 &&
		(cast->funcformat == COERCE_IMPLICIT_CAST || cast->funcformat == COERCE_EXPLICIT_CAST))
		return trend_of(linitial(cast->args));
	return (Trend){0};
}

bool
knn_follows_rank(const KnnSortKey *key)
{
	int sign = trend_of((Node *) key->expression).sign;
	const TypeCacheEntry *type =
		lookup_type_cache(exprType((Node *) key->expression), TYPECACHE_LT_OPR | TYPECACHE_GT_OPR);

	return sign != 0 && key->sort_operator == (sign > 0 ? type->lt_opr : type->gt_opr);
}
