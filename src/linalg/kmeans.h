/*
 * kmeans.h
 *	  Seeded k-means.  Its distances come from matrix products, so its labels are only advice.
 */
#ifndef KNN_KMEANS_H
#define KNN_KMEANS_H

typedef struct KnnPoints
{
	const float *values;
	int count;
	int dims;
	int stride; /* floats from one point to the next */
} KnnPoints;

/* Returns centres[k][dims], 1 <= k <= count, and labels the points.  A centre may get none. */
extern float *knn_kmeans(const KnnPoints *points, int k, int *labels);

extern void knn_nearest_centres(const KnnPoints *points, const float *centres, int k, int *labels);

#endif
