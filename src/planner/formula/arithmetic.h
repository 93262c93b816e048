/*
 * arithmetic.h
 *	  The steps of range.h that compute a number, and give NULL for NULL.
 */
#ifndef KNN_ARITHMETIC_H
#define KNN_ARITHMETIC_H

#include "planner/formula/range.h"

/* The result has only what the operands' numbers and NaNs give. */
extern KnnRange knn_range_compute(const KnnStep *step, KnnRange a, KnnRange b);

#endif
