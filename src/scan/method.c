/*
 * method.c
 *	  What knn_scan is, and the work of its search.
 */
#include "postgres.h"

#include <math.h>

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

/* A walk goes past its width, and rules fewer rows out among near clusters than a pass does. */
#define WALK_OVERRUN 4

/* The rows of the clusters that a walk would visit; or infinity. */
static double
rows_walked(const KnnIndex *index, const KnnForecast *forecast)
{
	KnnEffort effort = index != NULL ? knn_effort_of(index->relation) : (KnnEffort){.exact = true};
	KnnProbing probing;
	ScanRule rule;

	if (effort.exact)
		return INFINITY;
	probing = knn_tuning_read(index->relation, knn_scan_method.format).probing;
	if (!(probing.rows >= 1))
		return INFINITY;
	rule = scan_rule_for(1 - effort.recall);
	return WALK_OVERRUN * USUAL_CLUSTER_ROWS *
		   scan_rule_widen(
			   scan_rule_width(probing, rule.misses, (uint64) forecast->index_rows, false),
			   forecast->rows, forecast->among / Max(forecast->kept_together, 1));
}

static KnnEstimate
estimate(const KnnIndex *index, const KnnForecast *forecast)
{
	double scanned = forecast->reached;
	double tested = 0;
	double walked = rows_walked(index, forecast);

	/* The rows that pass lie among others, which levels cannot tell from them. */
	if (forecast->filter_columns > 0)
	{
		tested = forecast->reached * Max(1, forecast->kept_together / forecast->among);
		scanned = Min(tested, forecast->reached * ROWS_PER_CODE);
	}
	tested = Min(tested, walked);
	scanned = Min(scanned, walked);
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
