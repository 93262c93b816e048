/*
 * way.c
 *	  Prices the ways of a filtered search.  README.md has the reasoning.
 */
#include "postgres.h"

#include <math.h>

#include "search/way.h"

/* In units of a simple SQL operator, which is about 2.5 ns. */
#define VISIT_COST 400		  /* a row of the table, by its address */
#define LISTED_PAGE_COST 160  /* a page of it, in a bitmap scan */
#define REVISIT_COST 50		  /* a row whose page is at hand */
#define SCANNED_ROW_COST 20	  /* a row, in a sequential scan */
#define SCANNED_PAGE_COST 120 /* a page, likewise */
#define LISTED_ROW_COST 6	  /* in a mask, from a B-tree */
#define BITMAP_ROW_COST 30	  /* through a bitmap */
#define CANDIDATE_COST 150	  /* in a batch */

/* For each further row, a walk measures so many, and a pass costs this share of its first. */
#define MEASURES_PER_WALKED_ROW 26
#define MEASURES_PER_PASSED_ROW 10
#define PASS_SHARE_PER_ROW 0.002

/* Of the rows that are returned, those whose bounds overlap another's. */
#define MEASURED_SHARE 0.7

/* Whatever the forecast, a B-tree is counted for this share of a search's cost. */
#define PROBE_SHARE 0.1

/* On no more than a guess, a search is given up only once it has cost this share of the change. */
#define PATIENCE 0.6

/* A walk's next stretch adds this share to its rows, and cannot be cut short. */
#define NEXT_STRETCH 0.5

/* A pass finds this many times the rows that it expects to need, and at most so many times more. */
#define PASS_MARGIN 1.4
#define MOST_PASS_GROWTH 6

#define REVIEW_GROWTH 1.25
#define FEWEST_ROWS_PER_REVIEW 16

static double
index_row_cost(const KnnWay *way)
{
	const KnnFilterForecast *forecast = &way->prefilter->forecast;

	return CANDIDATE_COST + (way->kind == KNN_WAY_WALK ? MEASURES_PER_WALKED_ROW * forecast->code
													   : MEASURES_PER_PASSED_ROW * forecast->code +
															 PASS_SHARE_PER_ROW * forecast->search);
}

static double
table_row_cost(const KnnFilterForecast *forecast)
{
	return VISIT_COST + forecast->condition + MEASURED_SHARE * forecast->distance;
}

static double
collecting_cost(const KnnPrefilter *prefilter)
{
	return prefilter->can_stop ? LISTED_ROW_COST : BITMAP_ROW_COST;
}

/* An approximate search must not know which page it is on. */
static double
rows_to_go(const KnnWay *way, const KnnGoal *goal)
{
	int64 passed = way->prefilter->passed;

	if (goal->first_rows > 0)
		return (double) (goal->page - passed % goal->page);
	return (double) (goal->wanted > passed ? goal->wanted - passed : passed);
}

/* The share of the rows that pass, by all that is known but their distances. */
static double
overall_share(const KnnWay *way)
{
	const KnnFilterForecast *forecast = &way->prefilter->forecast;
	double share = forecast->share;

	if (way->mask != NULL)
		share =
			way->mask->share * Min(1, share * forecast->table_rows / Max(forecast->bitmap_rows, 1));
	return Max(share, 1 / forecast->rows);
}

/* The rows to go through until enough have passed.  The forecast counts as one that did. */
static double
rows_ahead(const KnnWay *way, const KnnGoal *goal)
{
	double share = ((double) way->prefilter->passed + 1) / (way->seen + 1 / overall_share(way));

	return Min(rows_to_go(way, goal) / share, way->prefilter->forecast.rows);
}

/* A forecast is trusted only so far: a pass for too many rows has wasted any amount. */
static double
unmasked_pass_rows(const KnnWay *way, const KnnGoal *goal)
{
	double rows = rows_to_go(way, goal);

	return Min(PASS_MARGIN * rows_ahead(way, goal) + sqrt(way->seen + rows),
			   MOST_PASS_GROWTH * Max(rows, way->seen));
}

/* An exact pass over the rows of the mask, or over all of them. */
static double
pass_cost(const KnnWay *way, const KnnGoal *goal)
{
	const KnnFilterForecast *forecast = &way->prefilter->forecast;
	double plain = goal->first_rows > 0 ? forecast->rows * forecast->code : forecast->search;

	if (way->mask == NULL)
		return plain + (way->seen + unmasked_pass_rows(way, goal)) * index_row_cost(way);
	plain += rows_ahead(way, goal) * index_row_cost(way);
	return forecast->sweep > 0 ? Min(plain, forecast->sweep + way->mask->rows * forecast->code)
							   : plain;
}

static double
cost_of_staying(const KnnWay *way, const KnnGoal *goal, bool must_search)
{
	const KnnFilterForecast *forecast = &way->prefilter->forecast;
	double ahead = rows_ahead(way, goal);
	double visited = way->mask != NULL ? ahead * way->mask->share : ahead;
	double cost = visited * table_row_cost(forecast);

	if (way->kind == KNN_WAY_WALK)
		return cost + ahead * index_row_cost(way) + (must_search ? forecast->search : 0);
	if (way->mask == NULL)
		cost += ahead * index_row_cost(way);
	return cost + (must_search || ahead > way->seen ? pass_cost(way, goal) : 0);
}

