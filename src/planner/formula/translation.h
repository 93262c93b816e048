/*
 * translation.h
 *	  What score.c and calls.c share.
 */
#ifndef KNN_TRANSLATION_H
#define KNN_TRANSLATION_H

#include "nodes/nodeFuncs.h"

#include "planner/formula/score.h"

typedef struct Translation
{
	PlannerInfo *root;
	List *columns;
	bool of_join;
	Expr *part; /* or NULL */
	KnnScore *score;
	int room;		  /* for steps */
	bool conditional; /* the part at hand may not be computed */
	bool guarded;	  /* and a test of the distance decides that */
} Translation;

/* What is known of a part that has been translated. */
typedef struct Part
{
	bool has_distance;
	bool unbounded; /* it has a term, or a distance with no greatest value */
	int decimals;
} Part;

static inline KnnNumberKind
kind_of(const void *expression)
{
	return knn_kind_of(exprType(expression));
}

static inline KnnStep *
add_step(Translation *translation, KnnOperation operation, KnnNumberKind kind)
{
	KnnFormula *formula = &translation->score->formula;

	if (formula->count == translation->room)
		formula->steps = repalloc(formula->steps, sizeof(KnnStep) * (translation->room *= 2));
	formula->steps[formula->count] = (KnnStep){.operation = operation, .kind = kind};
	return &formula->steps[formula->count++];
}

static inline Part
add_range(Translation *translation, KnnRange range, int decimals)
{
	add_step(translation, KNN_OP_RANGE, KNN_FLOAT8)->range = range;
	return (Part){.decimals = decimals};
}

static inline Part
both(Part a, Part b)
{
	return (Part){a.has_distance || b.has_distance, a.unbounded || b.unbounded,
				  Max(a.decimals, b.decimals)};
}

/* Adds the steps of a number or a boolean. */
extern Part knn_translate(Translation *translation, Expr *expression);

/* False, with no step added, for an unknown function.  `named` is the operator, if it is one. */
extern bool knn_translate_call(Translation *translation, Expr *call, Oid function, Oid named,
							   List *arguments, Part *part);

#endif
