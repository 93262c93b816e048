/*
 * calibrate.h
 *	  Calibration: finding the width at which an index's walks reach a recall, with some of its
 *	  rows as queries.  A trial is one such query; its own row is hidden from its walk.
 */
#ifndef KNN_CALIBRATE_H
#define KNN_CALIBRATE_H

#include "page/page.h"
#include "search/search.h"

/* With fewer trials than this, a recall means too little to be measured. */
#define KNN_FEWEST_TRIALS 16

typedef struct KnnTrial
{
	int neighbours; /* that the query has */
	int hits;
	uint32 widths[KNN_NEIGHBOURS]; /* at which the walk found them, ascending */
} KnnTrial;

/* An engine's struct starts with this.  Its trials are numbered from 0, and are in no order. */
typedef struct KnnCalibrator
{
	int count;
	uint32 least_width;
	uint32 most_width; /* past which a target is taken to be out of reach */

	/* Finds the true neighbours of `count` trials. */
	void (*find_truth)(struct KnnCalibrator *calibrator, int first, int count);

	/* Walks ever more widely from least_width, up to `width` or until all are found. */
	void (*walk)(struct KnnCalibrator *calibrator, int number, uint32 width, KnnTrial *trial);

	int known; /* the trials whose truth has been found; 0 at first */
} KnnCalibrator;

typedef struct KnnCalibration
{
	uint32 width;
	double target;
	double recall; /* at that width */
} KnnCalibration;

/*
 * The least width that reaches the target with a standard error to spare, or else does as well as
 * any.  A second call finds no truth again.
 */
extern KnnCalibration knn_calibrate(KnnCalibrator *calibrator, double target);

/* The width for an effort.  For another target than the calibrated one, it is an estimate. */
extern int knn_width_for(KnnCalibration calibration, KnnEffort effort);

#endif
