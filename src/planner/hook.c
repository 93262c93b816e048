/*
 * hook.c
 *	  Where the extension joins the planner.
 */
#include "postgres.h"

#include "optimizer/paths.h"
#include "optimizer/plancat.h"
#include "optimizer/planner.h"

#include "index/settings.h"
#include "planner/conditions.h"
#include "planner/cost.h"
#include "planner/late_rows.h"
#include "planner/order_node.h"
#include "planner/ordering.h"
#include "planner/planner.h"
#include "planner/row_identity.h"
#include "planner/rows.h"
#include "planner/support.h"
#include "planner/written.h"
#include "shard/shard.h"

static get_relation_info_hook_type previous_info_hook;
static set_rel_pathlist_hook_type previous_hook;
static create_upper_paths_hook_type previous_upper_hook;
static planner_hook_type previous_planner;

static void
note_indexes(PlannerInfo *root, Oid table, bool is_parent, RelOptInfo *rel)
{
	if (previous_info_hook != NULL)
		previous_info_hook(root, table, is_parent, rel);

	/* A partitioned table's own indexes are only names. */
	if (!is_parent)
		knn_adopt_framework_costs(rel);
}

static void
add_index_paths(PlannerInfo *root, RelOptInfo *rel)
{
	List *columns = knn_columns_of(rel);
	KnnConditions *conditions;
	Cost unpriced = 0; /* of the sort key */
	ListCell *cell;

	if (columns == NIL)
		return;
	conditions = knn_offer_conditions(root, rel, columns);
	foreach (cell, columns)
		if (knn_add_ordered_paths(root, lfirst(cell)))
			unpriced = knn_unpriced_cost(root, lfirst(cell));
	knn_drop_impossible_orders(root, rel);
	knn_withdraw_conditions(conditions);
	if (unpriced > 0)
		knn_charge_rows(rel, unpriced);
}

static void
add_paths(PlannerInfo *root, RelOptInfo *rel, Index position, RangeTblEntry *entry)
{
	if (entry->inh && !IS_DUMMY_REL(rel))
	{
		knn_correct_parent_rows(root, rel);
		if (rel->reloptkind == RELOPT_BASEREL)
			knn_hold_late_rows(rel);
	}
	else if (entry->rtekind == RTE_RELATION && entry->tablesample == NULL && !IS_DUMMY_REL(rel))
		add_index_paths(root, rel);
	knn_plan_shard(root, rel, entry);
	if (previous_hook != NULL)
		previous_hook(root, rel, position, entry);
}

/* The planner makes a partitioned table's paths again once it knows their columns. */
static void
finish_paths(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input, RelOptInfo *output,
			 void *extra)
{
	if (stage == UPPERREL_GROUP_AGG || stage == UPPERREL_WINDOW || stage == UPPERREL_DISTINCT ||
		stage == UPPERREL_ORDERED)
		knn_hold_late_rows(output);
	if (previous_upper_hook != NULL)
		previous_upper_hook(root, stage, input, output, extra);
}

/* This misses the query that loads the library, so it must only ever make a plan faster. */
static PlannedStmt *
plan(Query *query, const char *text, int options, ParamListInfo parameters)
{
	const List *outer_calls = knn_note_calls(query);
	PlannedStmt *volatile statement = NULL;

	knn_define_settings();
	PG_TRY();
	{
		statement = (previous_planner != NULL ? previous_planner
											  : standard_planner)(query, text, options, parameters);
	}
	PG_FINALLY();
	{
		knn_restore_calls(outer_calls);
	}
	PG_END_TRY();
	knn_drop_unused_distance(statement);
	return statement;
}

void
knn_planner_install(void)
{
	RegisterCustomScanMethods(&knn_order_plan_methods);
	RegisterCustomScanMethods(&knn_late_plan_methods);
	previous_info_hook = get_relation_info_hook;
	get_relation_info_hook = note_indexes;
	previous_upper_hook = create_upper_paths_hook;
	create_upper_paths_hook = finish_paths;
	previous_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = add_paths;
	previous_planner = planner_hook;
	planner_hook = plan;
	knn_keep_row_identity();
}
