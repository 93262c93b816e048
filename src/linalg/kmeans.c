/*
 * kmeans.c
 *	  Lloyd's iteration, from evenly drawn points.
 *
 * Drawing evenly, rather than by distance, puts the centres where the points are, and so gives
 * clusters of similar sizes.
 */
#include "postgres.h"

#include "common/pg_prng.h"

#include "kernels/kernels.h"
#include "linalg/blas.h"
#include "linalg/kmeans.h"

#define ITERATIONS 8

/* The products of a batch of points with every centre stay in cache. */
#define BATCH_FLOATS 16384

void
knn_nearest_centres(const KnnPoints *points, const float *centres, int k, int *labels)
{
	int dims = points->dims;
	int batch = Max(16, BATCH_FLOATS / k);
	float *half_norms = palloc(sizeof(float) * k * (batch + 1));
	float *products = half_norms + k;

	for (int c = 0; c < k; c++)
	{
		const float *centre = centres + (size_t) c * dims;

		half_norms[c] = (float) (knn_kernels->dot(centre, centre, dims) / 2);
	}
	for (int first = 0; first < points->count; first += batch)
	{
		int n = Min(batch, points->count - first);

		knn_multiply_transposed(points->values + (size_t) first * points->stride, n, points->stride,
								centres, k, dims, products);
		for (int i = 0; i < n; i++)
		{
			const float *product = products + (size_t) i * k;
			float best = half_norms[0] - product[0];
			int label = 0;

			for (int c = 1; c < k; c++)
			{
				float score = half_norms[c] - product[c];

				label = score < best ? c : label;
				best = score < best ? score : best;
			}
			labels[first + i] = label;
		}
	}
	pfree(half_norms);
}

static void
draw_centre(const KnnPoints *points, int first, int last, pg_prng_state *random, float *centre)
{
	size_t point = pg_prng_uint64_range(random, first, last);

	memcpy(centre, points->values + point * points->stride, sizeof(float) * points->dims);
}

/* The update step of Lloyd's algorithm.  A centre without points moves to a random one. */
static void
move_centres(const KnnPoints *points, const int *labels, int k, pg_prng_state *random,
			 float *restrict centres)
{
	int dims = points->dims;
	int *sizes = palloc0(sizeof(int) * k);

	memset(centres, 0, sizeof(float) * k * dims);
	for (int i = 0; i < points->count; i++)
	{
		const float *point = points->values + (size_t) i * points->stride;
		float *centre = centres + (size_t) labels[i] * dims;

		sizes[labels[i]]++;
		for (int j = 0; j < dims; j++)
			centre[j] += point[j];
	}
	for (int c = 0; c < k; c++, centres += dims)
	{
		if (sizes[c] == 0)
			draw_centre(points, 0, points->count - 1, random, centres);
		else
			for (int j = 0; j < dims; j++)
				centres[j] /= (float) sizes[c];
	}
	pfree(sizes);
}

float *
knn_kmeans(const KnnPoints *points, int k, int *labels)
{
	float *centres = palloc(sizeof(float) * k * points->dims);
	int share = points->count / k;
	pg_prng_state random;

	Assert(k >= 1 && share >= 1);
	pg_prng_seed(&random, 1);
	for (int c = 0; c < k; c++)
		draw_centre(points, c * share, (c + 1) * share - 1, &random,
					centres + (size_t) c * points->dims);
	for (int i = 0; i < ITERATIONS; i++)
	{
		knn_nearest_centres(points, centres, k, labels);
		move_centres(points, labels, k, &random, centres);
	}
	knn_nearest_centres(points, centres, k, labels);
	return centres;
}
