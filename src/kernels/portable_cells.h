/*
 * portable_cells.h
 *	  The kernel over cells in plain C, for portable.c.
 */
#ifndef KNN_PORTABLE_CELLS_H
#define KNN_PORTABLE_CELLS_H

#include "kernels/cell_axes.h"

static float
cell_sums(KnnSumKind sum_kind, const float *query, const KnnCells *grid, double limit, float *sums)
{
	CellAxes axes;
	float least = INFINITY;

	if (place_query(sum_kind, query, grid, &axes) > limit)
		return INFINITY;
	for (int item = 0; item < grid->count; item++)
	{
		float sum = 0;

		for (int dim = 0; dim < grid->dims; dim++)
			sum += cell_term(sum_kind, &axes, dim, knn_cell_get(grid, grid->first, item, dim),
							 knn_cell_get(grid, grid->last, item, dim));
		sums[item] = cell_settle(sum, grid->dims);
		least = sums[item] < least ? sums[item] : least;
	}
	return least;
}

#endif
