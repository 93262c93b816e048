/*
 * level_encode.c
 *	  Codes one level of a cluster in the form that codes.h describes.
 */
#include <math.h>
#include <string.h>

#include "kernels/codes.h"

/* Clipping a row's largest value a little buys finer steps for all the others. */
#define RANGE_KEPT 0.95f

/* Outweighs the float4 rounding of a sum over one level. */
#define ROUNDING 2.0e-5f

typedef struct Coded
{
	float along;
	float off;
} Coded;

static float
take_residual(const KnnLevelRows *rows, int row, float *residual)
{
	const float *value = rows->value[row];
	float largest[KNN_LINE_DIMS] = {0};

	for (int i = 0; i < rows->width; i += KNN_LINE_DIMS)
	{
		for (int j = 0; j < KNN_LINE_DIMS; j++)
		{
			float size = fabsf(residual[i + j] = value[i + j] - rows->centre[i + j]);

			largest[j] = size > largest[j] ? size : largest[j];
		}
	}
	for (int j = 1; j < KNN_LINE_DIMS; j++)
		largest[0] = largest[j] > largest[0] ? largest[j] : largest[0];
	return largest[0];
}

static float
scale_for(float largest)
{
	return largest * (RANGE_KEPT / 16) + KNN_NEGLIGIBLE;
}

/* Rounds residual / scale to odd numbers; returns the sum of their squares. */
static int
round_to_odd(const float *residual, int width, float scale, int *number)
{
	float inverse = 0.5f / scale;
	int length_squared = 0;

	for (int i = 0; i < width; i++)
	{
		int half_byte = (int) (residual[i] * inverse + 8);

		half_byte = half_byte < 0 ? 0 : half_byte > 15 ? 15 : half_byte;
		number[i] = 2 * half_byte - 15;
		length_squared += number[i] * number[i];
	}
	return length_squared;
}

static Coded
measure_euclidean(const float *residual, const int *number, int width, int length_squared)
{
	float dot = 0;
	float off_squared = 0;
	float scale;
	Coded coded;

	for (int i = 0; i < width; i++)
		dot += residual[i] * (float) number[i];
	scale = dot / (float) length_squared;
	for (int i = 0; i < width; i++)
	{
		float error = residual[i] - scale * (float) number[i];

		off_squared += error * error;
	}
	coded.along = fmaxf(scale, 0) * sqrtf((float) length_squared);
	coded.off = sqrtf(off_squared) * (1 + ROUNDING) + coded.along * ROUNDING;
	return coded;
}

static Coded
measure_manhattan(const float *residual, const int *number, int width, float scale)
{
	float off = 0;

	for (int i = 0; i < width; i++)
		off += fabsf(residual[i] - scale * (float) number[i]);
	return (Coded){scale, off * (1 + ROUNDING) + scale * (float) (16 * width) * ROUNDING};
}

/* The row's four bytes in a line of its group. */
static uint8_t *
row_bytes(uint8_t *groups, int width, int row, int line)
{
	return groups + (row / KNN_GROUP_ROWS) * knn_group_bytes(width) +
		   (size_t) line * KNN_LINE_BYTES + (size_t) (row % KNN_GROUP_ROWS) * 4;
}

static void
store_numbers(uint8_t *groups, int width, int row, const int *number, int length_squared)
{
	uint32_t summary = (uint32_t) (length_squared - width) / 8 << KNN_LENGTH_SHIFT;

	for (int line = 0; line < width / KNN_LINE_DIMS; line++, number += KNN_LINE_DIMS)
	{
		uint8_t *bytes = row_bytes(groups, width, row, line);

		for (int b = 0; b < 4; b++)
			bytes[b] = (uint8_t) ((number[b] + 15) / 2 | (number[4 + b] + 15) / 2 << 4);
	}
	memcpy(row_bytes(groups, width, row, width / KNN_LINE_DIMS), &summary, sizeof(summary));
}

static float
unit_for(const float *values, int count, int max_code)
{
	float largest = 0;

	for (int i = 0; i < count; i++)
		largest = values[i] > largest ? values[i] : largest;
	return largest * (1 + ROUNDING) / (float) max_code + KNN_NEGLIGIBLE;
}

KnnLevelUnits
knn_level_encode(const KnnLevelRows *rows, int manhattan, float *work, uint8_t *groups)
{
	int width = rows->width;
	float *along = work;
	float *off = work + rows->count;
	float residual[KNN_LEVEL_MAX_WIDTH] = {0};
	int number[KNN_LEVEL_MAX_WIDTH] = {0};
	KnnLevelUnits units = {0};

	memset(groups, 0, (rows->count + KNN_GROUP_ROWS - 1) / KNN_GROUP_ROWS * knn_group_bytes(width));

	/* A Manhattan code decodes with its stored scale, so the scales are rounded first. */
	if (manhattan)
	{
		for (int row = 0; row < rows->count; row++)
			along[row] = scale_for(take_residual(rows, row, residual));
		units.along = unit_for(along, rows->count, KNN_ALONG_MAX);
	}

	for (int row = 0; row < rows->count; row++)
	{
		float scale = scale_for(take_residual(rows, row, residual));
		int length_squared;
		Coded coded;

		if (manhattan)
			scale = ceilf(scale / units.along) * units.along;
		length_squared = round_to_odd(residual, width, scale, number);
		coded = manhattan ? measure_manhattan(residual, number, width, scale)
						  : measure_euclidean(residual, number, width, length_squared);
		along[row] = coded.along;
		off[row] = coded.off;
		store_numbers(groups, width, row, number, length_squared);
	}

	if (!manhattan)
		units.along = unit_for(along, rows->count, KNN_ALONG_MAX);
	units.off = unit_for(off, rows->count, KNN_OFF_MAX);
	units.tail = unit_for(rows->tail, rows->count, KNN_TAIL_MAX);
	units.tail_error = rows->tail_error * (1 + ROUNDING) + units.tail * 0.51f;

	for (int row = 0; row < rows->count; row++)
	{
		uint8_t *bytes = row_bytes(groups, width, row, width / KNN_LINE_DIMS);
		uint32_t summary;

		memcpy(&summary, bytes, sizeof(summary));
		summary |= (uint32_t) (along[row] / units.along + 0.5f) << KNN_ALONG_SHIFT;
		summary |= (uint32_t) ceilf(off[row] / units.off) << KNN_OFF_SHIFT;
		summary |= (uint32_t) (rows->tail[row] / units.tail + 0.5f);
		memcpy(bytes, &summary, sizeof(summary));
	}
	return units;
}
