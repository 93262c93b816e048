/*
 * method.c
 *	  What knn_scan is, and the work of its search.
 */
#include "postgres.h"

#include "scan/meta.h"
#include "scan/scan.h"
#include "scan/walk.h"

/* Ruling a row out reads a small part of its code, and a few rows need all of theirs. */
#define FILTER_OPERATORS 0.4
#define FILTERED_BYTES_PER_OPERATOR 250
#define MEASURES_PER_ROW 10
#define USUAL_CLUSTER_ROWS 256

/* Testing an attribute; and the rows that levels rule out in the time of one scattered byte code.
 */
#define ATTRIBUTE_OPERATORS 0.3
#define ROWS_PER_CODE 32

static KnnEstimate
estimate(const KnnIndex *index, const KnnForecast *forecast)
{
	double scanned = forecast->reached;
	double tested = 0;

	/* The rows that pass lie among others, which levels cannot tell from them. */
	if (forecast->filter_columns > 0)
	{
		tested = forecast->reached * Max(1, forecast->kept_together / forecast->among);
		scanned = Min(tested, forecast->reached * ROWS_PER_CODE);
	}
	return (KnnEstimate){
		.distances = Min(forecast->among, forecast->rows * MEASURES_PER_ROW),
		.stored_share = 1.0 / sizeof(float),
		.operators =
			scanned * (FILTER_OPERATORS + forecast->value_bytes / FILTERED_BYTES_PER_OPERATOR) +
			tested * forecast->filter_columns * ATTRIBUTE_OPERATORS,
	};
}

const KnnMethod knn_scan_method = {
	.name = "knn_scan",
	.format = {SCAN_MAGIC, SCAN_FILTER_VERSION, SCAN_PLAIN_VERSION},
	.serves = KNN_VECTOR_SPACES,
	.filters = true,
	.options = &scan_option_set,
	.create = scan_meta_create,
	.builder = &scan_builder,
	.inserter = &scan_inserter,
	.remove = scan_remove_dead,
	.clean_up = scan_clean_up,
	.searcher =
		&(const KnnSearcher){.pass = scan_pass, .walker = &scan_walker, .masked_row_operators = 2},
	.estimator = {estimate, USUAL_CLUSTER_ROWS},
	.check = scan_check,
	.describe = scan_describe,
};
