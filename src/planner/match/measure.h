/*
 * measure.h
 *	  Recognises the expressions that rise or fall with a column's distance from a query.
 *
 * A measure is the operator, or a call of one of the column's functions, under any number of
 * widening casts and of sums and products with constants: 1 - (value <=> query), for one.  Each of
 * those steps rounds, but none reverses the order of two numbers, and NULL and NaN pass through.
 */
#ifndef KNN_MEASURE_H
#define KNN_MEASURE_H

#include "planner/match/column.h"

typedef struct KnnMeasure
{
	const KnnColumn *column;
	Expr *query; /* of the column's type, and the same for all of a scan's rows */
	Expr *call;	 /* the part that calls the function */
	KnnSpelling spelling;

	/* But for rounding, the expression is scale * distance + offset. */
	double scale;
	double offset;
	double reach; /* the largest offset on the way, in units of distance */

	bool exact;	   /* the expression is the distance itself */
	bool finer;	   /* the call can tell apart rows whose distances are equal */
	bool strict;   /* the expression is NULL wherever the distance is */
	bool may_fail; /* the call has errors of its own, so it must be computed */
} KnnMeasure;

extern bool knn_match_measure(PlannerInfo *root, const KnnColumn *column, Expr *expression,
							  KnnMeasure *measure);

/* The same for only the call itself. */
extern bool knn_match_call(PlannerInfo *root, const KnnColumn *column, Expr *expression,
						   KnnMeasure *measure);

/* Whether the column or the query may be NULL. */
extern bool knn_can_meet_null(PlannerInfo *root, const KnnMeasure *measure);

/* "value <-> query" */
extern Expr *knn_make_distance(const KnnMeasure *measure);

/* A sort key may need a later node: one that expands sets, or computes windows or aggregates. */
extern bool knn_scan_can_compute(Node *expression);

/* Whether an expression has one value for a whole scan of the column's table. */
extern bool knn_is_fixed(PlannerInfo *root, const KnnColumn *column, Node *expression);

#endif
