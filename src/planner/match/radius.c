/*
 * radius.c
 *	  From "measure < bound" to a ball: see space/ball.h.
 */
#include "postgres.h"

#include <math.h>

#include "access/stratnum.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parse_coerce.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "planner/match/number.h"
#include "planner/match/radius.h"
#include "space/ball.h"
#include "space/opaque.h"

/* Many times what the steps of a measure can lose to rounding, and to underflow. */
#define RELATIVE_SLACK 1.0e-13
#define ABSOLUTE_SLACK 1.0e-100

/* A distance that no row exceeds if its measure is on the near side of the bound. */
static double
radius_for(double bound, double scale, double offset, double reach)
{
	double radius = (bound - offset) / scale;

	if (!isfinite(radius))
		return radius;
	return radius + RELATIVE_SLACK * (fabs(radius) + reach) + ABSOLUTE_SLACK;
}

PG_FUNCTION_INFO_V1(knn_radius);
Datum
knn_radius(PG_FUNCTION_ARGS)
{
	double bound = knn_number_value(PG_GETARG_DATUM(0), get_fn_expr_argtype(fcinfo->flinfo, 0));

	PG_RETURN_FLOAT8(
		radius_for(bound, PG_GETARG_FLOAT8(1), PG_GETARG_FLOAT8(2), PG_GETARG_FLOAT8(3)));
}

static Expr *
make_radius(const KnnRadius *radius, Node *bound)
{
	const KnnMeasure *measure = &radius->measure;
	double value;
	Oid function;

	if (knn_constant_number(bound, &value))
		return knn_make_float8(
			radius->exact ? value
						  : radius_for(value, measure->scale, measure->offset, measure->reach));
	if (radius->exact)
		return (Expr *) coerce_to_target_type(NULL, bound, exprType(bound), FLOAT8OID, -1,
											  COERCION_IMPLICIT, COERCE_IMPLICIT_CAST, -1);

	function = knn_find_function("knn_radius", ANYELEMENTOID);
	if (!OidIsValid(function))
		return NULL;
	return (Expr *) makeFuncExpr(function, FLOAT8OID,
								 list_make4(bound, knn_make_float8(measure->scale),
											knn_make_float8(measure->offset),
											knn_make_float8(measure->reach)),
								 InvalidOid, InvalidOid, COERCE_EXPLICIT_CALL);
}

/* The b-tree strategy of an inequality between two numbers, or InvalidStrategy. */
static int
inequality_of(Expr *clause)
{
	OpExpr *comparison = (OpExpr *) clause;
	Oid type;
	int strategy;

	if (!is_opclause(clause) || list_length(comparison->args) != 2)
		return InvalidStrategy;
	type = exprType(linitial(comparison->args));
	if (!knn_is_number_type(type) || !knn_is_number_type(exprType(lsecond(comparison->args))))
		return InvalidStrategy;
	strategy = get_op_opfamily_strategy(
		comparison->opno, lookup_type_cache(type, TYPECACHE_BTREE_OPFAMILY)->btree_opf);
	return strategy == BTEqualStrategyNumber ? InvalidStrategy : strategy;
}

bool
knn_match_radius(PlannerInfo *root, const KnnColumn *column, Expr *clause, KnnRadius *radius)
{
	KnnMeasure *measure = &radius->measure;
	int strategy = inequality_of(clause);
	bool below = strategy < BTEqualStrategyNumber;
	Node *bound;

	if (strategy == InvalidStrategy)
		return false;
	bound = get_rightop(clause);
	if (!knn_match_measure(root, column, (Expr *) get_leftop(clause), measure))
	{
		if (!knn_match_measure(root, column, (Expr *) bound, measure))
			return false;
		bound = get_leftop(clause);
		below = !below;
	}
	if (!knn_is_fixed(root, column, bound))
		return false;

	radius->outside = below != (measure->scale > 0);
	radius->exact = measure->exact && knn_fits_float8(exprType(bound));
	radius->inclusive = !radius->exact || strategy == BTLessEqualStrategyNumber ||
						strategy == BTGreaterEqualStrategyNumber;
	radius->radius = make_radius(radius, bound);

	/* NaN is above every number, whichever way the measure runs. */
	radius->takes_nan = column->distance->has_nan && !below;
	radius->takes_null = !measure->strict;
	radius->takes_unfit = measure->may_fail && !knn_column_takes_width_of(column, measure->query);
	radius->exact &= measure->strict && !measure->may_fail;
	return radius->radius != NULL;
}

static void
add_field(RowExpr *row, const char *name, void *value)
{
	row->colnames = lappend(row->colnames, makeString(pstrdup(name)));
	row->args = lappend(row->args, value);
}

Expr *
knn_make_ball_clause(const KnnRadius *radius)
{
	const KnnColumn *column = radius->measure.column;
	const char *widening = radius->takes_null  ? KNN_BALL_OR_NULL
						   : radius->takes_nan ? KNN_BALL_OR_NAN
											   : NULL;
	RowExpr *ball = makeNode(RowExpr);
	Expr *clause;

	if (radius->outside || (radius->takes_null && op_strict(column->distance->within)))
		return NULL;

	if (radius->takes_unfit)
		widening =
			widening != NULL ? psprintf("%s %s", widening, KNN_BALL_OR_UNFIT) : KNN_BALL_OR_UNFIT;
	ball->row_typeid = RECORDOID;
	ball->row_format = COERCE_EXPLICIT_CALL;
	ball->location = -1;
	add_field(ball, "centre", radius->measure.query);
	add_field(ball, "radius", radius->radius);
	add_field(ball, "inclusive", makeBoolConst(radius->inclusive, false));
	if (widening != NULL)
		add_field(ball, "widening",
				  makeConst(TEXTOID, -1, DEFAULT_COLLATION_OID, -1, CStringGetTextDatum(widening),
							false, false));
	clause = make_opclause(column->distance->within, BOOLOID, false, column->key, (Expr *) ball,
						   InvalidOid, column->collation);
	set_opfuncid((OpExpr *) clause);
	return clause;
}

bool
knn_is_ball_clause(const Expr *clause)
{
	return is_opclause(clause) && exprType(get_rightop(clause)) == RECORDOID;
}
