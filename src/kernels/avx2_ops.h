/*
 * avx2_ops.h
 *	  The operations that simd.h builds on, for AVX2 with FMA.
 */
#ifndef KNN_AVX2_OPS_H
#define KNN_AVX2_OPS_H

#include <immintrin.h>
#include <stdint.h>
#include <string.h>

#define LANES 8
#define OP(name) _mm256_##name

typedef __m256 Floats;
typedef __m256d Doubles;
typedef __m256i Ints;

static inline Ints
load_ints(const void *p)
{
	return _mm256_loadu_si256(p);
}

static inline Doubles
load_as_doubles(const float *p)
{
	return _mm256_cvtps_pd(_mm_loadu_ps(p));
}

static inline Floats
load_bytes(const int8_t *p)
{
	return _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(_mm_loadl_epi64((const void *) p)));
}

static inline Floats
load_words(const int16_t *p)
{
	return _mm256_cvtepi32_ps(_mm256_cvtepi16_epi32(_mm_loadu_si128((const void *) p)));
}

static inline Ints
load_bytes_as_words(const int8_t *p)
{
	return _mm256_cvtepi8_epi16(_mm_loadu_si128((const void *) p));
}

static inline int32_t
sum_ints(Ints x)
{
	__m128i half = _mm_add_epi32(_mm256_castsi256_si128(x), _mm256_extracti128_si256(x, 1));

	half = _mm_add_epi32(half, _mm_unpackhi_epi64(half, half));
	return _mm_cvtsi128_si32(half) + _mm_extract_epi32(half, 1);
}

static inline __m256i
fold_ints(Ints x)
{
	return x;
}

static inline void
store_bytes(int8_t *p, Floats x)
{
	Ints ints = _mm256_cvtps_epi32(x);
	__m128i words =
		_mm_packs_epi32(_mm256_castsi256_si128(ints), _mm256_extracti128_si256(ints, 1));

	_mm_storel_epi64((void *) p, _mm_packs_epi16(words, words));
}

/* Stores each 64-bit lane, which is below 256, as a byte. */
static inline void
store_counts(uint8_t *p, Ints x)
{
	Ints pairs = x | _mm256_bsrli_epi128(x, 7);
	int32_t bytes = _mm_cvtsi128_si32(
		_mm_unpacklo_epi16(_mm256_castsi256_si128(pairs), _mm256_extracti128_si256(pairs, 1)));

	memcpy(p, &bytes, sizeof(bytes));
}

static inline Floats
reciprocal_root(Floats x)
{
	return _mm256_rsqrt_ps(x);
}

static inline unsigned
mask_greater(Floats a, Floats b)
{
	return (unsigned) _mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_GT_OQ));
}

static inline float
sum_lanes(Floats x)
{
	__m128 half = _mm256_castps256_ps128(x) + _mm256_extractf128_ps(x, 1);

	half += _mm_movehl_ps(half, half);
	return half[0] + half[1];
}

static inline float
max_lanes(Floats x)
{
	__m128 half = _mm_max_ps(_mm256_castps256_ps128(x), _mm256_extractf128_ps(x, 1));

	half = _mm_max_ps(half, _mm_movehl_ps(half, half));
	return half[0] > half[1] ? half[0] : half[1];
}

#endif
