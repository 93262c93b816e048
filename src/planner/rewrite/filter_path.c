/*
 * filter_path.c
 *	  Gives a filtered search a second scan, the figures to choose by, and the price of the better.
 */
#include "postgres.h"

#include <math.h>

#include "access/genam.h"
#include "access/heaptoast.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "optimizer/tlist.h"

#include "compat.h"
#include "index/method.h"
#include "planner/cost/cost.h"
#include "planner/nodes/filter_node.h"
#include "planner/nodes/wrapper.h"
#include "planner/match/number.h"
#include "planner/match/stream.h"
#include "planner/match/volatile.h"
#include "planner/rewrite/bitmap_tree.h"
#include "planner/rewrite/filter_path.h"
#include "search/search.h"

/* Fetching a value from TOAST, in units of a simple SQL operator. */
#define TOAST_OPERATORS 1000

/* For more rows than this, a sort is left to win on its own estimate. */
#define MOST_REPRICED_ROWS 1000

/* A repriced path keeps this much of its own cost, so that the better of two indexes wins. */
#define OWN_COST_SHARE 1.0e-3

static Plan *
make_plan(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *outputs, List *clauses,
		  List *children)
{
	CustomScan *plan = knn_make_wrapper_plan(path, outputs, children, &knn_filter_plan_methods);

	plan->custom_private = path->custom_private;
	return &plan->scan.plan;
}

static const CustomPathMethods path_methods = {.CustomName = "knn filter",
											   .PlanCustomPath = make_plan};

static bool
is_ours(const IndexOptInfo *index)
{
	for (int i = 0; index->amcanorderbyop && i < index->nkeycolumns; i++)
		if (knn_distance_of(index, i) != NULL)
			return true;
	return false;
}

/* The ordered scan of one of our methods that a path is, perhaps below our nodes; or NULL. */
static IndexPath *
search_in(Path *path)
{
	IndexPath *scan;
	const KnnDistance *distance;

	if (IsA(path, CustomPath) && ((CustomPath *) path)->methods == &path_methods)
		path = linitial(((CustomPath *) path)->custom_paths);
	if (IsA(path, CustomPath) &&
		strcmp(((CustomPath *) path)->methods->CustomName, "knn order") == 0)
		path = linitial(((CustomPath *) path)->custom_paths);
	scan = (IndexPath *) path;
	if (!IsA(path, IndexPath) || scan->indexorderbys == NIL || path->param_info != NULL ||
		scan->indexinfo->hypothetical)
		return NULL;
	distance = knn_distance_of(scan->indexinfo, linitial_int(scan->indexorderbycols));
	return distance != NULL && distance->native ? scan : NULL;
}

/* The conditions that are left to the executor.  NIL too if they may not be tested twice. */
static List *
filter_of(PlannerInfo *root, const IndexPath *scan)
{
	List *filter = NIL;
	ListCell *cell;

	foreach (cell, scan->indexinfo->indrestrictinfo)
	{
		RestrictInfo *condition = lfirst(cell);

		if (knn_is_volatile(root, (Node *) condition->clause))
			return NIL;
		if (!condition->pseudoconstant &&
			!is_redundant_with_indexclauses(condition, scan->indexclauses))
			filter = lappend(filter, condition);
	}
	return filter;
}

/* Of two scans with one hashed subquery, only the first to run hashes it for a new outer row. */
static bool
shares_changing_subplan(const PlannerInfo *root, List *conditions)
{
	return root->parent_root != NULL &&
		   contain_subplans((Node *) extract_actual_clauses(conditions, false));
}

/* If only a join implies a partial index's condition, a scan of the table has further rows. */
static bool
holds_all_passing_rows(const IndexOptInfo *index)
{
	const RelOptInfo *rel = index->rel;

	return (rel->joininfo == NIL && !rel->has_eclass_joins) ||
		   predicate_implied_by(index->indpred, rel->baserestrictinfo, false);
}

