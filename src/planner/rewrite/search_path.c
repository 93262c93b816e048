/*
 * search_path.c
 *	  Plans the node of nodes/search_node.c.  It costs nothing, so paths are changed in place.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/paramassign.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "planner/cost/demand.h"
#include "planner/match/volatile.h"
#include "planner/nodes/plan_keys.h"
#include "planner/nodes/search_node.h"
#include "planner/nodes/wrapper.h"
#include "planner/rewrite/bitmap_tree.h"
#include "planner/rewrite/path_spine.h"
#include "planner/rewrite/search_path.h"

/*
 * The planner spreads a scan's cost evenly over its rows, though it charges for each page once.  A
 * search's first rows have a page each, and take about this many times their share.
 */
#define FIRST_ROWS_FACTOR 4

/* Of the rows, what the planner takes a LIMIT for that it does not know. */
#define UNKNOWN_LIMIT_SHARE 0.1

/* What a path's custom_private leads to. */
typedef struct Wrapping
{
	int flags;
	KnnSearches searches;
	const LimitPath *limit; /* or NULL */
	int sort_from;
} Wrapping;

/* The child's columns by which the path is sorted; NIL unless it has them all. */
static List *
sort_keys(const Path *path, List *outputs)
{
	List *keys = NIL;
	ListCell *cell;

	foreach (cell, path->pathkeys)
	{
		PathKey *key = lfirst(cell);
		EquivalenceMember *member = NULL;
		int column = 0;

		while (member == NULL && column < list_length(outputs))
			member = find_ec_member_matching_expr(
				key->pk_eclass, list_nth_node(TargetEntry, outputs, column++)->expr, NULL);
		if (member == NULL)
			return NIL;
		keys = list_concat(
			keys, knn_plan_key(column,
							   get_opfamily_member(key->pk_opfamily, member->em_datatype,
												   member->em_datatype, knn_pathkey_strategy(key)),
							   key->pk_eclass->ec_collation, key->pk_nulls_first));
	}
	return keys;
}

/* The number of the hidden column that an index scan computes only because it is a sort key. */
static int
unread_key(PlannerInfo *root, const Wrapping *wrapping, Plan *child)
{
	bool is_scan =
		IsA(child, IndexScan) ||
		(IsA(child, CustomScan) && (((CustomScan *) child)->flags & CUSTOMPATH_SUPPORT_PROJECTION));
	ListCell *cell;

	if (wrapping->limit == NULL || !wrapping->searches.native || !is_scan ||
		(wrapping->flags & (KNN_SEARCH_LOOKS_AHEAD | KNN_SEARCH_RUNS_ONCE)) ||
		list_length(root->processed_tlist) != list_length(child->targetlist))
		return 0;
	foreach (cell, root->processed_tlist)
		if (lfirst_node(TargetEntry, cell)->resjunk &&
			lfirst_node(TargetEntry, cell)->ressortgroupref != 0)
			return foreach_current_index(cell) + 1;
	return 0;
}

/* The limits are not in custom_exprs, where setrefs.c could take one for a column of the child. */
static Plan *
make_plan(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *outputs, List *clauses,
		  List *children)
{
	const Wrapping *wrapping = linitial(path->custom_private);
	const LimitPath *limit = wrapping->limit;
	bool can_sort = limit != NULL && wrapping->searches.approximate &&
					!(wrapping->flags & KNN_SEARCH_FEEDS_RANKS);
	CustomScan *plan;

	plan = knn_make_wrapper_plan(path, outputs, children, &knn_search_plan_methods);
	plan->custom_private =
		list_make4(list_make3_int(wrapping->flags, unread_key(root, wrapping, linitial(children)),
								  wrapping->sort_from),
				   limit != NULL ? copyObject(limit->limitOffset) : NULL,
				   limit != NULL ? copyObject(limit->limitCount) : NULL,
				   can_sort ? sort_keys(&path->path, outputs) : NIL);
	return &plan->scan.plan;
}

