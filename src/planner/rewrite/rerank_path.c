/*
 * rerank_path.c
 *	  Plans a search for each of a formula's distances, and the node that reranks their rows.
 */
#include "postgres.h"

#include "access/stratnum.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/tlist.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "planner/cost/demand.h"
#include "planner/cost/outlook.h"
#include "planner/formula/direction.h"
#include "planner/match/number.h"
#include "planner/match/stream.h"
#include "planner/nodes/rerank_node.h"
#include "planner/nodes/wrapper.h"
#include "planner/rewrite/filter_path.h"
#include "planner/rewrite/ordering.h"
#include "planner/rewrite/rerank_path.h"
#include "planner/rewrite/width_guard.h"

/* For each row: a step of the formula, and the heap. */
#define STEP_OPERATORS 2
#define HOLDING_OPERATORS 10

/*
 * The least that the searches are told to expect for each row given, without terms and with.  The
 * sample cannot see so few rows, and a second pass costs far more than a longer first one.
 */
#define FEWEST_READS 1.3
#define FEWEST_BOOSTED_READS 8
#define MOST_READS 1.0e6

typedef struct Reranking
{
	PlannerInfo *root;
	RelOptInfo *rel; /* the table, or its join */
	PathKey *key;
	Expr *expression;
	KnnScore *score;
	KnnRanking ranking;
	List *sources; /* that are searched */
	double wanted; /* rows */
	double read;   /* from each search, for those */
} Reranking;

/* A path's custom_private is the plan's expressions, then its own custom_private. */
static Plan *
make_plan(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *outputs, List *clauses,
		  List *children)
{
	CustomScan *plan = knn_make_wrapper_plan(path, outputs, children, &knn_rerank_plan_methods);

	plan->custom_exprs = copyObject(linitial(path->custom_private));
	plan->custom_private = lsecond(path->custom_private);
	return &plan->scan.plan;
}

const CustomPathMethods knn_rerank_path_methods = {.CustomName = "knn rerank",
												   .PlanCustomPath = make_plan};

/* The node computes a key before a join has picked the partition that has the query's width. */
static bool
may_meet_other_width(PlannerInfo *root, const KnnMeasure *measure)
{
	const KnnColumn *column = measure->column;
	int parent;

	if (!bms_get_singleton_member(column->index->rel->top_parent_relids, &parent) ||
		bms_membership(root->all_baserels) != BMS_MULTIPLE || !column->distance->has_width ||
		(!measure->may_fail && knn_column_takes_width_of(column, measure->query)))
		return false;
	return planner_rt_fetch(parent, root)->rtekind != RTE_RELATION ||
		   column->index->indexkeys[column->position] == 0 || exprTypmod((Node *) column->key) < 0;
}

static bool
match_key(Reranking *reranking, List *columns)
{
	PlannerInfo *root = reranking->root;
	RelOptInfo *rel = reranking->rel;
	PathKey *key = reranking->key = linitial(root->query_pathkeys);
	ListCell *cell;

	foreach (cell, key->pk_eclass->ec_has_volatile ? NIL : knn_members_for(key->pk_eclass, rel))
	{
		EquivalenceMember *member = lfirst(cell);

		if (!bms_is_subset(member->em_relids, rel->relids) ||
			(IS_JOIN_REL(rel) && bms_membership(member->em_relids) != BMS_MULTIPLE) ||
			!knn_mentions_column(linitial(columns), member->em_expr) ||
			key->pk_opfamily != knn_usual_order_of(exprType((Node *) member->em_expr)) ||
			(reranking->score = knn_score_of(root, columns, member->em_expr, false)) == NULL)
			continue;
		reranking->expression = member->em_expr;
		reranking->ranking =
			knn_ranking_of(root, reranking->score, member->em_expr,
						   knn_pathkey_strategy(key) != BTLessStrategyNumber, key->pk_nulls_first);
		return true;
	}
	return false;
}

/* Every page of an approximate search must make the same effort, so there an OFFSET does not count.
 */
