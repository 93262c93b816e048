/*
 * conditions.c
 *	  Puts derived clauses beside a table's own, for as long as index paths are being made.
 *
 * A derived clause lives on only in the paths that use it.  The original stays where it was, and
 * so is tested as a filter unless the two are equivalent.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"

#include "index/settings.h"
#include "planner/formula/threshold.h"
#include "planner/rewrite/bitmap_tree.h"
#include "planner/rewrite/conditions.h"
#include "planner/match/filter_clause.h"
#include "planner/match/radius.h"
#include "planner/rewrite/rows.h"
#include "planner/cost/selectivity.h"
#include "planner/cost/support.h"

/* A list of the planner's that we have replaced. */
typedef struct Replaced
{
	List **place;
	List *original;
} Replaced;

struct KnnConditions
{
	PlannerInfo *root;
	RelOptInfo *rel;
	List *columns;
	List *estimated; /* the original clauses that have our selectivity */
	Cost unpriced;	 /* of the table's own clauses, for each row that they test */
	List *derived;
	List *equivalents; /* for each of those its original, or NULL if that keeps fewer rows */
	List *replaced;
};

static void
replace_list(KnnConditions *conditions, List **place, List *list)
{
	Replaced *replaced = palloc(sizeof(Replaced));

	*replaced = (Replaced){place, *place};
	conditions->replaced = lcons(replaced, conditions->replaced);
	*place = list;
}

/* It keeps the original's security level and its place among the joins. */
static RestrictInfo *
add_derived(KnnConditions *conditions, RestrictInfo *original, Expr *clause, bool equivalent)
{
	RestrictInfo *derived = palloc(sizeof(RestrictInfo));

	/* The planner does not test a clause that has the same parent as an index condition. */
	if (equivalent && original->parent_ec == NULL)
		original->parent_ec = makeNode(EquivalenceClass);
	*derived = *original;
	if (!equivalent)
		derived->parent_ec = NULL;

	derived->clause = clause;
	derived->can_join = false;
	derived->left_relids = pull_varnos(conditions->root, get_leftop(clause));
	derived->right_relids = pull_varnos(conditions->root, get_rightop(clause));

	/* It is never a filter. */
	derived->eval_cost = (QualCost){0, 0};
	conditions->derived = lappend(conditions->derived, derived);
	conditions->equivalents = lappend(conditions->equivalents, equivalent ? original : NULL);
	return derived;
}

static bool
has_clause(List *derived, Expr *clause)
{
	ListCell *cell;

	foreach (cell, derived)
		if (equal(lfirst_node(RestrictInfo, cell)->clause, clause))
			return true;
	return false;
}

/* The paths to come see the clause's cost, but not the paths that there are. */
static void
complete_cost(KnnConditions *conditions, RestrictInfo *original, const KnnColumn *column)
{
	Cost unpriced = knn_unpriced_cost(conditions->root, column);
	QualCost cached;

	if (unpriced == 0)
		return;
	cost_qual_eval_node(&cached, (Node *) original, conditions->root);
	original->eval_cost.per_tuple += unpriced;
	if (bms_membership(original->clause_relids) == BMS_SINGLETON)
		conditions->unpriced += unpriced;
}

/* Without an index, those may drop a row before its distance is computed. */
static bool
has_other_clauses(const RelOptInfo *rel, const RestrictInfo *original)
{
	return rel->has_eclass_joins ||
		   list_length(rel->baserestrictinfo) + list_length(rel->joininfo) > 1 ||
		   !(list_member_ptr(rel->baserestrictinfo, original) ||
			 list_member_ptr(rel->joininfo, original));
}

static bool
is_leakproof(const KnnColumn *column)
{
	return !knn_column_can_leak(column) && !contain_leaked_vars((Node *) column->key);
}