static const CustomPathMethods path_methods = {.CustomName = "knn search",
											   .PlanCustomPath = make_plan};

static CustomPath *
wrap(Path *child, Wrapping wrapping)
{
	CustomPath *path = knn_make_wrapper_path(child, &path_methods);

	path->custom_private =
		list_make1(memcpy(palloc(sizeof(Wrapping)), &wrapping, sizeof(Wrapping)));
	return path;
}

/* The flags for a node above a scan; 0 if it needs none. */
static int
flags_for_scan(Path *path)
{
	IndexPath *scan = (IndexPath *) path;
	List *children = knn_bitmap_children(path);
	int flags = 0;
	ListCell *cell;

	foreach (cell, children)
		flags |= flags_for_scan(lfirst(cell));
	if (!IsA(path, IndexPath))
		return flags;

	for (int i = 0; i < scan->indexinfo->nkeycolumns; i++)
	{
		const KnnColumn *column = knn_column_of(scan->indexinfo, i);
		bool searched = list_member_int(scan->indexorderbycols, i);

		foreach (cell, scan->indexclauses)
			searched |= lfirst_node(IndexClause, cell)->indexcol == i;
		if (column != NULL && searched && !column->distance->native)
			flags |= KNN_SEARCH_OF_SCAN | KNN_SEARCH_OF_FRAMEWORK;
		else if (column != NULL && searched && scan->indexorderbys == NIL)
			flags |= KNN_SEARCH_OF_SCAN;
	}
	return flags;
}

static void
wrap_scans_in(List *paths)
{
	ListCell *cell;

	foreach (cell, paths)
	{
		int flags = flags_for_scan(lfirst(cell));

		if (flags != 0)
			lfirst(cell) = wrap(lfirst(cell), (Wrapping){.flags = flags});
	}
}

void
knn_wrap_scans(RelOptInfo *rel)
{
	wrap_scans_in(rel->pathlist);
	wrap_scans_in(rel->partial_pathlist);
}

bool
knn_has_own_limit(const CustomPath *path)
{
	return path->methods == &path_methods &&
		   ((const Wrapping *) linitial(path->custom_private))->limit != NULL;
}

static int
flags_for_searches(PlannerInfo *root, const KnnSearches *searches)
{
	if (!searches->approximate)
		return 0;
	return KNN_SEARCH_APPROXIMATE | (searches->splits_groups ? 0 : KNN_SEARCH_WHOLE_GROUPS) |
		   (knn_is_volatile(root, (Node *) root->parse) ? KNN_SEARCH_RUNS_ONCE : 0);
}

static bool
reads_later_rows(Node *node, void *unused)
{
	if (node == NULL)
		return false;
	if (IsA(node, WindowFunc) && !((WindowFunc *) node)->winagg)
	{
		Oid function = ((WindowFunc *) node)->winfnoid;

		if (function != F_ROW_NUMBER && function != F_RANK_ && function != F_DENSE_RANK_ &&
			function != F_LAG_ANYELEMENT && function != F_FIRST_VALUE)
			return true;
	}
	return expression_tree_walker(node, reads_later_rows, NULL);
}

/* Whether a path gives its input's first rows for its own, reading no further than their ties. */
static bool
keeps_first_rows(Path *path)
{
	const WindowClause *window;

	if (!IsA(path, WindowAggPath))
		return IsA(path, ProjectionPath) || IsA(path, IncrementalSortPath);
	window = ((WindowAggPath *) path)->winclause;
	return window->orderClause != NIL && window->partitionClause == NIL &&
		   (window->frameOptions &
			(FRAMEOPTION_END_CURRENT_ROW | FRAMEOPTION_END_OFFSET_PRECEDING)) &&
		   !reads_later_rows((Node *) path->pathtarget->exprs, NULL);
}

