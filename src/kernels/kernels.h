/*
 * kernels.h
 *	  The arithmetic of distances, once per instruction set.
 */
#ifndef KNN_KERNELS_H
#define KNN_KERNELS_H

typedef struct KnnCosineTerms
{
	double dot;
	double a_squared;
	double b_squared;
} KnnCosineTerms;

typedef struct KnnKernels
{
	const char *name;

	/* Sums in float8, which float4 inputs can neither overflow nor underflow. */
	double (*l2_squared)(const float *a, const float *b, int n);
	double (*dot)(const float *a, const float *b, int n);
	double (*l1)(const float *a, const float *b, int n);
	KnnCosineTerms (*cosine_terms)(const float *a, const float *b, int n);
} KnnKernels;

/* The kernels in use. */
extern const KnnKernels *knn_kernels;

#endif
