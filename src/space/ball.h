/*
 * ball.h
 *	  A radius as an index condition.
 *
 * An index condition is one operator with one argument, so the planner hook turns
 * "value <-> query < radius" into "value <<->> ROW(query, radius, false)", which means the same.
 */
#ifndef KNN_BALL_H
#define KNN_BALL_H

#include "fmgr.h"

typedef struct KnnBall
{
	Datum centre;
	double radius;
	bool inclusive;
} KnnBall;

/* Reads a record whose centre is of the given type.  False if any of its fields is NULL. */
extern bool knn_ball_from_datum(Datum record, Oid type, KnnBall *ball);

/* Compares as float8 does, where NaN is above every number and equal to itself. */
extern bool knn_ball_contains(const KnnBall *ball, double distance);

/* The body of a "within" operator whose left argument is the first that `distance` takes. */
extern Datum knn_ball_operator(FunctionCallInfo fcinfo, PGFunction distance);

#endif
