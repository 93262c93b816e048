/*
 * unused_distance.c
 *	  Drops the hidden output column of an ORDER BY that an index has already satisfied.
 *
 * PostgreSQL computes a sort key for each row that it emits even when it does not sort.  For a
 * wide vector that is a fetch from TOAST, and can be a quarter of the query's time.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"

#include "index/method.h"
#include "planner/order_node.h"
#include "planner/planner.h"

static bool
is_our_ordered_scan(const Plan *plan)
{
	if (IsA(plan, CustomScan))
		return ((const CustomScan *) plan)->methods == &knn_order_plan_methods;
	return IsA(plan, IndexScan) && ((const IndexScan *) plan)->indexorderbyorig != NIL &&
		   knn_is_our_index(((const IndexScan *) plan)->indexid);
}

void
knn_drop_unused_distance(PlannedStmt *statement)
{
	Plan *top = statement->planTree;
	ListCell *cell;

	/* Any other node above the scan might read the column, as WITH TIES does. */
	if (statement->commandType != CMD_SELECT || !IsA(top, Limit) ||
		((Limit *) top)->limitOption != LIMIT_OPTION_COUNT ||
		!is_our_ordered_scan(outerPlan(top)) ||
		list_length(top->targetlist) != list_length(outerPlan(top)->targetlist))
		return;

	/* A Limit passes its input's columns through, and says which of them the client gets. */
	foreach (cell, outerPlan(top)->targetlist)
	{
		TargetEntry *column = lfirst(cell);
		TargetEntry *output = list_nth(top->targetlist, foreach_current_index(cell));

		if (output->resjunk && output->ressortgroupref != 0)
			column->expr = (Expr *) makeNullConst(exprType((Node *) column->expr), -1, InvalidOid);
	}
}
