/*
 * mask.h
 *	  A set of row addresses that is quick to test, and may hold more than was put in.
 */
#ifndef KNN_MASK_H
#define KNN_MASK_H

#include "storage/itemptr.h"

typedef struct KnnMask
{
	double rows;  /* about how many it holds */
	double share; /* of the table's rows, that those are */

	/* An address has a bit by the low bits of its block, and `shift` low bits of its offset. */
	uint64 *words;
	uint64 last_bit;
	int shift;
} KnnMask;

static inline uint64
knn_mask_bit(const KnnMask *mask, BlockNumber block, OffsetNumber offset)
{
	return ((uint64) block << mask->shift | (offset & ((1U << mask->shift) - 1))) & mask->last_bit;
}

static inline bool
knn_mask_has(const KnnMask *mask, ItemPointerData tid)
{
	uint64 bit = knn_mask_bit(mask, ItemPointerGetBlockNumberNoCheck(&tid), tid.ip_posid);

	return (mask->words[bit / 64] >> (bit % 64) & 1) != 0;
}

#endif
