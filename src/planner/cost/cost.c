/*
 * cost.c
 *	  amcostestimate: prices the work that an engine foretells, and the executor's after it.
 */
#include "postgres.h"

#include <math.h>

#include "access/genam.h"
#include "access/sysattr.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "utils/selfuncs.h"
#include "utils/spccache.h"

#include "index/method.h"
#include "index/settings.h"
#include "compat.h"
#include "planner/cost/cost.h"
#include "planner/match/filter_clause.h"
#include "planner/match/radius.h"
#include "planner/match/stream.h"
#include "search/search.h"

/* Far above what disabling a plan adds, and still finite when multiplied by rows. */
#define NEVER 1.0e50

/* Sorting a row among the candidates, in each pass that finds it, and queueing it. */
#define ORDERING_OPERATORS 60

/* Returning a row, beyond cpu_index_tuple_cost. */
#define RETURNING_OPERATORS 20

/* What a scan reads to find its way: more than a b-tree has levels. */
#define LISTING_PAGES 8

/*
 * The executor, when it reorders an index's rows, takes two NULL distances as a tie without
 * looking at later keys.  So the index promises one key, and an incremental sort does the rest.
 */
static void
keep_first_ordering(IndexPath *path)
{
	if (list_length(path->indexorderbys) <= 1)
		return;
	path->indexorderbys = list_make1(linitial(path->indexorderbys));
	path->indexorderbycols = list_make1_int(linitial_int(path->indexorderbycols));
	path->path.pathkeys = list_make1(linitial(path->path.pathkeys));
}

static bool
is_ball(const IndexClause *clause)
{
	return knn_is_ball_clause(linitial_node(RestrictInfo, clause->indexquals)->clause);
}

static bool
has_ball(const IndexPath *path)
{
	ListCell *cell;

	foreach (cell, path->indexclauses)
		if (is_ball(lfirst(cell)))
			return true;
	return false;
}

/*
 * The planner matches whatever a column's family has, and bigint's and text's have both a distance
 * and comparisons.  But the searched column has no attribute, and a filter column has no distance.
 * create_indexscan_plan() makes a filter of each condition that is taken out here.
 */
static void
keep_usable_keys(IndexPath *path)
{
	int searched = knn_searched_position(path->indexinfo);
	List *usable = NIL;
	ListCell *cell;

	foreach (cell, path->indexclauses)
		if (is_ball(lfirst(cell)) == (lfirst_node(IndexClause, cell)->indexcol == searched))
			usable = lappend(usable, lfirst(cell));
	path->indexclauses = usable;
	if (path->indexorderbys != NIL && linitial_int(path->indexorderbycols) != searched)
		path->indexorderbys = path->indexorderbycols = path->path.pathkeys = NIL;
}

/* An aggregate does, and so does a sort that follows a step which wants another order. */
static bool
reads_every_row(const PlannerInfo *root)
{
	List *earlier = root->group_pathkeys != NIL	   ? root->group_pathkeys
					: root->window_pathkeys != NIL ? root->window_pathkeys
												   : root->distinct_pathkeys;

	if (knn_active_stream(root) != NULL)
		return false;
	return (root->parse->hasAggs && root->parse->groupClause == NIL) ||
		   (earlier != NIL && root->sort_pathkeys != NIL &&
			linitial(earlier) != linitial(root->sort_pathkeys));
}

/* Whether a LIMIT, here or in an enclosing query, will stop the scan early. */
static bool
is_limited(const PlannerInfo *root)
{
	if (knn_active_stream(root) != NULL)
		return true;
	if (root->tuple_fraction <= 0 || reads_every_row(root))
		return false;
	for (; root != NULL; root = root->parent_root)
	{
		Node *count = root->parse->limitCount;

		if (count != NULL && !(IsA(count, Const) && ((Const *) count)->constisnull))
			return true;
	}
	return false;
}

/*
 * Only under a LIMIT can an approximate search keep its order.  Without one, a radius is searched
 * and its rows are sorted, and any other order takes exact passes over the whole index.
 */
static bool
is_searched_exactly(PlannerInfo *root, IndexPath *path)
{
	if (knn_target_recall == 1 && knn_search_width == 0)
		return true;
	if (path->indexorderbys == NIL || is_limited(root))
		return false;
	if (!has_ball(path))
		return true;
	path->indexorderbys = path->indexorderbycols = path->path.pathkeys = NIL;
	return false;
}

