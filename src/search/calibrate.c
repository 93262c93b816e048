/*
 * calibrate.c
 *	  Chooses a width from an engine's trials, and scales it to other targets.
 */
#include "postgres.h"

#include <math.h>

#include "commands/vacuum.h"
#include "miscadmin.h"

#include "compat.h"
#include "index/settings.h"
#include "search/calibrate.h"

/* One trial in so many goes first as a pilot, if that makes enough of them. */
#define PILOT_SHARE 4
#define FEWEST_PILOTS 100

/* A few hard queries would run to the greatest width, so the limit is raised in stages. */
#define STAGE_GROWTH 4

/* What the trials may have overrated the recall by, and the least share of misses to aim for. */
#define RECALL_MARGIN 0.005
#define FEWEST_MISSES 0.0005

/*
 * Misses fall at least as fast as the width grows, and mostly faster.  So a width is raised in
 * proportion, and lowered by this power.
 */
#define NARROWING_POWER 0.7

typedef struct Score
{
	double recall;
	double error;	   /* its standard error */
	uint32 next_width; /* the least that finds more, or 0 */
} Score;

static Score
score_at(const KnnTrial *trials, int count, uint32 width)
{
	Score score = {0};
	double squares = 0;

	CHECK_FOR_INTERRUPTS();
	for (const KnnTrial *trial = trials; trial < trials + count; trial++)
	{
		int hits = 0;
		double recall;

		while (hits < trial->hits && trial->widths[hits] <= width)
			hits++;
		if (hits < trial->hits && (score.next_width == 0 || trial->widths[hits] < score.next_width))
			score.next_width = trial->widths[hits];
		recall = trial->neighbours > 0 ? (double) hits / trial->neighbours : 1;
		score.recall += recall;
		squares += recall * recall;
	}
	score.recall /= count;
	score.error = sqrt(Max(0, squares / count - score.recall * score.recall) / count);
	return score;
}

/* Runs those of the first `count` trials that have not found all their neighbours yet. */
static void
run_trials(KnnCalibrator *calibrator, KnnTrial *trials, int count, uint32 width)
{
	if (calibrator->known < count)
		calibrator->find_truth(calibrator, calibrator->known, count - calibrator->known);
	calibrator->known = Max(calibrator->known, count);
	for (int i = 0; i < count; i++)
	{
		if (trials[i].hits > 0 && trials[i].hits == trials[i].neighbours)
			continue;
		knn_vacuum_delay_point();
		trials[i] = (KnnTrial){0};
		calibrator->walk(calibrator, i, width, &trials[i]);
	}
}

/* If so, the other trials' true neighbours, which are most of the work, could change nothing. */
static bool
least_width_is_ample(KnnCalibrator *calibrator, KnnTrial *trials, KnnCalibration *result)
{
	int pilots = calibrator->count / PILOT_SHARE;
	Score score;

	if (pilots < FEWEST_PILOTS || calibrator->known > pilots)
		return false;
	run_trials(calibrator, trials, pilots, result->width);
	score = score_at(trials, pilots, result->width);
	result->recall = score.recall;
	return score.recall - 2 * score.error - 1.0 / pilots >= result->target;
}

/* Widens the result up to `limit`, and says whether it then reaches its target. */
static bool
widen_to_target(const KnnTrial *trials, int count, uint32 limit, KnnCalibration *result)
{
	for (;;)
	{
		Score score = score_at(trials, count, result->width);

		result->recall = score.recall;
		if (score.recall - score.error >= result->target)
			return true;
		if (score.next_width == 0 || score.next_width > limit)
			return false;
		result->width = score.next_width;
	}
}

KnnCalibration
knn_calibrate(KnnCalibrator *calibrator, double target)
{
	KnnTrial *trials = palloc0(sizeof(KnnTrial) * calibrator->count);
	KnnCalibration result = {.width = calibrator->least_width, .target = target};
	bool reached = least_width_is_ample(calibrator, trials, &result);
	uint32 limit = 0;

	while (!reached && limit < calibrator->most_width)
	{
		/* A width that a second call starts from is mostly enough already. */
		limit = limit == 0 && calibrator->known == calibrator->count
					? result.width
					: Min(Max(limit, result.width) * STAGE_GROWTH, calibrator->most_width);
		run_trials(calibrator, trials, calibrator->count, limit);
		reached = widen_to_target(trials, calibrator->count, limit, &result);
	}
	pfree(trials);
	return result;
}

int
knn_width_for(KnnCalibration calibration, KnnEffort effort)
{
	double misses = 1 - Max(0, Min(calibration.recall, 1)) + RECALL_MARGIN;
	double factor = misses / Max(1 - effort.recall, FEWEST_MISSES);

	if (effort.exact)
		return KNN_MAX_SEARCH_WIDTH;
	if (effort.width > 0)
		return effort.width;

	/* A target is stored as a float4. */
	if ((float) effort.recall == (float) calibration.target)
		factor = 1;
	else if (effort.recall > calibration.target)
		factor = Max(factor, 1);
	else
		factor = pow(Min(factor, 1), NARROWING_POWER);
	return (int) Max(1, Min(ceil(calibration.width * factor), KNN_MAX_SEARCH_WIDTH));
}
