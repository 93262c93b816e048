/*
 * sphere.c
 *	  Makes, checks and measures spheres.
 */
#include "postgres.h"

#include <math.h>

#include "compat.h"
#include "page/page.h"
#include "sphere/sphere.h"

static void
check_size(const KnnSpace *space, KnnSpan object, KnnSphereLimit limit)
{
	bool is_vector = knn_space_has_vectors(space);
	uint32 unit = is_vector ? sizeof(float) : 1;

	if (object.bytes > limit.largest_centre)
		ereport(ERROR,
				(errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				 errmsg("value is too large for a %s index; use %s instead", limit.method,
						is_vector ? "knn_scan" : "knn_vptree"),
				 errdetail("It has %u %s, and the limit is %u.", object.bytes / unit,
						   is_vector ? "dimensions" : "bytes", limit.largest_centre / unit)));
}

KnnSphere *
sphere_of(const KnnSpace *space, Datum value, KnnSphereLimit limit)
{
	KnnPoint point = knn_point_from_datum(space, value, false);
	bool is_point = point.kind == KNN_VALUE_POINT;
	uint32 width;
	KnnSpan object = space->metric->span_of(&point, &width);
	KnnSphere *sphere;
	size_t bytes = offsetof(KnnSphere, centre) + (is_point ? object.bytes : 0);

	check_size(space, object, limit);
	sphere = palloc0(bytes);
	SET_VARSIZE(sphere, bytes);
	sphere->width = width;
	sphere->version = KNN_SPHERE_VERSION;
	sphere->flags = is_point ? KNN_SPHERE_POINTS : KNN_SPHERE_NANS;
	memcpy(sphere->centre, object.data, bytes - offsetof(KnnSphere, centre));
	return sphere;
}

static void
refuse(const char *detail)
{
	ereport(ERROR, (errcode(ERRCODE_INDEX_CORRUPTED),
					errmsg("a key in a GiST or SP-GiST index of knn is corrupt"),
					errdetail_internal("%s", detail), errhint("Please REINDEX it.")));
}

const KnnSphere *
sphere_from_datum(Datum datum)
{
	const KnnSphere *sphere = (const KnnSphere *) DatumGetPointer(datum);

	if (unlikely(VARATT_IS_EXTENDED(sphere) || VARSIZE(sphere) > BLCKSZ ||
				 VARSIZE(sphere) < offsetof(KnnSphere, centre)))
		refuse("Its size is not valid.");
	if (unlikely(sphere->version == 0))
		refuse("It has no format version.");
	if (unlikely(sphere->version < KNN_SPHERE_OLDEST_VERSION ||
				 sphere->version > KNN_SPHERE_VERSION))
		knn_refuse_version("a key in a GiST or SP-GiST index", sphere->version,
						   KNN_SPHERE_OLDEST_VERSION, KNN_SPHERE_VERSION);
	if (unlikely(sphere->flags == 0 || !(sphere->radius >= 0)))
		refuse("Its fields are not valid.");
	return sphere;
}

KnnSphere *
sphere_copy(const KnnSphere *sphere)
{
	return memcpy(palloc(VARSIZE(sphere)), sphere, VARSIZE(sphere));
}

double
sphere_measure(KnnExactDistance *exact_distance, const KnnSphere *sphere, double bound)
{
	double distance = sphere_has_centre(sphere)
						  ? knn_exact_distance_measure(exact_distance, sphere_centre(sphere), bound)
						  : 0;

	if (unlikely(!isfinite(distance)))
		refuse("Its centre is not valid.");
	return distance;
}

double
sphere_gap(const KnnSpace *space, const KnnSphere *a, const KnnSphere *b)
{
	KnnExactDistance exact_distance;
	double distance;

	knn_check_width(space, NULL, a->width, b->width);
	if (!sphere_has_centre(b))
		return 0;
	exact_distance = knn_exact_distance_aim(space, sphere_centre(b));
	distance = sphere_measure(&exact_distance, a, INFINITY);
	knn_exact_distance_release(&exact_distance);
	return distance;
}

/* The SQL type exists only to be stored. */
PG_FUNCTION_INFO_V1(knn_sphere_io);
Datum
knn_sphere_io(PG_FUNCTION_ARGS)
{
	errsave(fcinfo->context, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			errmsg("type knn_sphere is internal to indexes, and has no text form"));
	PG_RETURN_VOID();
}
