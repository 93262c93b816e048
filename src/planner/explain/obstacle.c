/*
 * obstacle.c
 *	  Finds the distances in a query, and says of each why it is no search of an index's column.
 */
#include "postgres.h"

#include "access/genam.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/ruleutils.h"

#include "planner/cost/cost.h"
#include "planner/explain/order.h"
#include "planner/formula/threshold.h"
#include "planner/match/radius.h"

/* Whether the rows that pass lie in one of several balls, as for least(d1, d2) < r. */
static bool
has_several_radii(KnnInquiry *inquiry, Node *condition)
{
	List *radii = knn_match_thresholds(inquiry->root, knn_columns_beside(inquiry->column),
									   (Expr *) condition);
	ListCell *cell;

	foreach (cell, radii)
		inquiry->partners = lappend_oid(
			inquiry->partners, ((KnnRadius *) lfirst(cell))->measure.column->index->indexoid);
	return list_length(radii) > 1;
}

static void
judge_condition(KnnInquiry *inquiry, Node *condition, bool is_alternative)
{
	KnnRadius radius = {0};
	ListCell *cell;

	check_stack_depth();
	if (is_andclause(condition) || is_orclause(condition))
	{
		foreach (cell, ((BoolExpr *) condition)->args)
			judge_condition(inquiry, lfirst(cell), is_alternative || is_orclause(condition));
	}
	else if (!knn_judge_calls(inquiry, condition))
		return;
	else if (!knn_match_radius(inquiry->root, inquiry->column, (Expr *) condition, &radius) &&
			 !knn_match_threshold(inquiry->root, inquiry->column, (Expr *) condition, &radius) &&
			 !has_several_radii(inquiry, condition))
		knn_note_obstacle(
			inquiry, KNN_OBSTACLE_EXPRESSION,
			"The condition is no radius: far rows may pass it. Compare the distance, by < or <=, "
			"with a value that is the same for every row.");
	else if (radius.outside)
		knn_note_obstacle(inquiry, KNN_OBSTACLE_EXPRESSION,
						  "The condition keeps the far rows, and an index finds the near ones. "
						  "Give the distance an upper bound too.");
	else if (is_alternative)
		knn_note_obstacle(inquiry, KNN_OBSTACLE_UNKNOWN,
						  "The radius is one arm of an OR, and another arm has no index. Index "
						  "that one, or write a UNION.");
	else
		knn_note_obstacle(inquiry, KNN_OBSTACLE_UNKNOWN,
						  "The radius cannot be tested while the table is read, as when an outer "
						  "join must keep all its rows. Put the table on the other side.");
}

static void
judge_conditions(KnnInquiry *inquiry, List *conditions)
{
	ListCell *cell;

	foreach (cell, conditions)
		judge_condition(inquiry, (Node *) lfirst_node(RestrictInfo, cell)->clause, false);
}

/* Whether an enclosing query has a distance on a column of some subquery or CTE. */
static bool
measures_subquery(Node *node, void *context)
{
	KnnInquiry *outer = context;
	ListCell *cell;

	if (node == NULL)
		return false;
	foreach (cell, knn_distance_arguments(outer->classes, node))
	{
		const Var *column = (Var *) strip_implicit_coercions(lfirst(cell));
		const RangeTblEntry *entry;

		if (!IsA(column, Var) || column->varlevelsup > 0)
			continue;
		entry = rt_fetch(column->varno, outer->root->parse->rtable);
		if (entry->rtekind == RTE_CTE || entry->rtekind == RTE_SUBQUERY)
			return true;
	}
	return expression_tree_walker(node, measures_subquery, context);
}

static bool
is_measured_outside(const KnnInquiry *inquiry)
{
	KnnInquiry outer = *inquiry;

	while ((outer.root = outer.root->parent_root) != NULL)
		if (query_tree_walker(outer.root->parse, measures_subquery, &outer, QTW_IGNORE_RANGE_TABLE))
			return true;
	return false;
}

