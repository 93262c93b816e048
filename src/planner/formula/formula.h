/*
 * formula.h
 *	  An expression of distances as steps on ranges, and what it says of the rows not yet read.
 *
 * README.md in this folder has the design.
 */
#ifndef KNN_FORMULA_H
#define KNN_FORMULA_H

#include "nodes/primnodes.h"

#include "planner/formula/range.h"

#define KNN_MOST_STEPS 1000
#define KNN_MOST_DISTANCES 48

typedef struct KnnFormula
{
	int count;
	KnnStep *steps;	 /* in postfix order */
	uint64 searched; /* a bit for each distance by which an index gives the rows */
	KnnRange *inputs;
	KnnRange *stack;
} KnnFormula;

/* Its values for rows whose searched distances are all in a range. */
extern KnnRange knn_formula_evaluate(const KnnFormula *formula, KnnRange distances);

/* The same for one step. */
extern KnnRange knn_formula_step(const KnnFormula *formula, const KnnStep *step,
								 const KnnRange *operands, KnnRange distances);

/* Whether it is an error for every such row. */
extern bool knn_formula_must_fail(const KnnFormula *formula, KnnRange distances);

/* Whether a condition may be true for such rows, or fail. */
extern bool knn_formula_may_pass(const KnnFormula *formula, KnnRange distances);

/* It may not if all those distances are above this.  Infinity if there is no such number. */
extern double knn_formula_radius(const KnnFormula *formula);

/* The steps as a float8[], for a plan.  The result of reading them has room for the inputs. */
extern Const *knn_formula_write(const KnnFormula *formula);
extern KnnFormula knn_formula_read(Datum array, int inputs);

/* KNN_NO_NUMBER unless it is a number or a boolean, or a domain over one. */
extern KnnNumberKind knn_kind_of(Oid type);

/* The nearest double, and a range that holds the value. */
extern double knn_nearest_double(Datum value, KnnNumberKind kind);
extern KnnRange knn_range_of_value(Datum value, bool isnull, KnnNumberKind kind);

/* The decimals of a value of the kind, or KNN_MANY_DECIMALS. */
#define KNN_MANY_DECIMALS 9
extern int knn_decimals_of(Datum value, KnnNumberKind kind);

#endif
