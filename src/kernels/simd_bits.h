/*
 * simd_bits.h
 *	  Hamming distances, for any vector width.  An *_ops.h header comes first.
 *
 * Few processors can count a vector's bits in one instruction, so each half of each byte is looked
 * up in a table.  What does not fill a vector goes to the scalar instruction.
 */
#ifndef KNN_SIMD_BITS_H
#define KNN_SIMD_BITS_H

#include "kernels/scalar.h"

#define QUAD_LANES (LANES / 2)

/* A shuffle looks only within 16 bytes, so the table repeats. */
#define NIBBLE_COUNTS 0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4

/* The number of bits set in each 64-bit lane. */
static inline Ints
count_bits(Ints x)
{
	static const uint8_t counts[] = {NIBBLE_COUNTS, NIBBLE_COUNTS, NIBBLE_COUNTS, NIBBLE_COUNTS};
	Ints nibble = OP(set1_epi8)(15);
	Ints low = OP(shuffle_epi8)(load_ints(counts), x & nibble);
	Ints high = OP(shuffle_epi8)(load_ints(counts), OP(srli_epi16)(x, 4) & nibble);

	return OP(sad_epu8)(OP(add_epi8)(low, high), (Ints){0});
}

static uint64_t
hamming(const uint8_t *a, const uint8_t *b, size_t bytes)
{
	Ints lanes = {0};
	uint64_t count = 0;

	if (bytes < sizeof(Ints))
		return scalar_hamming(a, b, bytes);
	for (; bytes >= sizeof(Ints); bytes -= sizeof(Ints), a += sizeof(Ints), b += sizeof(Ints))
		lanes += count_bits(load_ints(a) ^ load_ints(b));
	for (int i = 0; i < QUAD_LANES; i++)
		count += lanes[i];
	return count + scalar_hamming(a, b, bytes);
}

static void
hamming_words(uint64_t query, const uint64_t *words, int count, uint8_t *distances)
{
	const uint8_t *next = (const uint8_t *) words;
	int i = 0;

	for (; i + QUAD_LANES <= count; i += QUAD_LANES, next += sizeof(Ints))
		store_counts(distances + i, count_bits(load_ints(next) ^ (long long) query));
	scalar_hamming_words(query, next, count - i, distances + i);
}

#endif
