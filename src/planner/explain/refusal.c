/*
 * refusal.c
 *	  Words for what cost/outlook.c finds wrong with an order by a formula.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "planner/cost/outlook.h"
#include "planner/explain/refusal.h"

static const char *
name_of(PlannerInfo *root, Expr *part)
{
	part = (Expr *) strip_implicit_coercions((Node *) part);
	if (IsA(part, Var))
		return psprintf("column %s", quote_identifier(get_rte_attribute_name(
										 planner_rt_fetch(((Var *) part)->varno, root),
										 ((Var *) part)->varattno)));
	if (IsA(part, FuncExpr))
		return psprintf("function %s",
						quote_identifier(get_func_name(((FuncExpr *) part)->funcid)));
	return IsA(part, OpExpr) ? psprintf("operator %s", get_opname(((OpExpr *) part)->opno))
							 : "a term";
}

const char *
knn_refusal_of(PlannerInfo *root, List *columns, Expr *key, bool descending, bool nulls_first)
{
	Expr *culprit;

	switch (knn_judge_order(root, columns, key, descending, nulls_first, &culprit))
	{
		case KNN_REFUSAL_NONE:
			return NULL;
		case KNN_REFUSAL_UNKNOWN_FUNCTION:
			return psprintf(
				"The distance is inside %s, which is not known to keep the order. Sort "
				"by the distance, or take the nearest rows in a subquery, and rank those.",
				name_of(root, culprit));
		case KNN_REFUSAL_UNBOUNDED_TERM:
			return psprintf("The boost from %s has no known range, or one that outweighs the "
							"distance, so any row could come first. Bound it with least() and "
							"greatest(), or with a CHECK constraint on its column.",
							name_of(root, culprit));
		case KNN_REFUSAL_NULL_TERM:
			return psprintf("The boost from %s may be NULL, which sorts first. Add NULLS LAST or "
							"coalesce(), or declare its column NOT NULL.",
							name_of(root, culprit));
		case KNN_REFUSAL_NAN_TERM:
			return psprintf("The boost from %s may be NaN, which sorts first. Give it an upper "
							"bound, with least() or a CHECK constraint.",
							name_of(root, culprit));
		case KNN_REFUSAL_MAY_FAIL:
			return "The sort key may be an error for a far row, so all rows are read. Keep the "
				   "function's argument in its domain, as with greatest().";
		case KNN_REFUSAL_FAILS_EARLY:
			return "The sort key may be an error for a row that a join or a grouping drops, and a "
				   "search would compute it first. Keep NaN out of an integer with least(), and 0 "
				   "out of a divisor with nullif().";
		default:
			return "The sort key does not keep the order of the distance, so far rows may come "
				   "first. Check its direction, or take the nearest rows in a subquery, and rank those.";
	}
}
