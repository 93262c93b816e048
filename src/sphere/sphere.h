/*
 * sphere.h
 *	  A pivot and a radius as one datum: a key of GiST, or a prefix of SP-GiST.
 *
 * Those frameworks own their metapages, so each sphere carries the format's version.
 */
#ifndef KNN_SPHERE_H
#define KNN_SPHERE_H

#include "compat.h"
#include "pivot/bound.h"

/* New keys get the first of these, and keys are read from the second on. */
#define KNN_SPHERE_VERSION 1
#define KNN_SPHERE_OLDEST_VERSION 1

#define KNN_SPHERE_POINTS 1 /* it has a centre, and stands for rows that have a distance */
#define KNN_SPHERE_NANS 2	/* it stands for rows that have none */

typedef struct KnnSphere
{
	int32 header;
	uint16 width;
	uint8 version;
	uint8 flags;
	double radius;
	char centre[FLEXIBLE_ARRAY_MEMBER];
} KnnSphere;

/* What a framework can hold. */
typedef struct KnnSphereLimit
{
	const char *method;
	uint32 largest_centre; /* in bytes; less than 8 kB, so that any width fits its field */
} KnnSphereLimit;

/* A value, as a sphere of radius 0.  Raises an error if it is too large. */
extern KnnSphere *sphere_of(const KnnSpace *space, Datum value, KnnSphereLimit limit);

/* A stored one, checked. */
extern const KnnSphere *sphere_from_datum(Datum datum);
extern KnnSphere *sphere_copy(const KnnSphere *sphere);

static inline bool
sphere_has_centre(const KnnSphere *sphere)
{
	return (sphere->flags & KNN_SPHERE_POINTS) != 0;
}

static inline KnnSpan
sphere_centre(const KnnSphere *sphere)
{
	return (KnnSpan){sphere->centre, VARSIZE(sphere) - offsetof(KnnSphere, centre)};
}

/* The distance from an origin to a centre; and that between two.  0 if one is missing. */
extern double sphere_measure(KnnExactDistance *exact_distance, const KnnSphere *sphere,
							 double bound);
extern double sphere_gap(const KnnSpace *space, const KnnSphere *a, const KnnSphere *b);

#endif
