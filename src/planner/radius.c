/*
 * radius.c
 *	  Makes "value <-> query < radius" an index condition.
 *
 * For each such clause we derive the equivalent "value <<->> ROW(query, radius, false)", show it
 * to the index alone, and have the planner make the table's index paths again.  The new paths
 * are then made to point at the original clause, so that the plan does not test it as well.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "am/method.h"
#include "planner/planner.h"
#include "space/space.h"

/* A clause that bounds some expression from above. */
typedef struct UpperBound
{
	Node *bounded;
	Node *bound;
	bool inclusive;
} UpperBound;

static bool
match_upper_bound(Expr *clause, UpperBound *match)
{
	OpExpr *comparison = (OpExpr *) clause;
	bool reversed;

	if (!is_opclause(clause) || list_length(comparison->args) != 2)
		return false;
	set_opfuncid(comparison);
	switch (comparison->opfuncid)
	{
		case F_FLOAT8LT:
		case F_FLOAT84LT:
		case F_FLOAT8LE:
		case F_FLOAT84LE:
			reversed = false;
			match->inclusive =
				comparison->opfuncid == F_FLOAT8LE || comparison->opfuncid == F_FLOAT84LE;
			break;
		case F_FLOAT8GT:
		case F_FLOAT48GT:
		case F_FLOAT8GE:
		case F_FLOAT48GE:
			reversed = true;
			match->inclusive =
				comparison->opfuncid == F_FLOAT8GE || comparison->opfuncid == F_FLOAT48GE;
			break;
		default:
			return false;
	}
	match->bounded = list_nth(comparison->args, reversed ? 1 : 0);
	match->bound = list_nth(comparison->args, reversed ? 0 : 1);
	return is_opclause(match->bounded) && list_length(((OpExpr *) match->bounded)->args) == 2;
}

static bool
is_fixed_for_scan(PlannerInfo *root, IndexOptInfo *index, Node *expression)
{
	return !bms_is_member((int) index->rel->relid, pull_varnos(root, expression)) &&
		   !contain_volatile_functions(expression);
}

static Expr *
make_ball(Oid type, Node *query, const UpperBound *match)
{
	RowExpr *ball = makeNode(RowExpr);
	Expr *centre = (Expr *) query;
	Expr *radius = (Expr *) match->bound;

	if (exprType(query) != type)
		centre =
			(Expr *) makeRelabelType(centre, type, -1, exprCollation(query), COERCE_IMPLICIT_CAST);
	if (exprType(match->bound) == FLOAT4OID)
		radius = (Expr *) makeFuncExpr(F_FLOAT8_FLOAT4, FLOAT8OID, list_make1(radius), InvalidOid,
									   InvalidOid, COERCE_IMPLICIT_CAST);
	ball->args = list_make3(centre, radius, makeBoolConst(match->inclusive, false));
	ball->colnames =
		list_make3(makeString("centre"), makeString("radius"), makeString("inclusive"));
	ball->row_typeid = RECORDOID;
	ball->row_format = COERCE_EXPLICIT_CALL;
	ball->location = -1;
	return (Expr *) ball;
}

static RestrictInfo *
derive_clause(PlannerInfo *root, IndexOptInfo *index, RestrictInfo *original)
{
	Oid family = index->opfamily[0];
	Oid type = index->opcintype[0];
	UpperBound match;
	OpExpr *distance;
	Node *column;
	Node *query;
	Oid within;
	RestrictInfo *derived;

	if (original->pseudoconstant || !match_upper_bound(original->clause, &match))
		return NULL;
	distance = (OpExpr *) match.bounded;
	if (distance->opno != get_opfamily_member(family, type, type, KNN_STRATEGY_DISTANCE))
		return NULL;
	column = linitial(distance->args);
	query = lsecond(distance->args);
	if (!match_index_to_operand(column, 0, index))
	{
		column = query;
		query = linitial(distance->args);
	}
	within = get_opfamily_member(family, type, RECORDOID, KNN_STRATEGY_WITHIN);
	if (!match_index_to_operand(column, 0, index) || !is_fixed_for_scan(root, index, query) ||
		!is_fixed_for_scan(root, index, match.bound) || !OidIsValid(within))
		return NULL;

	derived = make_simple_restrictinfo(root, make_opclause(within, BOOLOID, false, (Expr *) column,
														   make_ball(type, query, &match),
														   InvalidOid, distance->inputcollid));
	set_opfuncid((OpExpr *) derived->clause);
	derived->security_level = original->security_level;
	derived->leakproof = false;

	/* A bitmap scan tests the original again unless it has the same parent as an index clause. */
	if (original->parent_ec == NULL)
		original->parent_ec = makeNode(EquivalenceClass);
	return derived;
}

static void
point_at_originals(Path *path, List *derived, List *originals)
{
	List *children = NIL;
	ListCell *cell;

	if (IsA(path, BitmapHeapPath))
		children = list_make1(((BitmapHeapPath *) path)->bitmapqual);
	else if (IsA(path, BitmapAndPath))
		children = ((BitmapAndPath *) path)->bitmapquals;
	else if (IsA(path, BitmapOrPath))
		children = ((BitmapOrPath *) path)->bitmapquals;
	else if (IsA(path, IndexPath))
	{
		foreach (cell, ((IndexPath *) path)->indexclauses)
		{
			IndexClause *clause = lfirst(cell);

			for (int i = 0; i < list_length(derived); i++)
				if (clause->rinfo == list_nth(derived, i))
					clause->rinfo = list_nth(originals, i);
		}
	}
	foreach (cell, children)
		point_at_originals(lfirst(cell), derived, originals);
}

void
knn_add_radius_paths(PlannerInfo *root, RelOptInfo *rel)
{
	List *saved = NIL;
	List *derived = NIL;
	List *originals = NIL;
	ListCell *cell;

	foreach (cell, rel->indexlist)
	{
		IndexOptInfo *index = lfirst(cell);
		List *clauses = index->indrestrictinfo;

		saved = lappend(saved, clauses);
		if (clauses == NIL || !index->amcanorderbyop || !knn_is_our_index(index->indexoid))
			continue;
		index->indrestrictinfo = list_copy(clauses);
		for (int i = 0; i < list_length(clauses); i++)
		{
			RestrictInfo *clause = derive_clause(root, index, list_nth(clauses, i));

			if (clause == NULL)
				continue;
			lfirst(list_nth_cell(index->indrestrictinfo, i)) = clause;
			derived = lappend(derived, clause);
			originals = lappend(originals, list_nth(clauses, i));
		}
	}

	if (derived != NIL)
	{
		create_index_paths(root, rel);
		foreach (cell, list_concat_copy(rel->pathlist, rel->partial_pathlist))
			point_at_originals(lfirst(cell), derived, originals);
	}
	foreach (cell, rel->indexlist)
		((IndexOptInfo *) lfirst(cell))->indrestrictinfo =
			list_nth(saved, foreach_current_index(cell));
}
