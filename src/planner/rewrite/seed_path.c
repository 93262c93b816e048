/*
 * seed_path.c
 *	  Plans the node of nodes/seed_node.c.
 *
 * The planner takes a path that depends on another table to have no order.  So the seed's columns
 * become parameters beforehand, which makes the search an ordinary one, and the nested loop is told
 * of them only when it has become a plan.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/paramassign.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "optimizer/tlist.h"

#include "planner/nodes/seed_node.h"
#include "planner/nodes/wrapper.h"
#include "planner/rewrite/key_columns.h"
#include "planner/rewrite/seed_path.h"
#include "planner/rewrite/width_guard.h"

static Param *
parameter_for(PlannerInfo *root, KnnStreamTable *table, Var *column)
{
	NestLoopParam *link;
	Param *parameter;
	ListCell *cell;

	foreach (cell, table->parameters)
		if (equal(lfirst_node(NestLoopParam, cell)->paramval, column))
			return list_nth(table->stand_ins, foreach_current_index(cell));
	parameter =
		generate_new_exec_param(root, column->vartype, column->vartypmod, column->varcollid);
	link = makeNode(NestLoopParam);
	link->paramno = parameter->paramid;
	link->paramval = column;
	table->parameters = lappend(table->parameters, link);
	table->stand_ins = lappend(table->stand_ins, parameter);
	return parameter;
}

Expr *
knn_without_seeds(PlannerInfo *root, KnnStreamTable *table, Expr *expression)
{
	ListCell *cell;

	foreach (cell, pull_var_clause((Node *) expression, 0))
	{
		Var *column = lfirst(cell);

		if (column->varno != (int) table->position)
			expression = knn_replace_part(expression, column, parameter_for(root, table, column));
	}
	return expression;
}

static bool
is_filter_column(PlannerInfo *root, RelOptInfo *rel, EquivalenceClass *class,
				 EquivalenceMember *member, void *column)
{
	const KnnColumn *filter = column;

	return match_index_to_operand((Node *) member->em_expr, filter->position, filter->index);
}

/* With a parameter for the other side; NULL unless that is a seed's. */
static RestrictInfo *
make_seed_condition(PlannerInfo *root, KnnStreamTable *table, RelOptInfo *rel,
					RestrictInfo *equality, Relids seeds)
{
	OpExpr *test = (OpExpr *) copyObject(equality->clause);
	bool on_left = bms_equal(equality->left_relids, rel->relids);
	ListCell *other = list_nth_cell(test->args, on_left ? 1 : 0);
	Relids others = on_left ? equality->right_relids : equality->left_relids;

	if (!bms_is_subset(others, seeds) || knn_tables_in(lfirst(other)) == NULL ||
		!restriction_is_securely_promotable(equality, rel))
		return NULL;
	lfirst(other) = knn_without_seeds(root, table, lfirst(other));
	return make_simple_restrictinfo(root, (Expr *) test);
}

List *
knn_offer_seed_conditions(PlannerInfo *root, KnnStreamTable *table, List *columns)
{
	Relids seeds =
		bms_del_member(knn_tables_in(knn_stream_of(root)->scan.expression), (int) table->position);
	List *conditions = NIL;
	ListCell *cell;

	foreach (cell, columns)
	{
		const KnnColumn *searched = lfirst(cell);
		IndexOptInfo *index = searched->index;
		List *equalities = NIL;
		ListCell *equality;

		for (int i = 0; searched->distance->native && i < index->nkeycolumns; i++)
			if (i != searched->position && index->rel->has_eclass_joins)
				equalities =
					list_concat(equalities, generate_implied_equalities_for_column(
												root, index->rel, is_filter_column,
												&(KnnColumn){.index = index, .position = i}, NULL));
		foreach (equality, equalities)
		{
			RestrictInfo *condition =
				make_seed_condition(root, table, index->rel, lfirst(equality), seeds);

			if (condition == NULL)
				continue;
			conditions = lappend(conditions, condition);
			index->indrestrictinfo = lappend(list_copy(index->indrestrictinfo), condition);
		}
	}
	return conditions;
}

/* The planner has not counted a seed's conditions in a path's rows. */
static void
count_seed_conditions(PlannerInfo *root, Path *path, List *conditions)
{
	Path *scan = path;
	ListCell *cell;

	while (IsA(scan, CustomPath))
		scan = linitial(((CustomPath *) scan)->custom_paths);
	foreach (cell, IsA(scan, IndexPath) ? ((IndexPath *) scan)->indexclauses : NIL)
	{
		RestrictInfo *condition = lfirst_node(IndexClause, cell)->rinfo;

		if (list_member_ptr(conditions, condition))
			scan->rows = clamp_row_est(
				scan->rows * clause_selectivity(root, (Node *) condition, 0, JOIN_INNER, NULL));
	}
	for (; path != scan; path = linitial(((CustomPath *) path)->custom_paths))
		path->rows = scan->rows;
}

