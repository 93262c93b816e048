/*
 * stages.c
 *	  Hands a sort key down through the steps that work on groups of rows.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/nbtree.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_class.h"
#include "catalog/pg_constraint.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/tlist.h"
#include "parser/parsetree.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
#include "utils/typcache.h"

#include "compat.h"
#include "planner/match/number.h"
#include "space/opaque.h"
#include "planner/match/stages.h"

#define WHOLE_PARTS (PVC_INCLUDE_AGGREGATES | PVC_INCLUDE_WINDOWFUNCS | PVC_INCLUDE_PLACEHOLDERS)

static Expr *
without(Expr *expression, Expr *part)
{
	return knn_replace_part(expression, part, makeNullConst(exprType((Node *) part), -1, 0));
}

/* An inheritance parent's key says nothing of its children's rows. */
static bool
is_grouped_by_key(PlannerInfo *root, const Var *column, List *groups)
{
	const RangeTblEntry *entry;
	List *constraints = NIL;

	if (!IsA(column, Var))
		return false;
	entry = planner_rt_fetch(column->varno, root);
	return entry->rtekind == RTE_RELATION &&
		   (!entry->inh || entry->relkind == RELKIND_PARTITIONED_TABLE) &&
		   check_functional_grouping(entry->relid, column->varno, 0, knn_expressions_of(groups),
									 &constraints);
}

/* Strings that a collation or a type such as citext calls equal may be at different distances. */
static bool
has_one_spelling(const KnnSortKey *group)
{
	Oid collation = exprCollation((Node *) group->expression);
	TypeCacheEntry *type;
	Oid test;

	if (!OidIsValid(collation))
		return true;
	type = lookup_type_cache(exprType((Node *) group->expression), TYPECACHE_BTREE_OPFAMILY);
	test = get_opfamily_proc(type->btree_opf, type->btree_opintype, type->btree_opintype,
							 BTEQUALIMAGE_PROC);
	return OidIsValid(test) && op_in_opfamily(group->sort_operator, type->btree_opf) &&
		   DatumGetBool(
			   OidFunctionCall1Coll(test, collation, ObjectIdGetDatum(type->btree_opintype)));
}

static bool
is_same_in_group(PlannerInfo *root, Expr *expression, List *groups)
{
	ListCell *cell;

	foreach (cell, groups)
		if (has_one_spelling(lfirst(cell)))
			expression = without(expression, ((KnnSortKey *) lfirst(cell))->expression);
	foreach (cell, pull_var_clause((Node *) expression, WHOLE_PARTS))
		if (!is_grouped_by_key(root, lfirst(cell), groups))
			return false;
	return true;
}

/* Whether an expression may be a number where its part is NaN. */
static bool
may_lower_nan(Node *node, void *part)
{
	if (node == NULL || equal(node, part) || equal(node, without((Expr *) node, part)))
		return false;
	return IsA(node, CaseExpr) || IsA(node, NullIfExpr) ||
		   (IsA(node, FuncExpr) && ((FuncExpr *) node)->funcid == F_SIGN_FLOAT8) ||
		   (IsA(node, MinMaxExpr) && ((MinMaxExpr *) node)->op == IS_LEAST) ||
		   expression_tree_walker(node, may_lower_nan, part);
}

/*
 * Whether rows in the order of the stage's input have each group's best row first.  A NULL or a NaN
 * may come before a better row, since the node can see that; but not after a worse one.
 */
static bool
has_best_rows_first(PlannerInfo *root, KnnStream *stream, KnnStage *stage)
{
	const KnnSortKey *key = &stage->input;
	const KnnSortKey *best = linitial(stage->best);
	Expr *wrapper = without(key->expression, best->expression);

	if (best->nulls_first && (!key->nulls_first || contain_nonstrict_functions((Node *) wrapper)))
		return false;
	if (equal(key->expression, best->expression))
	{
		stage->doubts_nulls = key->nulls_first && !best->nulls_first;
		return key->sort_operator == best->sort_operator;
	}
	if (stream->inner != NULL || equal(wrapper, key->expression) ||
		!knn_is_number_type(exprType((Node *) best->expression)) ||
		!is_same_in_group(root, wrapper, stage->groups))
		return false;
	stream->inner = best;
	stage->doubts_nulls = !best->nulls_first;
	stage->doubts_nans = !knn_sort_key_descends(best);
	return stage->doubts_nans || (knn_sort_key_descends(key) &&
								  !may_lower_nan((Node *) key->expression, best->expression));
}

