/*
 * prefilter.h
 *	  The conditions that the executor tests after an ordered scan, offered to the search before it.
 *
 * The executor still tests every row that the search returns.  A prefilter only spares it rows.
 */
#ifndef KNN_PREFILTER_H
#define KNN_PREFILTER_H

#include "util/mask.h"

/* The planner's guesses.  Costs are in units of a simple SQL operator, with every page cached. */
typedef struct KnnFilterForecast
{
	double rows;		/* that the search looks among */
	double share;		/* of those, that pass */
	double bitmap_rows; /* that other indexes give for the conditions; negative if there are none */
	double table_rows;
	double table_pages;

	double search;	  /* of a search for ten rows */
	double sweep;	  /* of a masked pass, apart from the rows in the mask; or 0 if it has none */
	double code;	  /* of a distance in the index */
	double distance;  /* of one from the table */
	double condition; /* of testing a row */
} KnnFilterForecast;

typedef struct KnnPrefilter
{
	KnnFilterForecast forecast;
	int64 passed;	   /* the rows of this run that have met the conditions */
	bool can_stop;	   /* `collect` heeds its limit */
	bool may_go_first; /* `begin` and `next` may be called */

	/* The rows of the other indexes, in the current memory context.  NULL if there are more. */
	const KnnMask *(*collect)(struct KnnPrefilter *prefilter, double most);

	/* The visible rows that pass, by the addresses that an index has for them. */
	void (*begin)(struct KnnPrefilter *prefilter);
	bool (*next)(struct KnnPrefilter *prefilter, ItemPointer tid);
} KnnPrefilter;

#endif
