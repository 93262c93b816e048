/*
 * row.c
 *	  Chooses a row's step, and measures what coding loses.
 *
 * Merges code rows again from their codes, not from the heap.  A row keeps its step whenever it
 * fits around its new anchor, which loses nothing.  Otherwise its step grows by at least half,
 * so however often it moves, its error is a small multiple of what its last step alone causes.
 */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "scan/row.h"

/* The anchor and the value are each rounded, which can add one to their difference. */
#define CODE_RANGE 126.0f

/* Room in a first step for the anchors to come. */
#define HEADROOM 1.15f
#define STEP_GROWTH 1.5f

/* Keeps lattice coordinates exact in float4, and the step's reciprocal finite. */
#define FINEST_RELATIVE_STEP (1.0f / (1 << 21))
#define FINEST_STEP 1.0e-37f

static float zeros[SCAN_MAX_DIMS];
const float *const scan_origin = zeros;

/* Negative for no anchor: a huge neighbour can drag that far away. */
static float
choose_step(const float *values, const float *anchor, int dims, float previous)
{
	float size = knn_kernels->max_difference(values, scan_origin, dims);
	float range = knn_kernels->max_difference(values, anchor, dims);
	bool anchored = range / 2 <= size && isfinite(range);
	float step =
		Max((anchored ? range : size) / CODE_RANGE, Max(size * FINEST_RELATIVE_STEP, FINEST_STEP));

	if (previous == 0)
		step *= HEADROOM;
	else
		step = step <= previous ? previous : Max(step, previous * STEP_GROWTH);
	return anchored ? step : -step;
}

/* Pixels, SIFT descriptors and quantised embeddings are bytes to begin with. */
void
scan_anchor_try_whole(ScanAnchor *anchor, const float *matrix, int dims, const int *rows, int count)
{
	float *low = palloc(sizeof(float) * 2 * dims);
	float *high = low + dims;
	int misfits = 0;

	memcpy(low, matrix + (size_t) rows[0] * dims, sizeof(float) * dims);
	memcpy(high, low, sizeof(float) * dims);
	for (int row = 0; row < count && misfits == 0; row++)
	{
		const float *values = matrix + (size_t) rows[row] * dims;

		for (int i = 0; i < dims; i++)
		{
			low[i] = Min(low[i], values[i]);
			high[i] = Max(high[i], values[i]);
			misfits += ((values[i] + KNN_ROUNDER) - KNN_ROUNDER != values[i]) |
					   (high[i] - low[i] > 255) | (fabsf(values[i]) > 1 / FINEST_RELATIVE_STEP);
		}
	}
	anchor->whole = misfits == 0;
	for (int i = 0; anchor->whole && i < dims; i++)
		anchor->values[i] = low[i] + 128;
	pfree(low);
}

void
scan_row_encode(const KnnSpace *space, const ScanRow *row, const float *values, ScanAnchor anchor,
				int dims, float *work, ScanCode *code)
{
	double lost;

	memset(code, 0, scan_code_bytes(dims));
	code->step = anchor.whole ? 1 : choose_step(values, anchor.values, dims, row->step);
	knn_kernels->encode(values, code->step > 0 ? anchor.values : scan_origin, fabsf(code->step),
						dims, code->code);
	scan_row_decode(code, anchor.values, dims, work);
	lost = knn_space_gap(space, values, work, dims);

	if (row->error + lost < FLT_MAX / 2)
		code->error = lost > 0 ? nextafterf((float) (row->error + lost), INFINITY) : row->error;
	else
	{
		/* At the edge of float4's range, the code says nothing, and the heap decides. */
		memset(code->code, 0, dims);
		code->step = -1;
		code->error = INFINITY;
	}
}

void
scan_row_decode(const ScanCode *code, const float *anchor, int dims, float *values)
{
	knn_kernels->decode(code->code, code->step > 0 ? anchor : scan_origin, fabsf(code->step), dims,
						values);
}

KnnBounds
scan_row_bounds(const KnnPoint *query, const ScanCode *code, const float *anchor, float *work)
{
	KnnSum sum = knn_kernels->code_distance[query->space->sum_kind](
		query->values, code->step > 0 ? anchor : scan_origin, code->code, fabsf(code->step),
		query->dims);
	KnnBounds bounds;

	if (knn_bounds_rough(query, sum, code->error, &bounds))
		return bounds;
	scan_row_decode(code, anchor, query->dims, work);
	return knn_bounds_exact(query, work, code->error);
}
