/*
 * space.c
 *	  From values to points, and from distances between points to bounds on the operator's.
 */
#include "postgres.h"

#include <float.h>
#include <math.h>

#include "access/genam.h"
#include "catalog/pg_am_d.h"
#include "utils/rel.h"

#include "space/space.h"

/* More than a float8 sum of 16,000 terms can be off by, relative to its magnitude. */
#define FLOAT8_ERROR 1.0e-11

/* More than 16,000 products in float4 can lose to underflow. */
#define FLOAT4_UNDERFLOW 1.0e-40

/* Of rounding an image to float4: relative to its length, and at most in all where it underflows.
 */
#define IMAGE_ERROR 6.1e-8
#define IMAGE_UNDERFLOW 1.0e-43

/* Between these, a float4 sum neither overflowed nor lost more than rounding to underflow. */
#define SMALLEST_SUM 1.0e-25f
#define LARGEST_SUM 1.0e37f

const KnnSpace *
knn_space_of(Relation index)
{
	FmgrInfo *describe = index_getprocinfo(index, knn_searched_column(index) + 1, KNN_PROC_SPACE);

	return (const KnnSpace *) DatumGetPointer(FunctionCall1(describe, PointerGetDatum(index)));
}

double
knn_index_distance(Relation index, Datum a, Datum b)
{
	KnnOpaque *opaque = knn_space_of(index)->opaque;
	int column = knn_searched_column(index);

	if (opaque != NULL)
		return knn_opaque_distance(opaque, a, b);
	return DatumGetFloat8(FunctionCall2Coll(index_getprocinfo(index, column + 1, KNN_PROC_DISTANCE),
											index->rd_indcollation[column], a, b));
}

int
knn_declared_dims(Relation index)
{
	const KnnQuadratic *form = knn_space_of(index)->quadratic;
	int dims =
		Max(0, TupleDescAttr(RelationGetDescr(index), knn_searched_column(index))->atttypmod);

	if (form == NULL)
		return dims;
	if (dims > 0)
		knn_form_check_dims(form, dims);
	return form->factor.rows;
}

int
knn_hint_at_width(Relation index)
{
	if (index == NULL || index->rd_rel->relam == GIST_AM_OID)
		return errhint(
			"An index takes one width.  If no row has the old one any more, REINDEX it.");
	if (TupleDescAttr(RelationGetDescr(index), knn_searched_column(index))->atttypmod > 0 &&
		knn_space_has_vectors(knn_space_of(index)))
		return 0;
	return errhint("An index takes one width.  If no row has the old one any more, run VACUUM "
				   "(INDEX_CLEANUP ON) on the table, or REINDEX.");
}

void
knn_check_index_dims(Relation index, int expected, int dims)
{
	if (dims != expected)
		ereport(ERROR, (errcode(ERRCODE_DATA_EXCEPTION),
						errmsg("different vector dimensions %d and %d", expected, dims),
						errdetail("Index \"%s\" holds vectors of %d dimensions.",
								  RelationGetRelationName(index), expected),
						knn_hint_at_width(index)));
}

KnnPoint
knn_point_from_datum(const KnnSpace *space, Datum value, bool isnull)
{
	KnnPoint point = {.space = space, .kind = isnull ? KNN_VALUE_NULL : KNN_VALUE_POINT};

	if (isnull)
		return point;
	if (!knn_space_has_vectors(space))
	{
		point.dims = 1;
		point.packed = knn_opaque_pack(space, value);
		return point;
	}
	point.values = space->unpack(value, &point.dims);
	if (space->quadratic != NULL)
		knn_form_apply(space->quadratic, point.values, &point.dims);
	point.norm = sqrt(knn_kernels->dot(point.values, point.values, point.dims));
	if (!isfinite(point.norm))
		ereport(ERROR, (errcode(ERRCODE_DATA_CORRUPTED),
						errmsg("stored vector holds a value that is not finite")));

	if (space->on_sphere && point.norm == 0)
		point.kind = KNN_VALUE_NAN;
	else if (space->longest > 0 && (point.norm < space->shortest || point.norm > space->longest))
		point.kind = KNN_VALUE_ERRATIC;
	else if (space->on_sphere)
	{
		double inverse = 1 / point.norm;

		for (int i = 0; i < point.dims; i++)
			point.values[i] = (float) (point.values[i] * inverse);
		point.norm = 1;
	}
	return point;
}

static const void *
point_data(const KnnPoint *point)
{
	return knn_space_has_vectors(point->space) ? point->values : point->packed;
}

size_t
knn_point_bytes(const KnnPoint *point)
{
	return knn_space_has_vectors(point->space) ? sizeof(float) * point->dims
											   : knn_opaque_bytes(point->space, point->packed);
}

KnnPoint
knn_point_copy(const KnnPoint *point)
{
	KnnPoint copy = *point;
	void *data = memcpy(palloc(knn_point_bytes(point)), point_data(point), knn_point_bytes(point));

	if (knn_space_has_vectors(point->space))
		copy.values = data;
	else
		copy.packed = data;
	return copy;
}

