/*
 * estimate.h
 *	  How an engine foretells the work of a search.  planner/cost/ puts the price on it.
 */
#ifndef KNN_ESTIMATE_H
#define KNN_ESTIMATE_H

#include "index/index.h"

/* The planner's guesses about one search. */
typedef struct KnnForecast
{
	double rows;	/* that it returns before it is stopped; may be less than one */
	double among;	/* the rows that it looks among */
	double reached; /* of those, the ones in groups that it cannot rule out; see KnnEstimator */
	double kept_together; /* the rows that conditions on the first leading column leave, or all */
	int filter_columns;	  /* that have a condition */
	double value_bytes;
	double index_rows;
	double index_pages;
} KnnForecast;

typedef struct KnnEstimate
{
	double distances;
	double stored_share; /* of a value's bytes, that each of those reads */
	double operators;	 /* all other work, in units of a simple SQL operator */
} KnnEstimate;

typedef struct KnnEstimator
{
	/* `index` is NULL if some planner extension only imagines it. */
	KnnEstimate (*estimate)(const KnnIndex *index, const KnnForecast *forecast);

	/* How many rows a search rules out together; or 0 if it has no use for `reached`. */
	double group_rows;
} KnnEstimator;

#endif
