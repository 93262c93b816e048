/*
 * probe.c
 *	  Keeps probes with the support function's call, which lasts for a scan and its rescans.
 */
#include "postgres.h"

#include <math.h>

#include "utils/datum.h"
#include "utils/float.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "sphere/probe.h"

static SphereProbe *
probe_in(FmgrInfo *function, int slot)
{
	while (list_length(function->fn_extra) <= slot)
	{
		MemoryContext before = MemoryContextSwitchTo(function->fn_mcxt);
		SphereProbe *probe = palloc0(sizeof(SphereProbe));

		probe->context =
			AllocSetContextCreate(function->fn_mcxt, "knn probe", ALLOCSET_SMALL_SIZES);
		function->fn_extra = lappend(function->fn_extra, probe);
		MemoryContextSwitchTo(before);
	}
	return list_nth(function->fn_extra, slot);
}

/* Equal pointers to memory may lead to different values. */
static Datum
settled(Datum value, int length)
{
	const char *pointer = DatumGetPointer(value);

	return length == -1 && VARATT_IS_EXTERNAL(pointer) && !VARATT_IS_EXTERNAL_ONDISK(pointer)
			   ? PointerGetDatum(PG_DETOAST_DATUM(value))
			   : value;
}

/* Returns whether the probe must be made again, in its emptied context. */
static bool
take_argument(SphereProbe *probe, Datum argument, int length, bool by_value)
{
	MemoryContext before;

	argument = settled(argument, length);
	if (probe->known && datumIsEqual(probe->argument, argument, by_value, length))
		return false;
	MemoryContextReset(probe->context);
	*probe = (SphereProbe){.context = probe->context, .query.kind = KNN_VALUE_NULL};
	before = MemoryContextSwitchTo(probe->context);
	probe->argument = datumCopy(argument, by_value, length);
	MemoryContextSwitchTo(before);
	return true;
}

static void
aim(SphereProbe *probe, const KnnSpace *space, Datum value)
{
	MemoryContext before = MemoryContextSwitchTo(probe->context);

	probe->value = knn_space_has_vectors(space) ? PointerGetDatum(PG_DETOAST_DATUM(value)) : value;
	probe->query = knn_point_from_datum(space, probe->value, false);
	probe->exact_distance =
		knn_exact_distance_aim(space, space->metric->span_of(&probe->query, &probe->width));
	MemoryContextSwitchTo(before);
}

SphereProbe *
sphere_probe_value(FmgrInfo *function, int slot, const KnnSpace *space, Datum value)
{
	SphereProbe *probe = probe_in(function, slot);

	if (take_argument(probe, value, space->length, space->by_value))
	{
		aim(probe, space, probe->argument);
		probe->known = true;
	}
	return probe;
}

SphereProbe *
sphere_probe_ball(FmgrInfo *function, int slot, const KnnSpace *space, Datum record, Oid typed,
				  int place)
{
	SphereProbe *probe = probe_in(function, slot);
	MemoryContext before;
	Oid *types;
	int count;

	if (!take_argument(probe, record, -1, false))
		return probe;
	before = MemoryContextSwitchTo(probe->context);
	get_func_signature(typed, &types, &count);
	probe->empty = !knn_ball_from_datum(probe->argument, types[place], &probe->ball);
	MemoryContextSwitchTo(before);
	if (!probe->empty && !probe->ball.null_centre)
	{
		aim(probe, space, probe->ball.centre);
		probe->reach = isfinite(probe->ball.radius) && probe->query.kind == KNN_VALUE_POINT
						   ? knn_exact_distance_reach(&probe->query, probe->ball.radius,
													  !probe->ball.inclusive)
						   : INFINITY;
	}
	probe->known = true;
	return probe;
}

double
sphere_probe_measure(SphereProbe *probe, const KnnSphere *sphere, double bound)
{
	return probe->query.kind == KNN_VALUE_POINT
			   ? sphere_measure(&probe->exact_distance, sphere, bound)
			   : 0;
}

KnnBounds
sphere_probe_bounds(const SphereProbe *probe, double distance)
{
	if (probe->query.kind != KNN_VALUE_POINT)
		return (KnnBounds){get_float8_nan(), get_float8_nan()};
	return knn_exact_distance_bounds(&probe->query, (KnnSpan){NULL, 0}, distance);
}
