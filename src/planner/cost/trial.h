/*
 * trial.h
 *	  Tries a column's distance on the values that ANALYZE kept.
 */
#ifndef KNN_TRIAL_H
#define KNN_TRIAL_H

#include "planner/match/column.h"
#include "planner/cost/sample.h"

typedef struct KnnTrial
{
	PlannerInfo *root;
	const KnnColumn *column;
	bool insists;
	KnnSpreads *spreads;
	KnnSample *sample; /* while the trial runs */
	double nulls;	   /* as a share of the rows */

	Const *query; /* or NULL to measure the values against each other */
	int calls;	  /* 0 if there proved to be no sample */
	double distances[KNN_MOST_SAMPLED];
} KnnTrial;

/*
 * False if there are no statistics, or if the distance could tell the user of hidden rows.  A
 * sample that has been lost is drawn from the table; with `insist`, so is one that never was.
 */
extern bool knn_trial_begin(PlannerInfo *root, const KnnColumn *column, bool insist,
							KnnTrial *trial);

/* False without a sample, or if the distance raised an error: the values may be long gone. */
extern bool knn_trial_run(KnnTrial *trial, Const *query);

#endif
