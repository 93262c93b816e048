/*
 * exact_distance.h
 *	  Measures true distances from one object to others, for the trees.
 *
 * An object here is a span of bytes that says all there is to say of a point: a vector's floats,
 * a hash's bits, a string's characters, or a user's packed value.  The distance is the operator's,
 * except for vectors, where it is the gap between the points (see space.h).
 */
#ifndef KNN_EXACT_DISTANCE_H
#define KNN_EXACT_DISTANCE_H

#include "space/space.h"
#include "stats.h"

typedef struct KnnSpan
{
	const char *data;
	uint32 bytes;
} KnnSpan;

/* The distance from one object, the origin, with whatever was prepared to make it quick. */
typedef struct KnnExactDistance
{
	const struct KnnMetric *metric;
	const KnnSpace *space;
	KnnSpan origin;
	void *state;
} KnnExactDistance;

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
	void (*aim)(KnnExactDistance *exact_distance);
	void (*release)(KnnExactDistance *exact_distance);

	double (*measure)(KnnExactDistance *exact_distance, KnnSpan object, double bound);

	/*
	 * May be NULL.  Of `count` adjacent objects of the origin's size, at most KNN_SIFT_COUNT, lists
	 * those within the bound, and returns their number.
	 */
	int (*sift)(KnnExactDistance *exact_distance, const char *objects, int count, double bound,
				uint16 *places);
} KnnMetric;

#define KNN_SIFT_COUNT (BLCKSZ / 8)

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

/* The origin must be valid, and stay in place until the exact distance is released. */
extern KnnExactDistance knn_exact_distance_aim(const KnnSpace *space, KnnSpan origin);
extern void knn_exact_distance_release(KnnExactDistance *exact_distance);

/*
 * The distance if that is at most `bound`, and otherwise some number above the bound.  It is not
 * finite if the bytes are no object.
 */
static inline double
knn_exact_distance_measure(KnnExactDistance *exact_distance, KnnSpan object, double bound)
{
	knn_counters.distance_calls++;
	return exact_distance->metric->measure(exact_distance, object, bound);
}

/* Values of different widths have no distance.  For a blob or a bit string this is not its `dims`.
 */
static inline uint32
knn_point_width(const KnnPoint *point)
{
	uint32 width;

	point->space->metric->span_of(point, &width);
	return width;
}

/* Bounds on the operator's result, for an object at that exact distance from the query. */
extern KnnBounds knn_exact_distance_bounds(const KnnPoint *query, KnnSpan object, double distance);

/* Objects beyond this distance give the operator more than `limit`; or as much, with `or_equal`. */
extern double knn_exact_distance_reach(const KnnPoint *query, double limit, bool or_equal);

#endif
