/*
 * radius.h
 *	  Derives an index condition from a comparison of a measure with a bound.
 */
#ifndef KNN_RADIUS_H
#define KNN_RADIUS_H

#include "planner/match/measure.h"

typedef struct KnnRadius
{
	KnnMeasure measure;
	Expr *radius; /* a float8 */
	bool inclusive;
	bool outside; /* the comparison keeps the far rows, so it has no index condition */
	bool exact;	  /* else the ball holds more rows than the comparison keeps */

	/* Which rows without a distance the comparison may keep. */
	bool takes_nan;
	bool takes_null;
	bool takes_unfit; /* those of another width, so that another clause can drop them first */
} KnnRadius;

extern bool knn_match_radius(PlannerInfo *root, const KnnColumn *column, Expr *clause,
							 KnnRadius *radius);

/* "value <<->> ROW(...)", or NULL if the column's index cannot find all the rows. */
extern Expr *knn_make_ball_clause(const KnnRadius *radius);

/* Of an index's conditions, whether one is such a clause. */
extern bool knn_is_ball_clause(const Expr *clause);

#endif