static bool
can_mask(const PlannerInfo *root, const IndexPath *path)
{
	ListCell *cell;

	foreach (cell, path->indexclauses)
		if (shares_changing_subplan(root, lfirst_node(IndexClause, cell)->indexquals))
			return false;
	return path->indexinfo->amhasgetbitmap &&
		   (path->indexclauses != NIL || path->indexinfo->indpred != NIL) &&
		   path->indexorderbys == NIL && !is_ours(path->indexinfo);
}

static bool
uses_only_other_indexes(const PlannerInfo *root, Path *path)
{
	List *children = knn_bitmap_children(path);
	ListCell *cell;

	if (IsA(path, IndexPath))
		return can_mask(root, (IndexPath *) path);
	foreach (cell, children)
		if (!uses_only_other_indexes(root, lfirst(cell)))
			return false;
	return children != NIL;
}

static Path *
cheapest_of_other_indexes(const PlannerInfo *root, List *paths)
{
	Path *best = NULL;
	ListCell *cell;

	foreach (cell, paths)
	{
		Path *path = lfirst(cell);

		if (path->param_info == NULL && uses_only_other_indexes(root, path) &&
			(best == NULL || path->total_cost < best->total_cost))
			best = path;
	}
	return best;
}

/* One that a sequential scan has displaced is made again, since the estimate may be wrong. */
static Path *
find_index_path(PlannerInfo *root, RelOptInfo *rel)
{
	Path *best = cheapest_of_other_indexes(root, rel->pathlist);
	List *indexes = rel->indexlist;
	List *paths = rel->pathlist;
	List *partial_paths = rel->partial_pathlist;
	ListCell *cell;

	if (best != NULL)
		return best;
	rel->indexlist = rel->pathlist = rel->partial_pathlist = NIL;
	foreach (cell, indexes)
		if (!is_ours(lfirst(cell)))
			rel->indexlist = lappend(rel->indexlist, lfirst(cell));
	create_index_paths(root, rel);
	best = cheapest_of_other_indexes(root, rel->pathlist);
	rel->indexlist = indexes;
	rel->pathlist = paths;
	rel->partial_pathlist = partial_paths;
	return best;
}

static Path *
make_unordered_path(PlannerInfo *root, RelOptInfo *rel, Path *index_path)
{
	Path *path;

	if (index_path == NULL)
		path = create_seqscan_path(root, rel, NULL, 0);
	else
	{
		Path *source = IsA(index_path, BitmapHeapPath) ? ((BitmapHeapPath *) index_path)->bitmapqual
													   : index_path;

		/* add_path() frees the paths that it drops. */
		if (IsA(source, IndexPath))
			source = memcpy(palloc(sizeof(IndexPath)), source, sizeof(IndexPath));
		path = (Path *) create_bitmap_heap_path(root, rel, source, NULL, 1, 0);
	}
	path->pathtarget = copy_pathtarget(path->pathtarget);
	return path;
}

static double
bitmap_rows(Path *unordered)
{
	Cost cost;
	Selectivity share;

	if (!IsA(unordered, BitmapHeapPath))
		return -1;
	cost_bitmap_tree_node(((BitmapHeapPath *) unordered)->bitmapqual, &cost, &share);
	return share * unordered->parent->tuples;
}

static inline double
in_operators(Cost cost)
{
	return cost / cpu_operator_cost;
}

