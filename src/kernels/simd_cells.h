/*
 * simd_cells.h
 *	  The kernel over cells, for any vector width.  simd.h comes first.
 */
#ifndef KNN_SIMD_CELLS_H
#define KNN_SIMD_CELLS_H

#include "kernels/cell_axes.h"

#define MOST_WAYS 4

static const float cell_numbers[KNN_NIBBLE_CELLS] = {0, 1, 2,  3,  4,  5,  6,  7,
													 8, 9, 10, 11, 12, 13, 14, 15};

#if LANES == 16
static inline Ints
load_cells(const uint8_t *p)
{
	return _mm512_cvtepu8_epi32(_mm_loadu_si128((const void *) p));
}

/* Only the low four bits of each index count. */
static inline Floats
look_up(const float *table, Ints index)
{
	return _mm512_permutexvar_ps(index, load(table));
}
#else
static inline Ints
load_cells(const uint8_t *p)
{
	return _mm256_cvtepu8_epi32(_mm_loadl_epi64((const void *) p));
}

static inline Floats
look_up(const float *table, Ints index)
{
	return _mm256_blendv_ps(_mm256_permutevar8x32_ps(load(table), index),
							_mm256_permutevar8x32_ps(load(table + LANES), index),
							_mm256_castsi256_ps(_mm256_slli_epi32(index, 28)));
}
#endif

SPECIALISED Floats
cell_terms(KnnSumKind sum_kind, const CellAxes *axes, int dim, Floats first, Floats last)
{
	Floats step = splat(axes->step[dim]);
	Floats gap = positive(larger(OP(fmsub_ps)(first, step, splat(axes->below[dim])),
								 OP(fnmadd_ps)(last, step, splat(axes->above[dim]))));

	if (sum_kind == KNN_SUM_L2)
		gap *= gap;
	return gap;
}

/* The terms of points in each cell of each dimension, and zeros for the half of an odd byte. */
typedef float CellTable[KNN_CELL_MAX_DIMS + 1][KNN_NIBBLE_CELLS];

SPECIALISED void
tabulate_cells(KnnSumKind sum_kind, const CellAxes *axes, int dims, CellTable table)
{
	for (int cell = 0; cell < KNN_NIBBLE_CELLS; cell += LANES)
	{
		Floats numbers = load(cell_numbers + cell);

		for (int dim = 0; dim < dims; dim++)
			store(table[dim] + cell, cell_terms(sum_kind, axes, dim, numbers, numbers));
		store(table[dims] + cell, splat(0));
	}
}

/* Takes `ways` vectors of items at once, which share the loads of the table. */
SPECIALISED void
tabled_sums(const KnnCells *grid, CellTable table, int item, int ways, float *sums)
{
	const uint8_t *plane = grid->first + item;
	Floats sum[MOST_WAYS] = {0};

	for (int dim = 0; dim < grid->dims; dim += 2, plane += grid->stride)
	{
		for (int way = 0; way < ways; way++)
		{
			Ints codes = load_cells(plane + (size_t) way * LANES);

			sum[way] +=
				look_up(table[dim], codes) + look_up(table[dim + 1], OP(srli_epi32)(codes, 4));
		}
	}
	for (int way = 0; way < ways; way++)
		store(sums + item + (size_t) way * LANES, sum[way]);
}

SPECIALISED void
point_sums(KnnSumKind sum_kind, const KnnCells *grid, const CellAxes *axes, float *sums)
{
	CellTable table;
	int item = 0;

	tabulate_cells(sum_kind, axes, grid->dims, table);
	for (; grid->count - item > (MOST_WAYS - 1) * LANES; item += MOST_WAYS * LANES)
		tabled_sums(grid, table, item, MOST_WAYS, sums);
	for (; grid->count - item > LANES; item += 2 * LANES)
		tabled_sums(grid, table, item, 2, sums);
	if (item < grid->count)
		tabled_sums(grid, table, item, 1, sums);
}

static inline Floats
unpack_cells(const KnnCells *grid, const uint8_t *planes, int item, int dim)
{
	int packing = knn_cell_packing(grid->cells);
	Ints codes = load_cells(planes + (size_t) (dim >> packing) * grid->stride + item);

	if (dim & packing)
		codes = OP(srli_epi32)(codes, 4);
	else if (packing)
		codes &= OP(set1_epi32)(15);
	return OP(cvtepi32_ps)(codes);
}

SPECIALISED Floats
computed_sums(KnnSumKind sum_kind, const KnnCells *grid, const CellAxes *axes, int item)
{
	Floats sum = splat(0);

	for (int dim = 0; dim < grid->dims; dim++)
		sum += cell_terms(sum_kind, axes, dim, unpack_cells(grid, grid->first, item, dim),
						  unpack_cells(grid, grid->last, item, dim));
	return sum;
}

/* Does what cell_settle() does, and returns the least. */
static inline float
settle_sums(const KnnCells *grid, float *sums)
{
	static const float ignored[2 * LANES] = {[LANES... 2 * LANES - 1] = INFINITY};
	Floats shrink = splat(cell_shrink(grid->dims));
	Floats least = splat(INFINITY);

	for (int item = 0; item < grid->count; item += LANES)
	{
		Floats sum = positive(smaller(load(sums + item), splat(FLT_MAX)) * shrink - FLT_MIN);

		store(sums + item, sum);
		if (grid->count - item < LANES)
			sum += load(ignored + LANES - (grid->count - item));
		least = smaller(least, sum);
	}
	return -max_lanes(-least);
}

SPECIALISED float
kind_cell_sums(KnnSumKind sum_kind, const float *query, const KnnCells *grid, double limit,
			   float *sums)
{
	CellAxes axes;

	if (place_query(sum_kind, query, grid, &axes) > limit)
		return INFINITY;
	if (grid->first == grid->last && knn_cell_packing(grid->cells))
		point_sums(sum_kind, grid, &axes, sums);
	else
		for (int item = 0; item < grid->count; item += LANES)
			store(sums + item, computed_sums(sum_kind, grid, &axes, item));
	return settle_sums(grid, sums);
}

static float
cell_sums(KnnSumKind sum_kind, const float *query, const KnnCells *given, double limit, float *sums)
{
	/* Vector stores may alias anything, so the fields of the original would be read again. */
	KnnCells grid = *given;

	return sum_kind == KNN_SUM_L2 ? kind_cell_sums(KNN_SUM_L2, query, &grid, limit, sums)
								  : kind_cell_sums(KNN_SUM_L1, query, &grid, limit, sums);
}

#endif
