/*
 * sight.c
 *	  Codes the query once for each node, so that a branch costs one product of integers.
 */
#include "postgres.h"

#include <math.h>

#include "scan/sight.h"

/* Keeps a code within a byte, the lattice's coordinates exact, and the unit's reciprocal finite. */
#define CODE_RANGE 126.0f
#define FINEST_RELATIVE_UNIT (1.0 / (1 << 21))
#define FINEST_UNIT 1.0e-37f

/* A centre whose code is off by more than this share of its rows' length says nothing. */
#define COARSEST_CENTRE 0.25f

/* Of two clusters whose centres are as near, the wider has farther rows. */
#define SPREAD_WEIGHT 0.25

ScanSight
scan_sight_create(const KnnPoint *query)
{
	return (ScanSight){.query = query,
					   .centre = palloc(sizeof(float) * query->dims),
					   .code = palloc(query->dims),
					   .words = palloc(sizeof(int16) * query->dims)};
}

void
scan_sight_aim(ScanSight *sight)
{
	const KnnPoint *query = sight->query;
	KnnSumKind kind = query->space->sum_kind;
	const float *anchor = kind == KNN_SUM_DOT ? scan_origin : sight->centre;
	float range = knn_kernels->max_difference(query->values, anchor, query->dims);

	sight->sum = kind == KNN_SUM_DOT
					 ? knn_kernels->dot(query->values, sight->centre, query->dims)
					 : knn_kernels->l2_squared(query->values, sight->centre, query->dims);
	if (!isfinite(range) || !isfinite(sight->sum))
	{
		sight->sum = NAN;
		return;
	}
	sight->unit =
		Max(range / CODE_RANGE, Max((float) (query->norm * FINEST_RELATIVE_UNIT), FINEST_UNIT));
	knn_kernels->encode(query->values, anchor, sight->unit, query->dims, sight->code);
	knn_kernels->widen_code(sight->code, 0, query->dims, sight->words);
}

static double
product_with(const ScanSight *sight, const ScanCode *code)
{
	int dims = sight->query->dims;
	int64 sum = 0;

	for (int done = 0; done < dims; done += KNN_DOT_SPAN)
		sum += knn_kernels->word_dot(sight->words + done, code->code + done,
									 Min(KNN_DOT_SPAN, dims - done));
	return (double) sum * sight->unit * fabsf(code->step);
}

static double
squared_distance(const ScanSight *sight, const ScanBranch *branch)
{
	const ScanCode *code = scan_branch_centre(branch);
	double gap;

	if (sight->query->space->sum_kind == KNN_SUM_L2)
		return sight->sum - 2 * product_with(sight, code) +
			   (double) branch->offset * branch->offset;
	gap = knn_kernels->word_gap(sight->words, sight->unit, code->code, 0, fabsf(code->step),
								sight->query->dims);
	return gap * gap;
}

/*
 * For rows of one length, an inner product orders as a squared distance does.  Its score is that
 * one's, for rows of the branch's usual length.
 */
ScanScore
scan_sight_score(const ScanSight *sight, const ScanBranch *branch)
{
	const ScanScore none = {-INFINITY, 0};
	const ScanCode *code = scan_branch_centre(branch);
	double norm = sight->query->norm;
	double spread = (double) branch->radius * branch->radius;
	ScanScore score = {0, 0};

	if (isnan(sight->sum) || !(code->error <= COARSEST_CENTRE * (branch->radius + branch->length)))
		return none;
	if (sight->query->space->sum_kind == KNN_SUM_DOT)
	{
		double length = sqrt((double) branch->length * branch->length + spread);

		score.best = -norm * length;
		score.value = -sight->sum - product_with(sight, code) -
					  (spread > 0 ? (1 - SPREAD_WEIGHT) / 2 * norm * spread / length : 0);
	}
	else
		score.value = squared_distance(sight, branch) + SPREAD_WEIGHT * spread;
	return isfinite(score.value) ? score : none;
}
