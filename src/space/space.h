/*
 * space.h
 *	  What an index knows of its distance, and of the values that it compares.
 *
 * An index works on points: float4 arrays, under one of the kernels' sums.  The space turns
 * the column's values into points, and distances between points into bounds on the result of
 * the operator.  Cosine distance, for one, is the Euclidean distance between unit vectors.
 *
 * A space of any other values is opaque: a point is just the value, and its width counts as 1.
 */
#ifndef KNN_SPACE_H
#define KNN_SPACE_H

#include "fmgr.h"
#include "utils/relcache.h"

#include "filter/layout.h"
#include "kernels/kernels.h"
#include "space/form.h"
#include "space/opaque.h"

/* What an operator class holds. */
#define KNN_STRATEGY_DISTANCE 1 /* for ORDER BY */
#define KNN_STRATEGY_WITHIN 2	/* value, ROW(query, radius, inclusive); see ball.h */
#define KNN_PROC_DISTANCE 1
#define KNN_PROC_SPACE 2  /* (internal) returns internal: the KnnSpace of an open index */
#define KNN_PROC_FACTOR 3 /* () returns float8[], only for a quadratic form; see form.h */
#define KNN_PROCS 3

/* What an engine can rely on in a space.  Each is a bit, so that a method can list several. */
typedef enum KnnSpaceKind
{
	KNN_SPACE_NORM = 1 << 0,	   /* vectors, and the length of their difference */
	KNN_SPACE_ANGLE = 1 << 1,	   /* vectors, and the cosine distance */
	KNN_SPACE_PRODUCT = 1 << 2,	   /* vectors, and their negated inner product */
	KNN_SPACE_METRIC = 1 << 3,	   /* other values, and the triangle inequality */
	KNN_SPACE_SIMILARITY = 1 << 4, /* other values, and nothing more */
} KnnSpaceKind;

#define KNN_VECTOR_SPACES (KNN_SPACE_NORM | KNN_SPACE_ANGLE | KNN_SPACE_PRODUCT)
#define KNN_METRIC_SPACES (KNN_SPACE_NORM | KNN_SPACE_ANGLE | KNN_SPACE_METRIC)
#define KNN_ALL_SPACES (KNN_VECTOR_SPACES | KNN_SPACE_METRIC | KNN_SPACE_SIMILARITY)

/* A C function, ours or pgvector's, that a query may call in place of the operator's own. */
typedef struct KnnSynonym
{
	const char *name; /* in SQL; NULL ends a list */
	const char *symbol;
	Oid type;	  /* of its arguments, if that is not the column's */
	bool negated; /* its result is the distance's negation */
} KnnSynonym;

#define KNN_SYNONYMS(...) .synonyms = ((const KnnSynonym[]){__VA_ARGS__, {0}})

/* All that a distance declares of itself.  Support function 2 of an operator class returns it. */
typedef struct KnnSpace
{
	const char *name;
	KnnSpaceKind kind;
	const struct KnnMetric *metric; /* its operations; see exact_distance.h */
	const KnnSynonym *synonyms;		/* or NULL */

	/* Of the values' type, as in pg_type. */
	int16 length;
	bool by_value;

	/* How an index calls the distance's SQL function.  Only an index's opaque space has it. */
	KnnOpaque *opaque;

	/* The rest is for vectors. */
	KnnSumKind sum_kind;
	bool on_sphere; /* points are unit vectors, and the operator gives half their squared gap */

	/* The value's floats, in memory that the caller owns and may change. */
	float *(*unpack)(Datum value, int *dims);
	int element_bytes;			   /* that the value has for each of them */
	const KnnQuadratic *quadratic; /* if not NULL, it maps those floats to the point */

	/*
	 * The operator sums in float4, in any order, as pgvector's do.  If longest > 0, such a sum may
	 * overflow or underflow for a vector whose length is outside this range.  That vector is called
	 * erratic: nothing bounds its distances, so it is always measured.
	 */
	bool in_float4;
	double shortest;
	double longest;
} KnnSpace;

extern const struct KnnMetric knn_vector_metric;

/* The fields that a distance between vectors has, whatever their type. */
#define KNN_VECTOR_SPACE(its_kind, its_sum)                                                        \
	.kind = (its_kind), .metric = &knn_vector_metric, .length = -1, .sum_kind = (its_sum)
