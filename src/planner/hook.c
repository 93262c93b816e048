/*
 * hook.c
 *	  Joins the planner once it has made a table's ordinary paths.
 */
#include "postgres.h"

#include "optimizer/paths.h"

#include "planner/planner.h"

static set_rel_pathlist_hook_type previous_hook;

static void
add_paths(PlannerInfo *root, RelOptInfo *rel, Index position, RangeTblEntry *entry)
{
	if (entry->rtekind == RTE_RELATION && !entry->inh && entry->tablesample == NULL &&
		rel->indexlist != NIL && !IS_DUMMY_REL(rel))
		knn_add_radius_paths(root, rel);
	if (previous_hook != NULL)
		previous_hook(root, rel, position, entry);
}

void
knn_planner_install(void)
{
	previous_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = add_paths;
}
