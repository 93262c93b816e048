/*
 * stored.h
 *	  An object as a page holds it: whole, or as a link to its pieces.
 */
#ifndef KNN_PIVOT_STORED_H
#define KNN_PIVOT_STORED_H

#include <math.h>

#include "pivot/tree.h"

typedef struct PivotStored
{
	KnnSpan span;
	bool in_pieces;
	BlockNumber block; /* that holds it, for errors */
} PivotStored;

/* Writes pieces if the object is larger than `largest`, and then uses `link` for the result. */
extern PivotStored pivot_store(PivotTree *tree, KnnSpan object, size_t largest, PivotLink *link);

extern PivotLink pivot_pieces_of(const PivotTree *tree, PivotStored stored);

/* It lasts until the next call.  Call it with no page locked.  False if the reader must retry. */
extern bool pivot_load_pieces(PivotTree *tree, PivotStored stored, KnnSpan *object);

static inline bool
pivot_load(PivotTree *tree, PivotStored stored, KnnSpan *object)
{
	*object = stored.span;
	return likely(!stored.in_pieces) || pivot_load_pieces(tree, stored, object);
}

/* The same, but the object is checked, and so can be an exact distance's origin. */
extern bool pivot_load_valid(PivotTree *tree, PivotStored stored, KnnSpan *object);

extern void pivot_refuse_object(const PivotTree *tree, BlockNumber block) __attribute__((noreturn));

/* knn_exact_distance_measure(), for an object that came from this block. */
static inline double
pivot_measure(const PivotTree *tree, KnnExactDistance *exact_distance, KnnSpan object,
			  BlockNumber block, double bound)
{
	double distance = knn_exact_distance_measure(exact_distance, object, bound);

	if (unlikely(!isfinite(distance)))
		pivot_refuse_object(tree, block);
	return distance;
}

static inline KnnSpan
pivot_copy_object(KnnSpan object)
{
	return (KnnSpan){memcpy(palloc(object.bytes), object.data, object.bytes), object.bytes};
}

#endif
