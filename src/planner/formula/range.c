/*
 * range.c
 *	  Ranges as sets, and the steps that choose or compare.  In SQL's order NaN is the top number.
 */
#include "postgres.h"

#include "planner/formula/arithmetic.h"

KnnRange
knn_range_union(KnnRange a, KnnRange b)
{
	return (KnnRange){Min(a.low, b.low), Max(a.high, b.high), a.nan || b.nan, a.null || b.null,
					  a.fails || b.fails};
}

KnnRange
knn_range_intersection(KnnRange a, KnnRange b)
{
	KnnRange both = knn_range(Max(a.low, b.low), Min(a.high, b.high));

	if (!knn_has_numbers(both))
		both = KNN_NO_VALUE;
	both.nan = a.nan && b.nan;
	both.null = a.null && b.null;
	return both;
}

KnnRange
knn_range_of_kind(KnnNumberKind kind)
{
	switch (kind)
	{
		case KNN_BOOL:
			return (KnnRange){0, 1, false, true, false};
		case KNN_INT2:
			return (KnnRange){PG_INT16_MIN, PG_INT16_MAX, false, true, false};
		case KNN_INT4:
			return (KnnRange){PG_INT32_MIN, PG_INT32_MAX, false, true, false};
		case KNN_INT8:
			return (KnnRange){(double) PG_INT64_MIN, (double) PG_INT64_MAX, false, true, false};
		default:
			return KNN_ANY_VALUE;
	}
}

static inline bool
has_values(KnnRange a)
{
	return knn_has_numbers(a) || a.nan;
}

static KnnRange
truth(bool may_be_false, bool may_be_true, bool may_be_null)
{
	KnnRange result =
		may_be_false || may_be_true ? knn_range(!may_be_false, may_be_true) : KNN_NO_VALUE;

	result.null = may_be_null;
	return result;
}

static bool
may_be_less(KnnRange a, KnnRange b)
{
	return knn_has_numbers(a) && (b.nan || a.low < b.high);
}

static int
outcomes_of(KnnRange a, KnnRange b)
{
	return (may_be_less(a, b) ? KNN_LESS : 0) | (may_be_less(b, a) ? KNN_GREATER : 0) |
		   (has_values(knn_range_intersection(a, b)) ? KNN_EQUAL : 0);
}

static KnnRange
without_null(KnnRange a)
{
	a.null = false;
	return a;
}

/* LEAST and GREATEST pass a NULL over. */
static KnnRange
extreme(KnnRange a, KnnRange b, bool greatest)
{
	KnnRange result = KNN_NO_VALUE;

	if (knn_has_numbers(a) && knn_has_numbers(b))
		result = greatest ? knn_range(Max(a.low, b.low), Max(a.high, b.high))
						  : knn_range(Min(a.low, b.low), Min(a.high, b.high));
	if (greatest)
		result.nan = (a.nan && has_values(b)) || (b.nan && has_values(a));
	if (b.null || (b.nan && !greatest))
		result = knn_range_union(result, without_null(a));
	if (a.null || (a.nan && !greatest))
		result = knn_range_union(result, without_null(b));
	if (!greatest)
		result.nan = (a.nan && (b.nan || b.null)) || (b.nan && a.null);
	result.null = a.null && b.null;
	return result;
}

static KnnRange
null_if(KnnRange a, KnnRange b, KnnNumberKind kind)
{
	a.null |= (outcomes_of(a, b) & KNN_EQUAL) != 0;
	if (b.nan && !knn_has_numbers(b) && !b.null)
		a.nan = false;
	if (kind == KNN_FLOAT8 && b.low == b.high && !b.nan && !b.null && a.low == b.low &&
		a.high == b.low)
		return (KnnRange){INFINITY, -INFINITY, a.nan, true, a.fails};
	return a;
}

/* AND if the value that decides is 0, and OR if it is 1. */
static KnnRange
connective(KnnRange a, KnnRange b, double deciding)
{
	bool a_yields = knn_range_holds(a, !deciding);
	bool b_yields = knn_range_holds(b, !deciding);
	bool decided = knn_range_holds(a, deciding) || knn_range_holds(b, deciding);
	bool undecided = a_yields && b_yields;

	return truth(deciding ? undecided : decided, deciding ? decided : undecided,
				 (a.null && (b.null || b_yields)) || (b.null && a_yields));
}

static KnnRange
choice(KnnRange condition, KnnRange result, KnnRange otherwise)
{
	KnnRange chosen = knn_range_holds(condition, 1) ? result : KNN_NO_VALUE;

	if (knn_range_holds(condition, 0) || condition.null)
		chosen = knn_range_union(chosen, otherwise);
	chosen.fails |= condition.fails;
	return chosen;
}

KnnRange
knn_range_apply(const KnnStep *step, const KnnRange *operands)
{
	KnnRange a = operands[0];
	KnnRange b = operands[knn_operand_count(step->operation) > 1];
	KnnRange result;

	switch (step->operation)
	{
		case KNN_OP_CASE:
			return choice(a, b, operands[2]);
		case KNN_OP_COALESCE:
			return a.null ? knn_range_union(without_null(a), b) : a;
		case KNN_OP_NULLIF:
			result = null_if(a, b, step->kind);
			break;
		case KNN_OP_LEAST:
		case KNN_OP_GREATEST:
			result = extreme(a, b, step->operation == KNN_OP_GREATEST);
			break;
		case KNN_OP_AND:
		case KNN_OP_OR:
			result = connective(a, b, step->operation == KNN_OP_OR);
			break;
		case KNN_OP_NOT:
			result = truth(knn_range_holds(a, 1), knn_range_holds(a, 0), a.null);
			break;
		case KNN_OP_IS_NULL:
			result = truth(has_values(a), a.null, false);
			break;
		case KNN_OP_COMPARE:
			result = truth(outcomes_of(a, b) & ~step->argument, outcomes_of(a, b) & step->argument,
						   a.null || b.null);
			break;
		default:
			result = knn_range_compute(step, a, b);
			result.null = a.null || b.null;
	}
	result.fails |= a.fails || b.fails;
	return result;
}
