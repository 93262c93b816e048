/*
 * arithmetic.c
 *	  Computes a function at the ends of the stretches on which it only rises or only falls.
 */
#include "postgres.h"

#include <float.h>

#include "planner/formula/arithmetic.h"

/* Far more than libm loses, and than numeric does, which keeps some 16 digits or 16 decimals. */
#define RELATIVE_SLACK 1.0e-13
#define ABSOLUTE_SLACK 1.0e-15

/* A cast of float4 to numeric keeps 6 digits. */
#define FLOAT4_SLACK 1.0e-5

#define LEAST_POSITIVE (DBL_MIN * DBL_EPSILON)
#define LARGEST_EXACT_INTEGER 9007199254740992.0
#define MOST_EXACT_DECIMALS 22

/* Beyond these, exp() of a float8 is an error. */
#define LEAST_EXPONENT (-745.0)
#define MOST_EXPONENT 709.0

static inline bool
is_integer_kind(KnnNumberKind kind)
{
	return kind <= KNN_INT8;
}

static inline bool
has_infinity(KnnRange a)
{
	return knn_has_numbers(a) && (isinf(a.low) || isinf(a.high));
}

static KnnRange
with_number(KnnRange a, double number)
{
	return knn_range_union(a, knn_range(number, number));
}

/* No rounding changes a sign, so a bound never crosses 0. */
static double
moved_down(double bound, double relative, double absolute)
{
	double finite = Min(bound, DBL_MAX);
	double moved = finite - relative * fabs(finite) - (bound != 0 ? DBL_MIN : 0) - absolute;

	return signbit(bound) ? moved : Max(moved, 0);
}

static KnnRange
widened(KnnRange a, double relative, double absolute)
{
	if (knn_has_numbers(a))
	{
		a.low = moved_down(a.low, relative, absolute);
		a.high = -moved_down(-a.high, relative, absolute);
	}
	return a;
}

/* Cuts off the numbers for which the step is an error of that sort. */
static KnnRange
confined(const KnnStep *step, KnnRange a, double low, double high, int error)
{
	KnnRange inside = knn_range_intersection(a, knn_range(low, high));

	inside.nan = a.nan;
	inside.fails = a.fails || ((step->watched & error) && knn_has_numbers(a) &&
							   (a.low < low || a.high > high));
	return inside;
}

static KnnRange
as_integer(const KnnStep *step, KnnRange a)
{
	KnnRange all = knn_range_of_kind(step->kind);

	if (a.low <= -LARGEST_EXACT_INTEGER || a.high >= LARGEST_EXACT_INTEGER)
		a = widened(a, RELATIVE_SLACK, 0);
	a.fails |= a.nan && (step->watched & KNN_WATCH_DOMAIN);
	a.nan = false;
	return confined(step, a, all.low, all.high, KNN_WATCH_OVERFLOW);
}

/* From the result in double to that in the step's type. */
static KnnRange
fitted(const KnnStep *step, KnnRange a)
{
	if (is_integer_kind(step->kind))
		return as_integer(step, a);
	if (step->kind == KNN_NUMERIC)
		return widened(a, RELATIVE_SLACK, 0);
	if (!knn_has_numbers(a))
		return a;
	if (step->kind == KNN_FLOAT4)
	{
		a.low = (float) a.low;
		a.high = (float) a.high;
	}
	a.fails |= (step->watched & KNN_WATCH_OVERFLOW) && has_infinity(a);
	return a;
}

static KnnRange
mapped(KnnRange a, double (*function)(double))
{
	if (knn_has_numbers(a))
	{
		double first = function(a.low);
		double last = function(a.high);

		a.low = Min(first, last);
		a.high = Max(first, last);
	}
	return a;
}

/* For a result of libm, which may be off in its last digit and so need not be monotonic. */
static KnnRange
approximated(const KnnStep *step, KnnRange a)
{
	return fitted(step, widened(a, RELATIVE_SLACK, step->kind == KNN_NUMERIC ? ABSOLUTE_SLACK : 0));
}