static bool
can_evaluate_twice(Node *expression)
{
	return expression == NULL || IsA(expression, Const) ||
		   (!contain_volatile_functions(expression) && !contain_subplans(expression));
}

static bool
is_constant(Node *expression)
{
	return expression == NULL || IsA(expression, Const);
}

/* A subquery's paths can be made into a plan only once: create_plan() changes its PlannerInfo. */
static bool
can_plan_twice(const PlannerInfo *root)
{
	for (int i = 1; i < root->simple_rel_array_size; i++)
		if (root->simple_rel_array[i] != NULL && root->simple_rel_array[i]->subroot != NULL)
			return false;
	return true;
}

static bool
skips_locked_rows(const PlannerInfo *root)
{
	ListCell *cell;

	foreach (cell, root->rowMarks)
		if (lfirst_node(PlanRowMark, cell)->waitPolicy == LockWaitSkip)
			return true;
	return false;
}

/* The path that the planner would take if it had no ordered search, or NULL. */
static Path *
find_sorting_path(RelOptInfo *input, const Path *searching)
{
	Path *best = NULL;
	ListCell *cell;

	foreach (cell, input->pathlist)
	{
		Path *path = lfirst(cell);

		if (!knn_rests_on_search(path) && knn_disabled_nodes(path) == 0 &&
			path->total_cost < disable_cost && path->total_cost < searching->total_cost &&
			path->param_info == searching->param_info &&
			(best == NULL || compare_fractional_path_costs(path, best, UNKNOWN_LIMIT_SHARE) < 0))
			best = path;
	}
	return best;
}

/* Where the cost of reading on in the search passes that of the sort. */
static int
rows_worth_sorting(const Path *searching, const Path *sorting)
{
	double share = (sorting->total_cost - searching->startup_cost) /
				   (searching->total_cost - searching->startup_cost);

	return (int) Min(PG_INT32_MAX,
					 Max(KNN_USUAL_LIMIT + 1, share * searching->rows / FIRST_ROWS_FACTOR));
}

static void
wrap_final_path(PlannerInfo *root, RelOptInfo *input, RelOptInfo *final, Path **place)
{
	Path *top = *place;
	LimitPath *limit = IsA(top, LimitPath) ? (LimitPath *) top : NULL;
	Wrapping wrapping = {0};
	Path *sorting = NULL;
	CustomPath *path;

	if (limit != NULL)
		place = &limit->subpath;
	if (IsA(*place, LockRowsPath))
	{
		wrapping.flags |= KNN_SEARCH_LOCKS_ROWS;
		if (skips_locked_rows(root))
			wrapping.flags |= KNN_SEARCH_SKIPS_LOCKED;
		place = &((LockRowsPath *) *place)->subpath;
	}
	wrapping.searches = knn_searches_of(root, *place);
	if (!wrapping.searches.any)
		return;

	if (limit != NULL && limit->limitCount != NULL && can_evaluate_twice(limit->limitCount) &&
		can_evaluate_twice(limit->limitOffset))
		wrapping.limit = limit;
	if (limit != NULL && limit->limitOption != LIMIT_OPTION_COUNT)
		wrapping.flags |= KNN_SEARCH_LOOKS_AHEAD;
	if (wrapping.limit != NULL && root->parse->sortClause != NIL && !root->parse->hasWindowFuncs &&
		!(is_constant(limit->limitCount) && is_constant(limit->limitOffset)) &&
		can_plan_twice(root))
		sorting = find_sorting_path(input, *place);

	/* EXPLAIN could not show a window function as a column of this node. */
	while (root->parse->hasWindowFuncs &&
		   contain_window_function((Node *) (*place)->pathtarget->exprs))
	{
		if (!keeps_first_rows(*place))
			wrapping.limit = NULL;
		wrapping.flags |= KNN_SEARCH_LOOKS_AHEAD;
		if ((place = knn_ordered_input(*place)) == NULL)
			return;
	}

	/* Final paths may share a window's input. */
	if (IsA(*place, CustomPath) && (*place)->parent == final)
		return;
	if (sorting == NULL &&
		!(wrapping.searches.native && (wrapping.limit != NULL || root->parent_root == NULL)))
		return;
	wrapping.flags |= flags_for_searches(root, &wrapping.searches);
	if (sorting != NULL)
		wrapping.sort_from = rows_worth_sorting(*place, sorting);

	path = wrap(*place, wrapping);
	path->path.parent = final;
	path->flags = 0;
	if (sorting != NULL)
	{
		/* A worker cannot report on a node that its leader has not started. */
		path->custom_paths = lappend(path->custom_paths, sorting);
		path->path.parallel_safe = top->parallel_safe = false;
	}
	*place = &path->path;
}

