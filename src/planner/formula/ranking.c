/*
 * ranking.c
 *	  Turns a place in the searches into a range of distances, and its keys into one in the sort.
 */
#include "postgres.h"

#include "planner/formula/ranking.h"

/* Below this, a double is far finer than the last of fewer than KNN_MANY_DECIMALS decimals. */
#define LARGEST_ON_GRID 1.0e6

static KnnPlace
place_of(double number, bool isnull, bool nans_first, bool nulls_first)
{
	if (isnull)
		return (KnnPlace){nulls_first ? KNN_TIER_FIRST_NULL : KNN_TIER_LAST_NULL, 0};
	if (isnan(number))
		return (KnnPlace){nans_first ? KNN_TIER_FIRST_NAN : KNN_TIER_LAST_NAN, 0};
	return (KnnPlace){KNN_TIER_NUMBER, number};
}

KnnPlace
knn_place_in_search(const KnnRanking *ranking, double distance, bool isnull)
{
	return place_of(distance, isnull, ranking->nans_lead, ranking->nulls_lead);
}

KnnPlace
knn_place_in_sort(const KnnRanking *ranking, double key, bool isnull)
{
	return place_of(ranking->descending ? -key : key, isnull, ranking->descending,
					ranking->nulls_first);
}

static KnnPlace
earlier(KnnPlace a, KnnPlace b)
{
	return knn_place_precedes(b, a) ? b : a;
}

KnnPlace
knn_best_place(const KnnRanking *ranking, KnnRange distances)
{
	KnnRange keys = knn_formula_evaluate(&ranking->formula, distances);
	KnnPlace best = {keys.fails ? KNN_TIER_ERROR : KNN_TIER_END, 0};

	if (knn_has_numbers(keys))
		best = earlier(
			best, knn_place_in_sort(ranking, ranking->descending ? keys.high : keys.low, false));
	if (keys.nan)
		best = earlier(best, knn_place_in_sort(ranking, NAN, false));
	if (keys.null)
		best = earlier(best, knn_place_in_sort(ranking, 0, true));
	return best;
}

/* What the searched distances can be at all. */
static KnnRange
searched_values(const KnnFormula *formula)
{
	KnnRange values = KNN_NO_VALUE;

	for (const KnnStep *step = formula->steps; step < formula->steps + formula->count; step++)
		if (step->operation == KNN_OP_DISTANCE && ((formula->searched >> step->argument) & 1))
			values = knn_range_union(values, step->range);
	return values;
}

KnnPlace
knn_best_place_from(const KnnRanking *ranking, KnnPlace frontier)
{
	uint64 searched = ranking->formula.searched;
	KnnRange later = KNN_NO_VALUE;
	KnnPlace best = {KNN_TIER_END, 0};

	if (frontier.tier <= KNN_TIER_NUMBER)
		later = knn_range(frontier.tier == KNN_TIER_NUMBER ? frontier.number : -INFINITY, INFINITY);
	later.nan = frontier.tier <= knn_place_in_search(ranking, NAN, false).tier;
	later.null = frontier.tier <= knn_place_in_search(ranking, 0, true).tier;
	if ((searched & (searched - 1)) != 0)
		return knn_best_place(ranking, later);

	/* One distance is only one of the three at a time, which a CASE may test. */
	later = knn_range_intersection(later, searched_values(&ranking->formula));
	if (knn_has_numbers(later))
		best = knn_best_place(ranking, knn_range(later.low, later.high));
	if (later.nan)
		best = earlier(best, knn_best_place(ranking, KNN_ONLY_NAN));
	if (later.null)
		best = earlier(best, knn_best_place(ranking, KNN_ONLY_NULL));
	return best;
}

bool
knn_place_must_fail(const KnnRanking *ranking, KnnPlace place)
{
	return knn_formula_must_fail(
		&ranking->formula, place.tier == KNN_TIER_NUMBER ? knn_range(place.number, place.number)
						   : place.tier == KNN_TIER_FIRST_NAN || place.tier == KNN_TIER_LAST_NAN
							   ? KNN_ONLY_NAN
							   : KNN_ONLY_NULL);
}

bool
knn_place_is_safe(const KnnRanking *ranking, KnnPlace key, KnnPlace best)
{
	if (key.tier != KNN_TIER_NUMBER || best.tier != KNN_TIER_NUMBER)
		return key.tier <= best.tier;
	if (ranking->kind == KNN_FLOAT4 || ranking->kind == KNN_FLOAT8)
		return key.number <= best.number;

	/* The key is only near its double.  But with few decimals, a lesser one is a whole step less.
	 */
	if (ranking->decimals < KNN_MANY_DECIMALS && fabs(key.number) < LARGEST_ON_GRID)
		return key.number - pow(10, -ranking->decimals) / 2 < best.number;
	return key.number < best.number;
}
