/*
 * frontier.h
 *	  Descends the segments' centre trees, and lists the clusters near a query.
 */
#ifndef KNN_SCAN_FRONTIER_H
#define KNN_SCAN_FRONTIER_H

#include "scan/search.h"
#include "scan/sight.h"

/* A branch that has been measured. */
typedef struct ScanLead
{
	ScanScore score;
	uint64 place;		/* of a cluster's branch; or a node's line */
	uint32 parent_rank; /* its parent was the so-manieth of its height to be opened */
	uint16 tree;
	uint8 tests; /* see passing.h */
} ScanLead;

typedef struct ScanFrontier ScanFrontier;

/* Opens the roots.  Segments without a tree are left out. */
extern ScanFrontier *scan_frontier_create(ScanSearch *search);

/* About what share of the index's rows lies in the branches that the filter leaves. */
extern double scan_frontier_share(const ScanFrontier *frontier);

/* The nearest cluster that is left, or NULL. */
extern const ScanLead *scan_frontier_peek(ScanFrontier *frontier);

/* Makes a visit of that; its guess is the score.  False if there is none, or the reader fails. */
extern bool scan_frontier_take(ScanFrontier *frontier, ScanVisit *visit);

/* Empties the directories of the segments that have a tree. */
extern void scan_frontier_close_directories(const ScanFrontier *frontier);

#endif