static double
negative_of(double x)
{
	return -x;
}

static double
sign_of(double x)
{
	return (x > 0) - (x < 0);
}

static KnnRange
absolute(KnnRange a)
{
	return knn_range_holds(a, 0) ? with_number(mapped(a, fabs), 0) : mapped(a, fabs);
}

/* Floats round a half to even, and numeric away from 0. */
static KnnRange
to_nearest(KnnRange a)
{
	a.low = ceil(a.low - 0.5);
	a.high = floor(a.high + 0.5);
	return a;
}

static KnnRange
to_numeric(KnnRange a, double slack)
{
	KnnRange wide = widened(a, slack, 0);

	/* These have few digits, and a cast keeps the order. */
	if (fabs(a.low) <= 1 / FLOAT4_SLACK && a.low == floor(a.low))
		wide.low = a.low;
	if (fabs(a.high) <= 1 / FLOAT4_SLACK && a.high == floor(a.high))
		wide.high = a.high;
	return wide;
}

static KnnRange
cast(const KnnStep *step, KnnRange a)
{
	if (step->kind == KNN_NUMERIC)
		return to_numeric(a, step->argument == KNN_FLOAT4 ? FLOAT4_SLACK : RELATIVE_SLACK);
	return fitted(step, is_integer_kind(step->kind) ? to_nearest(a) : a);
}

static KnnRange
sum(KnnRange a, KnnRange b)
{
	KnnRange result = knn_range(a.low + b.low, a.high + b.high);

	if (!knn_has_numbers(a) || !knn_has_numbers(b))
		return KNN_NO_VALUE;
	result.nan =
		(a.high == INFINITY && b.low == -INFINITY) || (a.low == -INFINITY && b.high == INFINITY);
	result.low = isnan(result.low) ? -INFINITY : result.low;
	result.high = isnan(result.high) ? INFINITY : result.high;
	return result;
}

/* These two give 0 for NaN, which their callers note, and never by underflow. */
static double
times(double x, double y)
{
	if (x == 0 || y == 0)
		return 0;
	return x * y != 0 ? x * y : copysign(LEAST_POSITIVE, x * y);
}

static double
over(double x, double y)
{
	if (x == 0 || isinf(y))
		return 0;
	return x / y != 0 ? x / y : copysign(LEAST_POSITIVE, x / y);
}

static KnnRange
at_corners(KnnRange a, KnnRange b, double (*function)(double, double))
{
	KnnRange result = KNN_NO_VALUE;

	for (int i = 0; i < 4 && knn_has_numbers(a) && knn_has_numbers(b); i++)
		result = with_number(result, function(i & 1 ? a.high : a.low, i & 2 ? b.high : b.low));
	return result;
}

static KnnRange
product(KnnRange a, KnnRange b)
{
	KnnRange result = at_corners(a, b, times);

	result.nan =
		(knn_range_holds(a, 0) && has_infinity(b)) || (knn_range_holds(b, 0) && has_infinity(a));
	return result;
}

static KnnRange
quotient(const KnnStep *step, KnnRange a, KnnRange b)
{
	double least = is_integer_kind(step->kind) ? 1 : LEAST_POSITIVE;
	KnnRange result = knn_range_union(
		at_corners(a, knn_range_intersection(b, knn_range(-INFINITY, -least)), over),
		at_corners(a, knn_range_intersection(b, knn_range(least, INFINITY)), over));

	/* A numeric can be nearer to 0 than any double. */
	if (step->kind == KNN_NUMERIC && knn_range_holds(b, 0) && knn_has_numbers(a))
		result = knn_range_union(
			result, product(a, knn_range(b.low < 0 ? -INFINITY : 0, b.high > 0 ? INFINITY : 0)));
	result.nan = has_infinity(a) && has_infinity(b);
	result.fails = (step->watched & KNN_WATCH_DOMAIN) && knn_range_holds(b, 0);
	if (is_integer_kind(step->kind))
		result = mapped(widened(result, RELATIVE_SLACK, 0), trunc);
	return result;
}

