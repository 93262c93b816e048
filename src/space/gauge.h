/*
 * gauge.h
 *	  Measures objects from a query, or from another object.
 *
 * A measure orders objects as their distances do, up to the error of their codes.  Between
 * objects it is a power of a metric, unless it is a black box: for inner products, of the Euclidean
 * distance after each point x has been moved to x / |x|^2.  That draws the long vectors, which have
 * the greatest products, into the middle, and keeps neighbours by direction together.
 */
#ifndef KNN_GAUGE_H
#define KNN_GAUGE_H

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

typedef struct KnnGauge
{
	const KnnCodec *codec;
	KnnForm form;
	double inverted; /* the object's squared length if distances are between inverses, else 0 */
	const KnnPoint *query; /* or NULL */
	const void *object;
	KnnWords views[2];	   /* by KnnCode.centred */
	MemoryContext scratch; /* for the function of an opaque space */
} KnnGauge;

extern void knn_gauge_create(KnnGauge *gauge, const KnnCodec *codec);

/* The query or the object must stay in place while the gauge is used. */
extern void knn_gauge_from_query(KnnGauge *gauge, const KnnPoint *query);
extern void knn_gauge_from_object(KnnGauge *gauge, const void *object);

/* Makes a gauge from an object measure as a query for that object would. */
extern void knn_gauge_as_query(KnnGauge *gauge);

extern double knn_gauge_measure(KnnGauge *gauge, const void *object);

extern void knn_gauge_measure_many(KnnGauge *gauge, const void *const *objects, int count,
								   double *measures);

/* How many objects it pays to measure at once. */
static inline int
knn_gauge_group(const KnnGauge *gauge)
{
	const KnnCoding *coding = &gauge->codec->coding;

	return coding->kind == KNN_OBJECT_CODE && coding->dims <= KNN_DOT_SPAN &&
				   gauge->form != KNN_FORM_L1 && gauge->inverted == 0
			   ? KNN_DOT_GROUP
			   : 1;
}

/* Bounds on the operator's result, for a gauge from a query. */
extern KnnBounds knn_gauge_bounds(KnnGauge *gauge, const void *object);

/* What multiplying a distance between objects does to its measure. */
static inline double
knn_measure_factor(const KnnCodec *codec, double factor)
{
	return codec->coding.kind == KNN_OBJECT_OPAQUE || codec->space->form == KNN_FORM_L1
			   ? factor
			   : factor * factor;
}

#endif
