/*
 * order.c
 *	  Judges a sort key's expression, and then its place in the query.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"

#include "planner/explain/order.h"
#include "planner/explain/refusal.h"
#include "planner/formula/score.h"
#include "planner/match/ranking.h"
#include "planner/match/stream.h"

typedef enum Role
{
	ROLE_STREAM, /* the order that the query's groups, ranks or seed want of the scan */
	ROLE_FIRST_KEY,
	ROLE_LATER_KEY,
	ROLE_RANK,			/* the first key of a window without partitions */
	ROLE_BEST_OF_GROUP, /* the order within a window's partitions, or within DISTINCT ON */
} Role;

static const KnnObstacle no_limit = {
	KNN_OBSTACLE_LIMIT,
	"The ORDER BY has no LIMIT, so all the rows are wanted, and sorting them is quicker. Add a "
	"LIMIT, or a radius."};

static const KnnObstacle no_obstacle = {
	KNN_OBSTACLE_UNKNOWN,
	"The index has the order, but the rest of the statement needs all the rows. Take the nearest "
	"rows in a subquery with a LIMIT."};

static const KnnObstacle outer_join = {
	KNN_OBSTACLE_STATEMENT,
	"An outer join may make the distance NULL, and must be complete before those rows are known. "
	"Write an inner join, or leave them out in WHERE with IS NOT NULL."};

static const KnnObstacle several_windows = {
	KNN_OBSTACLE_STATEMENT,
	"A rank can stop a search only if its window is the query's only one. Give each window a "
	"subquery of its own."};

static bool
leads(List *keys, const KnnSortKey *key)
{
	return keys != NIL && find_ec_member_matching_expr(linitial_node(PathKey, keys)->pk_eclass,
													   key->expression, NULL) != NULL;
}

static bool
takes_query_from_join(const KnnInquiry *inquiry, const KnnMeasure *measure)
{
	return !bms_is_subset(pull_varnos(inquiry->root, (Node *) measure->query),
						  inquiry->column->index->rel->lateral_relids);
}

static KnnObstacle
judge_stream(const KnnStream *stream)
{
	if (stream->is_refused)
		return (KnnObstacle){KNN_OBSTACLE_EXPRESSION,
							 "The groups are not sorted by their nearest rows. Use min() of a "
							 "distance or max() of a similarity, and sort by that."};
	if (stream->meets_nulls && knn_stream_has_stages(stream))
		return (KnnObstacle){KNN_OBSTACLE_EXPRESSION,
							 "Some rows have no distance, and a group of only such rows would come "
							 "first. Add NULLS LAST, or leave the NULLs out in WHERE."};
	return no_obstacle;
}

static KnnObstacle
judge_rank(const PlannerInfo *root, const KnnSortKey *key)
{
	if (list_length(root->parse->windowClause) > 1)
		return several_windows;
	if (root->tuple_fraction <= 0 ||
		(root->sort_pathkeys != NIL && !leads(root->sort_pathkeys, key)))
		return (KnnObstacle){
			KNN_OBSTACLE_LIMIT,
			"Every row is ranked. Add a bound on the rank, or an ORDER BY the rank "
			"with a LIMIT; in a CTE that is materialized, the latter."};
	return no_obstacle;
}

static bool
is_nullable(const KnnInquiry *inquiry, const KnnMeasure *measure)
{
	const RelOptInfo *rel = inquiry->column->index->rel;

	return knn_has_nullable_table(
		inquiry->root, bms_union(IS_OTHER_REL(rel) ? rel->top_parent_relids : rel->relids,
								 pull_varnos(inquiry->root, (Node *) measure->query)));
}

/* As count(*) OVER () does. */
static bool
has_window_of_all_rows(const PlannerInfo *root)
{
	KnnWindow window;

	return root->parse->hasWindowFuncs && knn_find_window(root, &window) && !window.only_ranks &&
		   window.clause->orderClause == NIL && window.clause->partitionClause == NIL &&
		   !(window.clause->frameOptions & FRAMEOPTION_ROWS);
}