static KnnFilterForecast
make_forecast(PlannerInfo *root, IndexPath *scan, List *filter, Path *unordered)
{
	RelOptInfo *rel = scan->path.parent;
	KnnDemand demand = knn_demand_of(root, scan, linitial_int(scan->indexorderbycols));
	KnnIndex index = knn_index_open(index_open(scan->indexinfo->indexoid, NoLock));
	double rows = clamp_row_est(demand.selectivity * rel->tuples);
	KnnEstimate work;
	QualCost testing;
	KnnFilterForecast forecast;

	demand.rows = KNN_NEIGHBOURS;
	work = knn_estimate_work(index.method, &index, &demand, scan);
	cost_qual_eval(&testing, filter, root);
	forecast = (KnnFilterForecast){
		.rows = rows,
		.share = Min(1, scan->path.rows / rows),
		.bitmap_rows = bitmap_rows(unordered),
		.table_rows = Max(rel->tuples, 1),
		.table_pages = rel->pages,
		.sweep = index.method->searcher->masked_row_operators * demand.among,
		.code = in_operators(knn_call_cost(&demand, work.stored_share)),
		.distance = in_operators(knn_call_cost(&demand, 1)) +
					(knn_value_bytes(&demand) > TOAST_TUPLE_THRESHOLD ? TOAST_OPERATORS : 0),
		.condition = in_operators(testing.per_tuple),
	};
	forecast.search = work.distances * forecast.code + work.operators;
	index_close(index.relation, NoLock);
	return forecast;
}

static Const *
make_settings(KnnFilterPlan settings)
{
	bytea *bytes = palloc0(VARHDRSZ + sizeof(KnnFilterPlan));

	SET_VARSIZE(bytes, VARHDRSZ + sizeof(KnnFilterPlan));
	memcpy(VARDATA(bytes), &settings, sizeof(KnnFilterPlan));
	return makeConst(BYTEAOID, -1, InvalidOid, -1, PointerGetDatum(bytes), false, false);
}

/* The least that any of the scans which would have to be sorted costs. */
static Cost
cost_of_unordered_scans(List *paths)
{
	Cost least = INFINITY;
	ListCell *cell;

	foreach (cell, paths)
		if (((Path *) lfirst(cell))->param_info == NULL && search_in(lfirst(cell)) == NULL)
			least = Min(least, ((Path *) lfirst(cell))->total_cost);
	return least;
}

static bool
finds_one_row(const Path *index_path)
{
	return index_path != NULL && IsA(index_path, IndexPath) && index_path->rows <= 1 &&
		   ((IndexPath *) index_path)->indexinfo->unique;
}

/* Whether the LIMIT counts rows in the order of the search, with nothing that reads them all. */
static bool
limit_can_stop_scan(const PlannerInfo *root)
{
	const Query *query = root->parse;

	if (knn_active_stream(root) != NULL)
		return true;
	return query->limitCount != NULL && !query->hasAggs && !query->hasWindowFuncs &&
		   query->groupClause == NIL && query->groupingSets == NIL && query->distinctClause == NIL;
}

/* Whether a table's cheapest path may be put below a sort or a join, whatever its order. */
static bool
may_be_read_whole(const PlannerInfo *root, const RelOptInfo *rel)
{
	return rel->reloptkind != RELOPT_BASEREL || list_length(root->query_pathkeys) > 1 ||
		   bms_membership(root->all_baserels) == BMS_MULTIPLE;
}

/* Every page of an approximate search must get the same plan, so there an OFFSET does not count. */
static double
rows_wanted(const PlannerInfo *root, const IndexPath *scan)
{
	double count;

	if (!knn_may_miss(scan->indexinfo,
					  knn_distance_of(scan->indexinfo, linitial_int(scan->indexorderbycols))))
		return root->tuple_fraction >= 1 ? root->tuple_fraction : KNN_USUAL_LIMIT;
	if (knn_active_stream(root) != NULL)
		return knn_active_stream(root)->page;
	return knn_constant_number(root->parse->limitCount, &count) ? count : KNN_USUAL_LIMIT;
}

/* Prices a search just below the scans that would be sorted, unless it is cheaper already. */
static void
reprice(PlannerInfo *root, Path *path, const IndexPath *scan, Cost unordered_cost, Cost serial_cost)
{
	double wanted = rows_wanted(root, scan);
	Cost own =
		path->startup_cost + (path->total_cost - path->startup_cost) * Min(1, wanted / path->rows);

	if (wanted > MOST_REPRICED_ROWS || own <= unordered_cost || own >= disable_cost)
		return;
	path->startup_cost = unordered_cost * (1 - OWN_COST_SHARE * (1 + unordered_cost / own));
	path->total_cost = (may_be_read_whole(root, path->parent) ? serial_cost : path->startup_cost) +
					   cpu_operator_cost * path->rows;
}

