/*
 * ball.h
 *	  A radius as an index condition.
 *
 * An index condition is one operator with one argument, so the planner hook turns
 * "value <-> query < radius" into "value <<->> ROW(query, radius, false)", which means the same.
 *
 * Some conditions can hold for a row that has no distance: "1 - (value <=> query) > 0.8" does for
 * NaN, and a function that is not strict may give anything for NULL.  A fourth field widens the
 * ball to those rows: KNN_BALL_OR_NAN, or KNN_BALL_OR_NULL for both kinds.  Every operator class
 * must take the first, GiST's and SP-GiST's too.  The second is only for users' functions.
 *
 * KNN_BALL_OR_UNFIT, alone or after one of those and a space, also takes in the rows of another
 * width than the centre's, for which the distance is an error.  A later filter may yet drop them.
 */
#ifndef KNN_BALL_H
#define KNN_BALL_H

#include "fmgr.h"

#define KNN_BALL_OR_NAN "or NaN"
#define KNN_BALL_OR_NULL "or NULL"
#define KNN_BALL_OR_UNFIT "or other widths"

typedef struct KnnBall
{
	Datum centre;
	double radius;
	bool inclusive;

	/* Only in a widened ball. */
	bool takes_nan;
	bool takes_null;
	bool takes_unfit;
	bool null_centre; /* then it holds every row */
} KnnBall;

/* Reads a record whose centre is of the given type.  False if it is NULL, and so holds no row. */
extern bool knn_ball_from_datum(Datum record, Oid type, KnnBall *ball);

/* Compares as float8 does, where NaN is above every number and equal to itself. */
extern bool knn_ball_contains(const KnnBall *ball, double distance);

/* The body of a "within" operator whose left argument is the first that `distance` takes. */
extern Datum knn_ball_operator(FunctionCallInfo fcinfo, PGFunction distance);

/* The same for a distance of any language.  The operator need not be strict. */
extern Datum knn_ball_test(FunctionCallInfo fcinfo, Oid type, FmgrInfo *distance);

#endif
