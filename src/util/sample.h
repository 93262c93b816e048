/*
 * sample.h
 *	  Draws an even sample of rows, whether or not their number is known.
 */
#ifndef KNN_SAMPLE_H
#define KNN_SAMPLE_H

#include "common/pg_prng.h"

/* Reservoir sampling, Vitter's algorithm R.  The caller keeps the rows. */
typedef struct KnnReservoir
{
	pg_prng_state random;
	uint64 seen;
	int capacity;
} KnnReservoir;

static inline KnnReservoir
knn_reservoir_create(int capacity, uint64 seed)
{
	KnnReservoir reservoir = {.capacity = capacity};

	pg_prng_seed(&reservoir.random, seed);
	return reservoir;
}

/* Where the next row goes in a sample that has `held`: after those, over one of them, or -1. */
static inline int
knn_reservoir_place(KnnReservoir *reservoir, int held)
{
	uint64 place = held < reservoir->capacity
					   ? (uint64) held
					   : pg_prng_uint64_range(&reservoir->random, 0, reservoir->seen);

	reservoir->seen++;
	return place < (uint64) reservoir->capacity ? (int) place : -1;
}

/*
 * Stratified sampling: a row from the i-th of `samples` equal stretches of `rows`.  No period in
 * the rows can mislead it, and the places ascend.
 */
static inline uint64
knn_stratum_place(pg_prng_state *random, uint64 i, uint64 samples, uint64 rows)
{
	return pg_prng_uint64_range(random, i * rows / samples, (i + 1) * rows / samples - 1);
}

#endif