static double
cost_of_filtering_first(const KnnWay *way)
{
	const KnnFilterForecast *forecast = &way->prefilter->forecast;
	double passing = forecast->rows * overall_share(way);
	double listed =
		way->mask != NULL ? way->mask->rows : Max(forecast->bitmap_rows, way->collected);

	if (forecast->bitmap_rows < 0)
		return passing * (REVISIT_COST + forecast->distance) +
			   forecast->table_rows * (SCANNED_ROW_COST + forecast->condition) +
			   forecast->table_pages * SCANNED_PAGE_COST;
	if (way->mask == NULL)
		passing *= listed / Max(forecast->bitmap_rows, 1);
	return passing * (REVISIT_COST + forecast->distance) +
		   listed * (BITMAP_ROW_COST + forecast->condition) +
		   Min(listed, forecast->table_pages) * LISTED_PAGE_COST;
}

static void
try_mask(KnnWay *way, double most)
{
	KnnPrefilter *prefilter = way->prefilter;

	if (most <= 2 * way->collected ||
		(!prefilter->can_stop && most < prefilter->forecast.bitmap_rows))
		return;
	way->collected = most;
	way->mask = prefilter->collect(prefilter, most);
}

/*
 * Before the search, a mask is worth having up to the size at which it costs as much as it saves:
 * the visits to the rows that fail, or the search itself.
 */
static double
first_mask_rows(const KnnWay *way, const KnnGoal *goal)
{
	const KnnFilterForecast *forecast = &way->prefilter->forecast;
	double each = collecting_cost(way->prefilter);
	double probe = PROBE_SHARE * forecast->search / each;
	double worth =
		Max(sqrt(rows_to_go(way, goal) * forecast->rows * table_row_cost(forecast) / each),
			forecast->search / (LISTED_PAGE_COST + forecast->distance));

	return Max(probe, forecast->bitmap_rows <= worth ? Min(worth, 3 * forecast->bitmap_rows) : 0);
}

/* Later, it may cost what the rows that failed have, if those ahead would cost more still. */
static double
later_mask_rows(const KnnWay *way, const KnnGoal *goal)
{
	double failed = way->seen - (double) way->prefilter->passed;
	double each = table_row_cost(&way->prefilter->forecast) + index_row_cost(way);

	return Min(failed, rows_ahead(way, goal) - rows_to_go(way, goal)) * each /
		   collecting_cost(way->prefilter);
}

KnnWay
knn_way_begin(const KnnGoal *goal, bool walks)
{
	return (KnnWay){.prefilter = goal->prefilter, .kind = walks ? KNN_WAY_WALK : KNN_WAY_PASS};
}

void
knn_way_review(KnnWay *way, const KnnGoal *goal, bool must_search)
{
	const KnnPrefilter *prefilter = way->prefilter;
	const KnnFilterForecast *forecast = &prefilter->forecast;
	bool counted = false;
	double sunk = way->spent;
	double staying;
	double passing = INFINITY;
	double filtering;
	double change;

	way->next_review = Max(way->seen * REVIEW_GROWTH, way->seen + FEWEST_ROWS_PER_REVIEW);
	if (way->kind == KNN_WAY_FILTER_FIRST)
		return;
	if (way->mask == NULL && forecast->bitmap_rows >= 0)
	{
		try_mask(way, way->seen == 0 ? first_mask_rows(way, goal) : later_mask_rows(way, goal));
		counted = way->mask != NULL;
	}
	staying = cost_of_staying(way, goal, must_search);
	filtering = prefilter->may_go_first ? cost_of_filtering_first(way) : INFINITY;
	if (way->kind == KNN_WAY_WALK && way->mask != NULL && forecast->sweep > 0)
		passing = pass_cost(way, goal) + rows_to_go(way, goal) * table_row_cost(forecast);
	change = Min(filtering, passing);

	if (must_search)
		sunk += way->kind == KNN_WAY_WALK ? forecast->search : pass_cost(way, goal);
	way->spent = sunk;
	if (way->kind == KNN_WAY_WALK)
		sunk += NEXT_STRETCH * way->seen * index_row_cost(way);
	if (change < staying && (counted || sunk >= PATIENCE * change))
		way->kind = filtering <= passing ? KNN_WAY_FILTER_FIRST : KNN_WAY_PASS;
}

void
knn_way_note_row(KnnWay *way)
{
	way->spent += table_row_cost(&way->prefilter->forecast);
	if (way->mask != NULL && way->kind == KNN_WAY_WALK)
		return;
	way->seen += way->mask != NULL ? 1 / way->mask->share : 1;
	if (way->kind == KNN_WAY_WALK)
		way->spent += index_row_cost(way);
}

void
knn_way_note_walk(KnnWay *way, int64 rows)
{
	if (way->mask == NULL || (double) rows <= way->seen)
		return;
	way->spent += ((double) rows - way->seen) * index_row_cost(way);
	way->seen = (double) rows;
}

int64
knn_way_pass_rows(const KnnWay *way, const KnnGoal *goal)
{
	int64 passed = way->prefilter->passed;
	double rows = (double) Max(goal->wanted - passed, Max(passed, 1));

	/* Exact distances cost nothing more to keep. */
	if (way->kind == KNN_WAY_FILTER_FIRST)
		return (int64) Min(2 * rows + 64, PG_INT32_MAX);
	if (way->mask == NULL)
		return (int64) Min(unmasked_pass_rows(way, goal) + 1, PG_INT32_MAX);
	return (int64) Min(rows * Min(way->mask->share / overall_share(way), 32) + 2, PG_INT32_MAX);
}
