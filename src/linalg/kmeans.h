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

/* Adjacent centres. */
typedef struct KnnCentreRange
{
	int first;
	int count;
} KnnCentreRange;

/* The same, where each point has its own centres to choose from; or all, if `choices` is NULL. */
extern void knn_nearest_among(const KnnPoints *points, const float *centres, int k,
							  const KnnCentreRange *choices, int *labels);

/*
 * Copies the centres in an order that keeps near ones together.  Each half of the points, by their
 * labels, lies on one side of a plane, and so does each half of a half.
 */
extern void knn_order_centres(const float *centres, int k, int dims, const int *labels, int count,
							  float *ordered);

#endif
