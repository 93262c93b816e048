/*
 * choose.h
 *	  Picks pivots from a sample, and routes a row.  GiST and SP-GiST use it too.
 */
#ifndef KNN_PIVOT_CHOOSE_H
#define KNN_PIVOT_CHOOSE_H

#include "space/exact_distance.h"

/* Valid objects of one width; at least one. */
typedef struct PivotSample
{
	const KnnSpace *space;
	const KnnSpan *objects;
	int count;
} PivotSample;

/* The distance between each two objects of a sample. */
typedef struct PivotTable
{
	int count;
	double *distances;
} PivotTable;

static inline double
pivot_between(const PivotTable *table, int a, int b)
{
	return table->distances[a * table->count + b];
}

extern PivotTable pivot_tabulate(const PivotSample *sample);

/* Fills in each object's distance from one of them. */
extern void pivot_measure_from(const PivotSample *sample, int origin, double *distances);

/* A vp-tree's vantage point: of a few candidates, the one whose distances spread the most. */
extern int pivot_choose_vantage(const PivotSample *sample, int candidates);

/* The object with the least sum of distances to the others. */
extern int pivot_choose_medoid(const PivotTable *table);

/*
 * An M-tree's two centres, from at least two objects: the pair with the least sum of radii.  If
 * the objects are balls themselves, `radii` has theirs; otherwise it is NULL.
 */
extern void pivot_choose_pair(const PivotTable *table, const double *radii, int chosen[2]);

/* Where to cut distances in two: those below the value, and so many of those at it, go first. */
typedef struct PivotCut
{
	double value;
	double share;
} PivotCut;

/* Sorts the distances.  A `loose` cut leaves `share` by some way to keep equal ones together. */
extern PivotCut pivot_choose_cut(double *distances, int count, double share, bool loose);

/* An M-tree's order of preference: the nearest ball that holds a row, then the least growth. */
static inline double
pivot_ball_penalty(double distance, double radius)
{
	return distance <= radius ? -1 / (distance + 1.0e-300) : distance - radius;
}

#endif
