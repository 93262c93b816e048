/*
 * axioms.h
 *	  Looks for proof that a user's distance is no metric.
 */
#ifndef KNN_AXIOMS_H
#define KNN_AXIOMS_H

#include "space/exact_distance.h"

/* How many objects it is worth trying. */
#define KNN_AXIOM_SAMPLE 512

/*
 * Raises an error with a counter-example, which names the values only with `show_values`.
 * Otherwise returns the absolute error that it allowed, besides the metric's slack.
 */
extern double knn_check_axioms(const KnnSpace *space, const KnnSpan *objects, int count,
							   bool show_values);

#endif
