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

static float
choose_step(float size, float range, float previous)
{
	float needed = Max(range / CODE_RANGE, Max(size * FINEST_RELATIVE_STEP, FINEST_STEP));

	if (previous == 0)
		return needed * HEADROOM;
	return needed <= previous ? previous : Max(needed, previous * STEP_GROWTH);
}

void
scan_row_encode(const KnnSpace *space, const ScanRow *row, const float *values, const float *anchor,
				int dims, float *work, ScanCode *code)
{
	float size = knn_kernels->max_difference(values, scan_origin, dims);
	float range = knn_kernels->max_difference(values, anchor, dims);

	/* A huge neighbour can drag the anchor far away. */
	bool anchored = range / 2 <= size && isfinite(range);
	float step = choose_step(size, anchored ? range : size, row->step);
	double lost;

	memset(code, 0, scan_code_bytes(dims));
	code->step = anchored ? step : -step;
	knn_kernels->encode(values, anchored ? anchor : scan_origin, step, dims, code->code);
	scan_row_decode(code, anchor, dims, work);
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
	KnnSum sum = knn_kernels->code_distance[query->space->form](
		query->values, code->step > 0 ? anchor : scan_origin, code->code, fabsf(code->step),
		query->dims);
	KnnBounds bounds;

	if (knn_bounds_rough(query, sum, code->error, &bounds))
		return bounds;
	scan_row_decode(code, anchor, query->dims, work);
	return knn_bounds_exact(query, work, code->error);
}
