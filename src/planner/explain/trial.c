/*
 * trial.c
 *	  Plans a statement under a hook of its own, which is installed at the first trial.
 *
 * The planner may call functions that plan other statements.  So a trial travels in the list of
 * parameters, which has no values, and which only its own statement's PlannerGlobal points at.
 */
#include "postgres.h"

#include "access/amapi.h"
#include "catalog/partition.h"
#include "optimizer/cost.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "tcop/tcopprot.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "planner/explain/scans.h"
#include "planner/explain/trial.h"
#include "planner/match/column.h"
#include "planner/match/radius.h"
#include "planner/rewrite/bitmap_tree.h"
#include "planner/rewrite/stream_scan.h"

typedef struct Trial
{
	const KnnStatement *statement;
	const KnnSite *forced;
	MemoryContext context; /* of the outcome */
	List *sites;
} Trial;

static set_rel_pathlist_hook_type previous_hook;

/* It marks a list of parameters as a trial's.  The planner asks for none beyond numParams. */
static ParamExternData *
fetch_no_parameter(ParamListInfo parameters, int number, bool speculative, ParamExternData *room)
{
	*room = (ParamExternData){.ptype = InvalidOid};
	return room;
}

static bool
is_ours(IndexOptInfo *index)
{
	for (int i = 0; index->amcanorderbyop && !index->hypothetical && i < index->nkeycolumns; i++)
		if (knn_distance_of(index, i) != NULL)
			return true;
	return false;
}

static Oid
top_index_of(Oid index)
{
	List *ancestors = get_rel_relispartition(index) ? get_partition_ancestors(index) : NIL;

	return ancestors != NIL ? llast_oid(ancestors) : index;
}

static KnnSite
site_of(const Trial *trial, PlannerInfo *root, IndexOptInfo *index, List **partners)
{
	const RelOptInfo *rel = index->rel;

	return (KnnSite){.index = index->indexoid,
					 .top_index = top_index_of(index->indexoid),
					 .level = root->query_level,
					 .table = IS_OTHER_REL(rel) ? bms_singleton_member(rel->top_parent_relids)
												: (int) rel->relid,
					 .obstacle =
						 knn_find_obstacle(root, index, trial->statement->classes, partners)};
}

static void
note_sites(Trial *trial, PlannerInfo *root, RelOptInfo *rel)
{
	ListCell *cell;

	foreach (cell, rel->indexlist)
	{
		MemoryContext before;
		KnnSite site;

		if (!is_ours(lfirst(cell)))
			continue;
		site = site_of(trial, root, lfirst(cell), &(List *){NIL});
		before = MemoryContextSwitchTo(trial->context);
		site.obstacle.reason = pstrdup(site.obstacle.reason);
		trial->sites = lappend(trial->sites, memcpy(palloc(sizeof(site)), &site, sizeof(site)));
		MemoryContextSwitchTo(before);
	}
}

static IndexOptInfo *
find_forced_index(const Trial *trial, PlannerInfo *root, RelOptInfo *rel, List **partners)
{
	ListCell *cell;

	foreach (cell, rel->indexlist)
	{
		IndexOptInfo *index = lfirst(cell);
		KnnSite site;

		if (!is_ours(index) || top_index_of(index->indexoid) != trial->forced->top_index)
			continue;
		knn_plan_stream(root);
		site = site_of(trial, root, index, partners);
		if (knn_sites_go_together(&site, trial->forced))
			return index;
	}
	return NULL;
}

static bool
searches(Path *path, Oid index)
{
	List *children =
		IsA(path, CustomPath) ? ((CustomPath *) path)->custom_paths : knn_bitmap_children(path);
	const IndexPath *scan = (IndexPath *) path;
	ListCell *cell;

	foreach (cell, children)
		if (searches(lfirst(cell), index))
			return true;
	if (!IsA(path, IndexPath) || scan->indexinfo->indexoid != index)
		return false;
	foreach (cell, scan->indexclauses)
		if (knn_is_ball_clause(
				linitial_node(RestrictInfo, lfirst_node(IndexClause, cell)->indexquals)->clause))
			return true;
	return scan->indexorderbys != NIL;
}

