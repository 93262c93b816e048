/*
 * range.h
 *	  Interval arithmetic for SQL's numbers, with their NaN, their NULL and their errors.
 *
 * A range holds every value that an expression can have, and perhaps more.  Floats are computed as
 * the server computes them, so those bounds are tight.  Where the server rounds in another way, as
 * for numeric, bounds are moved outwards.  A boolean is a number from 0 to 1.
 */
#ifndef KNN_RANGE_H
#define KNN_RANGE_H

#include <math.h>

typedef struct KnnRange
{
	double low; /* above `high` if there is no number */
	double high;
	bool nan;
	bool null;
	bool fails; /* computing it may raise an error that is watched for */
} KnnRange;

#define KNN_NO_VALUE ((KnnRange){INFINITY, -INFINITY, false, false, false})
#define KNN_ONLY_NAN ((KnnRange){INFINITY, -INFINITY, true, false, false})
#define KNN_ONLY_NULL ((KnnRange){INFINITY, -INFINITY, false, true, false})
#define KNN_ANY_VALUE ((KnnRange){-INFINITY, INFINITY, true, true, false})

typedef enum KnnNumberKind
{
	KNN_BOOL,
	KNN_INT2,
	KNN_INT4,
	KNN_INT8,
	KNN_FLOAT4,
	KNN_FLOAT8,
	KNN_NUMERIC,
	KNN_NO_NUMBER
} KnnNumberKind;

/* Most are SQL's.  They are in the order of their number of operands. */
typedef enum KnnOperation
{
	KNN_OP_RANGE,	 /* the step's own */
	KNN_OP_INPUT,	 /* the value of the `argument`th input */
	KNN_OP_DISTANCE, /* the `argument`th distance, which is within the step's range */
	KNN_OP_MISSING,	 /* whether that distance's column is NULL */

	KNN_OP_NEGATE,
	KNN_OP_ABS,
	KNN_OP_SIGN,
	KNN_OP_CAST,	 /* from the kind in `argument` */
	KNN_OP_CONFINE,	 /* overflows outside the step's range */
	KNN_OP_LOOSEN,	 /* allows for a rounding, as of a sum with 1 */
	KNN_OP_SATURATE, /* x / (x + the step's `low`) */
	KNN_OP_CEIL,
	KNN_OP_FLOOR,
	KNN_OP_SQRT,
	KNN_OP_CBRT,
	KNN_OP_EXP,
	KNN_OP_LN,
	KNN_OP_LOG10,
	KNN_OP_TANH,
	KNN_OP_ATAN,
	KNN_OP_ASIN,
	KNN_OP_ACOS,
	KNN_OP_WAVE, /* sin or cos */
	KNN_OP_NOT,
	KNN_OP_IS_NULL,

	KNN_OP_ADD,
	KNN_OP_SUBTRACT,
	KNN_OP_MULTIPLY,
	KNN_OP_DIVIDE,
	KNN_OP_MODULO,
	KNN_OP_POWER,
	KNN_OP_ROUND, /* to so many decimals */
	KNN_OP_TRUNC,
	KNN_OP_CAPPED,	/* the first, or anything above the second if the first is */
	KNN_OP_COMPARE, /* true for the outcomes in `argument` */
	KNN_OP_LEAST,
	KNN_OP_GREATEST,
	KNN_OP_COALESCE,
	KNN_OP_NULLIF,
	KNN_OP_AND,
	KNN_OP_OR,

	KNN_OP_CASE, /* condition, result, else */
	KNN_OPERATIONS
} KnnOperation;

/* The outcomes of a comparison. */
#define KNN_LESS 1
#define KNN_EQUAL 2
#define KNN_GREATER 4

/* The errors that set `fails`.  Either way, a value that is an error is in no range. */
#define KNN_WATCH_DOMAIN 1
#define KNN_WATCH_OVERFLOW 2

typedef struct KnnStep
{
	KnnOperation operation;
	KnnNumberKind kind; /* of its result */
	int argument;
	int watched;
	KnnRange range;
} KnnStep;

static inline int
knn_operand_count(KnnOperation operation)
{
	return (operation >= KNN_OP_NEGATE) + (operation >= KNN_OP_ADD) + (operation >= KNN_OP_CASE);
}

static inline KnnRange
knn_range(double low, double high)
{
	return (KnnRange){low, high, false, false, false};
}

static inline bool
knn_has_numbers(KnnRange range)
{
	return range.low <= range.high;
}

static inline bool
knn_range_holds(KnnRange range, double number)
{
	return range.low <= number && number <= range.high;
}

extern KnnRange knn_range_union(KnnRange a, KnnRange b);
extern KnnRange knn_range_intersection(KnnRange a, KnnRange b);

/* Every value of the kind, and NULL. */
extern KnnRange knn_range_of_kind(KnnNumberKind kind);

/* For a step that has operands. */
extern KnnRange knn_range_apply(const KnnStep *step, const KnnRange *operands);

#endif
