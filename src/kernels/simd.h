/*
 * simd.h
 *	  The kernels over whole vectors, for any vector width.  An *_ops.h header comes first.
 *
 * portable.c has the same functions in plain C.
 */
#ifndef KNN_SIMD_H
#define KNN_SIMD_H

#include <string.h>

#include "kernels/scalar.h"

#define SPECIALISED static inline __attribute__((always_inline))

#define DOUBLE_LANES (LANES / 2)
#define SUM_VECTORS (SUM_LANES / DOUBLE_LANES)

#define splat OP(set1_ps)
#define load OP(loadu_ps)
#define store OP(storeu_ps)
#define fused OP(fmadd_ps)
#define larger OP(max_ps)
#define smaller OP(min_ps)

static inline Floats
absolute(Floats x)
{
	return OP(andnot_ps)(splat(-0.0f), x);
}

static inline Floats
positive(Floats x)
{
	return larger(x, splat(0));
}

static inline Floats
round_floats(Floats x)
{
	return (x + KNN_ROUNDER) - KNN_ROUNDER;
}

SPECIALISED Floats
rough_terms(KnnSumKind sum_kind, Floats a, Floats b)
{
	if (sum_kind == KNN_SUM_L1)
		return absolute(a - b);
	return sum_kind == KNN_SUM_L2 ? (a - b) * (a - b) : -a * b;
}

SPECIALISED Doubles
exact_terms(KnnSumKind sum_kind, Doubles a, Doubles b)
{
	if (sum_kind == KNN_SUM_L1)
		return OP(andnot_pd)(OP(set1_pd)(-0.0), a - b);
	return sum_kind == KNN_SUM_L2 ? (a - b) * (a - b) : a * b;
}

/* Adds the last terms, fewer than SUM_LANES, and folds the lanes. */
SPECIALISED double
finish_sum(KnnSumKind sum_kind, const Doubles *sum, const float *a, const float *b, int rest)
{
	double lane[SUM_LANES];

	for (int v = 0; v < SUM_VECTORS; v++)
		OP(storeu_pd)(lane + (size_t) v * DOUBLE_LANES, sum[v]);
	for (int j = 0; j < rest; j++)
		lane[j] += exact_term(sum_kind, a[j], b[j]);
	return fold_lanes(lane);
}

SPECIALISED double
exact_sum(KnnSumKind sum_kind, const float *a, const float *b, int n)
{
	Doubles sum[SUM_VECTORS] = {0};

	for (; n >= SUM_LANES; n -= SUM_LANES)
		for (int v = 0; v < SUM_VECTORS; v++, a += DOUBLE_LANES, b += DOUBLE_LANES)
			sum[v] += exact_terms(sum_kind, load_as_doubles(a), load_as_doubles(b));
	return finish_sum(sum_kind, sum, a, b, n);
}

static KnnCosineTerms
cosine_terms(const float *a, const float *b, int n)
{
	Doubles ab[SUM_VECTORS] = {0};
	Doubles aa[SUM_VECTORS] = {0};
	Doubles bb[SUM_VECTORS] = {0};

	/* A product of two float4 values is exact in float8, so fusing changes no bit. */
	for (; n >= SUM_LANES; n -= SUM_LANES)
	{
		for (int v = 0; v < SUM_VECTORS; v++, a += DOUBLE_LANES, b += DOUBLE_LANES)
		{
			Doubles x = load_as_doubles(a);
			Doubles y = load_as_doubles(b);

			ab[v] = OP(fmadd_pd)(x, y, ab[v]);
			aa[v] = OP(fmadd_pd)(x, x, aa[v]);
			bb[v] = OP(fmadd_pd)(y, y, bb[v]);
		}
	}
	return (KnnCosineTerms){finish_sum(KNN_SUM_DOT, ab, a, b, n),
							finish_sum(KNN_SUM_DOT, aa, a, a, n),
							finish_sum(KNN_SUM_DOT, bb, b, b, n)};
}

SPECIALISED void
multiply_rows(const int16_t *matrix, int rows, const float *x, size_t n, float *out)
{
	Floats sum[4] = {0};
	size_t i = 0;

	for (; i + LANES <= n; i += LANES)
		for (int row = 0; row < rows; row++)
			sum[row] = fused(load_words(matrix + row * n + i), load(x + i), sum[row]);
	for (int row = 0; row < rows; row++)
	{
		float total = sum_lanes(sum[row]);

		for (size_t j = i; j < n; j++)
			total += (float) matrix[row * n + j] * x[j];
		out[row] = total;
	}
}

static void
multiply(const int16_t *matrix, int rows, const float *x, int n, float *out)
{
	int row = 0;

	for (; row + 4 <= rows; row += 4)
		multiply_rows(matrix + (size_t) row * n, 4, x, n, out + row);
	for (; row < rows; row++)
		multiply_rows(matrix + (size_t) row * n, 1, x, n, out + row);
}

static float
max_difference(const float *a, const float *b, int n)
{
	Floats lanes = splat(0);
	float largest;
	int i = 0;

	for (; i + LANES <= n; i += LANES)
		lanes = larger(absolute(load(a + i) - load(b + i)), lanes);
	largest = max_lanes(lanes);
	for (; i < n; i++)
		largest = fabsf(a[i] - b[i]) > largest ? fabsf(a[i] - b[i]) : largest;
	return largest;
}

