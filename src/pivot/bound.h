/*
 * bound.h
 *	  The triangle inequality, with room for rounding.  GiST and SP-GiST use it too.
 */
#ifndef KNN_PIVOT_BOUND_H
#define KNN_PIVOT_BOUND_H

#include "space/exact_distance.h"

typedef struct PivotSlack
{
	double relative;
	double absolute;
} PivotSlack;

/* Twice what a metric is allowed, since a distance may have been taken in the other direction. */
static inline PivotSlack
pivot_slack(const KnnMetric *metric, double tolerance)
{
	return (PivotSlack){2 * metric->slack, 2 * tolerance};
}

/* For a sum of distances of this size. */
static inline double
pivot_margin(PivotSlack slack, double size)
{
	return slack.relative > 0 ? slack.relative * size + slack.absolute : 0;
}

/* No row within `radius` of a pivot is nearer to a query that is at `distance` from the pivot. */
static inline double
pivot_ball_bound(PivotSlack slack, double distance, double radius)
{
	double bound = distance - radius - pivot_margin(slack, distance + radius);

	return bound > 0 ? bound : 0;
}

/* The same for rows from `low` to `high`. */
static inline double
pivot_shell_bound(PivotSlack slack, double distance, double low, double high)
{
	return distance < low ? pivot_ball_bound(slack, low, distance)
						  : pivot_ball_bound(slack, distance, high);
}

#endif
