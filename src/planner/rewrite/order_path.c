/*
 * order_path.c
 *	  Plans the node of order_node.c.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/tlist.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"

#include "search/goal.h"
#include "compat.h"
#include "planner/rewrite/unmeasured.h"
#include "planner/nodes/order_node.h"
#include "planner/nodes/wrapper.h"

static Plan *
make_plan(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *outputs, List *clauses,
		  List *children)
{
	CustomScan *plan = knn_make_wrapper_plan(path, outputs, children, &knn_order_plan_methods);

	plan->custom_private = path->custom_private;
	return &plan->scan.plan;
}

static const CustomPathMethods path_methods = {.CustomName = "knn order",
											   .PlanCustomPath = make_plan};

/* Returns its number. */
static int
add_column(Path *scan, Expr *expression)
{
	ListCell *cell;

	foreach (cell, scan->pathtarget->exprs)
		if (equal(lfirst(cell), expression))
			return foreach_current_index(cell) + 1;
	add_column_to_pathtarget(scan->pathtarget, expression, 0);
	return list_length(scan->pathtarget->exprs);
}

/* Also adds to the scan's output the columns that the node reads. */
static List *
make_settings(Path *scan, const KnnOrder *order)
{
	const KnnMeasure *measure = &order->measure;
	Oid type = exprType((Node *) order->expression);
	int settings[KNN_ORDER_SETTINGS] = {
		[KNN_ORDER_OPERATOR] = (int) get_opfamily_member(order->key->pk_opfamily, type, type,
														 knn_pathkey_strategy(order->key)),
		[KNN_ORDER_OF_FRAMEWORK] = !measure->column->distance->native,
		[KNN_ORDER_NULLS_FIRST] = order->key->pk_nulls_first,
		[KNN_ORDER_SIMILARITY] = measure->spelling.falls,
	};
	List *list = NIL;

	if (measure->column->distance->native)
		settings[KNN_ORDER_KEY_FLAGS] = (order->nans_first ? KNN_SK_NAN_FIRST : 0) |
										(order->nulls_first ? KNN_SK_NULL_FIRST : 0);
	else if (order->nans_first || order->nulls_first)
		settings[KNN_ORDER_FROM_OTHER] = add_column(scan, knn_make_unmeasured_test(order));
	if (measure->finer || !measure->strict || measure->may_fail)
		settings[KNN_ORDER_MEASURE] = add_column(scan, order->expression);
	if (measure->finer)
		settings[KNN_ORDER_CALL] = add_column(scan, measure->call);
	if (!measure->strict)
		settings[KNN_ORDER_NULL_ARGUMENT] =
			add_column(scan, make_orclause(list_make2(knn_make_null_test(measure->column->key),
													  knn_make_null_test(measure->query))));
	for (int i = 0; i < KNN_ORDER_SETTINGS; i++)
		list = lappend_int(list, settings[i]);
	return list;
}

Path *
knn_create_order_path(PlannerInfo *root, IndexPath *index_scan, const KnnOrder *order)
{
	const KnnMeasure *measure = &order->measure;
	Path *scan = &index_scan->path;
	CustomPath *path;
	ListCell *cell;

	/* It was chosen for the columns that the query needs, which may not be all that we add. */
	if (scan->pathtype == T_IndexOnlyScan &&
		(measure->finer || !measure->strict || measure->may_fail))
		return NULL;

	path = knn_make_wrapper_path(scan, &path_methods);
	path->path.pathkeys = list_make1(order->key);
	path->custom_private = make_settings(scan, order);
	foreach (cell, measure->column->distance->native
					   ? NIL
					   : knn_create_unmeasured_paths(root, index_scan, order))
	{
		Path *other = lfirst(cell);

		path->custom_paths = lappend(path->custom_paths, other);
		path->path.startup_cost += other->total_cost;
		path->path.total_cost += other->total_cost;
	}

	/* The node reads all the NULLs before it gives a row. */
	if (!measure->strict)
		path->path.startup_cost +=
			(scan->total_cost - scan->startup_cost) *
			nulltestsel(root, IS_NULL, (Node *) measure->column->key, 0, JOIN_INNER, NULL);
	path->path.total_cost += cpu_operator_cost * scan->rows;
	return &path->path;
}
