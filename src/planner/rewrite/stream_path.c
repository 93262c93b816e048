/*
 * stream_path.c
 *	  Builds the stream's path a stage at a time, beside the planner's own.
 *
 * Only the last stage's path is offered.  If it is for the enclosing query, it is not among the
 * subquery's paths at all, since it is not in the order of the subquery's ORDER BY.
 */
#include "postgres.h"

#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/prep.h"
#include "optimizer/tlist.h"
#include "parser/parsetree.h"

#include "compat.h"
#include "planner/rewrite/groups_path.h"
#include "planner/rewrite/path_spine.h"
#include "planner/rewrite/search_path.h"
#include "planner/rewrite/stream_path.h"
#include "planner/rewrite/stream_scan.h"

/* A sorted Agg only compares each row with the last, so any order will do that keeps groups whole.
 */
static Path *
stream_groups(PlannerInfo *root, const KnnStream *stream, RelOptInfo *rel, Path *input,
			  const GroupPathExtraData *extra)
{
	const KnnStage *stage = &stream->grouping;
	double groups = knn_count_groups(root, stage, input);
	AggClauseCosts costs = {0};

	if (stage->kind == KNN_STAGE_FIRST_ROWS)
		input = knn_create_groups_path(root, rel, stage, input, NULL);
	else
		input = knn_break_ties(root, rel, input, root->group_pathkeys);
	get_agg_clause_costs(root, AGGSPLIT_SIMPLE, &costs);
	return (Path *) create_agg_path(root, rel, input, rel->reltarget, AGG_SORTED, AGGSPLIT_SIMPLE,
									knn_group_clauses(root), (List *) extra->havingQual, &costs,
									groups);
}

/* One of the planner's own windows, on another input.  NULL if it has made none. */
static Path *
copy_window(const RelOptInfo *rel, Path *input)
{
	WindowAggPath *copy;
	Cost own;

	if (rel->pathlist == NIL || !IsA(linitial(rel->pathlist), WindowAggPath))
		return NULL;
	copy = memcpy(palloc(sizeof(WindowAggPath)), linitial(rel->pathlist), sizeof(WindowAggPath));
	own = copy->path.total_cost - copy->subpath->total_cost;
	copy->path.startup_cost += input->startup_cost - copy->subpath->startup_cost;
	copy->path.total_cost = input->total_cost + own;
	copy->path.startup_cost =
		Max(input->startup_cost, Min(copy->path.startup_cost, copy->path.total_cost));
	copy->path.parallel_safe &= input->parallel_safe;
	copy->path.pathkeys = input->pathkeys;
	knn_disable_path(&copy->path, knn_disabled_nodes(input) - knn_disabled_nodes(&copy->path));
	copy->subpath = input;
	return &copy->path;
}

/* The window ends at its run condition, which the planner takes no account of. */
static Path *
stream_ranks(PlannerInfo *root, const KnnStream *stream, const KnnWindow *window, RelOptInfo *rel,
			 Path *input)
{
	const KnnSortKey *output = &stream->window.output;
	Path *path;

	input = knn_break_ties(root, rel, input, root->window_pathkeys);

	/* Another function may read the whole window, and must then find every row there. */
	if (window->only_ranks && output->expression == NULL)
		input = knn_wrap_window_input(root, input, NULL, stream->count, false);
	else if (window->only_ranks && stream->reader != 0 && knn_follows_rank(output))
		input = knn_wrap_window_input(root, input, stream->offset, stream->count, true);
	path = copy_window(rel, input);
	if (path != NULL && output->expression == NULL)
		adjust_limit_rows_costs(&path->rows, &path->startup_cost, &path->total_cost, 0,
								(int64) Min(stream->ranks, path->rows));
	return path;
}

static Path *
stream_window(PlannerInfo *root, const KnnStream *stream, RelOptInfo *rel, Path *input)
{
	KnnWindow window;

	knn_find_window(root, &window);
	if (stream->window.kind == KNN_STAGE_RANKS)
		return stream_ranks(root, stream, &window, rel, input);
	return knn_create_groups_path(root, rel, &stream->window, input, &window);
}

static Path *
stream_distinct(PlannerInfo *root, const KnnStream *stream, RelOptInfo *rel, Path *input)
{
	Path *path = knn_create_groups_path(root, rel, &stream->distinct, input, NULL);

	path->pathtarget = input->pathtarget;
	return path;
}

/* The planner takes a rank for one value, so that sorting its ties would cost a whole sort. */
static Path *
break_tied_ranks(PlannerInfo *root, RelOptInfo *rel, Path *ranked)
{
	Path *path = knn_break_ties(root, rel, ranked, root->sort_pathkeys);

	if (IsA(path, IncrementalSortPath))
		path->startup_cost =
			ranked->startup_cost + (path->total_cost - ranked->startup_cost) / path->rows;
	return path;
}

