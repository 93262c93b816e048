/*
 * choose.c
 *	  The splits of Iwasaki's two trees.
 */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"

#include "pivot/choose.h"

/* The least sum of radii comes from peeling one outlier off, so each side must get this share. */
#define LEAST_SIDE 0.25

/* How far a loose cut may move, as a share of the rows. */
#define CUT_PLAY 0.17

#define ST_SORT sort_distances
#define ST_ELEMENT_TYPE double
#define ST_COMPARE(a, b) ((*(a) > *(b)) - (*(a) < *(b)))
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static void
measure_first(const PivotSample *sample, int origin, int count, double *distances)
{
	KnnExactDistance exact_distance =
		knn_exact_distance_aim(sample->space, sample->objects[origin]);

	for (int i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		distances[i] = knn_exact_distance_measure(&exact_distance, sample->objects[i], INFINITY);
	}
	knn_exact_distance_release(&exact_distance);
}

void
pivot_measure_from(const PivotSample *sample, int origin, double *distances)
{
	measure_first(sample, origin, sample->count, distances);
}

PivotTable
pivot_tabulate(const PivotSample *sample)
{
	size_t count = sample->count;
	PivotTable table = {sample->count, palloc(sizeof(double) * count * count)};

	for (int a = 0; a < sample->count; a++)
	{
		/* A similarity's distance from a value to itself need not be 0. */
		measure_first(sample, a, a + 1, table.distances + a * count);
		for (int b = 0; b < a; b++)
			table.distances[b * count + a] = pivot_between(&table, a, b);
	}
	return table;
}

/* The mean distance from the median, which an outlier sways less than it does the variance. */
static double
spread_of(double *distances, int count)
{
	double sum = 0;

	sort_distances(distances, count);
	for (int i = 1; i < count; i++)
		sum += fabs(distances[i] - distances[count / 2]) / count;
	return sum;
}

int
pivot_choose_vantage(const PivotSample *sample, int candidates)
{
	double *distances = palloc(sizeof(double) * sample->count);
	double widest = -1;
	int best = 0;

	/* They come in pairs: an arbitrary object, then the paper's choice, the farthest from it. */
	for (int trial = 0, farthest = 0; trial < candidates; trial++)
	{
		int candidate = trial % 2 == 1 ? farthest : (trial + 1) * sample->count / (candidates + 1);
		double spread;

		pivot_measure_from(sample, candidate, distances);
		for (int i = 0; i < sample->count; i++)
			farthest = distances[i] > distances[farthest] ? i : farthest;
		spread = spread_of(distances, sample->count);
		if (spread > widest)
		{
			widest = spread;
			best = candidate;
		}
	}
	pfree(distances);
	return best;
}

int
pivot_choose_medoid(const PivotTable *table)
{
	double least = INFINITY;
	int best = 0;

	for (int a = 0; a < table->count; a++)
	{
		double sum = 0;

		for (int b = 0; b < table->count; b++)
			sum += pivot_between(table, a, b);
		if (sum < least)
		{
			least = sum;
			best = a;
		}
	}
	return best;
}

typedef struct Division
{
	int shortfall; /* of the smaller side */
	double radii;
} Division;

/* An object as near to one centre as to the other goes to the smaller side. */
static Division
divide(const PivotTable *table, const double *radii, int a, int b)
{
	double radius[2] = {0, 0};
	int rows[2] = {0, 0};

	for (int i = 0; i < table->count; i++)
	{
		double to[2] = {pivot_between(table, a, i), pivot_between(table, b, i)};
		int side = to[0] == to[1] ? rows[1] < rows[0] : to[1] < to[0];

		rows[side]++;
		radius[side] = Max(radius[side], to[side] + (radii != NULL ? radii[i] : 0));
	}
	return (Division){Max(0, (int) (LEAST_SIDE * table->count) - Min(rows[0], rows[1])),
					  radius[0] + radius[1]};
}

void
pivot_choose_pair(const PivotTable *table, const double *radii, int chosen[2])
{
	Division best = {table->count, INFINITY};

	for (int a = 1; a < table->count; a++)
	{
		CHECK_FOR_INTERRUPTS();
		for (int b = 0; b < a; b++)
		{
			Division trial = divide(table, radii, a, b);

			if (trial.shortfall < best.shortfall ||
				(trial.shortfall == best.shortfall && trial.radii < best.radii))
			{
				best = trial;
				chosen[0] = a;
				chosen[1] = b;
			}
		}
	}
}

PivotCut
pivot_choose_cut(double *distances, int count, double share, bool loose)
{
	double place = share * count;
	int first = Min((int) place, count - 1);
	int end = first;

	sort_distances(distances, count);
	while (first > 0 && distances[first - 1] == distances[end])
		first--;
	while (end < count && distances[end] == distances[first])
		end++;

	if (loose && first > 0 && end < count && Min(place - first, end - place) <= CUT_PLAY * count)
		place = place - first < end - place ? first : end;
	return (PivotCut){distances[first], (place - first) / (end - first)};
}
