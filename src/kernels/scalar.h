/*
 * scalar.h
 *	  Steps that every set of kernels must take alike.
 */
#ifndef KNN_SCALAR_H
#define KNN_SCALAR_H

#include <math.h>
#include <string.h>

#include "kernels/kernels.h"

/* Term i of a float8 sum goes to lane i % SUM_LANES. */
#define SUM_LANES 16

/* A summary's "along" is rounded to the nearest unit, after float4 sums. */
#define ALONG_ERROR 0.52f

static inline double
fold_lanes(double *lane)
{
	for (int half = SUM_LANES / 2; half > 0; half /= 2)
		for (int i = 0; i < half; i++)
			lane[i] += lane[i + half];
	return lane[0];
}

static inline double
exact_term(KnnSumKind sum_kind, double a, double b)
{
	return sum_kind == KNN_SUM_L2	? (a - b) * (a - b)
		   : sum_kind == KNN_SUM_L1 ? fabs(a - b)
									: a * b;
}

static inline float
rough_term(KnnSumKind sum_kind, float a, float b)
{
	return sum_kind == KNN_SUM_L2	? (a - b) * (a - b)
		   : sum_kind == KNN_SUM_L1 ? fabsf(a - b)
									: -a * b;
}

static inline float
round_float(float x)
{
	return (x + KNN_ROUNDER) - KNN_ROUNDER;
}

static inline int8_t
encode_one(float x, float anchor, float inverse_step)
{
	float code = round_float(x * inverse_step) - round_float(anchor * inverse_step);

	/* Written so that NaN takes the first bound, as the vector instructions have it. */
	code = code > -128 ? code : -128;
	return (int8_t) (code < 127 ? code : 127);
}

static inline float
decode_one(int8_t code, float anchor, float step, float inverse_step)
{
	return (round_float(anchor * inverse_step) + (float) code) * step;
}

static inline float
probe_unit(float largest)
{
	return largest / 127 + KNN_NEGLIGIBLE;
}

static inline float
probe_error(float error_squared, float norm_squared)
{
	return sqrtf(error_squared) + KNN_ROOT_ERROR * sqrtf(norm_squared) + KNN_NEGLIGIBLE;
}

static inline uint64_t
load_64(const uint8_t *p)
{
	uint64_t word;

	memcpy(&word, p, sizeof(word));
	return word;
}

/* The builtin is one instruction in the files that are compiled for AVX2 or more. */
static inline uint64_t
scalar_hamming(const uint8_t *a, const uint8_t *b, size_t bytes)
{
	uint64_t count = 0;
	size_t i = 0;

	for (; i + 8 <= bytes; i += 8)
		count += __builtin_popcountll(load_64(a + i) ^ load_64(b + i));
	for (; i < bytes; i++)
		count += __builtin_popcount(a[i] ^ b[i]);
	return count;
}

static inline void
scalar_hamming_words(uint64_t query, const uint8_t *words, int count, uint8_t *distances)
{
	for (int i = 0; i < count; i++, words += 8)
		distances[i] = (uint8_t) __builtin_popcountll(query ^ load_64(words));
}

/*
 * Defines the table `table` from the including file's functions.  Those that take a KnnSumKind are
 * instantiated per kind of sum here, so that the choice costs nothing in their loops.
 */
#define DEFINE_SUM(suffix, sum_kind)                                                               \
	static double exact_##suffix(const float *a, const float *b, int n)                            \
	{                                                                                              \
		return exact_sum(sum_kind, a, b, n);                                                       \
	}                                                                                              \
	static KnnSum code_##suffix(const float *query, const float *anchor, const int8_t *code,       \
								float step, int n)                                                 \
	{                                                                                              \
		return code_distance(sum_kind, query, anchor, code, step, n);                              \
	}                                                                                              \
	static void filter_##suffix(const KnnProbe *probe, const uint8_t *groups, int count,           \
								float *partial, uint16_t *alive)                                   \
	{                                                                                              \
		filter(sum_kind, probe, groups, count, partial, alive);                                    \
	}

/* The compiler vectorises this for each instruction set. */
static int32_t
widen_code(const int8_t *restrict code, int16_t shift, int n, int16_t *restrict words)
{
	int32_t sum = 0;

	for (int i = 0; i < n; i++)
		words[i] = (int16_t) (code[i] + shift);
	for (int i = 0; i < n; i++)
		sum += words[i];
	return sum;
}

/* Four doubles, at any double's address, in as many registers as they take. */
typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));

static inline __attribute__((always_inline)) void
multiply_double_rows(const double *matrix, int rows, const double *x, size_t n, double *out)
{
	Four sum[4] = {0};
	double rest[4] = {0};
	size_t i = 0;

	for (; i + 4 <= n; i += 4)
		for (int row = 0; row < rows; row++)
			sum[row] += *(const Four *) (matrix + row * n + i) * *(const Four *) (x + i);
	for (; i < n; i++)
		for (int row = 0; row < rows; row++)
			rest[row] += matrix[row * n + i] * x[i];
	for (int row = 0; row < rows; row++)
		out[row] = (sum[row][0] + sum[row][2]) + (sum[row][1] + sum[row][3]) + rest[row];
}

static void
multiply_doubles(const double *matrix, int rows, const double *x, int n, double *out)
{
	int row = 0;

	for (; row + 4 <= rows; row += 4)
		multiply_double_rows(matrix + (size_t) row * n, 4, x, n, out + row);
	for (; row < rows; row++)
		multiply_double_rows(matrix + (size_t) row * n, 1, x, n, out + row);
}

#define DEFINE_KERNELS(table, label)                                                               \
	DEFINE_SUM(l2, KNN_SUM_L2)                                                                     \
	DEFINE_SUM(dot, KNN_SUM_DOT)                                                                   \
	DEFINE_SUM(l1, KNN_SUM_L1)                                                                     \
	const KnnKernels table = {                                                                     \
		.name = (label),                                                                           \
		.l2_squared = exact_l2,                                                                    \
		.dot = exact_dot,                                                                          \
		.l1 = exact_l1,                                                                            \
		.cosine_terms = cosine_terms,                                                              \
		.multiply_doubles = multiply_doubles,                                                      \
		.hamming = hamming,                                                                        \
		.hamming_words = hamming_words,                                                            \
		.multiply = multiply,                                                                      \
		.max_difference = max_difference,                                                          \
		.encode = encode,                                                                          \
		.decode = decode,                                                                          \
		.code_distance = {code_l2, code_dot, code_l1},                                             \
		.word_dot = word_dot,                                                                      \
		.word_dots = word_dots,                                                                    \
		.widen_code = widen_code,                                                                  \
		.word_gap = word_gap,                                                                      \
		.box_distance = box_distance,                                                              \
		.aim = aim,                                                                                \
		.filter = {filter_l2, filter_dot, filter_l1},                                              \
		.cell_sums = cell_sums,                                                                    \
	}

#endif