bool
knn_has_hidden_rows(PlannerInfo *root, Index table)
{
	while (root->simple_rte_array[table]->securityQuals == NIL)
	{
		if (root->append_rel_array == NULL || root->append_rel_array[table] == NULL)
			return false;
		table = root->append_rel_array[table]->parent_relid;
	}
	return true;
}

/*
 * An ordered scan measures rows before row-level security has seen them.  The planner minds that
 * for conditions alone, but a user's function could tell what it was given.
 */
static bool
would_leak(PlannerInfo *root, IndexPath *path)
{
	const KnnColumn *column =
		knn_column_of(path->indexinfo, knn_searched_position(path->indexinfo));

	if (path->indexorderbys == NIL || !knn_has_hidden_rows(root, path->indexinfo->rel->relid))
		return false;
	return column == NULL || knn_column_can_leak(column);
}

bool
knn_path_is_forbidden(PlannerInfo *root, IndexPath *path)
{
	/* The planner offers an index-only scan that needs no column, as for count(*). */
	return path->path.pathtype == T_IndexOnlyScan || would_leak(root, path);
}

static List *
without_useless_bitmaps(List *paths)
{
	ListCell *cell;

	foreach (cell, paths)
		if (IsA(lfirst(cell), BitmapHeapPath) && ((Path *) lfirst(cell))->total_cost >= NEVER / 2)
			paths = foreach_delete_current(paths, cell);
	return paths;
}

/* PostgreSQL 18 takes any such path before a disabled one, which it may have displaced. */
void
knn_drop_useless_bitmaps(PlannerInfo *root, RelOptInfo *rel)
{
	int count = list_length(rel->pathlist);

	rel->pathlist = without_useless_bitmaps(rel->pathlist);
	rel->partial_pathlist = without_useless_bitmaps(rel->partial_pathlist);
	if (list_length(rel->pathlist) < count)
		add_path(rel, create_seqscan_path(root, rel, rel->lateral_relids, 0));
}

/* Whether an ordinary index begins with a column that the table's conditions name. */
static bool
has_index_for_filter(RelOptInfo *rel)
{
	Bitmapset *named = NULL;
	ListCell *cell;

	foreach (cell, rel->baserestrictinfo)
		pull_varattnos((Node *) lfirst_node(RestrictInfo, cell)->clause, rel->relid, &named);
	foreach (cell, rel->indexlist)
	{
		IndexOptInfo *index = lfirst(cell);
		int first = index->indexkeys[0];

		if (!index->amcanorderbyop &&
			(first == 0 || bms_is_member(first - FirstLowInvalidHeapAttributeNumber, named)))
			return true;
	}
	return false;
}

/*
 * The planner charges a LIMIT its share of the whole scan, in which most rows are on pages that
 * were read before.  But the first rows each have a page to themselves.  If a bitmap scan could do
 * without the rows that a filter drops, their pages must cost as much as that scan's.
 */
static Cost
cost_of_dropped_rows(const KnnDemand *demand, IndexPath *path)
{
	RelOptInfo *rel = path->path.parent;
	double all = clamp_row_est(demand->selectivity * rel->tuples);
	double dropped = demand->rows * (1 - path->path.rows / all);
	double table_pages = Max(rel->pages, 1);
	double share = 1 - exp(-dropped / table_pages);
	double random_cost;
	double sequential_cost;

	if (!demand->ordered || dropped < 1)
		return 0;
	get_tablespace_page_costs(rel->reltablespace, &random_cost, &sequential_cost);
	return (1 - demand->rows / all) * share * table_pages *
		   (has_index_for_filter(rel) ? random_cost - (random_cost - sequential_cost) * sqrt(share)
									  : KNN_CACHED_PAGE_OPERATORS * cpu_operator_cost);
}

KnnPathCost
knn_path_cost(const KnnDemand *demand, IndexPath *path, KnnCostModel model)
{
	KnnPathCost cost = {.startup = model.search + cost_of_dropped_rows(demand, path)};
	QualCost measuring;

	/* The executor computes the distance of most rows, to put them in their exact order. */
	cost_qual_eval(&measuring, path->indexorderbys, demand->root);
	if (demand->ordered)
		model.per_row += measuring.per_tuple / 2 + ORDERING_OPERATORS * cpu_operator_cost;
	cost.total = cost.startup +
				 model.per_row * clamp_row_est(demand->selectivity * path->path.parent->tuples);
	return cost;
}

/*
 * A scan with no distance lists the rows that pass its filter.  It is a b-tree's job, so the price
 * is the highest that could be true: a random read of each page that might hold such a row.
 */