static KnnRange
remainder_of(const KnnStep *step, KnnRange a, KnnRange b)
{
	double most = absolute(b).high;
	KnnRange result = knn_range_intersection(with_number(a, 0), knn_range(-most, most));

	result.nan = has_infinity(a);
	result.fails = (step->watched & KNN_WATCH_DOMAIN) && knn_range_holds(b, 0);
	return result;
}

static KnnRange
power(const KnnStep *step, KnnRange a, KnnRange b)
{
	KnnRange negative = knn_range_intersection(a, knn_range(-INFINITY, -LEAST_POSITIVE));
	KnnRange result =
		at_corners(mapped(knn_range_intersection(a, knn_range(0, INFINITY)), fabs), b, pow);
	bool whole = b.low == b.high && fabs(b.low) < LARGEST_EXACT_INTEGER && b.low == floor(b.low);
	bool undefined = knn_range_holds(a, 0) && b.low < 0;

	if (whole)
		result = knn_range_union(result, at_corners(negative, b, pow));
	else if (knn_has_numbers(negative) && knn_has_numbers(b))
	{
		undefined = true;
		if (ceil(b.low) <= b.high)
			result = knn_range(-INFINITY, INFINITY);
	}
	if (knn_has_numbers(negative) && knn_range_holds(a, 0) && b.low < 0)
		result = knn_range(-INFINITY, INFINITY);
	if ((a.nan && knn_range_holds(b, 0)) || (b.nan && knn_range_holds(a, 1)))
		result = with_number(result, 1);
	result.fails = undefined && (step->watched & KNN_WATCH_DOMAIN);
	return result;
}

static KnnRange
rounded(const KnnStep *step, KnnRange a, KnnRange decimals)
{
	KnnRange scale = knn_range(pow(10, decimals.low), pow(10, decimals.low));

	/* Whatever the decimals, rounding at most doubles a number. */
	if (decimals.low != decimals.high || fabs(decimals.low) > MOST_EXACT_DECIMALS)
		return at_corners(a, knn_range(0, 2), times);
	if (decimals.low != 0)
		a = widened(at_corners(a, scale, times), RELATIVE_SLACK, 0);
	a = step->operation == KNN_OP_ROUND ? to_nearest(a) : mapped(a, trunc);
	if (decimals.low != 0)
		return widened(at_corners(a, scale, over), RELATIVE_SLACK, 0);
	return knn_range(a.low, a.high);
}

static KnnRange
capped(KnnRange a, KnnRange cap)
{
	if (!knn_has_numbers(a) || !knn_has_numbers(cap))
		return KNN_NO_VALUE;
	return knn_range(cap.high < 0 ? a.low : Min(a.low, Max(cap.low, 0) + 1), PG_INT32_MAX);
}

/* As a quotient of two ranges, it would lose that both are the same x. */
static KnnRange
saturated(const KnnStep *step, KnnRange a)
{
	double half = step->range.low;
	KnnRange result = a;

	if (!knn_has_numbers(a))
		return a;
	if (a.low < 0)
		result = quotient(step, a, sum(a, knn_range(half, half)));
	else
	{
		result.low = isinf(a.low + half) ? 0 : a.low / (a.low + half);
		result.high = isinf(a.high + half) ? 1 : a.high / (a.high + half);
	}
	result.nan = a.nan || has_infinity(a);
	return approximated(step, result);
}

static KnnRange
loosened(KnnRange a)
{
	a = widened(a, RELATIVE_SLACK, 0);
	a.low -= ABSOLUTE_SLACK;
	a.high += ABSOLUTE_SLACK;
	return a;
}

