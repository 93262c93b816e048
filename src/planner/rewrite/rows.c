/*
 * rows.c
 *	  Carries new selectivities into the sizes of relations and paths.
 *
 * The planner takes a third of the rows for any inequality on an expression, and has no hook
 * between collecting a table's clauses and counting its rows.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"

#include "planner/match/column.h"
#include "planner/rewrite/rows.h"

/* The planner's cached selectivity of a join clause does not apply to one side of the join. */
static double
parameterized_rows(PlannerInfo *root, RelOptInfo *rel, List *clauses, List *estimated)
{
	double rows = rel->rows * clauselist_selectivity(root, list_difference_ptr(clauses, estimated),
													 (int) rel->relid, JOIN_INNER, NULL);
	ListCell *cell;

	foreach (cell, clauses)
		if (list_member_ptr(estimated, lfirst(cell)))
			rows *= lfirst_node(RestrictInfo, cell)->norm_selec;
	return clamp_row_est(rows);
}

/* For a semi-join, a selectivity is the share of the outer rows that have any match. */
static bool
has_semi_join(const PlannerInfo *root)
{
	ListCell *cell;

	foreach (cell, root->join_info_list)
	{
		JoinType type = lfirst_node(SpecialJoinInfo, cell)->jointype;

		if (type == JOIN_SEMI || type == JOIN_ANTI)
			return true;
	}
	return false;
}

void
knn_correct_rows(PlannerInfo *root, RelOptInfo *rel, List *estimated)
{
	double before = rel->rows;
	ListCell *cell;

	foreach (cell, has_semi_join(root) ? NIL : estimated)
		lfirst_node(RestrictInfo, cell)->outer_selec = lfirst_node(RestrictInfo, cell)->norm_selec;

	rel->rows = clamp_row_est(
		rel->tuples * clauselist_selectivity(root, rel->baserestrictinfo, 0, JOIN_INNER, NULL));
	foreach (cell, rel->ppilist)
	{
		ParamPathInfo *parameters = lfirst(cell);

		parameters->ppi_rows = parameterized_rows(root, rel, parameters->ppi_clauses, estimated);
	}
	foreach (cell, list_concat_copy(rel->pathlist, rel->partial_pathlist))
	{
		Path *path = lfirst(cell);
		double rows = path->param_info != NULL ? path->param_info->ppi_rows
											   : clamp_row_est(path->rows * rel->rows / before);

		path->total_cost += path->pathtarget->cost.per_tuple * (rows - path->rows);
		path->rows = rows;
	}
}

void
knn_charge_rows(RelOptInfo *rel, Cost per_row)
{
	ListCell *cell;

	foreach (cell, list_concat_copy(rel->pathlist, rel->partial_pathlist))
		((Path *) lfirst(cell))->total_cost += per_row * ((Path *) lfirst(cell))->rows;
}

void
knn_charge_tests(PlannerInfo *root, RelOptInfo *rel, List *estimated, Cost per_test)
{
	List *others = list_difference_ptr(rel->baserestrictinfo, estimated);
	double tests = rel->tuples * clauselist_selectivity(root, others, 0, JOIN_INNER, NULL);

	knn_charge_rows(rel, per_test * tests / rel->rows);
	rel->baserestrictcost.per_tuple += per_test * tests / Max(rel->tuples, 1);
}

/* A member's join clauses are its parent's, in order, with a selectivity only if we gave one. */
static void
adopt_join_selectivities(RelOptInfo *parent, RelOptInfo *member)
{
	ListCell *own;
	ListCell *translated;

	if (list_length(parent->joininfo) != list_length(member->joininfo))
		return;
	forboth (own, parent->joininfo, translated, member->joininfo)
	{
		RestrictInfo *clause = lfirst(own);
		RestrictInfo *estimate = lfirst(translated);

		if (clause->norm_selec < 0)
			clause->norm_selec = estimate->norm_selec;
		if (clause->outer_selec < 0)
			clause->outer_selec = estimate->outer_selec;
	}
}

/* Whether a table, or a member of it at any depth, has an index of ours. */
static bool
has_our_index(PlannerInfo *root, RelOptInfo *rel)
{
	ListCell *cell;

	check_stack_depth();
	if (!root->simple_rte_array[rel->relid]->inh)
		return knn_columns_of(rel) != NIL;
	foreach (cell, root->append_rel_list)
	{
		AppendRelInfo *link = lfirst(cell);
		RelOptInfo *member = root->simple_rel_array[link->child_relid];

		if (link->parent_relid == rel->relid && member != NULL && has_our_index(root, member))
			return true;
	}
	return false;
}

void
knn_correct_parent_rows(PlannerInfo *root, RelOptInfo *parent)
{
	RelOptInfo *largest = NULL;
	double rows = 0;
	ListCell *cell;

	foreach (cell, root->append_rel_list)
	{
		AppendRelInfo *link = lfirst(cell);
		RelOptInfo *member = root->simple_rel_array[link->child_relid];

		if (link->parent_relid != parent->relid || member == NULL || IS_DUMMY_REL(member))
			continue;
		rows += member->rows;
		if (largest == NULL || member->tuples > largest->tuples)
			largest = member;
	}
	if (largest == NULL)
		return;
	parent->rows = rows;
	if (parent->joininfo != NIL && has_our_index(root, largest))
		adopt_join_selectivities(parent, largest);
}