static List *
derive_from_comparison(KnnConditions *conditions, RestrictInfo *original)
{
	bool estimated = false;
	List *derived = NIL;
	ListCell *cell;

	foreach (cell, conditions->columns)
	{
		KnnColumn *column = lfirst(cell);
		KnnRadius radius;
		Expr *clause;

		if (!knn_match_radius(conditions->root, column, original->clause, &radius) &&
			!knn_match_threshold(conditions->root, column, original->clause, &radius))
			continue;
		if (!estimated && knn_radius_selectivity(conditions->root, &radius, &original->norm_selec))
		{
			conditions->estimated = lappend(conditions->estimated, original);
			complete_cost(conditions, original, column);
			estimated = true;
		}
		if (has_other_clauses(conditions->rel, original) &&
			!knn_column_takes_width_of(column, radius.measure.query))
		{
			radius.takes_unfit = true;
			radius.exact = false;
		}
		clause = knn_make_ball_clause(&radius);
		if (clause == NULL || has_clause(derived, clause))
			continue;
		derived = lappend(derived, add_derived(conditions, original, clause, radius.exact));
		llast_node(RestrictInfo, derived)->leakproof = is_leakproof(column);
	}
	return derived;
}

/* An OR of balls, as for least(d1, d2) < r; or NULL.  Only a bitmap scan can use it. */
static RestrictInfo *
derive_union(KnnConditions *conditions, RestrictInfo *original)
{
	List *balls = knn_match_thresholds(conditions->root, conditions->columns, original->clause);
	Selectivity total = 0;
	List *clauses = NIL;
	RestrictInfo *derived;
	ListCell *ball;
	ListCell *cell;

	if (balls == NIL)
		return NULL;
	foreach (ball, balls)
		clauses = lappend(clauses, knn_make_ball_clause(lfirst(ball)));
	derived = make_simple_restrictinfo(conditions->root, make_orclause(clauses));
	forboth (ball, balls, cell, ((BoolExpr *) derived->orclause)->args)
	{
		RestrictInfo *arm = lfirst(cell);

		arm->security_level = original->security_level;
		arm->leakproof = is_leakproof(((KnnRadius *) lfirst(ball))->measure.column);
		knn_radius_selectivity(conditions->root, lfirst(ball), &arm->norm_selec);
		total += arm->norm_selec;
	}
	derived->security_level = original->security_level;
	original->norm_selec = Min(total, 1);
	conditions->estimated = lappend(conditions->estimated, original);
	complete_cost(conditions, original, ((KnnRadius *) linitial(balls))->measure.column);
	return derived;
}

static List *
derive_unions(KnnConditions *conditions)
{
	List *unions = NIL;
	ListCell *cell;

	foreach (cell, conditions->rel->baserestrictinfo)
	{
		RestrictInfo *original = lfirst(cell);
		RestrictInfo *derived;

		if (!original->pseudoconstant && !restriction_is_or_clause(original) &&
			!list_member_ptr(conditions->estimated, original) &&
			(derived = derive_union(conditions, original)) != NULL)
			unions = lappend(unions, derived);
	}
	return unions;
}

static List *
derive_from_filter(KnnConditions *conditions, RestrictInfo *original)
{
	List *derived = NIL;
	ListCell *cell;

	foreach (cell, conditions->rel->indexlist)
	{
		Expr *clause = knn_respell_filter(lfirst(cell), original->clause);

		if (clause != NULL && !has_clause(derived, clause))
			derived = lappend(derived, add_derived(conditions, original, clause, true));
	}
	return derived;
}

static List *derive_from_list(KnnConditions *conditions, List *originals);

/* Each arm becomes an AND of its own clauses and those derived from them. */
static void
derive_from_or(KnnConditions *conditions, RestrictInfo *original)
{
	BoolExpr *disjunction = (BoolExpr *) original->orclause;
	int estimated = list_length(conditions->estimated);
	List *arms = NIL;
	ListCell *cell;

	check_stack_depth();
	foreach (cell, disjunction->args)
	{
		Node *arm = lfirst(cell);
		List *parts = is_andclause(arm) ? ((BoolExpr *) arm)->args : list_make1(arm);
		List *derived = derive_from_list(conditions, parts);

		if (derived != NIL)
			arm = (Node *) make_andclause(list_concat_copy(parts, derived));
		arms = lappend(arms, arm);
	}
	if (list_length(conditions->estimated) > estimated)
	{
		original->norm_selec = -1;
		original->norm_selec =
			clause_selectivity(conditions->root, (Node *) original, 0, JOIN_INNER, NULL);
		conditions->estimated = lappend(conditions->estimated, original);
	}
	replace_list(conditions, &disjunction->args, arms);
}

