/*
 * ruler.h
 *	  Measures true distances from one object to others, for the trees.
 *
 * An object here is a span of bytes that says all there is to say of a point: a vector's floats,
 * a hash's bits, a string's characters, or a user's packed value.  A ruler's distance is the
 * operator's, except for vectors, where it is the gap between the points (see space.h).
 */
#ifndef KNN_RULER_H
#define KNN_RULER_H

#include "space/space.h"
#include "stats.h"

typedef struct KnnSpan
{
	const char *data;
	uint32 bytes;
} KnnSpan;

typedef struct KnnRuler
{
	const struct KnnMetric *metric;
	const KnnSpace *space;
	KnnSpan origin;
	void *state;
} KnnRuler;

/* One way of measuring.  All the objects of an index have one width, whatever that counts. */
typedef struct KnnMetric
{
	const char *widths; /* as in "different ... 3 and 4" */
	bool has_width;		/* objects of different widths have no distance */
	double slack;		/* the share of a distance that rounding may have added or taken */
	bool whole;			/* distances are whole numbers */
	bool foreign;		/* a user's: never call it with a page locked */

	KnnSpan (*span_of)(const KnnPoint *point, uint32 *width);
	bool (*is_valid)(const KnnSpace *space, KnnSpan object, uint32 width);

	/* Both may be NULL. */
	void (*aim)(KnnRuler *ruler);
	void (*release)(KnnRuler *ruler);

	double (*measure)(KnnRuler *ruler, KnnSpan object, double bound);

	/*
	 * May be NULL.  Of `count` adjacent objects of the origin's size, at most KNN_SIFT_COUNT, lists
	 * those within the bound, and returns their number.
	 */
	int (*sift)(KnnRuler *ruler, const char *objects, int count, double bound, uint16 *places);
} KnnMetric;

#define KNN_SIFT_COUNT (BLCKSZ / 8)

static inline const KnnMetric *
knn_metric_of(const KnnSpace *space)
{
	return space->metric;
}

/* The function of a user's that the space calls, or NULL. */
static inline KnnOpaque *
knn_foreign_function(const KnnSpace *space)
{
	return space->metric->foreign ? space->opaque : NULL;
}

/* The bytes of a value of variable length, after its header. */
extern KnnSpan knn_point_contents(const KnnPoint *point);

static inline bool
knn_span_is_aligned(KnnSpan object, size_t alignment)
{
	return (uintptr_t) object.data % alignment == 0;
}

/* Raises an error unless a row or a query has the width of the index, which may be NULL. */
extern void knn_check_width(const KnnSpace *space, Relation index, uint32 expected, uint32 width);

/* The origin must be valid, and stay in place until the ruler is released. */
extern KnnRuler knn_ruler_aim(const KnnSpace *space, KnnSpan origin);
extern void knn_ruler_release(KnnRuler *ruler);

/*
 * The distance if that is at most `bound`, and otherwise some number above the bound.  It is not
 * finite if the bytes are no object.
 */
static inline double
knn_ruler_measure(KnnRuler *ruler, KnnSpan object, double bound)
{
	knn_counters.distance_calls++;
	return ruler->metric->measure(ruler, object, bound);
}

/* Bounds on the operator's result, for a ruler from the query and an object at that distance. */
extern KnnBounds knn_ruler_bounds(const KnnPoint *query, KnnSpan object, double distance);

/* Objects beyond this distance give the operator more than `limit`; or as much, with `or_equal`. */
extern double knn_ruler_reach(const KnnPoint *query, double limit, bool or_equal);

#endif
