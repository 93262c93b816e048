/*
 * sight.h
 *	  Scores the branches of a node for a query.  A score only orders them, and bounds nothing.
 */
#ifndef KNN_SCAN_SIGHT_H
#define KNN_SCAN_SIGHT_H

#include "scan/row.h"

/* Lower for a branch that is likelier to have near rows. */
typedef struct ScanScore
{
	double value; /* a squared distance or a negated inner product; -infinity if there is none */
	double best;  /* that it could be */
} ScanScore;

/* The query as one node sees it. */
typedef struct ScanSight
{
	const KnnPoint *query;
	float *centre; /* the node's */

	/* The query less that; or for an inner product, the query itself. */
	int8 *code;
	int16 *words;
	float unit;
	double sum; /* of the query with the centre: squared differences, or products */
} ScanSight;

extern ScanSight scan_sight_create(const KnnPoint *query);

/* Once `centre` has been filled in. */
extern void scan_sight_aim(ScanSight *sight);

extern ScanScore scan_sight_score(const ScanSight *sight, const ScanBranch *branch);

#endif
