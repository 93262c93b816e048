/*
 * kmeans.c
 *	  Lloyd's iteration, from evenly drawn points.
 *
 * Drawing evenly, rather than by distance, puts the centres where the points are, and so gives
 * clusters of similar sizes.  The centres of small clusters then go to split large ones.
 */
#include "postgres.h"

#include <math.h>

#include "common/pg_prng.h"

#include "kernels/kernels.h"
#include "linalg/blas.h"
#include "linalg/kmeans.h"

#define ITERATIONS 12

/* The last iterations split no cluster, and see all the points however many there are. */
#define SETTLING_ITERATIONS 4

/* With more pairs of a point and a centre than this, the others see one point in ROUGH_STEP. */
#define ROUGH_PAIRS (1 << 20)
#define ROUGH_STEP 4

/* A cluster is split with the centre of one that has under a third of its size, and half the mean.
 */
#define SPLIT_RATIO 3
#define SPLIT_STEP 0.01f

/* The products of a batch of points with every centre stay in cache. */
#define BATCH_FLOATS 65536
#define BATCH_POINTS 512

#define POWER_ITERATIONS 8

void
knn_nearest_centres(const KnnPoints *points, const float *centres, int k, int *labels)
{
	knn_nearest_among(points, centres, k, NULL, labels);
}

void
knn_nearest_among(const KnnPoints *points, const float *centres, int k,
				  const KnnCentreRange *choices, int *labels)
{
	int dims = points->dims;
	int batch = Min(points->count, Max(16, Min(BATCH_POINTS, BATCH_FLOATS / k)));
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
			KnnCentreRange range = choices != NULL ? choices[first + i] : (KnnCentreRange){0, k};
			int label = range.first;
			float best = half_norms[label] - product[label];

			for (int c = label + 1; c < range.first + range.count; c++)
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

/* Sets two centres a little apart, on a line to one of the large cluster's points. */
static void
balance(const KnnPoints *points, const int *labels, int k, int *sizes, float *centres)
{
	size_t dims = points->dims;
	int *members = palloc0(sizeof(int) * k);

	for (int i = 0; i < points->count; i++)
		members[labels[i]] = i;

	/* A size of -1 marks a cluster that has had its turn. */
	for (int turn = 0; turn < k / 2; turn++)
	{
		int small = -1;
		int large = -1;
		const float *point;

		for (int c = 0; c < k; c++)
		{
			if (sizes[c] < 0)
				continue;
			small = small < 0 || sizes[c] < sizes[small] ? c : small;
			large = large < 0 || sizes[c] > sizes[large] ? c : large;
		}
		if (sizes[small] * SPLIT_RATIO >= sizes[large] || 2 * sizes[small] >= points->count / k)
			break;
		point = points->values + (size_t) members[large] * points->stride;
		for (size_t j = 0; j < dims; j++)
		{
			float step = SPLIT_STEP * (point[j] - centres[large * dims + j]);

			centres[small * dims + j] = centres[large * dims + j] + step;
			centres[large * dims + j] -= step;
		}
		sizes[small] = sizes[large] = -1;
	}
	pfree(members);
}

/* The update step of Lloyd's algorithm.  A centre without points moves to a random one. */
static void
move_centres(const KnnPoints *points, const int *labels, int k, pg_prng_state *random,
			 bool balances, float *restrict centres)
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
	for (int c = 0; c < k; c++)
	{
		float *centre = centres + (size_t) c * dims;

		if (sizes[c] == 0)
			draw_centre(points, 0, points->count - 1, random, centre);
		else
			for (int j = 0; j < dims; j++)
				centre[j] /= (float) sizes[c];
	}
	if (balances)
		balance(points, labels, k, sizes, centres);
	pfree(sizes);
}

float *
knn_kmeans(const KnnPoints *points, int k, int *labels)
{
	float *centres = palloc(sizeof(float) * k * points->dims);
	int share = points->count / k;
	KnnPoints rough = *points;
	pg_prng_state random;

	Assert(k >= 1 && share >= 1);
	pg_prng_seed(&random, 1);
	for (int c = 0; c < k; c++)
		draw_centre(points, c * share, (c + 1) * share - 1, &random,
					centres + (size_t) c * points->dims);
	if ((int64) points->count * k > ROUGH_PAIRS && share >= 16 * ROUGH_STEP)
	{
		rough.count /= ROUGH_STEP;
		rough.stride *= ROUGH_STEP;
	}
	for (int left = ITERATIONS; left > 0; left--)
	{
		const KnnPoints *seen = left > SETTLING_ITERATIONS ? &rough : points;

		knn_nearest_centres(seen, centres, k, labels);
		move_centres(seen, labels, k, &random, left > SETTLING_ITERATIONS, centres);
	}
	knn_nearest_centres(points, centres, k, labels);
	return centres;
}

typedef struct Placed
{
	const float *centre;
	int weight;
	double position;
} Placed;

static int
compare_positions(const void *left, const void *right)
{
	const Placed *a = left;
	const Placed *b = right;

	if (a->position != b->position)
		return a->position < b->position ? -1 : 1;
	return (a->centre > b->centre) - (a->centre < b->centre);
}

/* Places the centres along their widest direction, as a power iteration finds it. */
static void
place_along_spread(Placed *centres, int k, int dims, int64 weight, float *direction)
{
	for (int c = 0; c < k; c++)
		centres[c].position = c == 0;
	for (int round = 0; round < POWER_ITERATIONS; round++)
	{
		double middle = 0;
		double spread = 0;

		for (int c = 0; c < k; c++)
			middle += centres[c].position * centres[c].weight / (double) weight;
		for (int c = 0; c < k; c++)
			spread += fabs(centres[c].position - middle) * centres[c].weight;
		if (!(spread > 0 && isfinite(spread)))
			break;
		memset(direction, 0, sizeof(float) * dims);
		for (int c = 0; c < k; c++)
		{
			float share = (float) ((centres[c].position - middle) * centres[c].weight / spread);

			for (int j = 0; j < dims; j++)
				direction[j] += share * centres[c].centre[j];
		}
		for (int c = 0; c < k; c++)
			centres[c].position = knn_kernels->dot(direction, centres[c].centre, dims);
	}
}

static void
bisect(Placed *centres, int k, int dims, float *direction)
{
	int64 weight = 0;
	int64 before;
	int half = 1;

	if (k <= 2)
		return;
	for (int c = 0; c < k; c++)
		weight += centres[c].weight;
	place_along_spread(centres, k, dims, weight, direction);
	qsort(centres, k, sizeof(Placed), compare_positions);
	for (before = centres[0].weight; half < k - 1 && 2 * before + centres[half].weight < weight;)
		before += centres[half++].weight;
	bisect(centres, half, dims, direction);
	bisect(centres + half, k - half, dims, direction);
}

void
knn_order_centres(const float *centres, int k, int dims, const int *labels, int count,
				  float *ordered)
{
	Placed *placed = palloc(sizeof(Placed) * k);
	float *direction = palloc(sizeof(float) * dims);

	for (int c = 0; c < k; c++)
		placed[c] = (Placed){centres + (size_t) c * dims, 1, 0};
	for (int i = 0; i < count; i++)
		placed[labels[i]].weight++;
	bisect(placed, k, dims, direction);
	for (int c = 0; c < k; c++)
		memcpy(ordered + (size_t) c * dims, placed[c].centre, sizeof(float) * dims);
	pfree(direction);
	pfree(placed);
}
