/*
 * written.c
 *	  Keeps hold of a statement's expressions while it is planned.
 *
 * Every statement pays for this, so it takes only pointers.  It relies on the planner simplifying
 * copies of expressions and of subqueries, and leaving the originals as they are.
 * t/041_planner_functions.pl fails if that changes.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"

#include "planner/match/written.h"

/* The statement that is being planned, then its parts; or NIL. */
static List *notes;

typedef struct Finding
{
	Oid function;
	List *arguments;
} Finding;

List *
knn_note_statement(Query *statement)
{
	List *hidden = notes;
	ListCell *cell;

	notes = list_make4(statement, statement->targetList, statement->cteList,
					   statement->jointree != NULL ? statement->jointree->quals : NULL);
	foreach (cell, statement->rtable)
		if (lfirst_node(RangeTblEntry, cell)->rtekind == RTE_SUBQUERY)
			notes = lappend(notes, lfirst_node(RangeTblEntry, cell)->subquery);
	foreach (cell, statement->jointree != NULL ? statement->jointree->fromlist : NIL)
		for (JoinExpr *join = lfirst(cell); IsA(join, JoinExpr); join = (JoinExpr *) join->larg)
			notes = lappend(notes, join->quals);
	return hidden;
}

void
knn_restore_notes(List *hidden)
{
	notes = hidden;
}

static bool
find_arguments(Node *node, void *argument)
{
	Finding *finding = argument;
	ListCell *cell;

	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, find_arguments, finding, 0);
	if (IsA(node, FuncExpr) && ((FuncExpr *) node)->funcid == finding->function)
	{
		foreach (cell, ((FuncExpr *) node)->args)
		{
			Node *value = lfirst(cell);

			if (IsA(value, NamedArgExpr))
				value = (Node *) ((NamedArgExpr *) value)->arg;
			if (!contain_var_clause(value))
				finding->arguments = lappend(finding->arguments, value);
		}
	}
	return expression_tree_walker(node, find_arguments, finding);
}

List *
knn_written_arguments(PlannerInfo *root, Oid function)
{
	Finding finding = {function, NIL};
	ListCell *cell;

	/* Another statement's calls must not run with this one's rights. */
	while (root->parent_root != NULL)
		root = root->parent_root;
	if (notes == NIL || linitial(notes) != root->parse)
		return NIL;
	for_each_from(cell, notes, 1) find_arguments(lfirst(cell), &finding);
	return finding.arguments;
}
