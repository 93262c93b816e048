/*
 * pca.c
 *	  Principal axes by subspace iteration.
 *
 * A covariance matrix costs the square of the width, and its eigenvectors the cube.  Iterating
 * on as many directions as are wanted, and decomposing only within their span, is linear in it.
 */
#include "postgres.h"

#include <math.h>

#include "common/pg_prng.h"
#include "miscadmin.h"

#include "kernels/kernels.h"
#include "linalg/blas.h"
#include "linalg/pca.h"

/* An index needs axes that hold most of the variance, not converged ones. */
#define ITERATIONS 2

#define BATCH_ROWS 256

/* With S the sample and A the axes, returns A S' S A' if `within`, else A S' S. */
static float *
apply_covariance(const float *sample, int rows, int dims, const float *axes, int count, bool within)
{
	int width = within ? count : dims;
	float *result = palloc(sizeof(float) * count * width);
	float *projected = palloc(sizeof(float) * BATCH_ROWS * count);

	for (int row = 0; row < rows; row += BATCH_ROWS)
	{
		const float *batch = sample + (size_t) row * dims;
		int n = Min(BATCH_ROWS, rows - row);

		knn_multiply_transposed(batch, n, dims, axes, count, dims, projected);
		knn_transposed_multiply(projected, count, within ? projected : batch, width, n, row > 0,
								result);
	}
	pfree(projected);
	return result;
}

static float *
leading_subspace(const float *sample, int rows, int dims, int count)
{
	float *axes = palloc(sizeof(float) * count * dims);
	pg_prng_state random;

	pg_prng_seed(&random, 1);
	for (int i = 0; i < count * dims; i++)
		axes[i] = (float) (pg_prng_double(&random) - 0.5);
	for (int i = 0; i < ITERATIONS; i++)
	{
		float *next = apply_covariance(sample, rows, dims, axes, count, false);

		pfree(axes);
		axes = next;
		knn_orthonormalize(axes, count, dims);
	}
	return axes;
}

float *
knn_pca(const float *sample, int rows, int dims, int count, float *energy)
{
	float *subspace;
	float *small;
	float *axes;

	Assert(count <= dims && count <= KNN_PCA_MAX_AXES);
	if (count == dims)
	{
		axes = palloc(sizeof(float) * dims * dims);
		knn_transposed_multiply(sample, dims, sample, dims, rows, false, axes);
		knn_eigen(axes, dims, energy);
		return axes;
	}

	subspace = leading_subspace(sample, rows, dims, count);
	small = apply_covariance(sample, rows, dims, subspace, count, true);
	knn_eigen(small, count, energy);
	for (int i = 0; i < count; i++)
	{
		for (int j = 0; j < i; j++)
		{
			float swap = small[i * count + j];

			small[i * count + j] = small[j * count + i];
			small[j * count + i] = swap;
		}
	}
	axes = palloc(sizeof(float) * count * dims);
	knn_transposed_multiply(small, count, subspace, dims, count, false, axes);
	pfree(small);
	pfree(subspace);
	return axes;
}

double
knn_orthonormal_error(const float *axes, int count, int dims)
{
	double squares = 0;

	for (int i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		for (int j = 0; j <= i; j++)
		{
			double dot = knn_kernels->dot(axes + (size_t) i * dims, axes + (size_t) j * dims, dims);

			squares += i == j ? (dot - 1) * (dot - 1) : 2 * dot * dot;
		}
	}
	return sqrt(squares) + 1e-9;
}
