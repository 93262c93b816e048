/*
 * draw.h
 *	  Reads an even sample of a source's rows: one from each of many equal stretches.
 */
#ifndef KNN_SCAN_DRAW_H
#define KNN_SCAN_DRAW_H

#include "scan/row.h"
#include "util/sample.h"

typedef struct ScanDraw
{
	ScanSource *source;
	uint64 wanted;
	uint64 drawn;
	uint64 passed;
	pg_prng_state random;
} ScanDraw;

static inline ScanDraw
scan_draw_begin(ScanSource *source, uint64 wanted)
{
	ScanDraw draw = {.source = source, .wanted = Min(wanted, source->rows)};

	pg_prng_seed(&draw.random, 1);
	source->rewind(source);
	return draw;
}

/* Like the source's `next`. */
static inline bool
scan_draw_next(ScanDraw *draw, ScanRow *row, float *values)
{
	ScanSource *source = draw->source;
	uint64 place;

	if (draw->drawn == draw->wanted)
		return false;
	place = knn_stratum_place(&draw->random, draw->drawn++, draw->wanted, source->rows);
	if (source->skip != NULL)
		source->skip(source, place - draw->passed);
	else
		while (draw->passed++ < place)
			if (!source->next(source, row, values))
				return false;
	draw->passed = place + 1;
	return source->next(source, row, values);
}

#endif