static const KnnStage *
last_stage(const KnnStream *stream)
{
	return stream->distinct.kind != KNN_STAGE_NONE ? &stream->distinct
		   : stream->window.kind != KNN_STAGE_NONE ? &stream->window
												   : &stream->grouping;
}

void
knn_add_stage_paths(PlannerInfo *root, UpperRelationKind kind, RelOptInfo *input,
					RelOptInfo *output, void *extra)
{
	KnnStream *stream = knn_stream_of(root);
	const KnnStage *stage;
	PathKey *key;
	Path *path;

	if (stream == NULL || stream->is_refused || IS_OTHER_REL(output) ||
		(kind != UPPERREL_GROUP_AGG && kind != UPPERREL_WINDOW && kind != UPPERREL_DISTINCT))
		return;
	path = stream->begun ? stream->path
						 : knn_best_sorted_path(input->pathlist, stream->key, stream->rows);
	stream->begun = true;
	stream->path = NULL;
	if (path == NULL || !knn_rests_on_search(path))
		return;

	if (kind == UPPERREL_GROUP_AGG)
		path = stream_groups(root, stream, output, path, extra);
	else if (kind == UPPERREL_WINDOW)
		path = stream_window(root, stream, output, path);
	else
		path = stream_distinct(root, stream, output, path);
	stage = kind == UPPERREL_GROUP_AGG ? &stream->grouping
			: kind == UPPERREL_WINDOW  ? &stream->window
									   : &stream->distinct;
	if (path == NULL)
		return;
	if (stage->output.expression != NULL)
	{
		if ((key = knn_pathkey_of(root, &stage->output)) == NULL)
			return;
		path->pathkeys = list_make1(key);
		if (stream->reader == 0 && knn_follows_rank(&stage->output))
			path = break_tied_ranks(root, output, path);
	}
	if (stage == last_stage(stream) && stream->reader == 0)
		add_path(output, path);
	else
		stream->path = path;
}

/* The path with the subquery's columns, and the cost of its InitPlans. */
static Path *
finish_subquery(PlannerInfo *root, const KnnStream *stream)
{
	PathTarget *columns = copy_pathtarget(root->upper_targets[UPPERREL_FINAL]);
	Path *path;
	ListCell *cell;

	if (stream->window.kind == KNN_STAGE_NUMBERED_ROWS)
		columns->exprs = (List *) knn_with_group_ranks((Node *) columns->exprs);
	path = (Path *) create_projection_path(root, fetch_upper_rel(root, UPPERREL_FINAL, NULL),
										   stream->path, columns);
	path->parallel_safe = false;
	foreach (cell, root->init_plans)
	{
		const SubPlan *plan = lfirst(cell);

		path->startup_cost += plan->startup_cost + plan->per_call_cost;
		path->total_cost += plan->startup_cost + plan->per_call_cost;
	}
	return path;
}

/*
 * The planner takes "rank = 1" to pass 1 row in 200, which would have a search ask for far too
 * many.  The node has counted such conditions already.
 */
static double
rows_passing(PlannerInfo *root, RelOptInfo *rel, const Path *subquery)
{
	List *others = NIL;
	ListCell *cell;

	foreach (cell, rel->baserestrictinfo)
	{
		List *columns = pull_var_clause((Node *) lfirst_node(RestrictInfo, cell)->clause,
										PVC_RECURSE_PLACEHOLDERS);
		const TargetEntry *entry = list_length(columns) == 1
									   ? get_tle_by_resno(rel->subroot->processed_tlist,
														  linitial_node(Var, columns)->varattno)
									   : NULL;

		if (entry == NULL || !IsA(entry->expr, WindowFunc))
			others = lappend(others, lfirst(cell));
	}
	return clamp_row_est(subquery->rows *
						 clauselist_selectivity(root, others, 0, JOIN_INNER, NULL));
}

void
knn_add_subquery_stream(PlannerInfo *root, RelOptInfo *rel)
{
	const KnnStream *stream = rel->subroot != NULL ? knn_stream_of(rel->subroot) : NULL;
	const KnnStream *own;
	PathKey *key;
	Path *subquery;
	Path *path;
	ListCell *cell;

	if (stream == NULL || stream->reader != rel->relid || stream->path == NULL)
		return;
	own = knn_plan_stream(root);
	if ((key = knn_pathkey_of(root, &(own != NULL ? own : knn_find_stream(root))->scan)) == NULL)
		return;
	subquery = finish_subquery(rel->subroot, stream);
	path = (Path *) knn_create_subqueryscan_path(root, rel, subquery, list_make1(key));
	if (stream->window.kind == KNN_STAGE_NUMBERED_ROWS)
	{
		path->rows = rel->rows = rows_passing(root, rel, subquery);
		foreach (cell, rel->pathlist)
			((Path *) lfirst(cell))->rows = rel->rows;
	}
	rel->consider_startup = true;
	add_path(rel, path);
}
