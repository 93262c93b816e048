/*
 * cell_axes.h
 *	  Places a query in a grid: the step that every set's cell_sums() begins with.
 */
#ifndef KNN_CELL_AXES_H
#define KNN_CELL_AXES_H

#include <float.h>

#include "kernels/scalar.h"

/* Several times what the few float4 steps from a cell's number to its gap can be off by. */
#define CELL_MARGIN 1.0e-6f

/*
 * Cells `first` to `last` are at least first * step - below and above - last * step away.  Where
 * float4 overflows, both are NaN or negative, and the gap counts as zero.
 */
typedef struct CellAxes
{
	float step[KNN_CELL_MAX_DIMS];
	float below[KNN_CELL_MAX_DIMS];
	float above[KNN_CELL_MAX_DIMS];
} CellAxes;

static inline float
cell_term(KnnSumKind sum_kind, const CellAxes *axes, int dim, int first, int last)
{
	float up = (float) first * axes->step[dim] - axes->below[dim];
	float down = axes->above[dim] - (float) last * axes->step[dim];
	float gap = up > down ? up : down;

	return rough_term(sum_kind, gap > 0 ? gap : 0, 0);
}

static inline float
cell_shrink(int dims)
{
	return (float) (1 - knn_sum_error(dims));
}

/* Allows for a sum's rounding, overflow and underflow. */
static inline float
cell_settle(float sum, int dims)
{
	sum = (sum < FLT_MAX ? sum : FLT_MAX) * cell_shrink(dims) - FLT_MIN;
	return sum > 0 ? sum : 0;
}

/* Returns the bound for the whole frame. */
static inline __attribute__((always_inline)) float
place_query(KnnSumKind sum_kind, const float *query, const KnnCells *grid, CellAxes *restrict axes)
{
	float share = 1 / (float) grid->cells;
	float gaps[KNN_CELL_MAX_DIMS];
	float sum = 0;

	/* With the sum in it, this loop would not be vectorised. */
	for (int dim = 0; dim < grid->dims; dim++)
	{
		float offset = query[dim] - grid->low[dim];
		float extent = grid->high[dim] - grid->low[dim];
		float margin = (fabsf(offset) + extent) * CELL_MARGIN + FLT_MIN;
		float up;
		float down;
		float gap;

		axes->step[dim] = extent * share;
		axes->below[dim] = offset + margin;
		axes->above[dim] = offset - margin - extent * share;
		up = -offset - margin;
		down = offset - margin - extent;
		gap = up > down ? up : down;
		gaps[dim] = gap > 0 ? gap : 0;
	}
	for (int dim = 0; dim < grid->dims; dim++)
		sum += rough_term(sum_kind, gaps[dim], 0);
	return cell_settle(sum, grid->dims);
}

#endif
