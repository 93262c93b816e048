/*
 * volatile.c
 *	  Looks for volatile functions in the queries that SubPlans were made from.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"

#include "planner/match/volatile.h"

static bool
has_volatile_subplan(Node *node, void *context)
{
	PlannerInfo *root = context;

	if (node == NULL)
		return false;
	if (IsA(node, SubPlan))
	{
		PlannerInfo *inner = list_nth(root->glob->subroots, ((SubPlan *) node)->plan_id - 1);

		/* Its InitPlans run again if they refer to the outer row. */
		if (knn_is_volatile(inner, (Node *) inner->parse) ||
			has_volatile_subplan((Node *) inner->init_plans, inner))
			return true;
	}
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, has_volatile_subplan, root, 0);
	return expression_tree_walker(node, has_volatile_subplan, root);
}

bool
knn_is_volatile(PlannerInfo *root, Node *node)
{
	return contain_volatile_functions(node) || has_volatile_subplan(node, root);
}