static inline Floats
clip_to_byte(Floats x)
{
	return smaller(larger(x, splat(-128)), splat(127));
}

static void
encode(const float *x, const float *anchor, float step, int n, int8_t *code)
{
	float inverse = 1 / step;
	int i = 0;

	for (; i + LANES <= n; i += LANES)
		store_bytes(code + i, clip_to_byte(round_floats(load(x + i) * inverse) -
										   round_floats(load(anchor + i) * inverse)));
	for (; i < n; i++)
		code[i] = encode_one(x[i], anchor[i], inverse);
}

static inline Floats
decode_lanes(const int8_t *code, const float *anchor, float step, float inverse)
{
	return (round_floats(load(anchor) * inverse) + load_bytes(code)) * step;
}

static void
decode(const int8_t *code, const float *anchor, float step, int n, float *x)
{
	float inverse = 1 / step;
	int i = 0;

	for (; i + LANES <= n; i += LANES)
		store(x + i, decode_lanes(code + i, anchor + i, step, inverse));
	for (; i < n; i++)
		x[i] = decode_one(code[i], anchor[i], step, inverse);
}

SPECIALISED KnnSum
code_distance(KnnSumKind sum_kind, const float *query, const float *anchor, const int8_t *code,
			  float step, int n)
{
	float inverse = 1 / step;
	Floats value = splat(0);
	Floats magnitude = splat(0);
	KnnSum sum;
	int i = 0;

	/* Each addition waits for the one before, so it takes two steps' terms. */
	for (; i + 2 * LANES <= n && sum_kind != KNN_SUM_DOT; i += 2 * LANES)
		value += rough_terms(sum_kind, load(query + i),
							 decode_lanes(code + i, anchor + i, step, inverse)) +
				 rough_terms(sum_kind, load(query + i + LANES),
							 decode_lanes(code + i + LANES, anchor + i + LANES, step, inverse));
	for (; i + LANES <= n; i += LANES)
	{
		Floats terms = rough_terms(sum_kind, load(query + i),
								   decode_lanes(code + i, anchor + i, step, inverse));

		value += terms;
		if (sum_kind == KNN_SUM_DOT)
			magnitude += absolute(terms);
	}
	sum.value = sum_lanes(value);
	sum.magnitude = sum_kind == KNN_SUM_DOT ? sum_lanes(magnitude) : sum.value;
	for (; i < n; i++)
	{
		float term = rough_term(sum_kind, query[i], decode_one(code[i], anchor[i], step, inverse));

		sum.value += term;
		sum.magnitude += fabsf(term);
	}
	return sum;
}

#define WORD_LANES (2 * LANES)

/* The last step overlaps the one before, since reading past a code could cost a cache miss. */
static inline Ints
last_words(const int16_t *words, int n)
{
	static const int16_t mask[2 * WORD_LANES] = {[WORD_LANES... 2 * WORD_LANES - 1] = -1};

	return load_ints(words + n - WORD_LANES) & load_ints(mask + (n - 1) % WORD_LANES + 1);
}

static int32_t
word_dot(const int16_t *words, const int8_t *code, int n)
{
	Ints sum;

	if (n < WORD_LANES)
		return knn_kernels_portable.word_dot(words, code, n);
	sum = OP(madd_epi16)(last_words(words, n), load_bytes_as_words(code + n - WORD_LANES));
	for (int i = 0; i + WORD_LANES < n; i += WORD_LANES)
		sum =
			OP(add_epi32)(sum, OP(madd_epi16)(load_ints(words + i), load_bytes_as_words(code + i)));
	return sum_ints(sum);
}

#ifndef ADD_WORD_DOTS
#define ADD_WORD_DOTS(sum, a, b) OP(add_epi32)(sum, OP(madd_epi16)(a, b))
#endif

static void
word_dots(const int16_t *words, const int8_t *const *codes, int n, int32_t *dots)
{
	Ints sums[KNN_DOT_GROUP];
	__m256i total;

	if (n < WORD_LANES)
	{
		knn_kernels_portable.word_dots(words, codes, n, dots);
		return;
	}
	for (int j = 0; j < KNN_DOT_GROUP; j++)
		sums[j] =
			OP(madd_epi16)(last_words(words, n), load_bytes_as_words(codes[j] + n - WORD_LANES));
	for (int i = 0; i + WORD_LANES < n; i += WORD_LANES)
		for (int j = 0; j < KNN_DOT_GROUP; j++)
			sums[j] =
				ADD_WORD_DOTS(sums[j], load_ints(words + i), load_bytes_as_words(codes[j] + i));
	total = _mm256_hadd_epi32(_mm256_hadd_epi32(fold_ints(sums[0]), fold_ints(sums[1])),
							  _mm256_hadd_epi32(fold_ints(sums[2]), fold_ints(sums[3])));
	_mm_storeu_si128((void *) dots, _mm_add_epi32(_mm256_castsi256_si128(total),
												  _mm256_extracti128_si256(total, 1)));
}

static float
word_gap(const int16_t *words, float unit, const int8_t *code, float shift, float step, int n)
{
	Floats lanes = splat(0);
	float sum;
	int i = 0;

	for (; i + LANES <= n; i += LANES)
		lanes += absolute(load_words(words + i) * unit - (load_bytes(code + i) + shift) * step);
	sum = sum_lanes(lanes);
	for (; i < n; i++)
		sum += fabsf((float) words[i] * unit - ((float) code[i] + shift) * step);
	return sum;
}

#endif
