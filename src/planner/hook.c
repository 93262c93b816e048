/*
 * hook.c
 *	  Where the extension joins the planner.
 */
#include "postgres.h"

#include "optimizer/paths.h"
#include "optimizer/plancat.h"
#include "optimizer/planner.h"

#include "index/settings.h"
#include "planner/rewrite/conditions.h"
#include "planner/cost/cost.h"
#include "planner/nodes/filter_node.h"
#include "planner/nodes/groups_node.h"
#include "planner/nodes/guard_node.h"
#include "planner/nodes/order_node.h"
#include "planner/rewrite/filter_path.h"
#include "planner/rewrite/ordering.h"
#include "planner/planner.h"
#include "planner/nodes/search_node.h"
#include "planner/nodes/seed_node.h"
#include "planner/match/predicate.h"
#include "planner/nodes/rerank_node.h"
#include "planner/rewrite/rerank_path.h"
#include "planner/rewrite/rows.h"
#include "planner/rewrite/search_path.h"
#include "planner/rewrite/stream_path.h"
#include "planner/rewrite/stream_scan.h"
#include "planner/rewrite/width_guard.h"
#include "planner/cost/support.h"
#include "planner/match/written.h"
#include "shard/shard.h"

static get_relation_info_hook_type previous_info_hook;
static set_rel_pathlist_hook_type previous_hook;
static set_join_pathlist_hook_type previous_join_hook;
static create_upper_paths_hook_type previous_upper_hook;
static planner_hook_type previous_planner;

/* A disabled path is only dearer, and PostgreSQL 18 does not count one below a bitmap scan. */
static void
drop_approximate_indexes(RelOptInfo *rel)
{
	ListCell *cell;

	foreach (cell, rel->indexlist)
	{
		IndexOptInfo *index = lfirst(cell);
		const KnnDistance *distance =
			knn_is_native(index) ? knn_distance_of(index, knn_searched_position(index)) : NULL;

		if (distance != NULL && distance->approximate)
			rel->indexlist = foreach_delete_current(rel->indexlist, cell);
	}
}

/* Without filter columns, such conditions would only make paths that keep_usable_keys() empties. */
static void
limit_single_columns(RelOptInfo *rel)
{
	ListCell *cell;

	foreach (cell, rel->indexlist)
	{
		IndexOptInfo *index = lfirst(cell);

		if (knn_is_native(index) && index->nkeycolumns == 1)
			index->amsearcharray = index->amsearchnulls = false;
	}
}

static void
note_indexes(PlannerInfo *root, Oid table, bool is_parent, RelOptInfo *rel)
{
	if (previous_info_hook != NULL)
		previous_info_hook(root, table, is_parent, rel);

	/* A partitioned table's own indexes are only names. */
	if (is_parent)
		return;
	if (knn_exact)
		drop_approximate_indexes(rel);
	if (knn_rewrite)
		knn_simplify_predicates(rel, table);
	limit_single_columns(rel);
	knn_adopt_framework_costs(rel);

	/* The planner is about to translate the query's sort keys for each partition. */
	if (IS_OTHER_REL(rel) && knn_columns_of(rel) != NIL)
		knn_plan_stream(root);
}

static void
add_index_paths(PlannerInfo *root, RelOptInfo *rel)
{
	List *columns = knn_columns_of(rel);
	KnnShownStream stream;
	KnnConditions *conditions;
	Cost unpriced = 0; /* of the sort key */
	ListCell *cell;

	if (columns == NIL)
		return;
	conditions = knn_offer_conditions(root, rel, columns);
	stream = knn_show_stream(root, rel, columns);
	foreach (cell, columns)
		if (knn_add_ordered_paths(root, lfirst(cell)))
			unpriced = knn_unpriced_cost(root, lfirst(cell));
	knn_drop_impossible_paths(root, rel);
	knn_drop_useless_bitmaps(root, rel);
	knn_withdraw_conditions(conditions);
	if (unpriced > 0)
		knn_charge_rows(rel, unpriced);
	knn_wrap_filtered_searches(root, rel);
	knn_wrap_scans(rel);
	knn_hide_stream(root, rel, &stream);
}

static void
add_paths(PlannerInfo *root, RelOptInfo *rel, Index position, RangeTblEntry *entry)
{
	if (entry->inh && !IS_DUMMY_REL(rel))
	{
		knn_correct_parent_rows(root, rel);
		knn_guard_merges(root, rel);
	}
	else if (entry->rtekind == RTE_RELATION && entry->tablesample == NULL && !IS_DUMMY_REL(rel))
		add_index_paths(root, rel);
	else if (entry->rtekind == RTE_SUBQUERY && !IS_DUMMY_REL(rel))
		knn_add_subquery_stream(root, rel);
	knn_plan_shard(root, rel, entry);
	if (previous_hook != NULL)
		previous_hook(root, rel, position, entry);
}

static void
add_join_paths(PlannerInfo *root, RelOptInfo *join, RelOptInfo *outer, RelOptInfo *inner,
			   JoinType type, JoinPathExtraData *extra)
{
	knn_join_stream(root, join, outer, inner, type, extra);
	if (knn_rewrite)
		knn_add_reranked_joins(root, join, outer, inner, type, extra);
	if (previous_join_hook != NULL)
		previous_join_hook(root, join, outer, inner, type, extra);
}

static void
finish_paths(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input, RelOptInfo *output,
			 void *extra)
{
	if (stage == UPPERREL_FINAL)
		knn_wrap_final_paths(root, input, output, extra);
	else
		knn_add_stage_paths(root, stage, input, output, extra);
	if (previous_upper_hook != NULL)
		previous_upper_hook(root, stage, input, output, extra);
}

/* This misses the query that loads the library, so it must only ever make a plan faster. */
static PlannedStmt *
plan(Query *query, const char *text, int options, ParamListInfo parameters)
{
	List *outer_notes = knn_note_statement(query);
	PlannedStmt *volatile statement = NULL;

	knn_define_settings();
	PG_TRY();
	{
		statement = (previous_planner != NULL ? previous_planner
											  : standard_planner)(query, text, options, parameters);
	}
	PG_FINALLY();
	{
		knn_restore_notes(outer_notes);
	}
	PG_END_TRY();
	return statement;
}

void
knn_planner_install(void)
{
	RegisterCustomScanMethods(&knn_order_plan_methods);
	RegisterCustomScanMethods(&knn_rerank_plan_methods);
	RegisterCustomScanMethods(&knn_filter_plan_methods);
	RegisterCustomScanMethods(&knn_guard_plan_methods);
	RegisterCustomScanMethods(&knn_search_plan_methods);
	RegisterCustomScanMethods(&knn_groups_plan_methods);
	RegisterCustomScanMethods(&knn_seed_plan_methods);
	previous_info_hook = get_relation_info_hook;
	get_relation_info_hook = note_indexes;
	previous_upper_hook = create_upper_paths_hook;
	create_upper_paths_hook = finish_paths;
	previous_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = add_paths;
	previous_join_hook = set_join_pathlist_hook;
	set_join_pathlist_hook = add_join_paths;
	previous_planner = planner_hook;
	planner_hook = plan;
}