#define KNN_L2_SPACE KNN_VECTOR_SPACE(KNN_SPACE_NORM, KNN_SUM_L2)
#define KNN_L1_SPACE KNN_VECTOR_SPACE(KNN_SPACE_NORM, KNN_SUM_L1)
#define KNN_IP_SPACE KNN_VECTOR_SPACE(KNN_SPACE_PRODUCT, KNN_SUM_DOT)
#define KNN_COSINE_SPACE KNN_VECTOR_SPACE(KNN_SPACE_ANGLE, KNN_SUM_L2), .on_sphere = true

static inline bool
knn_space_has_vectors(const KnnSpace *space)
{
	return (space->kind & KNN_VECTOR_SPACES) != 0;
}

/* Whether a distance can be NaN. */
static inline bool
knn_space_has_nan(const KnnSpace *space)
{
	return space->on_sphere || space->longest > 0;
}

/* Whether values may be compared in a parallel operation. */
static inline bool
knn_space_is_parallel_safe(const KnnSpace *space)
{
	return space->opaque == NULL || space->opaque->parallel_safe;
}

/* The first three are in the order in which they sort.  Stored on disk. */
typedef enum KnnValueKind
{
	KNN_VALUE_POINT,
	KNN_VALUE_NAN, /* its distance to everything is NaN */
	KNN_VALUE_NULL,
	KNN_VALUE_ERRATIC, /* the operator may overflow or underflow on it, and give anything */
	KNN_VALUE_KINDS
} KnnValueKind;

typedef struct KnnPoint
{
	const KnnSpace *space;
	KnnValueKind kind;
	int dims; /* 0 for a NULL */
	float *values;
	double norm;  /* Euclidean */
	void *packed; /* in an opaque space, instead */
} KnnPoint;

typedef struct KnnBounds
{
	double lower;
	double upper;
} KnnBounds;

extern const KnnSpace *knn_space_of(Relation index);

/* The operator's result. */
extern double knn_index_distance(Relation index, Datum a, Datum b);

/* The width of the points, if the column or a quadratic form declares one; or 0. */
extern int knn_declared_dims(Relation index);

/* An errhint() for a width that an index remembers.  NULL stands for a gist or an spgist index. */
extern int knn_hint_at_width(Relation index);

/* Raises an error unless a row or a query has the width of the index. */
extern void knn_check_index_dims(Relation index, int expected, int dims);

extern KnnPoint knn_point_from_datum(const KnnSpace *space, Datum value, bool isnull);

/* For a value that is not NULL: its bytes, a copy of it, and whether another is the same. */
extern size_t knn_point_bytes(const KnnPoint *point);
extern KnnPoint knn_point_copy(const KnnPoint *point);
extern bool knn_same_point(const KnnPoint *a, const KnnPoint *b);

/*
 * How far a point can be from where its value truly belongs.  A quadratic form's error grows with
 * the point's length, and the functions below allow for it unasked.
 */
static inline float
knn_point_error(const KnnSpace *space)
{
	return space->on_sphere ? 1.2e-7f : 0;
}

/* How far the operator's sum can be off, as a share of the sum of its terms' absolute values. */
static inline double
knn_operator_error(const KnnPoint *query)
{
	/* Each term is rounded at most three times, and once more by each addition. */
	return query->space->in_float4 ? 6.0e-8 * (query->dims + 3) : 1.0e-11;
}

/* The distance between two points in the norm that errors are measured in. */
extern double knn_space_gap(const KnnSpace *space, const float *a, const float *b, int dims);

/* Bounds on the operator's result for a row within `error` of the point x. */
extern KnnBounds knn_bounds_exact(const KnnPoint *query, const float *x, double error);

/*
 * The same from the kernel's sum, which is known to within `slack`.  For an inner product, the
 * slack must cover knn_operator_error(), since only the caller knows how long x is.
 */
extern KnnBounds knn_bounds_from_sum(const KnnPoint *query, double sum, double slack, double error);

/* The same from a kernel's sum.  False if that overflowed or underflowed. */
extern bool knn_bounds_rough(const KnnPoint *query, KnnSum sum, double error, KnnBounds *bounds);

/*
 * The operator's result exceeds `limit` for every row whose point is farther than this from the
 * query: as a Euclidean or Manhattan distance, or as a negated inner product.  To the last, the
 * caller adds knn_operator_error() of the product of the two lengths.
 */
extern double knn_space_reach(const KnnPoint *query, double limit);

#endif