static Cost
cost_of_listing(const KnnDemand *demand, const IndexPath *path, bool reads_all)
{
	const IndexOptInfo *index = path->indexinfo;
	double share = reads_all ? 1 : Min(1, demand->kept_together / Max(index->tuples, 1));
	double random_cost;

	get_tablespace_page_costs(index->reltablespace, &random_cost, NULL);
	return (LISTING_PAGES + share * index->pages) * random_cost +
		   share * index->tuples * cpu_index_tuple_cost;
}

KnnEstimate
knn_estimate_work(const KnnMethod *method, const KnnIndex *index, const KnnDemand *demand,
				  const IndexPath *path)
{
	double group_rows = method->estimator.group_rows;
	KnnForecast forecast = {
		.rows = demand->rows,
		.among = demand->among,
		.reached = group_rows > 0 ? knn_rows_reached(demand, group_rows) : demand->among,
		.kept_together = demand->kept_together,
		.filter_columns = demand->filter_columns,
		.value_bytes = knn_value_bytes(demand),
		.index_rows = path->indexinfo->tuples,
		.index_pages = Max(path->indexinfo->pages, 1),
	};

	return method->estimator.estimate(index, &forecast);
}

static KnnCostModel
price_engine(const KnnMethod *method, const KnnIndex *index, PlannerInfo *root, IndexPath *path)
{
	KnnDemand demand = knn_demand_of(root, path, knn_searched_position(path->indexinfo));
	KnnEstimate work = knn_estimate_work(method, index, &demand, path);

	return (KnnCostModel){
		.search = work.distances * knn_call_cost(&demand, work.stored_share) +
				  work.operators * cpu_operator_cost,
		.per_row = cpu_index_tuple_cost + RETURNING_OPERATORS * cpu_operator_cost,
		.approximate = method->approximate,
	};
}

static KnnCostModel
model_of(PlannerInfo *root, IndexPath *path)
{
	const IndexOptInfo *info = path->indexinfo;
	KnnCostModel model;
	KnnIndex index;

	if (info->hypothetical)
		return price_engine(knn_method_of_routine(GetIndexAmRoutineByAmId(info->relam, false)),
							NULL, root, path);
	index = knn_index_open(index_open(info->indexoid, NoLock));
	model = price_engine(index.method, &index, root, path);

	/* A plan depends on its tables only, but ALTER INDEX can make this search approximate. */
	if (index.method->searcher->walker != NULL && !index.method->approximate)
		root->glob->relationOids = list_append_unique_oid(root->glob->relationOids, info->indexoid);
	index_close(index.relation, NoLock);
	return model;
}

void
knn_estimate_cost(PlannerInfo *root, IndexPath *path, double loops, Cost *startup, Cost *total,
				  Selectivity *selectivity, double *correlation, double *pages)
{
	KnnCostModel model;
	List *conditions;
	KnnDemand demand;
	KnnPathCost cost;
	bool reads_all;

	knn_add_list_conditions(root, path);
	keep_usable_keys(path);
	keep_first_ordering(path);
	model = model_of(root, path);
	conditions = get_quals_from_indexclauses(path->indexclauses);
	reads_all = model.approximate && is_searched_exactly(root, path);
	demand = knn_demand_of(root, path, knn_searched_position(path->indexinfo));
	*selectivity = demand.selectivity;
	*correlation = 0;
	*pages = path->indexinfo->pages;
	if ((conditions == NIL && path->indexorderbys == NIL) || knn_path_is_forbidden(root, path))
	{
		*startup = *total = NEVER;
		knn_disable_path(&path->path, 100);
		return;
	}
	if (!has_ball(path) && path->indexorderbys == NIL)
		model.search = cost_of_listing(&demand, path, model.approximate);
	else if (reads_all)
		model.search = demand.among * knn_call_cost(&demand, 1.0 / sizeof(float));

	/* To sort all the rows, such a pass gains nothing on any other scan. */
	if (reads_all && demand.ordered && !has_ball(path) &&
		(root->tuple_fraction <= 0 || reads_every_row(root)))
	{
		knn_disable_path(&path->path, 1);
		model.search += disable_cost * 1.5;
	}
	model.search += index_other_operands_eval_cost(root, conditions) +
					index_other_operands_eval_cost(root, path->indexorderbys);
	cost = knn_path_cost(&demand, path, model);
	*startup = cost.startup;
	*total = cost.total;
}