static double
rows_wanted(const Reranking *reranking)
{
	const PlannerInfo *root = reranking->root;
	const KnnStream *stream = knn_active_stream(root);
	Node *count = root->parse->limitCount;
	bool approximate = false;
	double rows;
	ListCell *cell;

	if (root->tuple_fraction <= 0)
		return reranking->rel->rows;
	foreach (cell, reranking->sources)
	{
		const KnnColumn *column = ((KnnSource *) lfirst(cell))->measure.column;

		approximate |= knn_may_miss(column->index, column->distance);
	}
	if (approximate && stream != NULL)
		return stream->page;
	if (approximate)
		return count != NULL && knn_constant_number(count, &rows) ? rows : KNN_USUAL_LIMIT;
	return root->tuple_fraction >= 1 ? root->tuple_fraction : KNN_USUAL_LIMIT;
}

/* False if searches by those distances cannot serve the order. */
static bool
choose_sources(Reranking *reranking, uint64 searched)
{
	PlannerInfo *root = reranking->root;
	double rows = clamp_row_est(reranking->rel->rows);
	double further;
	ListCell *cell;

	reranking->ranking.formula.searched = searched;
	reranking->sources = NIL;
	foreach (cell, reranking->score->sources)
	{
		if (may_meet_other_width(root, &((KnnSource *) lfirst(cell))->measure))
			return false;
		if ((searched >> foreach_current_index(cell)) & 1)
			reranking->sources = lappend(reranking->sources, lfirst(cell));
	}
	if (!knn_ranking_advances(&reranking->ranking) ||
		knn_ranking_fails_early(root, reranking->rel, &reranking->ranking))
		return false;

	reranking->wanted = Max(1, Min(rows_wanted(reranking), rows));
	further = knn_ranking_forecast(root, reranking->score, &reranking->ranking,
								   reranking->wanted / rows, list_length(root->query_pathkeys) > 1);
	reranking->read = Min(reranking->wanted + rows * further, rows);

	/* A term that only its type bounds, such as an integer, will have every row read. */
	return further < 1 || reranking->score->terms == NIL;
}

static List *
columns_of_key(const Reranking *reranking)
{
	return pull_var_clause((Node *) reranking->expression, PVC_INCLUDE_PLACEHOLDERS);
}

/* Below the reranking, so that it counts the rows that pass and not those that are given. */
static Path *
with_filter_node(PlannerInfo *root, Path *search)
{
	RelOptInfo *rel = search->parent;
	List *paths = rel->pathlist;
	ListCell *cell;

	rel->pathlist = list_make1(search);
	foreach (cell, paths)
		if (((Path *) lfirst(cell))->pathkeys == NIL)
			rel->pathlist = lappend(rel->pathlist, lfirst(cell));
	knn_wrap_filtered_searches(root, rel);
	search = linitial(rel->pathlist);
	rel->pathlist = paths;
	return search;
}

/* It is priced for the rows that the node will read.  NULL if the index has none. */
static Path *
make_search(const Reranking *reranking, const KnnSource *source)
{
	PlannerInfo *root = reranking->root;
	double limit = root->limit_tuples;
	double fraction = root->tuple_fraction;
	Path *search;

	if (fraction > 0 && reranking->read > reranking->wanted)
		root->limit_tuples = root->tuple_fraction = reranking->read;
	search = knn_create_distance_path(
		root, &source->measure, reranking->ranking.nans_lead, reranking->ranking.nulls_lead,
		IS_JOIN_REL(reranking->rel) ? NIL : columns_of_key(reranking));
	if (search != NULL)
		search = with_filter_node(root, search);
	root->limit_tuples = limit;
	root->tuple_fraction = fraction;
	return search;
}

/* The key then takes the call from the child.  But a call that it may skip must not fail there. */
static bool
shares_call(const KnnSource *source)
{
	const KnnMeasure *measure = &source->measure;

	return !source->conditional ||
		   (!measure->may_fail && knn_column_takes_width_of(measure->column, measure->query));
}

static Expr *
distance_column_of(const KnnSource *source)
{
	const KnnMeasure *measure = &source->measure;

	if (shares_call(source))
		return measure->call;
	return measure->column->distance->has_width ? knn_guard_distance(knn_make_distance(measure))
												: knn_make_distance(measure);
}

