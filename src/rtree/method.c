/*
 * method.c
 *	  What knn_rtree is, and the work of its search.
 */
#include "postgres.h"

#include <math.h>

#include "rtree/rtree.h"
#include "rtree/tree.h"
#include "search/search.h"

/* What measuring a row costs, by its point and by its code, in operators. */
#define POINT_COST 0.5
#define CODE_COST 0.08

/*
 * Among uniform points, a ball that holds so many rows touches about (1 + its width in leaves) ^
 * dimensions leaves.  That soon comes to all of them, which is what makes a wide tree dear.
 */
static KnnEstimate
estimate(const KnnIndex *index, const KnnForecast *forecast)
{
	Rtree tree;
	double capacity;
	double rows;

	if (index == NULL)
		return (KnnEstimate){.operators = forecast->index_rows * CODE_COST};
	rtree_open(&tree, index->relation);
	capacity = tree.layouts[0].capacity;
	rows = capacity * pow(1 + pow(forecast->rows / capacity, 1.0 / Max(tree.dims, 1)), tree.dims);
	return (KnnEstimate){.operators = Min(rows, forecast->index_rows) *
									  (tree.meta.cells > 0 ? CODE_COST : POINT_COST) *
									  Max(1, tree.dims / 16.0)};
}

const KnnMethod knn_rtree_method = {
	.name = "knn_rtree",
	.format = {RTREE_MAGIC, RTREE_VERSION, RTREE_OLDEST_VERSION},
	.serves = KNN_SPACE_NORM,
	.options = &rtree_option_set,
	.create = rtree_create,
	.builder = &rtree_builder,
	.inserter = &rtree_inserter,
	.remove = rtree_remove_dead,
	.clean_up = rtree_clean_up,
	.searcher = &(const KnnSearcher){.pass = rtree_search},
	.estimator = {.estimate = estimate},
	.check = rtree_check,
	.describe = rtree_describe,
};