/* For a key that wants the nearest rows first. */
static KnnObstacle
judge_place(const KnnInquiry *inquiry, const KnnSortKey *key, Role role, const KnnMeasure *measure)
{
	const PlannerInfo *root = inquiry->root;

	if (is_nullable(inquiry, measure))
		return outer_join;
	if (role == ROLE_BEST_OF_GROUP && list_length(root->parse->windowClause) > 1)
		return several_windows;
	if (role == ROLE_BEST_OF_GROUP && !leads(root->query_pathkeys, key))
		return (KnnObstacle){
			KNN_OBSTACLE_STATEMENT,
			"The best rows of all the groups are wanted. For the nearest groups, "
			"sort by the same expression in an outer query, with a LIMIT. For some rows "
			"of each, search in a LATERAL subquery."};
	if (role == ROLE_LATER_KEY && !leads(root->sort_pathkeys, key) &&
		!leads(root->query_pathkeys, key))
		return (KnnObstacle){KNN_OBSTACLE_STATEMENT,
							 "Another sort key comes before the distance. Put the distance first, "
							 "or search once for each value of that key, in a LATERAL subquery."};
	if (role == ROLE_RANK)
		return judge_rank(root, key);
	if (role != ROLE_STREAM && root->tuple_fraction <= 0)
		return no_limit;

	/* Only the forced plan shows whether one row is expected. */
	if (takes_query_from_join(inquiry, measure))
		return (KnnObstacle){KNN_OBSTACLE_UNKNOWN,
							 "The query value comes from a join that may give several. Join by a "
							 "key, make it a scalar subquery, or search in a LATERAL subquery."};
	if (role == ROLE_STREAM)
		return judge_stream(knn_stream_of(root));
	if (!leads(root->query_pathkeys, key) || has_window_of_all_rows(root))
		return (KnnObstacle){
			KNN_OBSTACLE_STATEMENT,
			"A GROUP BY, a DISTINCT or a window needs all the rows before they are "
			"sorted by distance. Take the nearest rows in a subquery with a LIMIT."};
	return no_obstacle;
}

/* A formula is judged as if its query were a parameter, as a seed makes it. */
static Expr *
without_joined_queries(const KnnInquiry *inquiry, const KnnScore *score, Expr *expression)
{
	ListCell *cell;

	foreach (cell, score != NULL ? score->sources : NIL)
	{
		const KnnMeasure *measure = &((KnnSource *) lfirst(cell))->measure;
		Param *unknown = makeNode(Param);

		unknown->paramkind = PARAM_EXEC;
		unknown->paramtype = measure->column->distance->type;
		unknown->paramtypmod = -1;
		if (takes_query_from_join(inquiry, measure))
			expression = knn_replace_part(
				expression, strip_implicit_coercions((Node *) measure->query), unknown);
	}
	return expression;
}

static bool
has_other_distance(const KnnInquiry *inquiry, Expr *expression)
{
	KnnInquiry fresh = knn_begin_inquiry(inquiry->root, inquiry->column, inquiry->classes);

	knn_judge_calls(&fresh, (Node *) expression);
	return fresh.obstacle.kind == KNN_OBSTACLE_COLUMN ||
		   fresh.obstacle.kind == KNN_OBSTACLE_DISTANCE;
}

static KnnObstacle
judge_formula(KnnInquiry *inquiry, const KnnSortKey *key, Role role, Expr *expression)
{
	List *columns = knn_columns_beside(inquiry->column);
	KnnScore *score = knn_score_of(inquiry->root, columns, expression, true);
	const KnnMeasure *measure =
		score != NULL ? &((KnnSource *) linitial(score->sources))->measure : NULL;
	const char *reason =
		knn_refusal_of(inquiry->root, columns, without_joined_queries(inquiry, score, expression),
					   knn_sort_key_descends(key), key->nulls_first);
	KnnObstacle obstacle;
	ListCell *cell;

	if (reason != NULL && has_other_distance(inquiry, expression))
		reason =
			psprintf("%s The key has a further distance, which may need an index too.", reason);
	if (reason != NULL)
		return (KnnObstacle){KNN_OBSTACLE_EXPRESSION, reason};
	if (measure == NULL)
		return no_obstacle;
	foreach (cell, score->sources)
		inquiry->partners = lappend_oid(
			inquiry->partners, ((KnnSource *) lfirst(cell))->measure.column->index->indexoid);
	obstacle = judge_place(inquiry, key, role, measure);
	if (obstacle.reason == no_obstacle.reason && list_length(score->sources) > 1)
		obstacle.reason =
			"The sort key has several distances, and this one rules out fewer rows than "
			"another. Take the nearest rows by each in a subquery, and rank those.";
	return obstacle;
}

static bool
gives_seed(const KnnInquiry *inquiry, const KnnSortKey *key)
{
	RelOptInfo *rel = inquiry->column->index->rel;

	if (IS_OTHER_REL(rel))
		rel = inquiry->root->simple_rel_array[bms_singleton_member(rel->top_parent_relids)];
	return rel->rows <= 1 && NumRelids(inquiry->root, (Node *) key->expression) > 1;
}

