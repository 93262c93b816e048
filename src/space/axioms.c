/*
 * axioms.c
 *	  Tests identity, symmetry and the triangle inequality on a sample.
 *
 * In many dimensions three random values form a fat triangle, which even a squared distance passes.
 * So a few witnesses are paired with their nearest neighbours, and each pair of witnesses is tried
 * against all the sample.
 */
#include "postgres.h"

#include <math.h>

#include "access/genam.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "utils/float.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "space/axioms.h"

#define WITNESSES 16

/* Of the median distance.  A formula such as acos(x) is this far off near zero. */
#define TOLERANCE 1.0e-6

#define SHOWN_CHARACTERS 60

typedef struct Trial
{
	const KnnSpace *space;
	const KnnSpan *objects;
	int count;
	bool show_values;
	int witnesses[WITNESSES];
	double *distances[WITNESSES]; /* to each object */
	double tolerance;
} Trial;

static char *
show(const Trial *trial, int object)
{
	const KnnOpaque *opaque = trial->space->opaque;
	Oid output;
	bool varies;
	char *text;
	int bytes;

	getTypeOutputInfo(opaque->index->rd_opcintype[knn_searched_column(opaque->index)], &output,
					  &varies);
	text =
		OidOutputFunctionCall(output, knn_opaque_datum(trial->space, trial->objects[object].data));
	bytes = pg_mbcharcliplen(text, (int) strlen(text), SHOWN_CHARACTERS);
	return psprintf("%.*s%s", bytes, text, text[bytes] != '\0' ? "..." : "");
}

/* The example speaks of the values as a, b and c. */
static void __attribute__((noreturn))
refuse(const Trial *trial, const char *fault, const char *example, const int *values, int count)
{
	const KnnOpaque *opaque = trial->space->opaque;
	char *legend = "";

	for (int i = 0; trial->show_values && i < count; i++)
		legend = psprintf("%s%s %c = %s", legend, i == 0 ? ", where" : ",", 'a' + i,
						  show(trial, values[i]));
	ereport(
		ERROR,
		(errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
		 errmsg("function %s is not a metric: %s", get_func_name(opaque->function.fn_oid), fault),
		 errdetail("%s%s.", example, legend),
		 errhint("Index \"%s\" would lose rows.  Use knn_graph or knn_simtree, which need no "
				 "metric.",
				 RelationGetRelationName(opaque->index))));
	pg_unreachable();
}

/* Returns the nearest object that is not at the witness itself. */
static int
add_witness(Trial *trial, int place, int object)
{
	KnnExactDistance exact_distance = knn_exact_distance_aim(trial->space, trial->objects[object]);
	double *distances = palloc(sizeof(double) * trial->count);
	double least = INFINITY;
	int nearest = object;

	for (int i = 0; i < trial->count; i++)
	{
		distances[i] = knn_exact_distance_measure(&exact_distance, trial->objects[i], INFINITY);
		if (i != object && distances[i] > 0 && distances[i] < least)
			least = distances[nearest = i];
	}
	knn_exact_distance_release(&exact_distance);
	trial->witnesses[place] = object;
	trial->distances[place] = distances;
	return nearest;
}

static int
compare_distances(const void *a, const void *b)
{
	return float8_cmp_internal(*(const double *) a, *(const double *) b);
}

/* Between objects that differ; 1 if none does. */
static double
median_distance(const Trial *trial, int witnesses)
{
	double *sorted = palloc(sizeof(double) * witnesses * trial->count);
	int count = 0;

	for (int w = 0; w < witnesses; w++)
	{
		KnnSpan own = trial->objects[trial->witnesses[w]];

		for (int i = 0; i < trial->count; i++)
			if (own.bytes != trial->objects[i].bytes ||
				memcmp(own.data, trial->objects[i].data, own.bytes) != 0)
				sorted[count++] = trial->distances[w][i];
	}
	qsort(sorted, count, sizeof(double), compare_distances);
	return count > 0 ? sorted[count / 2] : 1;
}

static bool
exceeds(const Trial *trial, double distance, double most)
{
	return distance > most + trial->space->metric->slack * most + trial->tolerance;
}

static void
try_triangle(const Trial *trial, int a, int b, int c, double ab, double bc, double ac)
{
	if (exceeds(trial, ac, ab + bc))
		refuse(trial, "it breaks the triangle inequality",
			   psprintf("From a to c is %.7g, but from a to b is %.7g and from b to c is %.7g", ac,
						ab, bc),
			   (int[]){a, b, c}, 3);
}

static void
try_pair(const Trial *trial, int first, int second)
{
	const double *from_a = trial->distances[first];
	const double *from_b = trial->distances[second];
	int a = trial->witnesses[first];
	int b = trial->witnesses[second];

	if (exceeds(trial, from_a[a], 0))
		refuse(trial, "a value is not at distance 0 from itself",
			   psprintf("From a to a is %.7g", from_a[a]), &a, 1);
	if (exceeds(trial, Max(from_b[a], from_a[b]), Min(from_b[a], from_a[b])))
		refuse(trial, "it is not symmetric",
			   psprintf("From a to b is %.7g, but from b to a is %.7g", from_b[a], from_a[b]),
			   (int[]){a, b}, 2);
}

static void
try_triangles(const Trial *trial, int first, int second)
{
	const double *from_a = trial->distances[first];
	const double *from_b = trial->distances[second];
	int a = trial->witnesses[first];
	int b = trial->witnesses[second];

	for (int c = 0; c < trial->count; c++)
	{
		try_triangle(trial, a, b, c, from_a[b], from_b[c], from_a[c]);
		try_triangle(trial, a, c, b, from_a[c], from_b[c], from_a[b]);
	}
}

double
knn_check_axioms(const KnnSpace *space, const KnnSpan *objects, int count, bool show_values)
{
	Trial trial = {.space = space, .objects = objects, .count = count, .show_values = show_values};
	int witnesses = Min(WITNESSES, count);

	for (int w = 0, nearest = 0; w < witnesses; w++)
		nearest = add_witness(&trial, w,
							  count > WITNESSES && w % 2 == 1 ? nearest : w * count / witnesses);
	trial.tolerance = TOLERANCE * median_distance(&trial, witnesses);

	for (int first = 0; first < witnesses; first++)
		for (int second = 0; second < witnesses; second++)
			try_pair(&trial, first, second);
	for (int first = 0; first < witnesses; first++)
		for (int second = 0; second < witnesses; second++)
			try_triangles(&trial, first, second);
	return trial.tolerance;
}
