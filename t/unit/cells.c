/*
 * Every set's bounds on coded points and rectangles, against the distances to their cells.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "kernels/kernels.h"

#define MOST_ITEMS 150

static float query[KNN_CELL_MAX_DIMS];
static float low[KNN_CELL_MAX_DIMS];
static float high[KNN_CELL_MAX_DIMS];
static uint8_t planes[2][KNN_CELL_MAX_DIMS * MOST_ITEMS + KNN_CELL_GROUP];

static KnnCells
draw_grid(int dims, int cells, bool points, double scale, double offset)
{
	int count = 1 + (int) (lrand48() % MOST_ITEMS);
	int packing = knn_cell_packing(cells);

	for (int dim = 0; dim < dims; dim++)
	{
		low[dim] = (float) (offset - drand48() * scale);
		high[dim] = dim % 5 == 4 ? low[dim] : (float) (offset + drand48() * scale);
		query[dim] = (float) (offset + (2 * drand48() - 1) * scale);
		for (int item = 0; item < count; item++)
		{
			int first = (int) (lrand48() % cells);
			int ends[2] = {first, first + (int) (lrand48() % (cells - first))};

			for (int end = 0; end < 2; end++)
			{
				uint8_t *code = &planes[end][(dim >> packing) * count + item];

				*code = (uint8_t) (dim & packing ? *code | ends[end] << 4 : ends[end]);
			}
		}
	}
	return (KnnCells){dims, cells, count, count, low, high, planes[0], planes[!points]};
}

static double
true_sum(KnnSumKind sum_kind, const KnnCells *grid, int item)
{
	double sum = 0;

	for (int dim = 0; dim < grid->dims; dim++)
	{
		double from = knn_cell_edge(grid, dim, knn_cell_get(grid, grid->first, item, dim));
		double to = knn_cell_edge(grid, dim, knn_cell_get(grid, grid->last, item, dim) + 1);
		double gap = fmax(0, fmax(from - query[dim], query[dim] - to));

		sum += sum_kind == KNN_SUM_L2 ? gap * gap : gap;
	}
	return sum;
}

/* Bounds hold at any scale.  They need be tight only where float4 has room for their squares. */
static bool
bounds_hold(const KnnKernels *k, KnnSumKind sum_kind, const KnnCells *grid, double scale)
{
	double unit = grid->dims * (sum_kind == KNN_SUM_L2 ? scale * scale : scale);
	double slack = scale > 1e-15 && scale < 1e15 ? 1e-4 * unit : INFINITY;
	float sums[MOST_ITEMS + KNN_CELL_GROUP];
	float least = k->cell_sums(sum_kind, query, grid, INFINITY, sums);
	double least_truth = INFINITY;
	bool ok = true;
	bool met = false;

	for (int item = 0; item < grid->count; item++)
	{
		double truth = true_sum(sum_kind, grid, item);

		ok &= least <= sums[item] && sums[item] <= truth && sums[item] >= truth - slack;
		met |= sums[item] == least;
		least_truth = fmin(least_truth, truth);
	}
	return ok && met && k->cell_sums(sum_kind, query, grid, least_truth, sums) == least &&
		   k->cell_sums(sum_kind, query, grid, -1, sums) == INFINITY;
}

static bool
grids_hold(const KnnKernels *k, KnnSumKind sum_kind, bool points)
{
	static const int widths[] = {1, 2, 3, 16, 17, 127, KNN_CELL_MAX_DIMS, 0};
	static const int cells[] = {1, 3, 8, KNN_NIBBLE_CELLS, 17, KNN_MOST_CELLS, 0};
	static const double scales[] = {1e-43, 1e-21, 1e-3, 1, 1e19, 3e38, 0};
	bool ok = true;

	srand48(1);
	for (const int *dims = widths; *dims; dims++)
		for (const int *n = cells; *n; n++)
			for (const double *scale = scales; *scale > 0; scale++)
			{
				KnnCells grid = draw_grid(*dims, *n, points, *scale, *scale == 1 ? 1e6 : 0);

				ok &= bounds_hold(k, sum_kind, &grid, *scale);
			}
	return ok;
}

int
main(void)
{
	int failed = 0;
	int set = 0;

	for (const KnnKernels *k; (k = knn_kernels_available(set)) != NULL; set++)
	{
		for (int test = 0; test < 4; test++)
		{
			bool ok = grids_hold(k, test & 1 ? KNN_SUM_L1 : KNN_SUM_L2, test & 2);

			printf("%sok %d - %s: %s bounds on %s\n", ok ? "" : "not ", 4 * set + test + 1, k->name,
				   test & 1 ? "Manhattan" : "Euclidean", test & 2 ? "points" : "rectangles");
			failed += !ok;
		}
	}
	printf("1..%d\n", 4 * set);
	return failed > 0;
}
