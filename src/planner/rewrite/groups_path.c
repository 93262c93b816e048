/*
 * groups_path.c
 *	  Plans the node of nodes/groups_node.c.
 */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/tlist.h"
#include "utils/fmgroids.h"
#include "utils/selfuncs.h"

#include "planner/match/number.h"
#include "planner/nodes/groups_node.h"
#include "planner/nodes/wrapper.h"
#include "planner/rewrite/groups_path.h"
#include "planner/rewrite/key_columns.h"

/* Finding a row's group. */
#define LOOKUP_OPERATORS 4

/* The items of a path's custom_private. */
typedef enum PathItem
{
	PLAN_ITEMS,
	STOPS,
	CONDITIONS
} PathItem;

static const Oid rank_functions[KNN_RANK_COLUMNS] = {
	[KNN_ROW_NUMBER] = F_ROW_NUMBER, [KNN_RANK] = F_RANK_, [KNN_DENSE_RANK] = F_DENSE_RANK_};

/* It is never called.  EXPLAIN could not show a WindowFunc in a plan that has no WindowAgg. */
static Expr *
make_rank_column(Oid function)
{
	return (Expr *) makeFuncExpr(function, INT8OID, NIL, InvalidOid, InvalidOid,
								 COERCE_EXPLICIT_CALL);
}

static Node *
replace_ranks(Node *node, void *unused)
{
	if (node != NULL && IsA(node, WindowFunc))
		return (Node *) make_rank_column(((WindowFunc *) node)->winfnoid);
	return expression_tree_mutator(node, replace_ranks, NULL);
}

Node *
knn_with_group_ranks(Node *expression)
{
	return replace_ranks(expression, NULL);
}

static Plan *
make_plan(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *outputs, List *clauses,
		  List *children)
{
	CustomScan *plan = knn_make_wrapper_plan(path, outputs, children, &knn_groups_plan_methods);

	for (int i = 0; i < KNN_RANK_COLUMNS; i++)
		plan->custom_scan_tlist = lappend(
			plan->custom_scan_tlist,
			makeTargetEntry(make_rank_column(rank_functions[i]),
							(AttrNumber) (list_length(plan->custom_scan_tlist) + 1), NULL, false));
	plan->custom_private = list_nth(path->custom_private, PLAN_ITEMS);
	plan->custom_exprs = list_nth(path->custom_private, STOPS);
	plan->scan.plan.qual = list_nth(path->custom_private, CONDITIONS);
	return &plan->scan.plan;
}

static const CustomPathMethods path_methods = {.CustomName = "knn groups",
											   .PlanCustomPath = make_plan};

Path *
knn_break_ties(PlannerInfo *root, RelOptInfo *rel, Path *input, List *pathkeys)
{
	List *all = list_concat_unique_ptr(list_make1(linitial(input->pathkeys)), pathkeys);

	if (list_length(all) == 1)
		return input;
	if (!enable_incremental_sort)
		return (Path *) create_sort_path(root, rel, input, all, -1);
	return (Path *) create_incremental_sort_path(root, rel, input, all, 1, -1);
}

double
knn_count_groups(PlannerInfo *root, const KnnStage *stage, const Path *input)
{
	return estimate_num_groups(root, knn_expressions_of(stage->groups), input->rows, NULL, NULL);
}

static List *
pathkeys_of(PlannerInfo *root, List *keys)
{
	List *pathkeys = NIL;
	ListCell *cell;

	foreach (cell, keys)
	{
		PathKey *key = knn_pathkey_of(root, lfirst(cell));

		if (key != NULL)
			pathkeys = lappend(pathkeys, key);
	}
	return pathkeys;
}

static double
rows_per_group(PlannerInfo *root, const KnnWindow *window)
{
	Node *greatest = window != NULL ? knn_greatest_rank(window) : NULL;
	double rows;

	if (window != NULL && greatest == NULL)
		return INFINITY;
	return greatest != NULL && knn_constant_number(estimate_expression_value(root, greatest), &rows)
			   ? Max(rows, 1)
			   : 1;
}

Path *
knn_create_groups_path(PlannerInfo *root, RelOptInfo *rel, const KnnStage *stage, Path *input,
					   const KnnWindow *window)
{
	PathTarget *columns = copy_pathtarget(input->pathtarget);
	List *groups = knn_add_key_columns(columns, stage->groups);
	List *best = knn_add_key_columns(columns, stage->best);
	List *ties = stage->best;
	int flags = (window == NULL ? KNN_GROUPS_FIRST_ONLY : 0) |
				(stage->doubts_nulls ? KNN_GROUPS_DOUBTS_NULLS : 0) |
				(stage->doubts_nans ? KNN_GROUPS_DOUBTS_NANS : 0);
	CustomPath *path;

	knn_add_key_columns(columns, list_make1((void *) &stage->input));
	if (ties != NIL && equal(((KnnSortKey *) linitial(ties))->expression, stage->input.expression))
		ties = list_copy_tail(ties, 1);
	input = (Path *) create_projection_path(root, input->parent, input, columns);
	input = knn_break_ties(root, rel, input, pathkeys_of(root, ties));

	path = knn_make_wrapper_path(input, &path_methods);
	path->custom_private =
		list_make3(list_make3(makeInteger(flags), groups, best), stage->stops,
				   window != NULL ? knn_with_group_ranks((Node *) window->run_conditions) : NULL);
	path->path.parent = rel;
	path->path.pathkeys = list_make1(linitial(input->pathkeys));
	path->path.rows =
		Min(input->rows, knn_count_groups(root, stage, input) * rows_per_group(root, window));
	path->path.total_cost += LOOKUP_OPERATORS * cpu_operator_cost * input->rows;
	if (stage->doubts_nulls && knn_stream_of(root)->meets_nulls)
		path->path.startup_cost = path->path.total_cost;
	return &path->path;
}
