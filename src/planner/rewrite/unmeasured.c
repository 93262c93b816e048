/*
 * unmeasured.c
 *	  Finds the NULLs by IS NULL, and the NaNs by a widened ball that holds nothing else.
 */
#include "postgres.h"

#include <math.h>

#include "nodes/makefuncs.h"
#include "optimizer/pathnode.h"
#include "optimizer/restrictinfo.h"

#include "planner/rewrite/unmeasured.h"
#include "planner/match/number.h"
#include "planner/match/radius.h"

Expr *
knn_make_null_test(Expr *value)
{
	NullTest *test = makeNode(NullTest);

	test->arg = value;
	test->nulltesttype = IS_NULL;
	test->location = -1;
	return (Expr *) test;
}

/* A row of another width goes with the NaNs, and so fails only if the statement keeps it. */
static Expr *
make_nan_test(const KnnMeasure *measure)
{
	KnnRadius radius = {.measure = *measure,
						.radius = knn_make_float8(-INFINITY),
						.takes_nan = true,
						.takes_unfit = !knn_column_takes_width_of(measure->column, measure->query)};

	return knn_make_ball_clause(&radius);
}

static List *
make_tests(const KnnOrder *order)
{
	List *tests = NIL;

	if (order->nulls_first)
		tests = lappend(tests, knn_make_null_test(order->measure.column->key));
	if (order->nans_first)
		tests = lappend(tests, make_nan_test(&order->measure));
	return tests;
}

Expr *
knn_make_unmeasured_test(const KnnOrder *order)
{
	List *tests = make_tests(order);

	return list_length(tests) > 1 ? make_orclause(tests) : linitial(tests);
}

/* A path's conditions are in the order of the index's columns. */
static List *
add_condition(PlannerInfo *root, List *conditions, const KnnColumn *column, Expr *test)
{
	IndexClause *condition = makeNode(IndexClause);
	int place = 0;

	condition->rinfo = make_simple_restrictinfo(root, test);
	condition->rinfo->norm_selec = 0;
	condition->indexquals = list_make1(condition->rinfo);
	condition->indexcol = (AttrNumber) column->position;
	while (place < list_length(conditions) &&
		   list_nth_node(IndexClause, conditions, place)->indexcol <= column->position)
		place++;
	return list_insert_nth(list_copy(conditions), place, condition);
}

/* Rows of another width go before the NULLs, which could otherwise fill a LIMIT without an error.
 */
static List *
with_unfit_test(const KnnOrder *order, List *tests)
{
	KnnRadius radius = {.measure = order->measure,
						.radius = knn_make_float8(-INFINITY),
						.inclusive = true,
						.takes_unfit = true};

	if (!order->nulls_first ||
		knn_column_takes_width_of(order->measure.column, order->measure.query))
		return tests;
	return lcons(knn_make_ball_clause(&radius), tests);
}

List *
knn_create_unmeasured_paths(PlannerInfo *root, IndexPath *scan, const KnnOrder *order)
{
	List *paths = NIL;
	ListCell *cell;

	foreach (cell, with_unfit_test(order, make_tests(order)))
	{
		List *conditions =
			add_condition(root, scan->indexclauses, order->measure.column, lfirst(cell));
		IndexPath *path =
			create_index_path(root, scan->indexinfo, conditions, NIL, NIL, NIL, scan->indexscandir,
							  scan->path.pathtype == T_IndexOnlyScan, NULL, 1, false);

		path->path.pathtarget = scan->path.pathtarget;
		path->path.rows = 1;
		paths = lappend(paths, path);
	}
	return paths;
}
