/*
 * shard.c
 *	  Recognises a search of a foreign partition, and keeps it from fetching every row.
 *
 * postgres_fdw sends a partition the query's conditions and its ORDER BY, but not its LIMIT.  So
 * the shard plans, and estimates, for all of its rows: it sorts them, and shuns an approximate
 * index.  Told that sorted rows come late, the coordinator then fetches them all and sorts them
 * itself.
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/pg_class.h"
#include "commands/defrem.h"
#include "foreign/foreign.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/paths.h"
#include "utils/lsyscache.h"
#include "utils/varlena.h"

#include "compat.h"
#include "index/settings.h"
#include "shard/limit.h"
#include "shard/shard.h"

static bool
lists_knn(const char *extensions)
{
	List *names;
	ListCell *cell;

	if (!SplitIdentifierString(pstrdup(extensions), ',', &names))
		return false;
	foreach (cell, names)
		if (strcmp(lfirst(cell), "knn") == 0)
			return true;
	return false;
}

/* A server of postgres_fdw's, whose owner has said that it has this extension. */
static bool
is_shard(Oid server_id)
{
	ForeignServer *server = GetForeignServer(server_id);
	const char *handler = get_func_name(GetForeignDataWrapper(server->fdwid)->fdwhandler);
	ListCell *cell;

	if (handler == NULL || strcmp(handler, "postgres_fdw_handler") != 0)
		return false;
	foreach (cell, server->options)
	{
		DefElem *option = lfirst(cell);

		if (strcmp(option->defname, "extensions") == 0)
			return lists_knn(defGetString(option));
	}
	return false;
}

static bool
is_added_function(Oid function, void *unused)
{
	return function >= FirstNormalObjectId;
}

static bool
calls_added_function(Node *node, void *unused)
{
	return node != NULL && (check_functions_in_node(node, is_added_function, NULL) ||
							expression_tree_walker(node, calls_added_function, NULL));
}

/*
 * The shard's indexes cannot be seen from here, and the distance may be any extension's.  So any
 * function that is not PostgreSQL's own counts as one.
 */
static bool
orders_by_distance(PlannerInfo *root, RelOptInfo *rel)
{
	EquivalenceClass *first_key = linitial_node(PathKey, root->sort_pathkeys)->pk_eclass;
	ListCell *cell;

	foreach (cell, knn_members_for(first_key, rel))
	{
		EquivalenceMember *member = lfirst(cell);

		if (bms_equal(member->em_relids, rel->relids) &&
			calls_added_function((Node *) member->em_expr, NULL))
			return true;
	}
	return false;
}

/* postgres_fdw makes this path if it can send all of the ORDER BY. */
static ForeignPath *
find_sorted_path(PlannerInfo *root, RelOptInfo *rel)
{
	ListCell *cell;

	foreach (cell, rel->pathlist)
	{
		Path *path = lfirst(cell);

		if (IsA(path, ForeignPath) && path->param_info == NULL &&
			compare_pathkeys(path->pathkeys, root->sort_pathkeys) == PATHKEYS_EQUAL)
			return (ForeignPath *) path;
	}
	return NULL;
}

/*
 * A remote estimate is of a plain query, but the rows are read through a cursor, for which the
 * shard prefers a plan that starts soon.  If it sorts after all, it still sends only the rows asked
 * for.
 */
static void
expect_early_rows(RelOptInfo *rel, Path *sorted)
{
	ListCell *cell;

	foreach (cell, rel->pathlist)
	{
		Path *other = lfirst(cell);

		if (other->param_info == NULL)
			sorted->startup_cost = Min(sorted->startup_cost, other->startup_cost);
	}
}

void
knn_plan_shard(PlannerInfo *root, RelOptInfo *rel, RangeTblEntry *entry)
{
	ForeignPath *sorted;

	if (entry->rtekind != RTE_RELATION || entry->relkind != RELKIND_FOREIGN_TABLE || entry->inh ||
		root->sort_pathkeys == NIL || !orders_by_distance(root, rel) || !is_shard(rel->serverid))
		return;
	sorted = find_sorted_path(root, rel);
	if (sorted == NULL)
		return;
	expect_early_rows(rel, &sorted->path);

	/* For a table that stands alone, postgres_fdw sends the LIMIT itself. */
	if (IS_OTHER_REL(rel) && knn_rewrite)
		knn_limit_shard(root, rel, sorted);
}
