/*
 * sort_key.c
 *	  Reads sort keys from a query, and turns them into the planner's pathkeys.
 */
#include "postgres.h"

#include "access/stratnum.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "compat.h"
#include "planner/match/sort_key.h"

List *
knn_sort_keys_of(List *clauses, List *entries)
{
	List *keys = NIL;
	ListCell *cell;

	foreach (cell, clauses)
	{
		SortGroupClause *clause = lfirst(cell);
		KnnSortKey *key = palloc(sizeof(KnnSortKey));

		*key = (KnnSortKey){(Expr *) get_sortgroupclause_expr(clause, entries), clause->sortop,
							clause->nulls_first};
		keys = lappend(keys, key);
	}
	return keys;
}

List *
knn_expressions_of(List *keys)
{
	List *expressions = NIL;
	ListCell *cell;

	foreach (cell, keys)
		expressions = lappend(expressions, ((KnnSortKey *) lfirst(cell))->expression);
	return expressions;
}

KnnSortKey
knn_sort_key_with(const KnnSortKey *key, void *expression)
{
	return (KnnSortKey){expression, key->sort_operator, key->nulls_first};
}

bool
knn_same_sort_key(const KnnSortKey *a, const KnnSortKey *b)
{
	return equal(a->expression, b->expression) && a->sort_operator == b->sort_operator &&
		   a->nulls_first == b->nulls_first;
}

bool
knn_sort_key_descends(const KnnSortKey *key)
{
	bool descends = false;

	get_equality_op_for_ordering_op(key->sort_operator, &descends);
	return descends;
}

PathKey *
knn_pathkey_of(PlannerInfo *root, const KnnSortKey *key)
{
	SortGroupClause *clause = makeNode(SortGroupClause);
	List *keys;

	clause->sortop = key->sort_operator;
	clause->nulls_first = key->nulls_first;
	knn_set_reverse_sort(clause, knn_sort_key_descends(key));
	keys = make_pathkeys_for_sortclauses(
		root, list_make1(clause), list_make1(makeTargetEntry(key->expression, 1, NULL, false)));
	return keys != NIL ? linitial(keys) : NULL;
}

bool
knn_is_sorted_by(const Path *path, const PathKey *key)
{
	return path->pathkeys != NIL && linitial(path->pathkeys) == key;
}

Relids
knn_tables_in(Expr *expression)
{
	Relids tables = NULL;
	ListCell *cell;

	foreach (cell, pull_var_clause((Node *) expression, PVC_INCLUDE_PLACEHOLDERS))
	{
		if (!IsA(lfirst(cell), Var))
			return NULL;
		tables = bms_add_member(tables, lfirst_node(Var, cell)->varno);
	}
	return tables;
}

bool
knn_has_nullable_table(const PlannerInfo *root, Relids tables)
{
	ListCell *cell;

	foreach (cell, root->join_info_list)
	{
		const SpecialJoinInfo *join = lfirst(cell);

		if (((join->jointype == JOIN_LEFT || join->jointype == JOIN_FULL) &&
			 bms_overlap(tables, join->syn_righthand)) ||
			(join->jointype == JOIN_FULL && bms_overlap(tables, join->syn_lefthand)))
			return true;
	}
	return false;
}

typedef struct Replacing
{
	Node *part;
	Node *replacement;
} Replacing;

static Node *
replace(Node *node, void *context)
{
	const Replacing *replacing = context;

	if (equal(node, replacing->part))
		return copyObject(replacing->replacement);
	return expression_tree_mutator(node, replace, context);
}

Expr *
knn_replace_part(void *expression, void *part, void *replacement)
{
	return (Expr *) replace(expression, &(Replacing){part, replacement});
}

static bool
is_fixed(Node *value)
{
	return is_pseudo_constant_clause(value) && !contain_subplans(value) &&
		   !contain_agg_clause(value) && !contain_window_function(value);
}

List *
knn_stopping_conditions(const KnnSortKey *key, List *conditions)
{
	TypeCacheEntry *type =
		lookup_type_cache(exprType((Node *) key->expression),
						  TYPECACHE_LT_OPR | TYPECACHE_GT_OPR | TYPECACHE_BTREE_OPFAMILY);
	List *stops = NIL;
	ListCell *cell;

	if (key->sort_operator != type->lt_opr && key->sort_operator != type->gt_opr)
		return NIL;
	foreach (cell, conditions)
	{
		OpExpr *test = lfirst(cell);
		int strategy;
		bool on_left;

		if (!IsA(test, OpExpr) || list_length(test->args) != 2 || OidIsValid(test->inputcollid))
			continue;
		on_left = equal(linitial(test->args), key->expression);
		strategy = get_op_opfamily_strategy(test->opno, type->btree_opf);
		if ((on_left || equal(lsecond(test->args), key->expression)) &&
			is_fixed(list_nth(test->args, on_left ? 1 : 0)) && strategy != InvalidStrategy &&
			strategy != BTEqualStrategyNumber &&
			((strategy < BTEqualStrategyNumber) == on_left) == (key->sort_operator == type->lt_opr))
			stops = lappend(stops, test);
	}
	return stops;
}
