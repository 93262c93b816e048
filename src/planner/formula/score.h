/*
 * score.h
 *	  Translates a sort key or a condition into a formula.
 */
#ifndef KNN_SCORE_H
#define KNN_SCORE_H

#include "planner/formula/formula.h"
#include "planner/match/measure.h"

/* A distance that an index can search by. */
typedef struct KnnSource
{
	KnnMeasure measure;
	bool conditional; /* the expression may not compute it, as in a branch of a CASE */
} KnnSource;

typedef struct KnnTerm
{
	Expr *expression;
	int step;
} KnnTerm;

typedef struct KnnScore
{
	KnnFormula formula; /* whose `searched` and `inputs` are for the caller to set */
	int decimals;
	List *sources; /* by the formula's numbers */
	List *inputs;  /* expressions with one value for a whole scan */
	List *terms;
	Bitmapset *part_ends; /* see knn_score_around() */
} KnnScore;

/*
 * A distance goes to the first of the columns, all of one table, that has it.  With `of_join`,
 * other tables' columns are inputs, as in a condition of a join; otherwise they are terms.  NULL
 * unless the expression is a number or a boolean, and has a distance that a formula can follow.
 */
extern KnnScore *knn_score_of(PlannerInfo *root, List *columns, Expr *expression, bool of_join);

/* The same for a sort key, noting the last step of each occurrence of a part. */
extern KnnScore *knn_score_around(PlannerInfo *root, List *columns, Expr *expression, Expr *part);

/* Gives the inputs their likely values, or all that they can have. */
extern void knn_guess_inputs(PlannerInfo *root, KnnScore *score);
extern void knn_forget_inputs(KnnScore *score);

/* Whether an expression names a column that the index's searched value is made from. */
extern bool knn_mentions_column(const KnnColumn *column, Expr *expression);

#endif