static List *
make_numbers(const Reranking *reranking)
{
	const KnnRanking *ranking = &reranking->ranking;
	Oid type = getBaseType(exprType((Node *) reranking->expression));
	double fewest = reranking->score->terms != NIL ? FEWEST_BOOSTED_READS : FEWEST_READS;
	int numbers[KNN_RERANK_NUMBER_COUNT] = {
		[KNN_RERANK_OPERATOR] = (int) get_opfamily_member(reranking->key->pk_opfamily, type, type,
														  knn_pathkey_strategy(reranking->key)),
		[KNN_RERANK_DECIMALS] = ranking->decimals,
		[KNN_RERANK_DESCENDING] = ranking->descending,
		[KNN_RERANK_NULLS_FIRST] = ranking->nulls_first,
		[KNN_RERANK_NANS_LEAD] = ranking->nans_lead,
		[KNN_RERANK_NULLS_LEAD] = ranking->nulls_lead,
		[KNN_RERANK_PERCENT_READ] =
			(int) (100 * Max(fewest, Min(reranking->read / reranking->wanted, MOST_READS))),
		[KNN_RERANK_DEFERS_ERRORS] = list_length(reranking->sources) == 1 &&
									 knn_is_joined_later(reranking->root, reranking->rel),
	};
	List *list = NIL;

	for (int i = 0; i < KNN_RERANK_NUMBER_COUNT; i++)
		list = lappend_int(list, numbers[i]);
	return list;
}

/* Gives each child the distances' columns, and returns the plan's custom_private. */
static List *
connect_children(const Reranking *reranking, List *children)
{
	PathTarget *target = copy_pathtarget(((Path *) linitial(children))->pathtarget);
	List *columns = NIL;
	List *origins = NIL;
	ListCell *cell;

	foreach (cell, reranking->sources)
	{
		const KnnSource *source = lfirst(cell);
		const KnnSpelling *spelling = &source->measure.spelling;

		add_column_to_pathtarget(target, distance_column_of(source), 0);
		columns = lappend_int(columns, list_length(target->exprs));
		origins = lappend(origins, spelling->falls && shares_call(source)
									   ? knn_make_float8(spelling->origin)
									   : (Expr *) makeNullConst(FLOAT8OID, -1, InvalidOid));
	}
	foreach (cell, children)
		((Path *) lfirst(cell))->pathtarget = target;
	return list_make4(knn_formula_write(&reranking->ranking.formula), make_numbers(reranking),
					  columns, origins);
}

/* The rows that are read beyond those wanted are charged before the first is given. */
static void
price(const Reranking *reranking, CustomPath *path)
{
	double rows = clamp_row_est(reranking->rel->rows);
	QualCost key;
	ListCell *cell;

	cost_qual_eval_node(&key, (Node *) reranking->expression, reranking->root);
	key.per_tuple +=
		cpu_operator_cost * (HOLDING_OPERATORS + STEP_OPERATORS * reranking->ranking.formula.count);
	path->path.startup_cost = path->path.total_cost = key.startup;
	foreach (cell, path->custom_paths)
	{
		const Path *child = lfirst(cell);
		Cost run = child->total_cost - child->startup_cost + key.per_tuple * rows;

		path->path.startup_cost +=
			child->startup_cost + run * (reranking->read - reranking->wanted) / rows;
		path->path.total_cost += child->startup_cost + run;
		path->path.parallel_safe &= child->parallel_safe;
		if (foreach_current_index(cell) > 0)
			(void) knn_disable_path(&path->path, knn_disabled_nodes(child));
	}
}

static void
add_reranking(const Reranking *reranking, List *children)
{
	CustomPath *path = knn_make_wrapper_path(linitial(children), &knn_rerank_path_methods);

	path->path.pathtarget = reranking->rel->reltarget;
	path->path.pathkeys = list_make1(reranking->key);
	path->path.parallel_safe &= is_parallel_safe(reranking->root, (Node *) reranking->expression);
	path->custom_paths = children;
	path->custom_private =
		list_make2(lcons(reranking->expression, list_copy(reranking->score->inputs)),
				   connect_children(reranking, children));
	price(reranking, path);
	add_path(reranking->rel, &path->path);
}

