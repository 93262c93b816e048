/*
 * ranking.h
 *	  When no later row of a search can sort before one that has been read.
 */
#ifndef KNN_RANKING_H
#define KNN_RANKING_H

#include "planner/formula/formula.h"

/* A sort by a formula, over searches that give their rows in order of distance. */
typedef struct KnnRanking
{
	KnnFormula formula;
	KnnNumberKind kind;
	int decimals; /* that its values have at most */
	bool descending;
	bool nulls_first;

	/* The searches give the rows with such a distance before the others, and else after. */
	bool nans_lead;
	bool nulls_lead;
} KnnRanking;

/* A place in the sort, or in a search. */
typedef enum KnnTier
{
	KNN_TIER_ERROR, /* which must be raised before any row is given */
	KNN_TIER_FIRST_NULL,
	KNN_TIER_FIRST_NAN,
	KNN_TIER_NUMBER,
	KNN_TIER_LAST_NAN,
	KNN_TIER_LAST_NULL,
	KNN_TIER_END
} KnnTier;

typedef struct KnnPlace
{
	KnnTier tier;
	double number; /* negated in a descending sort; 0 in the other tiers */
} KnnPlace;

static inline bool
knn_place_precedes(KnnPlace a, KnnPlace b)
{
	return a.tier != b.tier ? a.tier < b.tier : a.number < b.number;
}

extern KnnPlace knn_place_in_search(const KnnRanking *ranking, double distance, bool isnull);
extern KnnPlace knn_place_in_sort(const KnnRanking *ranking, double key, bool isnull);

/* The first place in the sort for a row whose searched distances are in a range. */
extern KnnPlace knn_best_place(const KnnRanking *ranking, KnnRange distances);

/* The same for a row that no search has before a place. */
extern KnnPlace knn_best_place_from(const KnnRanking *ranking, KnnPlace frontier);

/* Whether the key is an error for every row at a place in the one search. */
extern bool knn_place_must_fail(const KnnRanking *ranking, KnnPlace place);

/* Whether no row at `best` or later sorts before one at `key`. */
extern bool knn_place_is_safe(const KnnRanking *ranking, KnnPlace key, KnnPlace best);

#endif
