/*
 * request.h
 *	  What a search is asked: read from the scan's keys, the settings and the index's options.
 */
#ifndef KNN_REQUEST_H
#define KNN_REQUEST_H

#include "access/relscan.h"

#include "filter/filter.h"
#include "search/goal.h"
#include "space/space.h"

/* How hard a search tries.  A width overrides the recall. */
typedef struct KnnEffort
{
	bool exact;
	int width;	   /* or 0 */
	double recall; /* to aim for */
} KnnEffort;

typedef struct KnnRequest
{
	bool empty;					 /* no row can match */
	KnnValueKind last_kind;		 /* rows that sort after this kind cannot */
	bool leads[KNN_VALUE_KINDS]; /* whether rows of a kind come before the points */

	/* What to search around: the ORDER BY's query, else a radius's.  NULL kind if none. */
	KnnPoint query;
	bool ordered;  /* by that query */
	double radius; /* the least of those around that query, or infinity */
	bool has_ball; /* there is a condition on a distance */
	bool recheck;  /* there are conditions besides that radius */
	bool unfit;	   /* the query has no distance from the rows but an error */

	/* A radius around some other query, or a NULL kind. */
	KnnPoint other_query;
	double other_radius;

	const KnnFilter *filter; /* or NULL */
	KnnGoal goal;
	KnnEffort effort;
} KnnRequest;

/* From the scan's own copy of its keys, into the current memory context. */
extern void knn_request_read(IndexScanDesc scan, KnnRequest *request);

/* Turns it into one for all the rows that the executor could fail on. */
extern void knn_request_make_unfit(KnnRequest *request);

/* What the settings and the options come to, for one of our indexes. */
extern KnnEffort knn_effort_of(Relation index);

#endif
