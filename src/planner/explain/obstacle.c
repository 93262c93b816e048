/*
 * obstacle.c
 *	  Finds the distances in a query, and says of each why it is no search of an index's column.
 *
 * The words are shown only where a forced plan has failed to search the index, so they decide
 * nothing.
 */
#include "postgres.h"

#include "access/genam.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/appendinfo.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "parser/parsetree.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/ruleutils.h"

#include "planner/cost/cost.h"
#include "planner/explain/call.h"
#include "planner/explain/obstacle.h"
#include "planner/explain/refusal.h"
#include "planner/formula/score.h"
#include "planner/formula/threshold.h"
#include "planner/match/radius.h"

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

static Node *
in_table_terms(const KnnInquiry *inquiry, Node *expression)
{
	return for_table(inquiry->root, inquiry->column->index->rel->relid, expression);
}

static bool
leads(List *keys, Node *expression)
{
	return keys != NIL && find_ec_member_matching_expr(linitial_node(PathKey, keys)->pk_eclass,
													   (Expr *) expression, NULL) != NULL;
}

static bool
takes_query_from_join(const KnnInquiry *inquiry, const KnnMeasure *measure)
{
	return !bms_is_subset(pull_varnos(inquiry->root, (Node *) measure->query),
						  inquiry->column->index->rel->lateral_relids);
}

/* For a sort key that wants the nearest rows first. */
static void
judge_order(KnnInquiry *inquiry, Node *key, bool is_first, const KnnMeasure *measure)
{
	PlannerInfo *root = inquiry->root;

	if (takes_query_from_join(inquiry, measure))
		knn_note_obstacle(inquiry, KNN_OBSTACLE_STATEMENT,
						  "The query value comes from a join, which may give several. Make it a "
						  "scalar subquery, or search in a LATERAL subquery with its own LIMIT.");
	else if (!is_first && !leads(root->sort_pathkeys, key))
		knn_note_obstacle(inquiry, KNN_OBSTACLE_STATEMENT,
						  "Another sort key comes before the distance. Put the distance first, or "
						  "search once for each value of that key, in a LATERAL subquery.");
	else if (!leads(root->query_pathkeys, key))
		knn_note_obstacle(inquiry, KNN_OBSTACLE_STATEMENT,
						  "A GROUP BY, a DISTINCT or a window needs all the rows before they are "
						  "sorted by distance. Take the nearest rows in a subquery with a LIMIT.");
	else if (root->tuple_fraction <= 0)
		knn_note_obstacle(inquiry, KNN_OBSTACLE_LIMIT,
						  "The ORDER BY has no LIMIT, so all the rows are wanted, and sorting them "
						  "is quicker. Add a LIMIT, or a radius.");
	else
		knn_note_obstacle(inquiry, KNN_OBSTACLE_UNKNOWN,
						  "The index has the order, but the rest of the statement needs all the "
						  "rows. Take the nearest rows in a subquery with a LIMIT.");
}

static void
judge_formula(KnnInquiry *inquiry, Node *key, bool is_first, bool descending, bool nulls_first)
{
	Expr *expression = (Expr *) in_table_terms(inquiry, key);
	KnnScore *score =
		knn_score_of(inquiry->root, list_make1((void *) inquiry->column), expression, true);
	const KnnMeasure *measure =
		score != NULL ? &((KnnSource *) linitial(score->sources))->measure : NULL;
	const char *reason =
		knn_refusal_of(inquiry->root, inquiry->column, expression, descending, nulls_first);

	if (measure != NULL && (reason == NULL || takes_query_from_join(inquiry, measure)))
		judge_order(inquiry, key, is_first, measure);
	else
		knn_note_obstacle(inquiry, KNN_OBSTACLE_EXPRESSION, reason);
}

static void
judge_sort_key(KnnInquiry *inquiry, SortGroupClause *clause, bool is_first)
{
	Node *key = get_sortgroupclause_expr(clause, inquiry->root->parse->targetList);
	Node *expression = in_table_terms(inquiry, key);
	bool descending = false;
	KnnMeasure measure;

	get_equality_op_for_ordering_op(clause->sortop, &descending);
	if (!knn_judge_calls(inquiry, expression))
		return;
	if (!knn_match_measure(inquiry->root, inquiry->column, (Expr *) expression, &measure))
		judge_formula(inquiry, key, is_first, descending, clause->nulls_first);
	else if (descending != (measure.scale < 0))
		knn_note_obstacle(inquiry, KNN_OBSTACLE_EXPRESSION,
						  descending ? "The descending order wants the farthest rows first, and an "
									   "index finds the nearest. Drop the DESC."
									 : "An ascending similarity wants the farthest rows first, and "
									   "an index finds the nearest. Add DESC.");
	else
		judge_order(inquiry, key, is_first, &measure);
}

static void
judge_sort_keys(KnnInquiry *inquiry, List *clauses, bool come_first)
{
	ListCell *cell;

	foreach (cell, clauses)
		judge_sort_key(inquiry, lfirst(cell), come_first && foreach_current_index(cell) == 0);
}

static void
judge_condition(KnnInquiry *inquiry, Node *condition, bool is_alternative)
{
	KnnRadius radius;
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
			 !knn_match_threshold(inquiry->root, inquiry->column, (Expr *) condition, &radius))
		knn_note_obstacle(inquiry, KNN_OBSTACLE_EXPRESSION,
						  "The condition on the distance is no radius. Compare the distance, by < "
						  "or <=, with a value that is the same for every row.");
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
		knn_judge_calls(&elsewhere, in_table_terms(inquiry, (Node *) query->targetList)) ||
		knn_judge_calls(&elsewhere, in_table_terms(inquiry, query->havingQual)) ||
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
judge_column(PlannerInfo *root, const KnnColumn *column, List *classes)
{
	const RelOptInfo *rel = column->index->rel;
	KnnInquiry inquiry = knn_begin_inquiry(root, column, classes);
	const char *reason;
	ListCell *cell;

	judge_sort_keys(&inquiry, root->parse->sortClause, true);
	foreach (cell, root->parse->windowClause)
		judge_sort_keys(&inquiry, lfirst_node(WindowClause, cell)->orderClause,
						lfirst_node(WindowClause, cell)->partitionClause == NIL);
	judge_conditions(&inquiry, rel->baserestrictinfo);
	judge_conditions(&inquiry, rel->joininfo);
	if (inquiry.obstacle.kind == KNN_OBSTACLE_NO_DISTANCE)
		judge_the_rest(&inquiry);
	if (inquiry.obstacle.kind > KNN_OBSTACLE_TABLE &&
		(reason = table_obstacle(root, column, inquiry.obstacle.kind)) != NULL)
		return (KnnObstacle){KNN_OBSTACLE_TABLE, reason};
	return inquiry.obstacle;
}

KnnObstacle
knn_find_obstacle(PlannerInfo *root, IndexOptInfo *index, List *classes)
{
	KnnObstacle farthest = {0};

	for (int i = 0; i < index->nkeycolumns; i++)
	{
		const KnnColumn *column = knn_column_of(index, i);
		KnnObstacle obstacle = column != NULL ? judge_column(root, column, classes) : farthest;

		if (farthest.reason == NULL || obstacle.kind > farthest.kind)
			farthest = obstacle;
	}
	return farthest;
}
