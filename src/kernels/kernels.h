/*
 * kernels.h
 *	  The arithmetic of distances and codes, once per instruction set.
 *
 * The float8 sums and the byte codes come out bit for bit the same from every set, so that a
 * distance is immutable across machines and a code written on one decodes alike on another.
 * That is why the sums have a fixed shape and why the build forbids fused multiply-adds that
 * the source does not ask for.  The float4 kernels only filter; they differ in their last bits,
 * within the error that each states.
 *
 * Nothing here needs PostgreSQL, and no pointer needs more than its type's alignment.
 */
#ifndef KNN_KERNELS_H
#define KNN_KERNELS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "kernels/cells.h"
#include "kernels/codes.h"

/* The shapes of distance that the filtering kernels know. */
typedef enum KnnSumKind
{
	KNN_SUM_L2,	 /* the sum of squared differences */
	KNN_SUM_DOT, /* the negated inner product */
	KNN_SUM_L1,	 /* the sum of absolute differences */
	KNN_SUM_KINDS
} KnnSumKind;

typedef struct KnnCosineTerms
{
	double dot;
	double a_squared;
	double b_squared;
} KnnCosineTerms;

/* A float4 sum of n terms, off by at most knn_sum_error(n) * magnitude, underflow apart. */
typedef struct KnnSum
{
	float value;
	float magnitude; /* the sum of the terms' absolute values */
} KnnSum;

#define KNN_WORD_MAX 8191

#define KNN_DOT_SPAN 2048
#define KNN_DOT_GROUP 4

#define KNN_BOX_DIMS 16

/* Where a set of rows lies in its leading dimensions. */
typedef struct KnnBox
{
	float low[KNN_BOX_DIMS];
	float high[KNN_BOX_DIMS];
	float centre[KNN_BOX_DIMS];
} KnnBox;

typedef struct KnnBoxDistance
{
	float nearest; /* to the box's nearest point */
	float centre;
} KnnBoxDistance;

/* A query, made ready for one level of one cluster. */
typedef struct KnnProbe
{
	/* Set by the caller. */
	int width;
	KnnLevelUnits units;
	float tail;		  /* the norm of the query's dimensions after this level */
	float tail_error; /* of that and of the rows' tails, together */
	float limit;	  /* rows bounded above this are abandoned */

	/* Set by aim(). */
	float residual[KNN_LEVEL_MAX_WIDTH];
	int8_t code[KNN_LEVEL_MAX_WIDTH];
	int32_t code_sum;
	float code_unit;
	float norm_squared; /* of the residual */
	float error;		/* bounds the error of the residual's length along any row's code */
} KnnProbe;

typedef KnnSum (*KnnCodeSum)(const float *query, const float *anchor, const int8_t *code,
							 float step, int n);

/*
 * For each of `count` groups that has a row alive, adds this level's lower bound to the group's
 * 16 partial sums, and clears the bits of the rows whose sum and tail together pass the limit.
 */
typedef void (*KnnLevelFilter)(const KnnProbe *probe, const uint8_t *groups, int count,
							   float *partial, uint16_t *alive);

typedef struct KnnKernels
{
	const char *name;

	/* Sums in float8, which float4 inputs can neither overflow nor underflow. */
	double (*l2_squared)(const float *a, const float *b, int n);
	double (*dot)(const float *a, const float *b, int n);
	double (*l1)(const float *a, const float *b, int n);
	KnnCosineTerms (*cosine_terms)(const float *a, const float *b, int n);

	/* out = matrix * x, by float8 sums. */
	void (*multiply_doubles)(const double *matrix, int rows, const double *x, int n, double *out);

	/* How many bits differ: in all, and from each of `count` words, which need no alignment. */
	uint64_t (*hamming)(const uint8_t *a, const uint8_t *b, size_t bytes);
	void (*hamming_words)(uint64_t query, const uint64_t *words, int count, uint8_t *distances);

	/* out = matrix * x, each element within the error of a KnnSum. */
	void (*multiply)(const int16_t *matrix, int rows, const float *x, int n, float *out);
	float (*max_difference)(const float *a, const float *b, int n);

	/* Byte codes. */
	void (*encode)(const float *x, const float *anchor, float step, int n, int8_t *code);
	void (*decode)(const int8_t *code, const float *anchor, float step, int n, float *x);
	KnnCodeSum code_distance[KNN_SUM_KINDS];

	/*
	 * Codes against a query in 16-bit words.  word_dot() is exact for up to KNN_DOT_SPAN words
	 * within KNN_WORD_MAX, and word_dots() does KNN_DOT_GROUP at once.  word_gap() sums |word *
	 * unit - (code + shift) * step| in float4.
	 */
	int32_t (*word_dot)(const int16_t *words, const int8_t *code, int n);
	void (*word_dots)(const int16_t *words, const int8_t *const *codes, int n, int32_t *dots);
	float (*word_gap)(const int16_t *words, float unit, const int8_t *code, float shift, float step,
					  int n);

	/* Writes code + shift as words, and returns their sum. */
	int32_t (*widen_code)(const int8_t *code, int16_t shift, int n, int16_t *words);

	/* Levels.  aim() reads both arrays up to the next multiple of 16, where they must be zero. */
	KnnBoxDistance (*box_distance)(KnnSumKind sum_kind, const float *query, const KnnBox *box);
	void (*aim)(KnnProbe *probe, const float *query, const float *centre);
	KnnLevelFilter filter[KNN_SUM_KINDS];

	/*
	 * Writes a lower bound on each item's Euclidean or Manhattan sum, with rounding allowed for,
	 * and returns the least.  With no item, or the whole frame above the limit, that is infinity.
	 */
	float (*cell_sums)(KnnSumKind sum_kind, const float *query, const KnnCells *grid, double limit,
					   float *sums);
} KnnKernels;

/* The relative error of a float4 sum of n products, in any order. */
static inline double
knn_sum_error(int n)
{
	return (n + 8) * 6.0e-8;
}

/* The kernels in use. */
extern const KnnKernels *knn_kernels;

#define KNN_MAX_KERNEL_SETS 4

/* The i-th set that this processor can run, fastest first and portable last; then NULL. */
extern const KnnKernels *knn_kernels_available(int i);

extern const KnnKernels knn_kernels_portable;
#ifdef __x86_64__
extern const KnnKernels knn_kernels_avx2;
extern const KnnKernels knn_kernels_avx512;
extern const KnnKernels knn_kernels_avx512_vnni;
#endif

#endif