static bool
match_best_rows(PlannerInfo *root, KnnStream *stream, KnnStage *stage, List *conditions)
{
	if (stage->best == NIL || !has_best_rows_first(root, stream, stage))
		return false;
	if (stream->inner != linitial(stage->best))
		stage->stops = knn_stopping_conditions(&stage->input, conditions);
	stream->scan = stage->input;
	return true;
}

bool
knn_match_distinct(PlannerInfo *root, KnnStream *stream, List *conditions)
{
	const Query *query = root->parse;
	KnnStage *stage = &stream->distinct;

	if (!grouping_is_sortable(query->distinctClause))
		return false;
	*stage = (KnnStage){
		.kind = KNN_STAGE_FIRST_ROWS,
		.input = stream->scan,
		.output = stream->scan,
		.groups = knn_sort_keys_of(query->distinctClause, root->processed_tlist),
		.best = knn_sort_keys_of(list_difference(query->sortClause, query->distinctClause),
								 root->processed_tlist)};
	if (!list_member(knn_expressions_of(stage->groups), stream->scan.expression))
		return match_best_rows(root, stream, stage, conditions);

	/* The planner streams these itself. */
	return stream->reader != 0 || query->groupClause != NIL ||
		   NumRelids(root, (Node *) stream->scan.expression) > 1;
}

bool
knn_match_window(PlannerInfo *root, KnnStream *stream, const KnnWindow *window, List *conditions)
{
	KnnStage *stage = &stream->window;
	const KnnSortKey *first;

	if (window->clause->orderClause == NIL)
		return false;
	*stage = (KnnStage){
		.input = stream->scan,
		.output = stream->scan,
		.groups = knn_sort_keys_of(window->clause->partitionClause, root->processed_tlist),
		.best = knn_sort_keys_of(window->clause->orderClause, root->processed_tlist)};
	if (stage->groups != NIL)
	{
		/* The node's ranks can stand in for the window's only as a subquery's columns. */
		stage->kind = KNN_STAGE_NUMBERED_ROWS;
		return stream->reader != 0 && window->only_ranks &&
			   grouping_is_sortable(window->clause->partitionClause) &&
			   match_best_rows(root, stream, stage, conditions);
	}

	first = linitial(stage->best);
	stage->kind = KNN_STAGE_RANKS;
	stage->input = stream->scan = *first;
	return stage->output.expression == NULL || knn_follows_rank(&stage->output) ||
		   knn_same_sort_key(&stage->output, first);
}

/* To min() and max(), a row that FILTER leaves out is a NULL. */
static Expr *
filtered_argument(const Aggref *aggregate)
{
	Expr *argument = linitial_node(TargetEntry, aggregate->args)->expr;
	CaseExpr *choice;
	CaseWhen *branch;

	if (aggregate->aggfilter == NULL)
		return argument;
	branch = makeNode(CaseWhen);
	branch->expr = aggregate->aggfilter;
	branch->result = argument;
	choice = makeNode(CaseExpr);
	choice->casetype = exprType((Node *) argument);
	choice->casecollid = exprCollation((Node *) argument);
	choice->args = list_make1(branch);
	choice->defresult = (Expr *) makeNullConst(choice->casetype, -1, choice->casecollid);
	choice->location = branch->location = -1;
	return (Expr *) choice;
}

/* For min() and max(), the order in which the first row that is not NULL decides; else NULL. */
static KnnSortKey *
order_of_extreme(const Aggref *aggregate)
{
	HeapTuple tuple;
	KnnSortKey *key;

	if (!IsA(aggregate, Aggref) || list_length(aggregate->args) != 1 ||
		aggregate->aggorder != NIL || aggregate->aggdistinct != NIL)
		return NULL;
	tuple = SearchSysCache1(AGGFNOID, ObjectIdGetDatum(aggregate->aggfnoid));
	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for aggregate %u", aggregate->aggfnoid);
	key = palloc(sizeof(KnnSortKey));
	*key = (KnnSortKey){filtered_argument(aggregate),
						((Form_pg_aggregate) GETSTRUCT(tuple))->aggsortop, false};
	ReleaseSysCache(tuple);
	return OidIsValid(key->sort_operator) &&
				   exprType((Node *) key->expression) == aggregate->aggtype
			   ? key
			   : NULL;
}

