/*
 * threshold.c
 *	  Finds a radius while planning, or has the scan find it when it knows the inputs.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "utils/lsyscache.h"

#include "planner/formula/score.h"
#include "planner/formula/threshold.h"
#include "planner/match/number.h"

/* Whether, with the likely inputs, the far rows fail the condition. */
static bool
has_radius(PlannerInfo *root, KnnScore *score, const KnnColumn *column)
{
	knn_guess_inputs(root, score);
	return knn_formula_radius(&score->formula) < column->distance->most;
}

/* A guess at a bound may be one that every row passes, where others would not. */
static bool
may_have_radius(PlannerInfo *root, KnnScore *score, const KnnColumn *column)
{
	static const double others[] = {0.9, 10, 90};

	if (has_radius(root, score, column))
		return true;
	for (int i = 0; score->inputs != NIL && i < (int) lengthof(others); i++)
	{
		for (int input = 0; input < list_length(score->inputs); input++)
			if (IsA(list_nth(score->inputs, input), Param) &&
				((Param *) list_nth(score->inputs, input))->paramtype != BOOLOID)
				score->formula.inputs[input] = knn_range(others[i], others[i]);
		if (knn_formula_radius(&score->formula) < column->distance->most)
			return true;
	}
	return false;
}

/* NULL if the extension's SQL objects are too old for it. */
static Expr *
make_radius(KnnScore *score)
{
	Oid function;

	if (score->inputs == NIL)
		return knn_make_float8(knn_formula_radius(&score->formula));
	function = knn_find_function("knn_radius_of_formula", FLOAT8ARRAYOID);
	if (!OidIsValid(function))
		return NULL;
	return (Expr *) makeFuncExpr(
		function, FLOAT8OID, lcons(knn_formula_write(&score->formula), list_copy(score->inputs)),
		InvalidOid, InvalidOid, COERCE_EXPLICIT_CALL);
}

/* The condition stays as a filter, and raises its own error for a row of another width. */
static KnnRadius
ball_of(const KnnSource *source, Expr *radius)
{
	const KnnMeasure *measure = &source->measure;

	return (KnnRadius){.measure = *measure,
					   .radius = radius,
					   .inclusive = true,
					   .takes_nan = measure->column->distance->has_nan,
					   .takes_unfit = !knn_column_takes_width_of(measure->column, measure->query)};
}

bool
knn_match_threshold(PlannerInfo *root, const KnnColumn *column, Expr *clause, KnnRadius *radius)
{
	KnnScore *score = knn_mentions_column(column, clause)
						  ? knn_score_of(root, list_make1((void *) column), clause, true)
						  : NULL;
	ListCell *cell;

	foreach (cell, score != NULL ? score->sources : NIL)
	{
		score->formula.searched = UINT64CONST(1) << foreach_current_index(cell);
		if (!may_have_radius(root, score, column))
			continue;
		*radius = ball_of(lfirst(cell), make_radius(score));
		knn_forget_inputs(score);
		radius->takes_nan &= knn_formula_may_pass(&score->formula, KNN_ONLY_NAN);
		radius->takes_null = knn_can_meet_null(root, &radius->measure) &&
							 knn_formula_may_pass(&score->formula, KNN_ONLY_NULL);
		if (radius->radius != NULL && !(radius->takes_null && op_strict(column->distance->within)))
			return true;
	}
	return false;
}

List *
knn_match_thresholds(PlannerInfo *root, List *columns, Expr *clause)
{
	bool mentioned = false;
	List *balls = NIL;
	KnnScore *score;
	Expr *radius;
	ListCell *cell;

	foreach (cell, columns)
		mentioned = mentioned || knn_mentions_column(lfirst(cell), clause);
	score = mentioned ? knn_score_of(root, columns, clause, true) : NULL;
	if (score == NULL || list_length(score->sources) < 2)
		return NIL;
	score->formula.searched = (UINT64CONST(1) << list_length(score->sources)) - 1;
	if (!may_have_radius(root, score, ((KnnSource *) linitial(score->sources))->measure.column) ||
		(radius = make_radius(score)) == NULL)
		return NIL;
	foreach (cell, score->sources)
	{
		KnnRadius *ball = palloc(sizeof(KnnRadius));

		*ball = ball_of(lfirst(cell), radius);
		balls = lappend(balls, ball);
	}
	return balls;
}
