/*
 * portable.c
 *	  The kernels in plain C.
 */
#include <math.h>

#include "kernels/kernels.h"

static double
l2_squared(const float *a, const float *b, int n)
{
	double sum = 0;

	for (int i = 0; i < n; i++)
		sum += ((double) a[i] - b[i]) * ((double) a[i] - b[i]);
	return sum;
}

static double
dot(const float *a, const float *b, int n)
{
	double sum = 0;

	for (int i = 0; i < n; i++)
		sum += (double) a[i] * b[i];
	return sum;
}

static double
l1(const float *a, const float *b, int n)
{
	double sum = 0;

	for (int i = 0; i < n; i++)
		sum += fabs((double) a[i] - b[i]);
	return sum;
}

static KnnCosineTerms
cosine_terms(const float *a, const float *b, int n)
{
	return (KnnCosineTerms){dot(a, b, n), dot(a, a, n), dot(b, b, n)};
}

static const KnnKernels portable = {"portable", l2_squared, dot, l1, cosine_terms};
const KnnKernels *knn_kernels = &portable;
