/*
 * codes.h
 *	  The two compact forms of a vector.  Both are stored on disk.
 *
 * A byte code stands for the vector step * (round(anchor / step) + code).  That is a point of
 * the lattice of multiples of step whatever the anchor, so a vector can be coded again around
 * another anchor with no new error, as long as its step stays.
 *
 * A level holds up to 128 dimensions of a cluster's rows, less the cluster's centre, in groups
 * of 16 rows.  A group is one 64-byte line for each 8 dimensions, then a line of summaries; row
 * r owns bytes 4r to 4r + 3 of every line.  Byte b holds dimension b in its low half and
 * dimension 4 + b in its high half, and a half-byte v stands for the odd number 2v - 15.
 *
 * For the Euclidean distance and the inner product, those numbers give only a direction.  The
 * summary tells how far along it the row lies, how far off it at most, and how long the rest of
 * the row is.  For the Manhattan distance, "along" is the numbers' scale, and the other two are
 * Manhattan norms.
 */
#ifndef KNN_CODES_H
#define KNN_CODES_H

#include <stddef.h>
#include <stdint.h>

#define KNN_GROUP_ROWS 16
#define KNN_LINE_BYTES 64
#define KNN_LINE_DIMS 8
#define KNN_LEVEL_MAX_WIDTH 128

/* A summary, from the top: 12 bits of (squared length of the numbers - width) / 8, then: */
#define KNN_LENGTH_SHIFT 20
#define KNN_ALONG_SHIFT 12
#define KNN_ALONG_MAX 255
#define KNN_OFF_SHIFT 6
#define KNN_OFF_MAX 63
#define KNN_TAIL_MAX 63

/* What one count of each summary field is worth. */
typedef struct KnnLevelUnits
{
	float along;
	float off;
	float tail;
	float tail_error; /* the most that a row's coded tail is wrong by */
} KnnLevelUnits;

/* Adding and subtracting this rounds a float4 below 2^22 to an integer, on any processor. */
#define KNN_ROUNDER 12582912.0f

/* Covers the processors' approximate reciprocal square roots, and float4 rounding with them. */
#define KNN_ROOT_ERROR 5.0e-4f

/* Below this, squares underflow: a length that small counts as an error. */
#define KNN_NEGLIGIBLE 1.0e-17f

static inline size_t
knn_group_bytes(int width)
{
	return (size_t) (width / KNN_LINE_DIMS + 1) * KNN_LINE_BYTES;
}

/* One level of a cluster, before coding. */
typedef struct KnnLevelRows
{
	int count;
	int width;				   /* a multiple of KNN_LINE_DIMS */
	const float *const *value; /* each row's `width` values */
	const float *centre;
	const float *tail; /* each row's norm over the dimensions after these */
	float tail_error;  /* the most that those are wrong by */
} KnnLevelRows;

/* Fills the groups that hold the rows.  `work` has room for two floats a row. */
extern KnnLevelUnits knn_level_encode(const KnnLevelRows *rows, int manhattan, float *work,
									  uint8_t *groups);

#endif