static bool
add_searches(Reranking *reranking, uint64 searched)
{
	List *children = NIL;
	ListCell *cell;

	if (!choose_sources(reranking, searched))
		return false;
	foreach (cell, reranking->sources)
	{
		children = lappend(children, make_search(reranking, lfirst(cell)));
		if (llast(children) == NULL)
			return false;
	}
	add_reranking(reranking, children);
	return true;
}

/* The column, and then those of the table's other usable indexes. */
static List *
columns_from(const KnnColumn *column)
{
	List *columns = list_make1((void *) column);
	ListCell *cell;

	foreach (cell, knn_columns_of(column->index->rel))
	{
		const KnnColumn *other = lfirst(cell);

		if ((other->index->indpred == NIL || other->index->predOK) &&
			(other->index != column->index || other->position != column->position))
			columns = lappend(columns, lfirst(cell));
	}
	return columns;
}

/* The number of the column's first distance, or -1. */
static int
first_source_of(const KnnScore *score, const KnnColumn *column)
{
	ListCell *cell;

	foreach (cell, score->sources)
		if (((KnnSource *) lfirst(cell))->measure.column == column)
			return foreach_current_index(cell);
	return -1;
}

bool
knn_add_reranked_paths(PlannerInfo *root, const KnnColumn *column)
{
	Reranking reranking = {.root = root, .rel = column->index->rel};
	int sources;
	int own;
	bool added;

	if (!match_key(&reranking, columns_from(column)) ||
		(own = first_source_of(reranking.score, column)) < 0)
		return false;
	sources = list_length(reranking.score->sources);
	added = add_searches(&reranking, UINT64CONST(1) << own);
	if (sources > 1)
		added |= add_searches(&reranking, (UINT64CONST(1) << sources) - 1);
	return added;
}

static void
add_nested_loops(const Reranking *reranking, Path *search, RelOptInfo *inner, JoinType type,
				 JoinPathExtraData *extra)
{
	ListCell *cell;

	foreach (cell, inner->cheapest_parameterized_paths)
	{
		Path *lookup = lfirst(cell);
		JoinCostWorkspace costs;

		if (!bms_is_subset(PATH_REQ_OUTER(lookup), search->parent->relids))
			continue;
		initial_cost_nestloop(reranking->root, &costs, type, search, lookup, extra);
		add_reranking(reranking, list_make1(create_nestloop_path(
									 reranking->root, reranking->rel, type, &costs, extra, search,
									 lookup, extra->restrictlist, NIL, NULL)));
	}
}

/* As stream_scan.c asks of a key that has one table. */
static bool
keeps_best_rows_first(const Reranking *reranking, List *columns)
{
	const KnnStream *stream = knn_active_stream(reranking->root);

	return stream == NULL || stream->inner == NULL ||
		   knn_follows_part(reranking->root, columns, reranking->expression,
							stream->inner->expression,
							reranking->ranking.descending != knn_sort_key_descends(stream->inner));
}

void
knn_add_reranked_joins(PlannerInfo *root, RelOptInfo *join, RelOptInfo *outer, RelOptInfo *inner,
					   JoinType type, JoinPathExtraData *extra)
{
	ListCell *cell;

	if (root->query_pathkeys == NIL || outer->reloptkind != RELOPT_BASEREL ||
		outer->indexlist == NIL || (type != JOIN_INNER && type != JOIN_LEFT) ||
		!bms_is_empty(join->lateral_relids) || root->placeholder_list != NIL ||
		planner_rt_fetch(outer->relid, root)->inh ||
		planner_rt_fetch(outer->relid, root)->tablesample != NULL)
		return;
	foreach (cell, knn_columns_of(outer))
	{
		Reranking reranking = {.root = root, .rel = join};
		Path *search;

		if (match_key(&reranking, list_make1(lfirst(cell))) &&
			list_difference(columns_of_key(&reranking), join->reltarget->exprs) == NIL &&
			keeps_best_rows_first(&reranking, list_make1(lfirst(cell))) &&
			choose_sources(&reranking, 1) &&
			(search = make_search(&reranking, linitial(reranking.sources))) != NULL)
			add_nested_loops(&reranking, search, inner, type, extra);
	}
}