static KnnObstacle
judge_expression(KnnInquiry *inquiry, const KnnSortKey *key, Role role, Expr *expression)
{
	bool descending = knn_sort_key_descends(key);
	KnnMeasure measure;

	if (gives_seed(inquiry, key))
		return (KnnObstacle){KNN_OBSTACLE_PLACE,
							 "The table only gives the query value: one row of it is expected."};
	if (contain_volatile_functions((Node *) expression))
		return (KnnObstacle){
			KNN_OBSTACLE_EXPRESSION,
			"The sort key is volatile. Take the nearest rows in a subquery, and rank those."};
	if (contain_agg_clause((Node *) expression) && inquiry->root->tuple_fraction <= 0)
		return no_limit;
	if (contain_agg_clause((Node *) expression))
		return (KnnObstacle){KNN_OBSTACLE_STATEMENT,
							 "An aggregate needs all of a group's rows. Find the groups in a "
							 "subquery whose only aggregate is min() of the distance, or max() of "
							 "a similarity, and join it to the table."};
	if (contain_window_function((Node *) expression))
		return (KnnObstacle){
			KNN_OBSTACLE_STATEMENT,
			"A window function of the distance needs all its rows. For the nearest "
			"groups, write GROUP BY, and sort by min() of the distance."};
	if (!knn_match_measure(inquiry->root, inquiry->column, expression, &measure))
		return judge_formula(inquiry, key, role, expression);
	if (descending == (measure.scale < 0))
		return judge_place(inquiry, key, role, &measure);
	return (KnnObstacle){KNN_OBSTACLE_EXPRESSION,
						 descending ? "The descending order wants the farthest rows first, and an "
									  "index finds the nearest. Drop the DESC."
									: "An ascending similarity wants the farthest rows first, and "
									  "an index finds the nearest. Add DESC."};
}

/* Returns whether the key has the column's distance. */
static bool
judge_key(KnnInquiry *inquiry, const KnnSortKey *key, Role role)
{
	Node *expression = knn_in_table_terms(inquiry, (Node *) key->expression);
	KnnObstacle obstacle;

	if (!knn_judge_calls(inquiry, expression))
		return false;
	obstacle = judge_expression(inquiry, key, role, (Expr *) expression);
	if (obstacle.kind > inquiry->obstacle.kind)
		inquiry->obstacle = obstacle;
	return true;
}

static void
judge_keys(KnnInquiry *inquiry, List *clauses, Role first, Role later)
{
	ListCell *cell;

	foreach (cell, knn_sort_keys_of(clauses, inquiry->root->processed_tlist))
		judge_key(inquiry, lfirst(cell), foreach_current_index(cell) == 0 ? first : later);
}

/* For a subquery with groups.  The one that is being planned has no `subroot` yet. */
static bool
is_sorted_above_outer_join(PlannerInfo *root)
{
	PlannerInfo *parent = root->parent_root;
	Relids tables;
	int position = -1;

	if (parent == NULL || parent->simple_rel_array == NULL || parent->parse->sortClause == NIL ||
		root->parse->limitCount != NULL)
		return false;
	tables = pull_varnos(parent, get_sortgroupclause_expr(linitial(parent->parse->sortClause),
														  parent->processed_tlist));
	while ((position = bms_next_member(tables, position)) >= 0)
	{
		const RelOptInfo *rel = parent->simple_rel_array[position];

		if (rel != NULL && rel->rtekind == RTE_SUBQUERY && rel->subroot == NULL &&
			knn_has_nullable_table(parent, rel->relids))
			return true;
	}
	return false;
}

void
knn_judge_orders(KnnInquiry *inquiry)
{
	const Query *query = inquiry->root->parse;
	const KnnStream *stream = knn_stream_of(inquiry->root);
	ListCell *cell;

	if (stream != NULL && judge_key(inquiry, &stream->scan, ROLE_STREAM))
		return;
	if (is_sorted_above_outer_join(inquiry->root) &&
		knn_judge_calls(inquiry, knn_in_table_terms(inquiry, (Node *) query->targetList)))
	{
		inquiry->obstacle = outer_join;
		return;
	}
	judge_keys(inquiry, query->sortClause, ROLE_FIRST_KEY,
			   query->hasDistinctOn ? ROLE_BEST_OF_GROUP : ROLE_LATER_KEY);
	foreach (cell, query->windowClause)
	{
		const WindowClause *window = lfirst(cell);

		judge_keys(inquiry, window->orderClause,
				   window->partitionClause != NIL ? ROLE_BEST_OF_GROUP : ROLE_RANK, ROLE_LATER_KEY);
	}
}