/*
 * A search that decides all its conditions itself is never much slower than a sort of its own
 * index's rows, nor than any other sort if its leading column confines it.  And it does not suffer
 * when far more rows pass than were expected, as for a large tenant under a generic plan.
 */
static void
prefer_filter_columns(PlannerInfo *root, Path *path, IndexPath *scan)
{
	RelOptInfo *rel = path->parent;
	KnnDemand demand;
	Cost cost;

	if (scan->indexinfo->nkeycolumns == 1 || !limit_can_stop_scan(root))
		return;
	demand = knn_demand_of(root, scan, linitial_int(scan->indexorderbycols));
	cost = cost_of_unordered_scans(rel->pathlist);
	if (demand.filter_columns > 0 && !isinf(cost) &&
		(demand.kept_together < scan->indexinfo->tuples ||
		 cheapest_of_other_indexes(root, rel->pathlist) == NULL))
		reprice(root, path, scan, cost, cost);
}

/*
 * The node can filter first too, and unlike a sort it notices when more rows pass than were
 * expected.  So it takes the sort's place, wherever the table is large enough for that to matter.
 */
static bool
takes_place_of_sort(const PlannerInfo *root, const KnnFilterPlan *settings, const Path *index_path)
{
	const KnnFilterForecast *forecast = &settings->forecast;

	return settings->may_go_first && limit_can_stop_scan(root) && !finds_one_row(index_path) &&
		   forecast->table_rows * forecast->distance >= 4 * forecast->search;
}

void
knn_wrap_filtered_searches(PlannerInfo *root, RelOptInfo *rel)
{
	Path *index_path = NULL;
	bool looked = false;
	Cost serial_cost = 0;
	Cost unordered_cost = 0;
	ListCell *cell;

	if (root->tuple_fraction <= 0 || rel->baserestrictinfo == NIL || cpu_operator_cost <= 0)
		return;
	foreach (cell, rel->pathlist)
	{
		IndexPath *scan = search_in(lfirst(cell));
		List *filter = scan != NULL ? filter_of(root, scan) : NIL;
		KnnFilterPlan settings = {0};
		CustomPath *path;
		Path *unordered;

		if (scan != NULL && filter == NIL)
			prefer_filter_columns(root, lfirst(cell), scan);
		if (filter == NIL)
			continue;
		if (!looked && enable_bitmapscan)
			index_path = find_index_path(root, rel);
		settings.may_go_first = enable_sort && (index_path != NULL || enable_seqscan) &&
								!shares_changing_subplan(root, rel->baserestrictinfo) &&
								holds_all_passing_rows(scan->indexinfo);
		if (index_path == NULL && !settings.may_go_first)
			continue;
		unordered = make_unordered_path(root, rel, index_path);
		if (!looked)
		{
			serial_cost = cost_of_unordered_scans(rel->pathlist);
			if (isinf(serial_cost))
				serial_cost = unordered->total_cost;
			unordered_cost = cost_of_unordered_scans(rel->partial_pathlist);
			unordered_cost = Min(unordered_cost, Min(serial_cost, unordered->total_cost));
		}
		looked = true;

		settings.forecast = make_forecast(root, scan, filter, unordered);
		path = knn_make_wrapper_path(lfirst(cell), &path_methods);
		path->custom_paths = lappend(path->custom_paths, unordered);
		path->custom_private = list_make1(make_settings(settings));
		if (takes_place_of_sort(root, &settings, index_path))
			reprice(root, &path->path, scan, unordered_cost, serial_cost);
		lfirst(cell) = path;
	}
}