bool
knn_same_point(const KnnPoint *a, const KnnPoint *b)
{
	return knn_point_bytes(a) == knn_point_bytes(b) &&
		   memcmp(point_data(a), point_data(b), knn_point_bytes(a)) == 0;
}

double
knn_space_gap(const KnnSpace *space, const float *a, const float *b, int dims)
{
	if (space->sum_kind == KNN_SUM_L1)
		return knn_kernels->l1(a, b, dims);
	return sqrt(knn_kernels->l2_squared(a, b, dims));
}

/* For two points this far apart.  The row's is no longer than the query's by more than that. */
static inline double
image_error(const KnnPoint *query, double gap)
{
	return IMAGE_ERROR * (2 * query->norm + gap) + IMAGE_UNDERFLOW;
}

/* What the operator can lose to underflow, in the units of its result. */
static inline double
underflow(const KnnSpace *space)
{
	if (!space->in_float4 || space->sum_kind == KNN_SUM_L1)
		return 0;
	return space->sum_kind == KNN_SUM_L2 ? sqrt(FLOAT4_UNDERFLOW) : FLOAT4_UNDERFLOW;
}

/* A cosine's numerator and denominator each err as one sum does. */
static inline double
cosine_error(const KnnPoint *query)
{
	return query->space->in_float4 ? 2 * knn_operator_error(query) : FLOAT8_ERROR;
}

/* From bounds on a Euclidean or Manhattan distance, to bounds on float4's idea of it. */
static KnnBounds
widen_for_float4(const KnnPoint *query, double lower, double upper)
{
	const KnnSpace *space = query->space;
	double error = knn_operator_error(query);

	lower = lower * (1 - error) - underflow(space);
	upper = upper * (1 + error) + underflow(space);
	if ((space->sum_kind == KNN_SUM_L2 ? upper * upper : upper) >= FLT_MAX)
		upper = INFINITY;
	return (KnnBounds){Max(lower, 0), upper};
}

KnnBounds
knn_bounds_from_sum(const KnnPoint *query, double sum, double slack, double error)
{
	const KnnSpace *space = query->space;
	double lower = sum - slack;
	double upper = sum + slack;

	if (space->sum_kind == KNN_SUM_DOT)
	{
		error = query->norm > 0
					? error * query->norm * (1 + knn_operator_error(query)) + underflow(space)
					: 0;
		return (KnnBounds){lower - error, upper + error};
	}
	if (space->sum_kind == KNN_SUM_L2)
	{
		lower = sqrt(Max(lower, 0));
		upper = sqrt(upper);
	}
	error += knn_point_error(space);
	lower = lower > error ? lower - error : 0;
	upper += error;
	if (space->quadratic != NULL)
		return (KnnBounds){space->quadratic->unit * Max(0, lower - image_error(query, lower)),
						   space->quadratic->unit * (upper + image_error(query, upper))};
	if (space->on_sphere)
		return (KnnBounds){Max(0, lower * lower / 2 - cosine_error(query)),
						   upper * upper / 2 + cosine_error(query)};
	return space->in_float4 ? widen_for_float4(query, lower, upper) : (KnnBounds){lower, upper};
}

KnnBounds
knn_bounds_exact(const KnnPoint *query, const float *x, double error)
{
	double sum;

	if (query->space->sum_kind == KNN_SUM_DOT)
	{
		KnnCosineTerms terms = knn_kernels->cosine_terms(query->values, x, query->dims);

		return knn_bounds_from_sum(query, -terms.dot,
								   knn_operator_error(query) * query->norm * sqrt(terms.b_squared),
								   error);
	}
	sum = query->space->sum_kind == KNN_SUM_L2
			  ? knn_kernels->l2_squared(query->values, x, query->dims)
			  : knn_kernels->l1(query->values, x, query->dims);
	return knn_bounds_from_sum(query, sum, FLOAT8_ERROR * sum, error);
}

bool
knn_bounds_rough(const KnnPoint *query, KnnSum sum, double error, KnnBounds *bounds)
{
	double share = knn_sum_error(query->dims);

	if (!(sum.magnitude > SMALLEST_SUM && sum.magnitude < LARGEST_SUM))
		return false;
	if (query->space->sum_kind == KNN_SUM_DOT)
		share += knn_operator_error(query);
	*bounds = knn_bounds_from_sum(query, sum.value, share * sum.magnitude, error);
	return true;
}

double
knn_space_reach(const KnnPoint *query, double limit)
{
	if (query->space->on_sphere && limit >= 0)
		limit = sqrt(2 * (limit + cosine_error(query))) + knn_point_error(query->space);
	else if (query->space->sum_kind == KNN_SUM_DOT)
		limit += underflow(query->space);
	else if (query->space->in_float4 && limit >= 0)
		limit = (limit + underflow(query->space)) / (1 - knn_operator_error(query));
	if (query->space->quadratic != NULL && limit >= 0)
	{
		limit /= query->space->quadratic->unit;
		limit += 2 * image_error(query, limit);
	}
	return isinf(limit) ? limit : limit + fabs(limit) * FLOAT8_ERROR;
}
