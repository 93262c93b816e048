/*
 * way.h
 *	  Chooses how a filtered search goes on, from the rows that have passed so far.
 *
 * It looks at counts and never at the clock, so the pages of one query take the same ways.
 */
#ifndef KNN_WAY_H
#define KNN_WAY_H

#include "search/goal.h"
#include "search/prefilter.h"

/* A search only ever moves down this list.  It may gain a mask at any time. */
typedef enum KnnWayKind
{
	KNN_WAY_WALK,
	KNN_WAY_PASS,
	KNN_WAY_FILTER_FIRST, /* the rows that pass are measured in the table */
} KnnWayKind;

typedef struct KnnWay
{
	KnnPrefilter *prefilter; /* or NULL, and then nothing here is used */
	KnnWayKind kind;
	const KnnMask *mask; /* or NULL */

	int batches;		/* exact ones, since the kind or the mask last changed */
	double spent;		/* on searches and rows, in the forecast's units */
	double collected;	/* the most rows that a mask was tried for */
	double seen;		/* the rows that the search has gone through, nearest first */
	double next_review; /* the value of `seen` at which to think again */
} KnnWay;

/* Before the first batch. */
extern KnnWay knn_way_begin(const KnnGoal *goal, bool walks);

/*
 * May collect a mask, in the current memory context, and change the kind.  `must_search` tells that
 * to stay takes a new walk or pass.
 */
extern void knn_way_review(KnnWay *way, const KnnGoal *goal, bool must_search);

/* Accounts for a row that is handed to the executor, and for a walk that has met so many. */
extern void knn_way_note_row(KnnWay *way);
extern void knn_way_note_walk(KnnWay *way, int64 rows);

/* How many rows the next pass should find. */
extern int64 knn_way_pass_rows(const KnnWay *way, const KnnGoal *goal);

#endif
