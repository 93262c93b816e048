/*
 * outlook.h
 *	  Whether a search can serve an order by a formula, and how many rows it will read for it.
 */
#ifndef KNN_OUTLOOK_H
#define KNN_OUTLOOK_H

#include "planner/formula/ranking.h"
#include "planner/formula/score.h"

/* With the likely inputs, and no distance searched yet. */
extern KnnRanking knn_ranking_of(PlannerInfo *root, KnnScore *score, Expr *key, bool descending,
								 bool nulls_first);

/* Whether reading on in the searches ever rules a key out. */
extern bool knn_ranking_advances(const KnnRanking *ranking);

extern bool knn_is_joined_later(const PlannerInfo *root, const RelOptInfo *rel);

/*
 * Whether the key may be an error for one of the relation's rows that a join or a grouping drops
 * before a sequential plan would compute it.
 */
extern bool knn_ranking_fails_early(const PlannerInfo *root, const RelOptInfo *rel,
									const KnnRanking *ranking);

/*
 * The share of the rows that each search reads beyond the `wanted` share.  With `breaks_ties` that
 * includes the rows that tie.  Also decides whether NaNs and NULLs lead.
 */
extern double knn_ranking_forecast(PlannerInfo *root, const KnnScore *score, KnnRanking *ranking,
								   double wanted, bool breaks_ties);

typedef enum KnnRefusal
{
	KNN_REFUSAL_NONE,			  /* if it is cheap enough */
	KNN_REFUSAL_NO_DISTANCE,	  /* of those columns, from a fixed query */
	KNN_REFUSAL_FAR_ROWS,		  /* they come first, or may */
	KNN_REFUSAL_UNKNOWN_FUNCTION, /* the culprit hides the distance */
	KNN_REFUSAL_UNBOUNDED_TERM,	  /* the culprit's range is unknown, or outweighs the distance */
	KNN_REFUSAL_NULL_TERM,		  /* the culprit may be NULL, which sorts first */
	KNN_REFUSAL_NAN_TERM,		  /* or NaN */
	KNN_REFUSAL_MAY_FAIL,		  /* a far row may raise an error, as in ln(1 - distance) */
	KNN_REFUSAL_FAILS_EARLY,	  /* see knn_ranking_fails_early() */
} KnnRefusal;

/* Why the columns, all of one table, cannot serve a sort key.  Sets `culprit`, perhaps to NULL. */
extern KnnRefusal knn_judge_order(PlannerInfo *root, List *columns, Expr *key, bool descending,
								  bool nulls_first, Expr **culprit);

#endif
