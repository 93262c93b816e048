/*
 * methods.c
 *	  What the three trees are, and the work of their searches.
 */
#include "postgres.h"

#include <math.h>

#include "utils/rel.h"

#include "pivot/format.h"
#include "pivot/walk.h"

/* The distances that a leaf stores rule out its rows nearly one by one. */
#define ROWS_RULED_OUT_TOGETHER 8

/* A walk widens when it is asked for more rows than this. */
#define ROWS_AT_WIDTH 10

static PivotCentres
choose_pair(const PivotTable *table, const PivotSettings *settings, int most)
{
	PivotCentres centres = {.count = 2};

	pivot_choose_pair(table, NULL, centres.chosen);
	return centres;
}

static double
by_growth(double distance, const PivotBranch *ball)
{
	return pivot_ball_penalty(distance, ball->radius);
}

static double
by_threshold(double distance, const PivotBranch *ball)
{
	return distance - ball->threshold;
}

static const PivotPolicy policies[] = {
	{.method = &knn_vptree_method, .penalty = by_growth},
	{&knn_mtree_method, choose_pair, 6, 64, by_growth},
	{&knn_simtree_method, pivot_choose_representatives, 16, 256, by_threshold},
};

const PivotPolicy *
pivot_policy_of(Relation index)
{
	const KnnMethod *method = knn_method_of(index);

	for (size_t i = 0; i < lengthof(policies); i++)
		if (policies[i].method == method)
			return &policies[i];
	elog(ERROR, "index \"%s\" is not one of knn's trees", RelationGetRelationName(index));
}

static KnnEstimate
estimate_pass(const KnnIndex *index, const KnnForecast *forecast)
{
	return (KnnEstimate){.distances = forecast->reached, .stored_share = 1};
}

/* A width counts leaves, and a leaf is about a page. */
static KnnEstimate
estimate_walk(const KnnIndex *index, const KnnForecast *forecast)
{
	KnnEstimate work = {.distances = forecast->among, .stored_share = 1};
	PivotTree *tree;
	double rows;

	if (index == NULL)
		return work;
	tree = pivot_open(index->relation, true);
	pivot_read_meta(tree);
	rows = pivot_search_width(tree) * forecast->index_rows / forecast->index_pages;
	work.distances = Min(forecast->among, rows * sqrt(Max(1, forecast->rows / ROWS_AT_WIDTH)));
	return work;
}

#define ANY_TREE(magic)                                                                            \
	.format = {magic, PIVOT_VERSION, PIVOT_OLDEST_VERSION}, .create = pivot_create,                \
	.builder = &pivot_builder, .inserter = &pivot_inserter, .remove = pivot_vacuum,                \
	.clean_up = pivot_vacuum, .check = pivot_check, .describe = pivot_describe

static const KnnSearcher exact_searcher = {.pass = pivot_search};

const KnnMethod knn_vptree_method = {
	.name = "knn_vptree",
	.serves = KNN_METRIC_SPACES,
	.searcher = &exact_searcher,
	.estimator = {estimate_pass, ROWS_RULED_OUT_TOGETHER},
	ANY_TREE(PIVOT_VPTREE_MAGIC),
};

const KnnMethod knn_mtree_method = {
	.name = "knn_mtree",
	.serves = KNN_METRIC_SPACES,
	.searcher = &exact_searcher,
	.estimator = {estimate_pass, ROWS_RULED_OUT_TOGETHER},
	ANY_TREE(PIVOT_MTREE_MAGIC),
};

const KnnMethod knn_simtree_method = {
	.name = "knn_simtree",
	.serves = KNN_ALL_SPACES,
	.approximate = true,
	.options = &pivot_option_set,
	.searcher = &(const KnnSearcher){.pass = pivot_search, .walker = &pivot_walker},
	.estimator = {.estimate = estimate_walk},
	ANY_TREE(PIVOT_SIMTREE_MAGIC),
};