void
knn_set_searches_aside(PlannerInfo *root, RelOptInfo *rel, KnnStreamTable *table, List *conditions)
{
	Path *best = knn_best_sorted_path(rel->pathlist, table->key, knn_stream_of(root)->rows);
	int count = list_length(rel->pathlist);
	ListCell *cell;

	foreach (cell, conditions != NIL ? rel->indexlist : NIL)
		lfirst_node(IndexOptInfo, cell)->indrestrictinfo =
			list_difference_ptr(lfirst_node(IndexOptInfo, cell)->indrestrictinfo, conditions);
	if (best != NULL)
	{
		count_seed_conditions(root, best, conditions);
		table->searches = lappend(table->searches, best);
	}
	foreach (cell, rel->pathlist)
		if (knn_is_sorted_by(lfirst(cell), table->key))
			rel->pathlist = foreach_delete_current(rel->pathlist, cell);

	/* They may have displaced every other path. */
	if (list_length(rel->pathlist) < count)
		add_path(rel, create_seqscan_path(root, rel, NULL, 0));
}

/* A path for each partition.  A merge sorts those that have no search. */
static List *
members_of(PlannerInfo *root, const KnnStreamTable *table, RelOptInfo *rel)
{
	List *members = NIL;
	ListCell *cell;

	check_stack_depth();
	if (IS_DUMMY_REL(rel))
		return NIL;
	foreach (cell, table->searches)
		if (((Path *) lfirst(cell))->parent == rel)
			return list_make1(lfirst(cell));
	if (!root->simple_rte_array[rel->relid]->inh)
		return list_make1(rel->cheapest_total_path);
	foreach (cell, root->append_rel_list)
	{
		const AppendRelInfo *member = lfirst(cell);

		if (member->parent_relid == rel->relid)
			members = list_concat(
				members, members_of(root, table, root->simple_rel_array[member->child_relid]));
	}
	return members;
}

static Path *
make_search(PlannerInfo *root, const KnnStreamTable *table)
{
	RelOptInfo *rel = root->simple_rel_array[table->position];
	List *members = members_of(root, table, rel);
	List *paths = rel->pathlist;
	Path *merge;

	if (((Path *) linitial(members))->parent == rel)
		return linitial(members);
	rel->pathlist =
		list_make1(create_merge_append_path(root, rel, members, list_make1(table->key), NULL));
	knn_guard_merges(root, rel);
	merge = linitial(rel->pathlist);
	rel->pathlist = paths;
	return merge;
}

static Plan *
make_plan(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *outputs, List *clauses,
		  List *children)
{
	CustomScan *plan = knn_make_wrapper_plan(path, outputs, children, &knn_seed_plan_methods);
	Plan *child = linitial(children);
	NestLoop *loop;

	while (IsA(child, Result))
		child = outerPlan(child);
	loop = castNode(NestLoop, child);
	loop->nestParams = list_concat(loop->nestParams, copyObject(lsecond(path->custom_private)));
	plan->custom_private = linitial(path->custom_private);
	return &plan->scan.plan;
}

static const CustomPathMethods path_methods = {.CustomName = "knn seed",
											   .PlanCustomPath = make_plan};

static bool
can_seed(const RelOptInfo *seeds, const KnnStreamTable *table)
{
	ListCell *cell;

	foreach (cell, table->parameters)
		if (!list_member(seeds->reltarget->exprs, lfirst_node(NestLoopParam, cell)->paramval))
			return false;
	return seeds->rows <= 1 && seeds->cheapest_total_path->param_info == NULL;
}

void
knn_add_seed_path(PlannerInfo *root, RelOptInfo *join, RelOptInfo *seeds,
				  const KnnStreamTable *table, JoinPathExtraData *extra)
{
	const KnnStream *stream = knn_stream_of(root);
	JoinCostWorkspace costs;
	PathTarget *columns;
	CustomPath *path;
	Path *outer;
	Path *inner;
	Path *loop;
	List *key;

	if (!can_seed(seeds, table) || join->lateral_relids != NULL)
		return;
	outer = (Path *) create_material_path(seeds, seeds->cheapest_total_path);
	inner = make_search(root, table);
	initial_cost_nestloop(root, &costs, JOIN_INNER, outer, inner, extra);
	loop = (Path *) create_nestloop_path(root, join, JOIN_INNER, &costs, extra, outer, inner,
										 extra->restrictlist, list_make1(stream->key), NULL);

	columns = copy_pathtarget(join->reltarget);
	key = knn_add_key_columns(columns, list_make1((void *) &stream->scan));
	path = knn_make_wrapper_path((Path *) create_projection_path(root, join, loop, columns),
								 &path_methods);
	path->path.pathtarget = join->reltarget;
	path->path.startup_cost += outer->total_cost - outer->startup_cost;
	path->path.parallel_safe = false;
	path->custom_private = list_make2(key, table->parameters);
	join->consider_startup = true;
	add_path(join, &path->path);
}