/* No sort key and no condition has a distance. */
static void
judge_the_rest(KnnInquiry *inquiry)
{
	const Query *query = inquiry->root->parse;
	KnnInquiry elsewhere = *inquiry;
	bool computed =
		knn_judge_calls(&elsewhere, knn_in_table_terms(inquiry, (Node *) query->targetList)) ||
		knn_judge_calls(&elsewhere, knn_in_table_terms(inquiry, query->havingQual)) ||
		elsewhere.obstacle.kind > KNN_OBSTACLE_NO_DISTANCE;

	if (inquiry->root->parent_root != NULL && (computed || is_measured_outside(inquiry)))
		knn_note_obstacle(inquiry, KNN_OBSTACLE_PLACE,
						  "The table is read in a subquery that is planned by itself, such as a "
						  "security_barrier view or a materialized CTE, and that has no ORDER BY "
						  "and no radius on the distance. Move them into it, with the LIMIT.");
	else if (computed)
		knn_note_obstacle(inquiry, KNN_OBSTACLE_PLACE,
						  "The statement computes a distance, but neither sorts the rows by it "
						  "nor bounds it. Add an ORDER BY and a LIMIT, or a radius in WHERE.");
}

static char *
predicate_of(const IndexOptInfo *index, Oid table)
{
	Relation relation = index_open(index->indexoid, NoLock);
	Expr *predicate = make_ands_explicit(RelationGetIndexPredicate(relation));

	index_close(relation, NoLock);
	return deparse_expression((Node *) predicate, deparse_context_for(get_rel_name(table), table),
							  false, false);
}

/* For a statement that would be a search. */
static const char *
table_obstacle(PlannerInfo *root, const KnnColumn *column, KnnObstacleKind kind)
{
	const IndexOptInfo *index = column->index;
	const RangeTblEntry *entry = planner_rt_fetch(index->rel->relid, root);

	if (index->indpred != NIL && !index->predOK)
		return psprintf("The index is partial, and the statement does not imply its condition. "
						"Add %s to the WHERE, with constants and no parameters.",
						predicate_of(index, entry->relid));
	if (entry->tablesample != NULL)
		return "TABLESAMPLE reads no index. Drop it.";
	if (knn_has_hidden_rows(root, index->rel->relid) &&
		(knn_column_can_leak(column) ||
		 (kind == KNN_OBSTACLE_UNKNOWN && contain_leaked_vars((Node *) column->key))))
		return "Under row-level security the index would show hidden rows to a function of its "
			   "distance or its expression. Have a superuser declare the function LEAKPROOF.";
	return NULL;
}

static KnnObstacle
judge_column(PlannerInfo *root, const KnnColumn *column, List *classes, List **partners)
{
	const RelOptInfo *rel = column->index->rel;
	KnnInquiry inquiry = knn_begin_inquiry(root, column, classes);
	const char *reason;

	knn_judge_orders(&inquiry);
	judge_conditions(&inquiry, rel->baserestrictinfo);
	judge_conditions(&inquiry, rel->joininfo);
	*partners = list_concat(*partners, inquiry.partners);
	if (inquiry.obstacle.kind == KNN_OBSTACLE_NO_DISTANCE)
		judge_the_rest(&inquiry);
	if (inquiry.obstacle.kind > KNN_OBSTACLE_TABLE &&
		(reason = table_obstacle(root, column, inquiry.obstacle.kind)) != NULL)
		return (KnnObstacle){KNN_OBSTACLE_TABLE, reason};
	return inquiry.obstacle;
}

KnnObstacle
knn_find_obstacle(PlannerInfo *root, IndexOptInfo *index, List *classes, List **partners)
{
	KnnObstacle farthest = {0};

	for (int i = 0; i < index->nkeycolumns; i++)
	{
		const KnnColumn *column = knn_column_of(index, i);
		KnnObstacle obstacle =
			column != NULL ? judge_column(root, column, classes, partners) : farthest;

		if (farthest.reason == NULL || obstacle.kind > farthest.kind)
			farthest = obstacle;
	}
	return farthest;
}
