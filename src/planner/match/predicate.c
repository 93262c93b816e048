/*
 * predicate.c
 *	  Takes what every row satisfies out of the planner's copy of a predicate.
 */
#include "postgres.h"

#include "planner/match/column.h"
#include "planner/match/predicate.h"

static bool
is_always_true(const RelOptInfo *rel, Oid table, const NullTest *test)
{
	return IsA(test, NullTest) && test->nulltesttype == IS_NOT_NULL && !test->argisrow &&
		   IsA(test->arg, Var) &&
		   knn_is_declared_not_null(rel, table, ((Var *) test->arg)->varattno);
}

void
knn_simplify_predicates(RelOptInfo *rel, Oid table)
{
	ListCell *cell;

	foreach (cell, rel->indexlist)
	{
		IndexOptInfo *index = lfirst(cell);
		bool ours = false;

		for (int i = 0; index->indpred != NIL && index->amcanorderbyop && i < index->nkeycolumns;
			 i++)
			ours |= knn_distance_of(index, i) != NULL;
		for (int i = list_length(index->indpred) - 1; ours && i >= 0; i--)
			if (is_always_true(rel, table, list_nth(index->indpred, i)))
				index->indpred = list_delete_nth_cell(index->indpred, i);
	}
}