/* Leaves the table the index's searches, and a sequential scan as the last resort. */
static void
keep_searches(PlannerInfo *root, RelOptInfo *rel, Oid index)
{
	Path *last_resort = create_seqscan_path(root, rel, rel->lateral_relids, 0);
	ListCell *cell;

	foreach (cell, rel->pathlist)
		if (!searches(lfirst(cell), index))
			rel->pathlist = foreach_delete_current(rel->pathlist, cell);
	last_resort->startup_cost += disable_cost;
	last_resort->total_cost += disable_cost;
	rel->pathlist = lappend(rel->pathlist, last_resort);
	rel->partial_pathlist = NIL;
}

/* Such an index can still mask a search, but its paths displace none. */
static void
estimate_too_much(PlannerInfo *root, IndexPath *path, double loops, Cost *startup, Cost *total,
				  Selectivity *selectivity, double *correlation, double *pages)
{
	GetIndexAmRoutineByAmId(path->indexinfo->relam, false)
		->amcostestimate(root, path, loops, startup, total, selectivity, correlation, pages);
	*startup += disable_cost;
	*total += disable_cost;
}

/* add_path() has dropped the searches that cost more than another path, so they are made again. */
static void
force(PlannerInfo *root, RelOptInfo *rel, RangeTblEntry *entry, IndexOptInfo *forced,
	  List *partners)
{
	bool could_scan = enable_seqscan;
	ListCell *cell;

	foreach (cell, rel->indexlist)
	{
		IndexOptInfo *index = lfirst(cell);

		if (index == forced || list_member_oid(partners, index->indexoid))
			continue;
		if (index->amcanorderbyop || index->hypothetical)
			rel->indexlist = foreach_delete_current(rel->indexlist, cell);
		else
			index->amcostestimate = estimate_too_much;
	}
	rel->pathlist = NIL;
	create_index_paths(root, rel);
	enable_seqscan = false;
	PG_TRY();
	{
		keep_searches(root, rel, forced->indexoid);
		previous_hook(root, rel, rel->relid, entry);
	}
	PG_FINALLY();
	{
		enable_seqscan = could_scan;
	}
	PG_END_TRY();
	keep_searches(root, rel, forced->indexoid);
}

static void
watch_paths(PlannerInfo *root, RelOptInfo *rel, Index position, RangeTblEntry *entry)
{
	ParamListInfo parameters = root->glob->boundParams;
	Trial *trial = NULL;
	IndexOptInfo *forced = NULL;
	List *partners = NIL;

	if (parameters != NULL && parameters->paramFetch == fetch_no_parameter && !entry->inh &&
		!IS_DUMMY_REL(rel))
		trial = parameters->paramFetchArg;
	if (trial != NULL && trial->forced != NULL && entry->tablesample == NULL)
		forced = find_forced_index(trial, root, rel, &partners);
	if (forced != NULL)
		force(root, rel, entry, forced, partners);
	else
		previous_hook(root, rel, position, entry);
	if (trial != NULL && trial->forced == NULL)
		note_sites(trial, root, rel);
}

static List *
tables_of(const PlannedStmt *plan)
{
	List *tables = NIL;
	ListCell *cell;

	foreach (cell, plan->rtable)
		if (lfirst_node(RangeTblEntry, cell)->rtekind == RTE_RELATION)
			tables = list_append_unique_oid(tables, lfirst_node(RangeTblEntry, cell)->relid);
	return tables;
}

KnnOutcome
knn_try_planning(const KnnStatement *statement, const KnnSite *forced)
{
	Trial trial = {.statement = statement, .forced = forced, .context = CurrentMemoryContext};
	MemoryContext planning =
		AllocSetContextCreate(CurrentMemoryContext, "knn trial", ALLOCSET_DEFAULT_SIZES);
	ParamListInfo parameters = makeParamList(0);
	PlannedStmt *plan;
	KnnOutcome outcome;

	/* The library's own hook is always there to be called. */
	if (previous_hook == NULL)
	{
		previous_hook = set_rel_pathlist_hook;
		set_rel_pathlist_hook = watch_paths;
	}
	parameters->paramFetch = fetch_no_parameter;
	parameters->paramFetchArg = &trial;
	MemoryContextSwitchTo(planning);
	plan = pg_plan_query(copyObject(statement->query), statement->text, CURSOR_OPT_PARALLEL_OK,
						 parameters);
	MemoryContextSwitchTo(trial.context);
	outcome = (KnnOutcome){.cost = plan->planTree->total_cost,
						   .scans = knn_scans_of(plan, statement->text, statement->has_parameters),
						   .tables = forced == NULL ? tables_of(plan) : NIL,
						   .sites = trial.sites};
	MemoryContextDelete(planning);
	return outcome;
}
