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

#include "am/method.h"
#include "planner/planner.h"

void
knn_drop_unused_distance(PlannedStmt *statement)
{
	Plan *top = statement->planTree;
	IndexScan *scan;
	ListCell *cell;

	/* Any other node above the scan might read the column, as WITH TIES does. */
	if (statement->commandType != CMD_SELECT || !IsA(top, Limit) ||
		((Limit *) top)->limitOption != LIMIT_OPTION_COUNT || !IsA(outerPlan(top), IndexScan))
		return;
	scan = (IndexScan *) outerPlan(top);
	if (scan->indexorderbyorig == NIL || !knn_is_our_index(scan->indexid) ||
		list_length(top->targetlist) != list_length(scan->scan.plan.targetlist))
		return;

	/* A Limit passes its input's columns through, and says which of them the client gets. */
	foreach (cell, scan->scan.plan.targetlist)
	{
		TargetEntry *column = lfirst(cell);
		TargetEntry *output = list_nth(top->targetlist, foreach_current_index(cell));

		if (output->resjunk && list_member(scan->indexorderbyorig, column->expr))
			column->expr = (Expr *) makeNullConst(exprType((Node *) column->expr), -1, InvalidOid);
	}
}
