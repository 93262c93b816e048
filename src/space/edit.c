/*
 * edit.c
 *	  The edit distance on text.  It is safe on any bytes.
 */
#include "postgres.h"

#include <limits.h>

#include "space/builtin.h"
#include "space/exact_distance.h"
#include "types/edit_distance.h"

static KnnSpan
text_span(const KnnPoint *point, uint32 *width)
{
	*width = 0;
	return knn_point_contents(point);
}

static bool
is_any(const KnnSpace *space, KnnSpan object, uint32 width)
{
	return true;
}

static void
aim_edit(KnnExactDistance *exact_distance)
{
	exact_distance->state =
		knn_edit_prepare(exact_distance->origin.data, (int) exact_distance->origin.bytes);
}

static void
release_edit(KnnExactDistance *exact_distance)
{
	pfree(exact_distance->state);
}

static double
measure_edit(KnnExactDistance *exact_distance, KnnSpan object, double bound)
{
	return knn_edit_measure(exact_distance->state, object.data, (int) object.bytes,
							bound < INT_MAX ? (int) Max(bound, -1) : INT_MAX);
}

static const KnnMetric edit_metric = {
	.widths = "widths",
	.whole = true,
	.span_of = text_span,
	.is_valid = is_any,
	.aim = aim_edit,
	.release = release_edit,
	.measure = measure_edit,
};

KNN_OPAQUE_BUILTIN(edit, .name = "edit", .metric = &edit_metric, .length = -1)