static List *
aggregates_in(void *expression)
{
	List *aggregates = NIL;
	ListCell *cell;

	foreach (cell, pull_var_clause(expression, PVC_INCLUDE_AGGREGATES | PVC_RECURSE_WINDOWFUNCS |
												   PVC_INCLUDE_PLACEHOLDERS))
		if (IsA(lfirst(cell), Aggref))
			aggregates = list_append_unique(aggregates, lfirst(cell));
	return aggregates;
}

/* For "(array_agg(x ORDER BY keys))[1]", the keys; else NIL. */
static List *
order_of_first_element(const Node *node)
{
	const SubscriptingRef *element = (const SubscriptingRef *) node;
	const Aggref *array;
	double subscript;

	if (!IsA(node, SubscriptingRef) || element->reflowerindexpr != NIL ||
		list_length(element->refupperindexpr) != 1 ||
		!knn_constant_number(linitial(element->refupperindexpr), &subscript) || subscript != 1)
		return NIL;
	array = (Aggref *) element->refexpr;
	if (!IsA(array, Aggref) || array->aggfnoid != F_ARRAY_AGG_ANYNONARRAY ||
		array->aggfilter != NULL || array->aggdistinct != NIL)
		return NIL;
	return knn_sort_keys_of(array->aggorder, array->args);
}

/* Drops the first elements that the stage's best row gives, and lengthens its order to theirs. */
static Node *
drop_first_elements(Node *node, void *context)
{
	KnnStage *stage = context;
	List *order = node != NULL ? order_of_first_element(node) : NIL;
	ListCell *own;
	ListCell *best;

	if (order == NIL)
		return expression_tree_mutator(node, drop_first_elements, stage);
	forboth (own, order, best, stage->best)
	{
		if (!knn_same_sort_key(lfirst(own), lfirst(best)))
			return node;
	}
	if (list_length(order) > list_length(stage->best))
		stage->best = order;
	return NULL;
}

/* Whether the best row of each group gives the same results as all, if it decides `extreme`. */
static bool
needs_only_best_row(PlannerInfo *root, KnnStage *stage, Aggref *extreme, List *groups)
{
	List *results = list_make2(root->processed_tlist, root->parse->havingQual);
	ListCell *cell;

	foreach (cell, aggregates_in(drop_first_elements((Node *) results, stage)))
	{
		const KnnSortKey *other = order_of_extreme(lfirst(cell));

		if (!equal(lfirst(cell), extreme) &&
			(other == NULL || !is_same_in_group(root, other->expression, groups)))
			return false;
	}
	return true;
}

bool
knn_match_grouping(PlannerInfo *root, KnnStream *stream)
{
	List *clauses = knn_group_clauses(root);
	List *aggregates = aggregates_in(stream->scan.expression);
	Aggref *extreme = aggregates != NIL ? linitial(aggregates) : NULL;
	KnnSortKey *best = extreme != NULL ? order_of_extreme(extreme) : NULL;
	KnnStage *stage = &stream->grouping;
	List *groups;
	ListCell *cell;

	if (clauses == NIL || !grouping_is_sortable(clauses) || list_length(aggregates) > 1 ||
		(extreme != NULL && best == NULL))
		return false;
	*stage = (KnnStage){.input = stream->scan,
						.output = stream->scan,
						.groups = knn_sort_keys_of(clauses, root->processed_tlist)};
	if (extreme != NULL)
		stage->input.expression =
			knn_replace_part(stream->scan.expression, extreme, best->expression);
	if (stream->inner != NULL && extreme != NULL)
		return false;

	/* The planner may have dropped columns that are constant or follow from others. */
	groups = knn_sort_keys_of(root->parse->groupClause, root->processed_tlist);
	if (is_same_in_group(root, best != NULL ? best->expression : stage->input.expression, groups))
	{
		stage->kind = KNN_STAGE_WHOLE_GROUPS;
		stream->scan = stage->input;
		stream->by_key = true;
		foreach (cell, pull_var_clause((Node *) stage->input.expression, WHOLE_PARTS))
			stream->by_key &= is_grouped_by_key(root, lfirst(cell), groups);
		return is_same_in_group(root, stage->input.expression, groups);
	}
	if (extreme == NULL)
		return false;
	stage->kind = KNN_STAGE_FIRST_ROWS;
	stage->best = list_make1(best);
	return needs_only_best_row(root, stage, extreme, groups) &&
		   is_same_in_group(root, without(stream->scan.expression, (Expr *) extreme), groups) &&
		   match_best_rows(
			   root, stream, stage,
			   (List *) knn_replace_part(root->parse->havingQual, extreme, best->expression));
}
