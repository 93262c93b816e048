/*
 * vector_distance.c
 *	  The distances between two vectors, as SQL functions.
 *
 * All the arithmetic is in float8, whose range holds even the fourth power of any float4.
 */
#include "postgres.h"

#include <math.h>

#include "utils/float.h"

#include "compat.h"
#include "kernels/kernels.h"
#include "types/vector.h"

PG_FUNCTION_INFO_V1(knn_l2_distance);
PG_FUNCTION_INFO_V1(knn_cosine_distance);
PG_FUNCTION_INFO_V1(knn_inner_product);
PG_FUNCTION_INFO_V1(knn_negative_inner_product);
PG_FUNCTION_INFO_V1(knn_l1_distance);
PG_FUNCTION_INFO_V1(knn_angular_distance);
PG_FUNCTION_INFO_V1(knn_minkowski_distance);

/* The first two arguments of a call, which have the same width. */
typedef struct Pair
{
	KnnVector *a;
	KnnVector *b;
} Pair;

static inline Pair
fetch_pair(FunctionCallInfo fcinfo)
{
	Pair pair = {KNN_GETARG_VECTOR(0), KNN_GETARG_VECTOR(1)};

	knn_check_same_dims(pair.a->dims, pair.b->dims);
	return pair;
}

/* An index may compute any number of distances in one memory context. */
static inline void
release_pair(FunctionCallInfo fcinfo, Pair pair)
{
	PG_FREE_IF_COPY(pair.a, 0);
	PG_FREE_IF_COPY(pair.b, 1);
}

static inline double
measure(FunctionCallInfo fcinfo, double (*formula)(const float *a, const float *b, int n))
{
	Pair pair = fetch_pair(fcinfo);
	double result = formula(pair.a->values, pair.b->values, pair.a->dims);

	release_pair(fcinfo, pair);
	return result;
}

static double
cosine(const float *a, const float *b, int n)
{
	KnnCosineTerms terms = knn_kernels->cosine_terms(a, b, n);
	double distance;

	if (terms.a_squared == 0 || terms.b_squared == 0)
		return get_float8_nan();
	distance = 1 - terms.dot / sqrt(terms.a_squared * terms.b_squared);
	return distance < 0 ? 0 : distance > 2 ? 2 : distance;
}

/*
 * The arc cosine loses half its digits near 0 and pi, enough to break the triangle inequality.
 * Instead: two unit vectors span a rhombus, whose diagonals are their difference and their sum, and
 * the ratio of those is the tangent of half the angle.
 */
static double
angular(const float *a, const float *b, int n)
{
	KnnCosineTerms terms = knn_kernels->cosine_terms(a, b, n);
	double a_norm = sqrt(terms.a_squared);
	double b_norm = sqrt(terms.b_squared);
	double difference = 0;
	double sum = 0;

	if (a_norm == 0 || b_norm == 0)
		return get_float8_nan();
	for (int i = 0; i < n; i++)
	{
		/* Any common length will do, and this one needs no division. */
		double x = a[i] * b_norm;
		double y = b[i] * a_norm;

		difference += (x - y) * (x - y);
		sum += (x + y) * (x + y);
	}
	return 2 * atan2(sqrt(difference), sqrt(sum));
}

static double
minkowski(const float *a, const float *b, int n, double p)
{
	double largest = 0;
	double sum = 0;

	/* These agree to the last bit with the operators. */
	if (p == 1)
		return knn_kernels->l1(a, b, n);
	if (p == 2)
		return sqrt(knn_kernels->l2_squared(a, b, n));

	for (int i = 0; i < n; i++)
		largest = Max(largest, fabs((double) a[i] - b[i]));
	if (isinf(p) || largest == 0)
		return largest;

	/* Scaled by the largest difference, the sum lies between 1 and n whatever p is. */
	for (int i = 0; i < n; i++)
		sum += pow(fabs((double) a[i] - b[i]) / largest, p);
	return largest * pow(sum, 1 / p);
}

Datum
knn_l2_distance(PG_FUNCTION_ARGS)
{
	PG_RETURN_FLOAT8(sqrt(measure(fcinfo, knn_kernels->l2_squared)));
}

Datum
knn_cosine_distance(PG_FUNCTION_ARGS)
{
	PG_RETURN_FLOAT8(measure(fcinfo, cosine));
}

Datum
knn_inner_product(PG_FUNCTION_ARGS)
{
	PG_RETURN_FLOAT8(measure(fcinfo, knn_kernels->dot));
}

Datum
knn_negative_inner_product(PG_FUNCTION_ARGS)
{
	/* Negation would give -0 for orthogonal vectors. */
	PG_RETURN_FLOAT8(0 - measure(fcinfo, knn_kernels->dot));
}

Datum
knn_l1_distance(PG_FUNCTION_ARGS)
{
	PG_RETURN_FLOAT8(measure(fcinfo, knn_kernels->l1));
}

Datum
knn_angular_distance(PG_FUNCTION_ARGS)
{
	PG_RETURN_FLOAT8(measure(fcinfo, angular));
}

Datum
knn_minkowski_distance(PG_FUNCTION_ARGS)
{
	double p = PG_GETARG_FLOAT8(2);
	Pair pair;
	double distance;

	if (isnan(p) || p < 1)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("order of a Minkowski distance must be at least 1, not %s",
					   float8out_internal(p)));

	pair = fetch_pair(fcinfo);
	distance = minkowski(pair.a->values, pair.b->values, pair.a->dims, p);
	release_pair(fcinfo, pair);
	PG_RETURN_FLOAT8(distance);
}
