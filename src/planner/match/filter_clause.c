/*
 * filter_clause.c
 *	  Respells a bare boolean, and an equality under another collation than its column's.
 */
#include "postgres.h"

#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/paths.h"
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