Path *
knn_wrap_window_input(PlannerInfo *root, Path *input, Node *offset, Node *count, bool reads_on)
{
	Wrapping wrapping = {.searches = knn_searches_of(root, input)};
	LimitPath *limit = makeNode(LimitPath);
	CustomPath *path;

	if (!wrapping.searches.native || !can_evaluate_twice(offset) || !can_evaluate_twice(count))
		return input;
	limit->limitOffset = offset;
	limit->limitCount = count;
	wrapping.limit = limit;
	wrapping.flags = flags_for_searches(root, &wrapping.searches) | KNN_SEARCH_LOOKS_AHEAD |
					 (reads_on ? KNN_SEARCH_FEEDS_RANKS : 0);
	path = wrap(input, wrapping);
	path->flags = 0;
	path->path.parallel_safe &= is_constant(offset) && is_constant(count);
	return &path->path;
}

/*
 * Offers the searches again, priced for fewer rows.  The planner takes a LIMIT that it does not
 * know for a tenth of the table; but people ask for few rows, and if they do not, the node sorts
 * instead. And an exact page that follows approximate ones would repeat their last rows, so an
 * OFFSET must not turn the planner away from an approximate search.
 */
static void
add_paths_for_few_rows(PlannerInfo *root, RelOptInfo *input, RelOptInfo *final,
					   const FinalPathExtraData *limit)
{
	const Query *query = root->parse;
	ListCell *cell;

	foreach (cell, input->pathlist)
	{
		Path *path = lfirst(cell);
		KnnSearches searches = knn_searches_of(root, path);
		int64 offset = limit->offset_est < 0 ? KNN_USUAL_LIMIT : limit->offset_est;
		int64 count = limit->count_est < 0 ? KNN_USUAL_LIMIT : limit->count_est;
		double rows = path->rows;
		Cost startup = path->startup_cost;
		Cost total = path->total_cost;

		if (searches.approximate)
			offset = 0;
		if (!searches.any || (offset == limit->offset_est && count == limit->count_est) ||
			!can_evaluate_twice(query->limitCount) || !can_evaluate_twice(query->limitOffset))
			continue;
		adjust_limit_rows_costs(&rows, &startup, &total, offset, count);
		if (query->rowMarks != NIL)
			path = (Path *) create_lockrows_path(root, final, path, root->rowMarks,
												 assign_special_exec_param(root));
		path = (Path *) create_limit_path(root, final, path, query->limitOffset, query->limitCount,
										  query->limitOption, limit->offset_est, limit->count_est);
		path->startup_cost = startup;
		path->total_cost = total;
		add_path(final, path);
	}
}

void
knn_wrap_final_paths(PlannerInfo *root, RelOptInfo *input, RelOptInfo *final,
					 const FinalPathExtraData *limit)
{
	const Query *query = root->parse;
	ListCell *cell;

	if (query->commandType != CMD_SELECT)
		return;
	if (limit->count_est < 0 || (limit->count_est > 0 && limit->offset_est != 0))
		add_paths_for_few_rows(root, input, final, limit);
	foreach (cell, final->pathlist)
		wrap_final_path(root, input, final, (Path **) &lfirst(cell));
}