static KnnRange
logarithm(const KnnStep *step, KnnRange a)
{
	a.fails = (step->watched & KNN_WATCH_DOMAIN) && a.low <= 0;
	a = mapped(confined(step, a, 0, INFINITY, KNN_WATCH_DOMAIN),
			   step->operation == KNN_OP_LN ? log : log10);
	return approximated(step, a);
}

static KnnRange
exponential(const KnnStep *step, KnnRange a)
{
	if (step->kind != KNN_NUMERIC)
		a.fails = confined(step, a, LEAST_EXPONENT, MOST_EXPONENT, KNN_WATCH_OVERFLOW).fails;
	return approximated(step, mapped(a, exp));
}

static KnnRange
of_one(const KnnStep *step, KnnRange a)
{
	switch (step->operation)
	{
		case KNN_OP_NEGATE:
			return mapped(a, negative_of);
		case KNN_OP_ABS:
			return absolute(a);
		case KNN_OP_SIGN:
			/* That of a float's NaN is 0. */
			return a.nan ? with_number(mapped(a, sign_of), 0) : mapped(a, sign_of);
		case KNN_OP_CAST:
			return cast(step, a);
		case KNN_OP_CONFINE:
			return confined(step, a, step->range.low, step->range.high, KNN_WATCH_OVERFLOW);
		case KNN_OP_LOOSEN:
			return loosened(a);
		case KNN_OP_SATURATE:
			return saturated(step, a);
		case KNN_OP_CEIL:
			return mapped(a, ceil);
		case KNN_OP_FLOOR:
			return mapped(a, floor);
		case KNN_OP_SQRT:
			a = mapped(confined(step, a, 0, INFINITY, KNN_WATCH_DOMAIN), sqrt);
			return step->kind == KNN_NUMERIC ? approximated(step, a) : a;
		case KNN_OP_CBRT:
			return approximated(step, mapped(a, cbrt));
		case KNN_OP_EXP:
			return exponential(step, a);
		case KNN_OP_LN:
		case KNN_OP_LOG10:
			return logarithm(step, a);
		case KNN_OP_TANH:
			return approximated(step, mapped(a, tanh));
		case KNN_OP_ATAN:
			return approximated(step, mapped(a, atan));
		case KNN_OP_ASIN:
			return approximated(step, mapped(confined(step, a, -1, 1, KNN_WATCH_DOMAIN), asin));
		case KNN_OP_ACOS:
			return approximated(step, mapped(confined(step, a, -1, 1, KNN_WATCH_DOMAIN), acos));
		default:
			Assert(step->operation == KNN_OP_WAVE);
			return (KnnRange){-1, 1, a.nan, false, false};
	}
}

static KnnRange
of_two(const KnnStep *step, KnnRange a, KnnRange b)
{
	switch (step->operation)
	{
		case KNN_OP_ADD:
			return fitted(step, sum(a, b));
		case KNN_OP_SUBTRACT:
			return fitted(step, sum(a, mapped(b, negative_of)));
		case KNN_OP_MULTIPLY:
			return fitted(step, product(a, b));
		case KNN_OP_DIVIDE:
			return fitted(step, quotient(step, a, b));
		case KNN_OP_MODULO:
			return remainder_of(step, a, b);
		case KNN_OP_POWER:
			return approximated(step, power(step, a, b));
		case KNN_OP_CAPPED:
			return capped(a, b);
		default:
			return knn_has_numbers(b) ? rounded(step, a, b) : KNN_NO_VALUE;
	}
}

KnnRange
knn_range_compute(const KnnStep *step, KnnRange a, KnnRange b)
{
	KnnRange result;

	a.null = a.fails = b.null = b.fails = false;
	if (knn_operand_count(step->operation) == 1)
		return of_one(step, a);
	result = of_two(step, a, b);
	result.nan |= (a.nan && (b.nan || knn_has_numbers(b))) || (b.nan && knn_has_numbers(a));
	return result;
}
