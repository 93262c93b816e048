/*
 * top.h
 *	  The k least of a series of numbers.
 */
#ifndef KNN_TOP_H
#define KNN_TOP_H

#include <math.h>

#define KNN_HEAP_TYPE KnnMaxHeap
#define KNN_HEAP_PREFIX knn_max_heap
#define KNN_HEAP_ITEM double
#define KNN_HEAP_BEFORE(a, b) ((a) > (b))
#include "util/heap.h"

typedef struct KnnTop
{
	KnnMaxHeap least;
	size_t k;
	double bound; /* the k-th least, or infinity while there are fewer */
} KnnTop;

/* In the current memory context.  k is at least 1. */
static inline KnnTop
knn_top_create(size_t k)
{
	return (KnnTop){knn_max_heap_create(Min(k, 1024)), k, INFINITY};
}

/* The same in the caller's room for k numbers. */
static inline KnnTop
knn_top_in(double *room, size_t k)
{
	return (KnnTop){{room, 0, k}, k, INFINITY};
}

/* Returns whether the number is among the least so far.  Neither NaN nor infinity ever is. */
static inline bool
knn_top_add(KnnTop *top, double number)
{
	if (!(number < top->bound))
		return false;
	if (top->least.count < top->k)
		knn_max_heap_push(&top->least, number);
	else
		knn_max_heap_replace(&top->least, number);
	if (top->least.count == top->k)
		top->bound = top->least.items[0];
	return true;
}

/* The greatest of those that it holds, of which there must be one. */
static inline double
knn_top_last(const KnnTop *top)
{
	return top->least.items[0];
}

#endif
