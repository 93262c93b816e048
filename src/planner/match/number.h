/*
 * number.h
 *	  Values of the types that a distance function may return, as float8.
 */
#ifndef KNN_NUMBER_H
#define KNN_NUMBER_H

#include "nodes/primnodes.h"

/* Rounds as a cast does, but gives infinity or zero where that would raise an error. */
extern double knn_number_value(Datum number, Oid type);

/* False unless the expression is a constant number that is not NULL. */
extern bool knn_constant_number(Node *expression, double *value);

/* Whether a float8 holds every value of the type. */
extern bool knn_fits_float8(Oid type);

extern Expr *knn_make_float8(double value);

#endif
