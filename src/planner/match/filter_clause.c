/*
 * filter_clause.c
 *	  Matches a bare boolean, an equality under another collation than its column's, and a list.
 */
#include "postgres.h"

#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "planner/match/distance.h"
#include "planner/match/filter_clause.h"

/* What match_boolean_index_clause() does, for the versions that keep it to their own families. */
static Expr *
respell_boolean(IndexOptInfo *index, int position, Expr *clause)
{
	const BooleanTest *test = (BooleanTest *) clause;
	bool wanted = !is_notclause(clause);
	Expr *value = wanted ? clause : get_notclausearg(clause);

	if (IsA(clause, BooleanTest) &&
		(test->booltesttype == IS_TRUE || test->booltesttype == IS_FALSE))
	{
		wanted = test->booltesttype == IS_TRUE;
		value = test->arg;
	}
	if (!match_index_to_operand((Node *) value, position, index))
		return NULL;
	return make_opclause(BooleanEqualOperator, BOOLOID, false, value,
						 (Expr *) makeBoolConst(wanted, false), InvalidOid, InvalidOid);
}

/* "owner = current_user" takes the collation of the type name.  All deterministic ones agree on it.
 */
static Expr *
respell_equality(IndexOptInfo *index, int position, Expr *clause)
{
	Oid collation = index->indexcollations[position];
	OpExpr *equality = (OpExpr *) clause;
	Oid function;

	if (!is_opclause(clause) || !OidIsValid(collation) || !OidIsValid(equality->inputcollid) ||
		equality->inputcollid == collation)
		return NULL;
	function = get_opcode(equality->opno);
	if ((function != F_TEXTEQ && function != F_TEXTEQNAME && function != F_NAMEEQTEXT) ||
		!get_collation_isdeterministic(collation) ||
		!get_collation_isdeterministic(equality->inputcollid) ||
		!(match_index_to_operand(get_leftop(clause), position, index) ||
		  match_index_to_operand(get_rightop(clause), position, index)))
		return NULL;
	return make_opclause(equality->opno, BOOLOID, false, (Expr *) get_leftop(clause),
						 (Expr *) get_rightop(clause), InvalidOid, collation);
}

Expr *
knn_respell_filter(IndexOptInfo *index, Expr *clause)
{
	Expr *respelled = NULL;

	if (index->nkeycolumns == 1 || !knn_is_native(index))
		return NULL;
	for (int i = 0; i < index->nkeycolumns && respelled == NULL; i++)
	{
		respelled = respell_equality(index, i, clause);
		if (respelled == NULL && !KNN_PLANNER_MATCHES_BOOLEANS)
			respelled = respell_boolean(index, i, clause);
	}
	return respelled;
}

/* The tests of match_clause_to_index() and match_saopclause_to_indexcol(). */
static bool
is_list_for(PlannerInfo *root, IndexOptInfo *index, int position, RestrictInfo *condition)
{
	const ScalarArrayOpExpr *list = (ScalarArrayOpExpr *) condition->clause;
	Oid collation = index->indexcollations[position];

	return IsA(list, ScalarArrayOpExpr) && list->useOr && !condition->pseudoconstant &&
		   restriction_is_securely_promotable(condition, index->rel) &&
		   match_index_to_operand(linitial(list->args), position, index) &&
		   bms_is_empty(pull_varnos(root, lsecond(list->args))) &&
		   !contain_volatile_functions(lsecond(list->args)) &&
		   (!OidIsValid(collation) || collation == list->inputcollid) &&
		   op_in_opfamily(list->opno, index->opfamily[position]);
}

/* A path's conditions are in the order of their columns. */
static void
add_condition(IndexPath *path, int position, RestrictInfo *condition)
{
	IndexClause *added;
	int place = 0;
	ListCell *cell;

	foreach (cell, path->indexclauses)
	{
		const IndexClause *clause = lfirst(cell);

		if (clause->rinfo == condition)
			return;
		place += clause->indexcol <= position;
	}
	added = makeNode(IndexClause);
	added->rinfo = condition;
	added->indexquals = list_make1(condition);
	added->indexcol = (AttrNumber) position;
	path->indexclauses = list_insert_nth(list_copy(path->indexclauses), place, added);
}

void
knn_add_list_conditions(PlannerInfo *root, IndexPath *path)
{
	IndexOptInfo *index = path->indexinfo;
	ListCell *cell;

	if (path->indexorderbys == NIL)
		return;
	for (int i = 1; i < index->nkeycolumns; i++)
		foreach (cell, index->indrestrictinfo)
			if (is_list_for(root, index, i, lfirst(cell)))
				add_condition(path, i, lfirst(cell));
}
