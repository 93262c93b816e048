/*
 * tour.h
 *	  Visits all of a subtree, depth first.
 */
#ifndef KNN_PIVOT_TOUR_H
#define KNN_PIVOT_TOUR_H

#include "pivot/inner_page.h"
#include "pivot/leaf.h"

/* What lies at and below a branch. */
typedef struct PivotCensus
{
	uint64 leaves;
	uint64 inner_pages;
	int height; /* in branches */

	/* Only if pivot_count_rows() is called on entering. */
	PivotLoad load;
	uint64 leaf_pages;
	uint64 piece_pages;
} PivotCensus;

typedef struct PivotStop
{
	struct PivotStop *parent;
	PivotNode node;
	int depth;
	PivotCensus census; /* complete on leaving */
} PivotStop;

/* Visitors put this first in a structure of their own.  Any callback may be NULL. */
typedef struct PivotTour
{
	PivotTree *tree;

	/* Returns whether to go on to the children, and to leave. */
	bool (*enter)(struct PivotTour *tour, PivotStop *stop);
	void (*leave)(struct PivotTour *tour, PivotStop *stop);

	/* For an inner page below the top, after its branches. */
	void (*leave_inner_page)(struct PivotTour *tour, PivotLink inner);
} PivotTour;

extern PivotCensus pivot_tour(PivotTour *tour, PivotNode top, int depth);
extern PivotCensus pivot_tour_all(PivotTour *tour);

/* An `enter` that fills in the rest of the census. */
extern bool pivot_count_rows(PivotTour *tour, PivotStop *stop);

typedef void (*PivotStringVisit)(PivotTree *tree, PivotLink link, KnnPageKind kind, void *argument);

/* For a writer: each string of pages below a branch, once it is no longer needed to find others. */
extern void pivot_each_string(PivotTree *tree, PivotNode top, PivotStringVisit visit,
							  void *argument);

#endif
