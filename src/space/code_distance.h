/*
 * code_distance.h
 *	  Measures objects from a query, or from another object.
 *
 * A measure orders objects as their distances do, up to the error of their codes.  Between
 * objects it is a power of a metric, unless it is a black box: for inner products, of the Euclidean
 * distance after each point x has been moved to x / |x|^2.  That draws the long vectors, which have
 * the greatest products, into the middle, and keeps neighbours by direction together.
 */
#ifndef KNN_CODE_DISTANCE_H
#define KNN_CODE_DISTANCE_H

#include "space/object.h"

/* A point as multiples of a unit, as seen from zero or from the origin. */
typedef struct KnnWords
{
	bool ready;
	int16 *words;
	double unit;
	double sum;		/* of the words */
	double squares; /* of the multiples */
	double error;

} KnnWords;

/* The distance from one query or object to stored objects, as far as their codes tell it. */
typedef struct KnnCodeDistance
{
	const KnnCodec *codec;
	KnnSumKind sum_kind;
	double inverted; /* the object's squared length if distances are between inverses, else 0 */
	const KnnPoint *query; /* or NULL */
	const void *object;
	KnnWords views[2];	   /* by KnnCode.centred */
	MemoryContext scratch; /* for the function of an opaque space */
} KnnCodeDistance;

extern void knn_code_distance_create(KnnCodeDistance *code_distance, const KnnCodec *codec);

/* The query or the object must stay in place while the code distance is used. */
extern void knn_code_distance_from_query(KnnCodeDistance *code_distance, const KnnPoint *query);
extern void knn_code_distance_from_object(KnnCodeDistance *code_distance, const void *object);

/* Makes a code distance from an object measure as a query for that object would. */
extern void knn_code_distance_as_query(KnnCodeDistance *code_distance);

extern double knn_code_distance_measure(KnnCodeDistance *code_distance, const void *object);

extern void knn_code_distance_measure_many(KnnCodeDistance *code_distance,
										   const void *const *objects, int count, double *measures);

/* How many objects it pays to measure at once. */
static inline int
knn_code_distance_group(const KnnCodeDistance *code_distance)
{
	const KnnCoding *coding = &code_distance->codec->coding;

	return coding->kind == KNN_OBJECT_CODE && coding->dims <= KNN_DOT_SPAN &&
				   code_distance->sum_kind != KNN_SUM_L1 && code_distance->inverted == 0
			   ? KNN_DOT_GROUP
			   : 1;
}

/* Bounds on the operator's result, for a code distance from a query. */
extern KnnBounds knn_code_distance_bounds(KnnCodeDistance *code_distance, const void *object);

/* What multiplying a distance between objects does to its measure. */
static inline double
knn_measure_factor(const KnnCodec *codec, double factor)
{
	return codec->coding.kind == KNN_OBJECT_OPAQUE || codec->space->sum_kind == KNN_SUM_L1
			   ? factor
			   : factor * factor;
}

#endif
