/*
 * hook.c
 *	  Joins the planner once it has made a table's ordinary paths, and once it has a plan.
 */
#include "postgres.h"

#include "optimizer/paths.h"
#include "optimizer/planner.h"

#include "planner/planner.h"

static set_rel_pathlist_hook_type previous_hook;
static planner_hook_type previous_planner;

static void
add_paths(PlannerInfo *root, RelOptInfo *rel, Index position, RangeTblEntry *entry)
{
	if (entry->rtekind == RTE_RELATION && !entry->inh && entry->tablesample == NULL &&
		rel->indexlist != NIL && !IS_DUMMY_REL(rel))
		knn_add_radius_paths(root, rel);
	if (previous_hook != NULL)
		previous_hook(root, rel, position, entry);
}

/* This misses the query that loads the library, so it must only ever make a plan faster. */
static PlannedStmt *
plan(Query *query, const char *text, int options, ParamListInfo parameters)
{
	PlannedStmt *statement = (previous_planner != NULL ? previous_planner : standard_planner)(
		query, text, options, parameters);

	knn_drop_unused_distance(statement);
	return statement;
}

void
knn_planner_install(void)
{
	previous_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = add_paths;
	previous_planner = planner_hook;
	planner_hook = plan;
}
