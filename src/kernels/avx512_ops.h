/*
 * avx512_ops.h
 *	  The operations that simd.h builds on, for AVX-512.
 */
#ifndef KNN_AVX512_OPS_H
#define KNN_AVX512_OPS_H

#include <immintrin.h>
#include <stdint.h>

#define LANES 16
#define OP(name) _mm512_##name

typedef __m512 Floats;
typedef __m512d Doubles;
typedef __m512i Ints;

static inline Ints
load_ints(const void *p)
{
	return _mm512_loadu_si512(p);
}

static inline Doubles
load_as_doubles(const float *p)
{
	return _mm512_cvtps_pd(_mm256_loadu_ps(p));
}

static inline Floats
load_bytes(const int8_t *p)
{
	return _mm512_cvtepi32_ps(_mm512_cvtepi8_epi32(_mm_loadu_si128((const void *) p)));
}

static inline Floats
load_words(const int16_t *p)
{
	return _mm512_cvtepi32_ps(_mm512_cvtepi16_epi32(_mm256_loadu_si256((const void *) p)));
}

static inline Ints
load_bytes_as_words(const int8_t *p)
{
	return _mm512_cvtepi8_epi16(_mm256_loadu_si256((const void *) p));
}

static inline int32_t
sum_ints(Ints x)
{
	return _mm512_reduce_add_epi32(x);
}

static inline __m256i
fold_ints(Ints x)
{
	return _mm256_add_epi32(_mm512_castsi512_si256(x), _mm512_extracti64x4_epi64(x, 1));
}

static inline void
store_bytes(int8_t *p, Floats x)
{
	_mm_storeu_si128((void *) p, _mm512_cvtsepi32_epi8(_mm512_cvtps_epi32(x)));
}

/* Stores each 64-bit lane, which is below 256, as a byte. */
static inline void
store_counts(uint8_t *p, Ints x)
{
	_mm_storel_epi64((void *) p, _mm512_cvtepi64_epi8(x));
}

static inline Floats
reciprocal_root(Floats x)
{
	return _mm512_rsqrt14_ps(x);
}

static inline unsigned
mask_greater(Floats a, Floats b)
{
	return _mm512_cmp_ps_mask(a, b, _CMP_GT_OQ);
}

static inline float
sum_lanes(Floats x)
{
	return _mm512_reduce_add_ps(x);
}

static inline float
max_lanes(Floats x)
{
	return _mm512_reduce_max_ps(x);
}

#endif
