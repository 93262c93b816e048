/*
 * selectivity.c
 *	  Measures the query against the values that ANALYZE kept.
 *
 * If the query is not known yet, other values of the sample stand in for it.  Most radii hold
 * less than one row of a sample, so there the count is extrapolated from the nearest few.
 */
#include "postgres.h"

#include <math.h>

#include "optimizer/optimizer.h"
#include "utils/float.h"
#include "utils/selfuncs.h"

#include "planner/match/number.h"
#include "planner/cost/selectivity.h"
#include "planner/cost/trial.h"
#include "space/ball.h"

/* Without a radius or a sample.  People ask for few rows. */
#define DEFAULT_SELECTIVITY 0.001

/* A smaller count than this is extrapolated, from the TAIL least distances. */
#define RELIABLE_COUNT 5
#define TAIL 12

static int
compare_distances(const void *a, const void *b)
{
	return float8_cmp_internal(*(const double *) a, *(const double *) b);
}

/*
 * Near a query, the count grows as a power of the radius: the local dimension.  On a logarithmic
 * scale that is an exponential tail, whose rate is the inverse of the mean excess.  A negated
 * inner product has no zero to measure from, and is taken on its own scale.
 */
static double
extrapolate(const double *sorted, int count, double radius)
{
	bool logarithmic = sorted[0] >= 0;
	int tail = Min(TAIL, count - 1);
	double excess = 0;
	int terms = 0;

	if (!isfinite(sorted[tail]) || !(radius < sorted[tail]) || (logarithmic && radius <= 0))
		return 0;
	for (int i = 0; i < tail; i++)
	{
		if (logarithmic && sorted[i] == 0)
			continue;
		excess += logarithmic ? log(sorted[tail] / sorted[i]) : sorted[tail] - sorted[i];
		terms++;
	}
	if (!(excess > 0))
		return 0;
	return terms *
		   exp((logarithmic ? log(radius / sorted[tail]) : radius - sorted[tail]) * terms / excess);
}

static double
share_inside(KnnTrial *trial, const KnnBall *ball)
{
	double inside = 0;

	for (int i = 0; i < trial->calls; i++)
		inside += knn_ball_contains(ball, trial->distances[i]);
	if (inside < RELIABLE_COUNT && trial->calls > TAIL)
	{
		qsort(trial->distances, trial->calls, sizeof(double), compare_distances);
		inside = Min(inside + 1, extrapolate(trial->distances, trial->calls, ball->radius));
	}
	return inside / trial->calls;
}

static bool
estimate(PlannerInfo *root, const KnnRadius *radius, Selectivity *selectivity)
{
	Node *query = estimate_expression_value(root, (Node *) radius->measure.query);
	bool known = IsA(query, Const) && !((Const *) query)->constisnull;
	KnnBall ball = {.inclusive = radius->inclusive != radius->outside};
	KnnTrial trial;

	if (!knn_constant_number(estimate_expression_value(root, (Node *) radius->radius),
							 &ball.radius) ||
		!knn_trial_begin(root, radius->measure.column, true, &trial) ||
		!knn_trial_run(&trial, known ? (Const *) query : NULL))
		return false;
	*selectivity = (1 - trial.nulls) * share_inside(&trial, &ball);

	/* For BETWEEN, the planner adds back the share of NULLs that it takes any expression to have.
	 */
	if (radius->outside)
		*selectivity = 1 - Max(trial.nulls, DEFAULT_UNK_SEL) - *selectivity;
	CLAMP_PROBABILITY(*selectivity);
	return true;
}

bool
knn_radius_selectivity(PlannerInfo *root, const KnnRadius *radius, Selectivity *selectivity)
{
	bool estimated = estimate(root, radius, selectivity);

	if (!estimated && !radius->outside)
		*selectivity = DEFAULT_SELECTIVITY;
	return estimated || !radius->outside;
}