static List *
derive_from_list(KnnConditions *conditions, List *originals)
{
	List *derived = NIL;
	ListCell *cell;

	foreach (cell, originals)
	{
		RestrictInfo *original = lfirst(cell);

		CHECK_FOR_INTERRUPTS();
		if (!IsA(original, RestrictInfo) || original->pseudoconstant)
			continue;
		if (restriction_is_or_clause(original))
			derive_from_or(conditions, original);
		else
			derived = list_concat(derived, derive_from_comparison(conditions, original));
		derived = list_concat(derived, derive_from_filter(conditions, original));
	}
	return derived;
}

KnnConditions *
knn_offer_conditions(PlannerInfo *root, RelOptInfo *rel, List *columns)
{
	KnnConditions *conditions = palloc(sizeof(KnnConditions));
	List *restrictions;
	List *joins;
	List *unions;
	List *own = rel->baserestrictinfo;
	ListCell *cell;

	*conditions = (KnnConditions){.root = root, .rel = rel, .columns = columns};
	if (!knn_rewrite)
		return conditions;
	restrictions = derive_from_list(conditions, rel->baserestrictinfo);
	joins = derive_from_list(conditions, rel->joininfo);
	unions = derive_unions(conditions);
	if (conditions->estimated != NIL)
		knn_correct_rows(root, rel, conditions->estimated);
	if (conditions->unpriced > 0)
		knn_charge_tests(root, rel, conditions->estimated, conditions->unpriced);
	if (conditions->derived == NIL && unions == NIL)
		return conditions;

	replace_list(conditions, &rel->joininfo, list_concat_copy(rel->joininfo, joins));
	foreach (cell, rel->indexlist)
	{
		IndexOptInfo *index = lfirst(cell);

		replace_list(conditions, &index->indrestrictinfo,
					 list_concat_copy(index->indrestrictinfo, restrictions));
	}
	rel->baserestrictinfo = list_concat_copy(own, unions);
	create_index_paths(root, rel);
	rel->baserestrictinfo = own;
	return conditions;
}

/* A bitmap scan rechecks these clauses, and the original is the cheaper to test. */
static void
point_at_originals(const KnnConditions *conditions, Path *path)
{
	List *children = knn_bitmap_children(path);
	ListCell *cell;

	if (IsA(path, IndexPath))
	{
		foreach (cell, ((IndexPath *) path)->indexclauses)
		{
			IndexClause *clause = lfirst(cell);

			for (int i = 0; i < list_length(conditions->derived); i++)
				if (clause->rinfo == list_nth(conditions->derived, i) &&
					list_nth(conditions->equivalents, i) != NULL)
					clause->rinfo = list_nth(conditions->equivalents, i);
		}
	}
	foreach (cell, children)
		point_at_originals(conditions, lfirst(cell));
}

void
knn_withdraw_conditions(KnnConditions *conditions)
{
	RelOptInfo *rel = conditions->rel;
	ListCell *cell;

	foreach (cell, conditions->replaced)
	{
		Replaced *replaced = lfirst(cell);

		*replaced->place = replaced->original;
	}
	if (conditions->derived == NIL)
		return;
	foreach (cell, rel->ppilist)
	{
		ParamPathInfo *parameters = lfirst(cell);

		parameters->ppi_clauses = list_difference_ptr(parameters->ppi_clauses, conditions->derived);
	}
	foreach (cell, list_concat_copy(rel->pathlist, rel->partial_pathlist))
		point_at_originals(conditions, lfirst(cell));
	knn_correct_rows(conditions->root, rel, conditions->estimated);
}
