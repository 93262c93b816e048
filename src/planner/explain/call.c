/*
 * call.c
 *	  Says whether it is a call's column, its distance or its query that an index cannot take.
 */
#include "postgres.h"

#include "commands/defrem.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/appendinfo.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "rewrite/rewriteManip.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/ruleutils.h"

#include "compat.h"
#include "planner/explain/call.h"
#include "planner/match/spelling.h"

typedef struct Walk
{
	KnnInquiry *inquiry;
	bool served;
} Walk;

static const char *
key_of(const KnnColumn *column)
{
	return TextDatumGetCString(
		DirectFunctionCall3(pg_get_indexdef_ext, ObjectIdGetDatum(column->index->indexoid),
							Int32GetDatum(column->position + 1), BoolGetDatum(true)));
}

/* "embedding <-> query" */
static const char *
search_of(const KnnColumn *column)
{
	return psprintf("%s %s query", key_of(column), get_opname(column->distance->ordering));
}

KnnInquiry
knn_begin_inquiry(PlannerInfo *root, const KnnColumn *column, List *classes)
{
	const char *reason = psprintf("The statement has no distance on the index's table. The index "
								  "serves ORDER BY %s with a LIMIT, or a bound on that in WHERE.",
								  search_of(column));

	return (KnnInquiry){root, column, classes, {KNN_OBSTACLE_NO_DISTANCE, reason}, NIL};
}

/* The query's expressions name the parent of a partition, or the UNION ALL of a table. */
static Node *
for_table(PlannerInfo *root, Index table, Node *expression)
{
	AppendRelInfo *link = root->append_rel_array != NULL ? root->append_rel_array[table] : NULL;

	check_stack_depth();
	if (link == NULL)
		return expression;
	return adjust_appendrel_attrs(root, for_table(root, link->parent_relid, expression), 1, &link);
}

Node *
knn_in_table_terms(const KnnInquiry *inquiry, Node *expression)
{
	return for_table(inquiry->root, inquiry->column->index->rel->relid,
					 knn_below_outer_joins(inquiry->root, expression));
}

List *
knn_columns_beside(const KnnColumn *own)
{
	List *columns = list_make1(unconstify(KnnColumn *, own));
	ListCell *cell;

	foreach (cell, knn_columns_of(own->index->rel))
	{
		KnnColumn *column = lfirst(cell);

		if (column->distance->ordering != own->distance->ordering || !equal(column->key, own->key))
			columns = lappend(columns, column);
	}
	return columns;
}

static const char *
other_distance(const KnnInquiry *inquiry, Node *call)
{
	const KnnColumn *column = inquiry->column;
	Oid own = get_index_column_opclass(column->index->indexoid, column->position + 1);
	const KnnClass *needed = knn_class_for(inquiry->classes, call, column->index->relam);

	return psprintf(
		"The statement has another distance, %s, than the index's operator class %s. Write %s%s.",
		is_opclause(call) ? get_opname(((OpExpr *) call)->opno)
						  : get_func_name(((FuncExpr *) call)->funcid),
		generate_opclass_name(own), search_of(column),
		needed == NULL ? ""
					   : psprintf(", or create an index with %s on %s",
								  generate_opclass_name(needed->oid), get_am_name(needed->method)));
}

static bool
names_table(const KnnInquiry *inquiry, Node *expression)
{
	return bms_is_member((int) inquiry->column->index->rel->relid,
						 pull_varnos(inquiry->root, expression));
}

/* For a call of the column's own distance, on the column. */
static const char *
unfit_query(const KnnInquiry *inquiry, Node *call, Node *query)
{
	Oid collation = inquiry->column->collation;

	if (contain_volatile_functions(query))
		return "The query value is volatile, so it differs from row to row. Compute it once, in a "
			   "scalar subquery, or declare its function STABLE.";
	if (!knn_scan_can_compute(query))
		return "The query value comes from an aggregate, a window or a set-returning function, "
			   "and so is known only after the scan. Compute it in a subquery.";
	if (names_table(inquiry, query))
		return "Both sides of the distance come from the same row. A search needs one query "
			   "value for all the rows.";
	if (OidIsValid(collation) && exprInputCollation(call) != collation)
		return psprintf("The distance has another collation than the index. Add COLLATE %s.",
						generate_collation_name(collation));
	return psprintf("The index does not know this call of its distance. Write %s.",
					search_of(inquiry->column));
}

static void
judge_call(KnnInquiry *inquiry, Node *call, List *arguments)
{
	const KnnColumn *column = inquiry->column;
	const KnnClass own = {.distance = *column->distance};

	for (int side = 0; side < 2; side++)
	{
		Node *value = list_nth(arguments, side);

		if (!names_table(inquiry, value))
			continue;
		if (!knn_is_searched_value(column, (Expr *) value))
			knn_note_obstacle(inquiry, KNN_OBSTACLE_COLUMN,
							  psprintf("The distance is of another column or expression than the "
									   "index holds. Write %s, or index the statement's own.",
									   search_of(column)));
		else if (!knn_class_serves(&own, call))
			knn_note_obstacle(inquiry, KNN_OBSTACLE_DISTANCE, other_distance(inquiry, call));
		else
			knn_note_obstacle(inquiry, KNN_OBSTACLE_QUERY,
							  unfit_query(inquiry, call, list_nth(arguments, 1 - side)));
	}
}

/* The walker also meets nodes that have no type, such as an aggregate's sort keys. */
static bool
can_be_distance(Node *node)
{
	return IsA(node, OpExpr) || IsA(node, FuncExpr) || IsA(node, CaseExpr) ||
		   IsA(node, CoalesceExpr) || IsA(node, MinMaxExpr) || IsA(node, CoerceViaIO);
}

static bool
visit(Node *node, void *context)
{
	Walk *walk = context;
	KnnInquiry *inquiry = walk->inquiry;
	KnnMeasure measure;
	Expr *cap;
	List *arguments;

	if (node == NULL)
		return false;
	CHECK_FOR_INTERRUPTS();
	if (can_be_distance(node) &&
		(knn_match_measure(inquiry->root, inquiry->column, (Expr *) node, &measure) ||
		 knn_match_capped_call(inquiry->root, inquiry->column, (Expr *) node, &measure, &cap)))
	{
		walk->served = true;
		return false;
	}
	if ((arguments = knn_distance_arguments(inquiry->classes, node)) != NIL)
		judge_call(inquiry, node, arguments);
	return expression_tree_walker(node, visit, context);
}

bool
knn_judge_calls(KnnInquiry *inquiry, Node *expression)
{
	Walk walk = {.inquiry = inquiry};

	visit(expression, &walk);
	return walk.served;
}
