/*
 * basis.h
 *	  The axes that a segment's levels are measured along.
 *
 * A point is centred (less the mean, over the scale), then projected on the axes.  Any axes give
 * true bounds, so a basis that no longer suits the rows costs time and nothing else.
 */
#ifndef KNN_SCAN_BASIS_H
#define KNN_SCAN_BASIS_H

#include "scan/row.h"

typedef struct ScanBasis
{
	ScanBasisHeader head;
	KnnRun run;
	KnnStream stream; /* once opened */
	int axes;
	int level_start[SCAN_MAX_LEVELS + 1];
	float *mean;
	float *matrix; /* for PCA, if it has been loaded */
	uint32 *order; /* otherwise */
} ScanBasis;

/* What a projection leaves out. */
typedef struct ScanRemainder
{
	float norm;	 /* of the centred point; infinite if it is too large to project */
	float slack; /* bounds the distance from the projection to the true one */
	float box_tail;
	float tail[SCAN_MAX_LEVELS]; /* the norm of what follows each level */
	float tail_error[SCAN_MAX_LEVELS];
} ScanRemainder;

/* The floats in a projection, which zeros pad. */
static inline int
scan_basis_width(const ScanBasis *basis)
{
	return (int) TYPEALIGN(KNN_BOX_DIMS, basis->axes);
}

static inline int
scan_level_width(const ScanBasis *basis, int level)
{
	return (int) TYPEALIGN(KNN_LINE_DIMS, basis->head.level_axes[level]);
}

/* Sets `axes` and `level_start` from the header. */
extern void scan_basis_lay_out(ScanBasis *basis);

extern void scan_basis_write(ScanBasis *basis, const KnnAllocator *allocator, uint64 owner);

/* NULL if the reader fails.  Only scan_basis_rotate() needs the matrix. */
extern ScanBasis *scan_basis_open(KnnReader *reader, const KnnRun *run, int dims, bool with_matrix);

/* Centres a point, in place or not, and returns its norm; or zeroes it and returns infinity. */
extern float scan_basis_centre(const ScanBasis *basis, KnnSumKind sum_kind, const float *values,
							   float *centred);

/* Projects centred points on the first `axes` axes, into rows of that many floats. */
extern void scan_basis_rotate(const ScanBasis *basis, const float *centred, int count, int axes,
							  float *out);

/* Projects one centred point on all of them, padded.  False if the reader fails. */
extern bool scan_basis_rotate_one(const ScanBasis *basis, KnnReader *reader, const float *centred,
								  float *out);

extern ScanRemainder scan_basis_remainder(const ScanBasis *basis, KnnSumKind sum_kind, float norm,
										  const float *projected);

/* Training */

typedef struct ScanSample
{
	int dims;
	int count;
	float *values;
} ScanSample;

/* Draws up to `most` points, evenly from the whole source. */
extern ScanSample scan_sample_draw(ScanSource *source, int dims, int most);

/* Centres the sample in place, and drops the points that are too large. */
extern void scan_sample_centre(ScanSample *sample, const ScanBasis *basis);

/* Finds a basis for `rows` rows within `memory` bytes, and leaves the sample centred by it. */
extern ScanBasis *scan_basis_train(ScanSample *sample, ScanTransform transform, uint64 rows,
								   size_t memory);

/* Whether the sample looks like what the basis was trained on. */
extern bool scan_basis_suits(const ScanBasis *basis, const ScanSample *sample);

#endif
